from .decision.outcome import Outcome
from .decision.poll import Poll
from .errors import InputError
from .library.backtests import Backtest, backtest
from .library.deciding import solve
from .library.forecasts import forecast
from .library.frames import read_csv
from .risk.one_step import average_value_at_risk
from .site.site import Site

__all__ = [
    "Backtest",
    "InputError",
    "Outcome",
    "Poll",
    "Site",
    "average_value_at_risk",
    "backtest",
    "forecast",
    "read_csv",
    "solve",
]
