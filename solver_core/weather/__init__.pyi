from .documents import UNITS, Feed, Issue, Quantity, WeatherForecast
from .issues import feed_of, feed_warnings
from .on_steps import LEARNT_SPAN, quantities_used, worth_reading

__all__ = [
    "LEARNT_SPAN",
    "UNITS",
    "Feed",
    "Issue",
    "Quantity",
    "WeatherForecast",
    "feed_of",
    "feed_warnings",
    "quantities_used",
    "worth_reading",
]
