"""Prices ordered charges and the periodic full charge, as costs on the pooled energy between stages."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.lookahead.pooled_storage import PooledStorage
from solver_core.lookahead.stages import Stages
from solver_core.site.charge_targets import full_charge_targets, ordered_targets

# The pooled storage counts as full from this share of its capacity.
FULL_SHARE = 0.98
# As shares of what a capacity's worth of generated energy costs: for each hour that a full charge is late,
# and for leaving it until after the look-ahead. The second is small, so that only spare power makes it early.
LATENESS_SHARE, POSTPONING_SHARE = 0.25, 0.03


class FullCharge(NamedTuple):
    """A periodic full charge that falls due after the tree."""

    energy: float
    """The pooled energy from which the storage counts as full."""
    cost_of_waiting: Array
    """The cost of not yet having been full, at the start of each stage and at the end of the last."""


def target_costs(stages: Stages, storage: PooledStorage, energies: Array) -> dict[int, Array]:
    """The cost of missing the ordered charges at each of `energies`, keyed by the number of stages over."""
    plant, due = stages.plant, dict[int, list]()
    for target in ordered_targets(plant):
        if 0 <= (boundary := stages.boundary_before(target.step)) <= len(stages):
            due.setdefault(boundary, []).append(target)
    costs = {}
    for boundary, targets in due.items():
        wanted = np.array([unit.band_min for unit in plant.site.storages])
        np.maximum.at(wanted, [target.storage for target in targets], [target.energy for target in targets])
        price = max(target.price for target in targets)
        costs[boundary] = price * np.maximum(storage.weights @ wanted - energies, 0.0)
    return costs


def next_full_charge(stages: Stages, storage: PooledStorage) -> FullCharge | None:
    """The next full charge; None if there is none, or if one is due within the tree, which handles it."""
    boundaries = [stages.boundary_before(target.step) for target in full_charge_targets(stages.plant)]
    if min(boundaries, default=-1) < 0:
        return None
    worth = stages.plant.energy_price * storage.capacity
    waiting = np.where(
        np.arange(len(stages) + 1) >= min(boundaries), LATENESS_SHARE * worth * stages.hours, 0.0
    )
    waiting[-1] += worth if min(boundaries) <= len(stages) else POSTPONING_SHARE * worth
    return FullCharge(FULL_SHARE * storage.capacity, waiting)
