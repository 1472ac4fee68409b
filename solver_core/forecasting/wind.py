"""The wind forecast models, of speed or of power. Square roots make the errors alike at every level."""

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.forecasting.autoregression import Prior
from solver_core.forecasting.censoring import weather_process
from solver_core.forecasting.process import Model
from solver_core.forecasting.step_calendar import StepCalendar

SPEED_PRIOR = Prior(spread=0.9, memory_hours=10.0, overfit_days=0.2, drift=1.3)  # √(m/s)
POWER_PRIOR = Prior(spread=0.35, memory_hours=8.0, overfit_days=0.8, drift=1.3)  # √(share of p_max)


def wind_speed_model(speeds: Array, calendar: StepCalendar) -> Model:
    never_capped = np.zeros(len(speeds), dtype=bool)
    process = weather_process(np.sqrt(speeds), never_capped, calendar, SPEED_PRIOR, np.inf)
    return Model(process, lambda latent: np.maximum(latent, 0.0) ** 2)


def wind_power_model(power: Array, capped: Mask, calendar: StepCalendar, p_max: float) -> Model:
    process = weather_process(np.sqrt(power / p_max), capped, calendar, POWER_PRIOR, 1.0)
    return Model(process, lambda latent: p_max * np.maximum(latent, 0.0) ** 2)
