"""The load that operators announce with `extra_load` orders, as it shows in the meters' series."""

import numpy as np

from solver_core.arrays import Array
from solver_core.history.documents import StepHistory
from solver_core.site.timetable import Timetable


def extra_readings(timetable: Timetable, steps: range) -> dict[str, Array]:
    """What the orders add to each series in these steps, before `scale`. Other series are left out."""
    loads, readings = timetable.site.loads, dict[str, Array]()
    for load, extra in zip(loads, timetable.extra_load(steps).T, strict=True):
        scale = sum(other.scale for other in loads if other.series == load.series)
        if extra.any() and scale:
            readings[load.series] = readings.get(load.series, 0.0) + extra / scale
    return readings


def without_extra_load(history: StepHistory, timetable: Timetable) -> StepHistory:
    """The history less the load that orders added.

    Otherwise the forecast would learn that load, count it twice while it lasts, and expect it the next day.
    It may not have come as ordered, so no reading is moved outside the range of the steps without an order.
    """
    values = dict(history.values)
    steps = max(map(len, values.values()), default=0)
    for series, extra in extra_readings(timetable, range(-steps, 0)).items():
        if series in values:
            raw = values[series]
            usual = raw[(extra == 0) & np.isfinite(raw)]
            lowest, highest = (usual.min(), usual.max()) if len(usual) else (0.0, np.inf)
            values[series] = np.clip(raw - extra, np.minimum(raw, lowest), np.maximum(raw, highest))
    return history.model_copy(update={"values": values})
