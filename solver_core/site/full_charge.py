"""When a storage's next full charge is due."""

from math import inf

from solver_core.site.site import Site
from solver_core.site.state import StorageState
from solver_core.site.units import Storage

# A full charge is planned only in the second half of its interval, and at most this long before it is due.
EARLIEST_HOURS = 72.0
# The last percents may take a few tries, so the controller aims this much earlier.
MARGIN_HOURS = 3.0
# Bounds on the share of the capacity from which a storage counts as full.
LOWEST_FULL_SHARE, HIGHEST_FULL_SHARE = 0.9, 0.99


def full_level(site: Site, storage: Storage, load_swing: float) -> float:
    """The energy from which a storage counts as full.

    A grid-forming one must keep room to absorb a fall in load of `load_swing`, a power, for one step.
    """
    room = storage.forms_grid * load_swing * site.step_hours / storage.capacity
    return storage.capacity * min(max(1 - room, LOWEST_FULL_SHARE), HIGHEST_FULL_SHARE)


def hours_until_full_charge(storage: Storage, entry: StorageState) -> float:
    """Hours left for a storage's full charge: negative once it is late, infinite while none is due."""
    if storage.full_charge_every_days is None or entry.hours_since_full is None:
        return inf
    interval = 24 * storage.full_charge_every_days
    left = interval - entry.hours_since_full
    return left - MARGIN_HOURS if left <= min(interval / 2, EARLIEST_HOURS) else inf
