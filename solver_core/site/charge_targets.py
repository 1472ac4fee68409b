"""Energies that storages should hold at set times, for `charge_to` orders and periodic full charges.

Missing a target is penalised rather than forbidden, so that a target cannot make a plan infeasible.
"""

from math import floor
from typing import NamedTuple

import numpy as np

from solver_core.site.plant import Plant

# Penalties on missing energy, as multiples of the generators' energy price. An order's also outweighs quiet
# hours, and BAND_HOURS outside the band. A full charge's is below the default price of quiet hours, so a late
# one waits until they end.
ORDER_FACTOR, BAND_HOURS, FULL_CHARGE_FACTOR = 30.0, 6.0, 5.0
# Without a look-ahead, only this share of the possible charging rate is counted on. A lower share meets
# targets more surely, but starts charging earlier.
CHARGE_RATE_SHARE = 0.7


class ChargeTarget(NamedTuple):
    step: int
    """The step at whose end the energy is due."""
    storage: int
    """Position in `Site.storages`."""
    energy: float
    price: float
    """The penalty per unit of energy that is missing then."""
    order: str | None = None
    """The `id` of the order; None for a periodic full charge."""


def ordered_targets(plant: Plant) -> list[ChargeTarget]:
    """A target for each `charge_to` order."""
    site = plant.site
    quiet_price = max((g.quiet_cost_per_hour / g.p_max for g in site.generators if g.p_max), default=0.0)
    return [
        ChargeTarget(
            plant.timetable.last_step_before(order.until),
            s,
            order.energy or 0.0,
            ORDER_FACTOR * (plant.energy_price + quiet_price) + BAND_HOURS * storage.band_cost,
            order.id,
        )
        for order in plant.orders
        for s, storage in enumerate(site.storages)
        if order.kind == "charge_to" and order.unit == storage.id
    ]


def full_charge_targets(plant: Plant) -> list[ChargeTarget]:
    """A target for each full charge that is due, at the last step that is in time, or step 0 if late."""
    site = plant.site
    return [
        ChargeTarget(
            max(floor(plant.full_charge_hours[s] / site.step_hours) - 1, 0),
            s,
            site.storages[s].capacity,
            FULL_CHARGE_FACTOR * plant.energy_price,
        )
        for s in np.flatnonzero(np.isfinite(plant.full_charge_hours)).tolist()
    ]


def targets_in_tree(plant: Plant, horizon: int, mean_load: float | None) -> list[ChargeTarget]:
    """All targets, moved into the tree's `horizon` steps.

    One that is due later moves to the last step, less the energy that can still be charged afterwards.
    `mean_load` is given if there is no look-ahead: the generators' spare power above that load then also
    limits the charging.
    """
    found = []
    for target in [*ordered_targets(plant), *full_charge_targets(plant)]:
        storage, later_steps = plant.site.storages[target.storage], max(target.step + 1 - horizon, 0)
        power = -storage.p_min
        if mean_load is not None:
            spare = plant.p_max[plant.columns.generators].sum() - mean_load
            power = CHARGE_RATE_SHARE * min(power, max(spare, 0.0))
        energy = target.energy - later_steps * plant.site.step_hours * power * storage.charge_efficiency
        if energy > 0:
            found.append(target._replace(step=target.step - later_steps, energy=energy))
    return found
