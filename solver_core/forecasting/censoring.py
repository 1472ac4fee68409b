"""Estimates the available power in steps where a renewable was curtailed, so its reading is a lower bound."""

from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from solver_core.arrays import Array, Mask
from solver_core.forecasting.autoregression import Prior, autoregress, last_seen
from solver_core.forecasting.process import Process
from solver_core.forecasting.profile import weather_profile
from solver_core.forecasting.step_calendar import StepCalendar

# Iterations between the estimates and their mean and spread. More converge further and take longer.
ROUNDS = 8
# How many observations the prior's spread counts as.
PRIOR_WEIGHT = 10.0


def weather_process(latent: Array, capped: Mask, calendar: StepCalendar, prior: Prior, top: float) -> Process:
    """Forecast a wind or solar series. Where `capped`, it lay between the value given and `top`."""
    latent = uncensored(latent, capped, calendar, prior, top)
    return process_of(latent, weather_profile(latent, calendar), capped, calendar, prior)


def uncensored(latent: Array, capped: Mask, calendar: StepCalendar, prior: Prior, top: float) -> Array:
    """The series with each `capped` value replaced by an estimate between that value and `top`."""
    capped = capped & ~np.isnan(latent)
    return (
        np.where(capped, _above_caps(latent, capped, calendar, prior, top), latent)
        if capped.any()
        else latent
    )


def process_of(latent: Array, profile: Array, capped: Mask, calendar: StepCalendar, prior: Prior) -> Process:
    """Forecast a series as its profile plus an autoregression. Its `capped` values are estimates."""
    process = autoregress(latent - profile[: calendar.past], calendar, prior, capped)
    return replace(process, mean=process.mean + profile[calendar.past :])


def _above_caps(latent: Array, capped: Mask, calendar: StepCalendar, prior: Prior, top: float) -> Array:
    """The series with each capped step at its expectation, as a normal variable truncated at the reading.

    The expectation starts from the last uncapped reading. The series' mean and spread depend on these
    estimates in turn, so both are found by iteration.
    """
    seen = ~np.isnan(latent)
    source = last_seen(np.where(capped, np.nan, latent))
    hours = np.where(source < 0, np.inf, (np.arange(len(latent)) - source) * calendar.step_hours)[capped]
    memory = np.exp(-hours / prior.memory_hours)
    anchors, floors = np.nan_to_num(latent[source])[capped], latent[capped]
    estimates = latent.copy()
    mean, spread = latent[seen].mean(), prior.spread
    for _ in range(ROUNDS):
        centre, size = mean + memory * (anchors - mean), spread * np.sqrt(1 - memory**2)
        score = (floors - centre) / size
        hazard = np.sqrt(2 / np.pi) / erfcx(np.maximum(score, -20) / np.sqrt(2))
        estimates[capped] = np.minimum(centre + size * hazard, np.maximum(top, floors))
        hidden = (size**2 * np.maximum(1 + score * hazard - hazard**2, 0)).sum()
        mean = estimates[seen].mean()
        squares = ((estimates[seen] - mean) ** 2).sum() + hidden + PRIOR_WEIGHT * prior.spread**2
        spread = np.sqrt(squares / (seen.sum() + PRIOR_WEIGHT))
    return estimates
