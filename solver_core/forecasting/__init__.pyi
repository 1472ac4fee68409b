from .arima import fit_arima
from .documents import Forecast
from .fits import ArimaFit, fits_due
from .score import ForecastScore, score_forecasts, score_warnings

__all__ = [
    "ArimaFit",
    "Forecast",
    "ForecastScore",
    "fit_arima",
    "fits_due",
    "score_forecasts",
    "score_warnings",
]
