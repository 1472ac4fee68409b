from .backtests import Backtest, backtest
from .deciding import solve
from .forecasts import forecast
from .frames import read_csv

__all__ = ["Backtest", "backtest", "forecast", "read_csv", "solve"]
