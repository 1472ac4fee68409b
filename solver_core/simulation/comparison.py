"""Labels, ranks and table rows for comparing several controllers' runs over one period."""

from collections.abc import Sequence
from typing import Any

from solver_core.simulation.baselines import Rule
from solver_core.simulation.metrics import Metrics, Trace
from solver_core.simulation.runs import Run
from solver_core.site.units import Unit


def label_of(run: Run) -> str:
    """What the controller is called in tables. All settings of one rule share a label."""
    if run.controller is not None:
        return run.controller.name if isinstance(run.controller, Rule) else "hindsight"
    control = run.site.control
    return "certainty equivalent" if control.certainty_equivalent else f"alpha {control.alpha:g}"


def rank_of(trace: Trace, metrics: Metrics) -> tuple[int, float]:
    """The sort key that picks a rule's best setting: the fewest failed steps, and then the least cost."""
    return sum(bool(step.violations) or any(step.unserved) for step in trace.steps), metrics.total_cost


def step_rows(run: Run, trace: Trace) -> list[dict[str, Any]]:
    """One table row for each step. Unit ids get a prefix, so that no spreadsheet takes one for a formula."""
    site = run.site
    tables: dict[str, Sequence[Unit]] = {
        "on": site.generators,
        "power": trace.plant.dispatched,
        "energy": site.storages,
        "available": site.renewables,
        "load": site.loads,
        "unserved": site.loads,
    }
    return [
        {
            "controller": label_of(run),
            "time": run.record.time_of(site, index).isoformat(),
            "status": step.status,
            **{
                f"{name}.{unit.id}": value
                for name, units in tables.items()
                for unit, value in zip(units, getattr(step, name), strict=True)
            },
            "operating_cost": float(cost),
            "storage_cost": float(trace.costs["band"][index]),
            "warnings": " ".join(step.warnings),
            "violations": "; ".join(f"{v.limit} {v.unit} {v.excess:.4g}" for v in step.violations),
        }
        for index, (step, cost) in enumerate(zip(trace.steps, trace.operating_cost, strict=True))
    ]
