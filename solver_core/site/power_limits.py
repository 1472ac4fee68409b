"""A storage's power limits as they depend on its charge."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.site.units import Storage

CHARGING, DISCHARGING = -1, 1


class PowerLimit(NamedTuple):
    """A limit on a storage's charging or discharging power, as a curve of the energy at a step's start."""

    storage: int
    """Position in `Site.storages`."""
    direction: int
    """`CHARGING` or `DISCHARGING`. The limit applies to this sign times the power."""
    energies: Array
    powers: Array

    def at(self, energy: Array) -> Array:
        return np.interp(energy, self.energies, self.powers)


def power_limits(position: int, storage: Storage, hours: float) -> list[PowerLimit]:
    """Turn a storage's charge and discharge curves into limits for a step of `hours`.

    A setpoint is held for the whole step, so it must fit the curve at every charge that the step passes. A
    curve has one peak. Moving towards it, the limit is lowest at the step's start; past it, at the step's
    end.
    """
    limits = []
    for direction, curve, rating, energy_a_power in (
        (CHARGING, storage.charge_curve, -storage.p_min, hours * storage.charge_efficiency),
        (DISCHARGING, storage.discharge_curve, storage.p_max, hours / storage.discharge_efficiency),
    ):
        if curve is None or not rating:
            continue
        charges, shares = np.transpose(curve[::-direction])
        energies, powers, peak = storage.capacity * charges, rating * shares, int(shares.argmax())
        at_start = energies[: peak + 1], powers[: peak + 1]
        at_end = (energies + direction * energy_a_power * powers)[peak:], powers[peak:]
        limits += [
            PowerLimit(position, direction, corners[::-direction], most[::-direction])
            for corners, most in (at_start, at_end)
            if most.min() < rating
        ]
    return limits
