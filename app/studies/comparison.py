"""Controllers side by side on one period."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

from app.operations.alarms.conditions import FROM_WARNINGS
from app.studies.charts import operation_chart
from app.studies.labels import figure_labels
from app.studies.report import Report, Row, Table, number
from app.studies.runner import Result
from app.studies.setting import Setting
from app.studies.verdict import verdict
from solver_core.simulation import quick_hindsight
from solver_core.simulation.metrics import Metrics, measure
from solver_core.simulation.rules import Rule, rule_candidates
from solver_core.simulation.runs import Hindsight, Run
from solver_core.site.units import Unit

RARE_FIGURES = (
    "net_fuel",
    "quiet_run_hours",
    "undone_energy",
    "surplus_energy",
    "line_losses",
    "steps_into_reserve",
    "feasible_decisions",
    "emergency_decisions",
    "fallback_decisions",
)
METHOD = (
    "Operating cost is fuel, switching, renewables' shortfall and curtailment, dump loads and wear. Net "
    "operating cost adds the fall in stored energy, at the site's terminal_value or else at what it costs to "
    "store it from the generators at full load. Storage cost is that of leaving the band. "
    "Total cost is the last two together; unserved energy and violations have no price in it."
)


class Rivals(NamedTuple):
    """Who runs beside the risk-averse controllers."""

    certainty_equivalent: bool = True
    rules: bool = True
    hindsight: bool = True
    hindsight_s: float | None = None


class _Entry(NamedTuple):
    label: str
    """As the CSV files have it."""
    result: Result
    metrics: Metrics
    name: str
    """As people read it."""
    failed_steps: int
    """With a violation or unserved load."""


def comparison_runs(setting: Setting, alphas: Sequence[float], rivals: Rivals) -> list[Run]:
    """The long ones first, so that the short ones fill the cores at the end."""
    base, runs = setting.base, [setting.with_alpha(alpha) for alpha in alphas]
    if rivals.hindsight:
        runs.append(base.model_copy(update={"controller": Hindsight(time_limit_s=rivals.hindsight_s)}))
    if rivals.certainty_equivalent:
        runs.append(setting.certainty_equivalent())
    if rivals.rules:
        runs += [base.model_copy(update={"controller": rule}) for rule in rule_candidates()]
    return runs


def label_of(run: Run) -> str:
    if run.controller is not None:
        return run.controller.name if isinstance(run.controller, Rule) else "hindsight"
    control = run.site.control
    return "certainty equivalent" if control.certainty_equivalent else f"alpha {control.alpha:g}"


def comparison_report(setting: Setting, results: Sequence[Result], with_charts: bool = True) -> Report:
    site, tried = setting.site, dict[str, list[_Entry]]()
    alphas = {label_of(each.run) for each in results if label_of(each.run).startswith("alpha")}
    for result in sorted(results, key=lambda result: isinstance(result.run.controller, Hindsight)):
        if (trace := result.trace).steps:
            label = label_of(result.run)
            name = label if label not in alphas else "islandmpc" + f", {label}" * (len(alphas) > 1)
            failed = sum(bool(step.violations) or any(step.unserved) for step in trace.steps)
            tried.setdefault(label, []).append(_Entry(label, result, measure(trace), name, failed))
    entries = [min(variants, key=_safest_then_cheapest) for variants in tried.values()]
    rows = [{"controller": entry.label, **asdict(entry.metrics), "name": entry.name} for entry in entries]
    labels = {
        key: label
        for key, label in figure_labels(site).items()
        if key not in RARE_FIGURES or any(row[key] for row in rows)
    }
    findings = [_tuning_finding(variants) for variants in tried.values() if len(variants) > 1]
    findings += [_floor_finding(result) for result in results if isinstance(result.run.controller, Hindsight)]
    return Report(
        name="simulate",
        title=f"Back-test of {site.name or 'the site'}",
        tables=[Table("Controllers side by side", {"name": "", **labels}, rows)],
        charts=[
            operation_chart(
                entry.name if entry.label in alphas else entry.name.capitalize(),
                entry.result.trace,
                setting.base.record.start,
            )
            for entry in entries
            if with_charts
        ],
        verdict=_verdict(setting, entries),
        findings=findings,
        warnings=setting.warnings + [warning for entry in entries for warning in _warnings(entry)],
        method=[*setting.description(), METHOD],
        details={"steps": [row for entry in entries for row in _step_rows(entry)]},
    )


def _verdict(setting: Setting, entries: Sequence[_Entry]) -> str:
    """On the run at the site's own alpha or, if there is none, on the first."""
    rules = {entry.label: entry.metrics for entry in entries if isinstance(entry.result.run.controller, Rule)}
    own = next(
        (entry for entry in entries if entry.label == f"alpha {setting.site.control.alpha:g}"), entries[0]
    )
    return verdict(setting.site, own.metrics, rules) if rules else ""


def _safest_then_cheapest(entry: _Entry) -> tuple[int, float]:
    return entry.failed_steps, entry.metrics.total_cost


def _tuning_finding(variants: Sequence[_Entry]) -> str:
    def setting_of(entry: _Entry) -> str:
        assert isinstance(entry.result.run.controller, Rule)
        return entry.result.run.controller.setting

    shown = min(variants, key=_safest_then_cheapest)
    cheapest = min(variants, key=lambda entry: entry.metrics.net_operating_cost)
    text = (
        f"{shown.label.capitalize()} is shown at the safest, then cheapest, of {len(variants)} settings "
        f"tried on this very period, which favours it: {setting_of(shown)}."
    )
    if cheapest.metrics.net_operating_cost < shown.metrics.net_operating_cost:
        text += (
            f" Its lowest net operating cost was {number(cheapest.metrics.net_operating_cost)}, with "
            f"a violation in {cheapest.metrics.violating_steps} of the steps and "
            f"{number(cheapest.metrics.unserved_energy)} {shown.result.run.site.energy_unit} unserved."
        )
    return text


def _floor_finding(result: Result) -> str:
    if not result.leg.steps:
        return "Hindsight found no plan in time, and is left out. Raise --hindsight-seconds."
    if result.run.controller == Hindsight() and quick_hindsight.suits(result.run.site, result.run.orders):
        return (
            "Hindsight is the cheapest run found with the whole period known and minimum times ignored. "
            "It is near the least possible cost; --hindsight-seconds gives a proven floor instead."
        )
    if result.leg.floor is None:
        return (
            "Hindsight found no plan that serves all load within every limit, or also weighed quiet hours, "
            "charge targets or flexible loads, so its cost is no floor."
        )
    text = (
        "Hindsight is the best plan found with the whole period known. No run that serves all load "
        f"within every limit can have a total cost below {number(result.leg.floor)}, its proven bound."
    )
    if any(line.conductance for line in result.run.site.lines):
        text += " Both leave out line losses, so on this site the floor is approximate."
    return text


def _warnings(entry: _Entry) -> list[str]:
    steps, warnings = entry.result.leg.steps, []
    if unsolved := sum(violation.limit == "power_flow" for step in steps for violation in step.violations):
        warnings.append(
            f"{entry.name}: the lines could not carry the power in {unsolved} steps, which count as "
            "violations. Check that susceptance and conductance are in the site's power unit."
        )
    if late := sum(step.status in ("feasible", "fallback") for step in steps):
        warnings.append(f"{entry.name}: {late} decisions ran out of time, so another run may differ.")
    for code, count in Counter(
        code for step in steps for code in step.warnings if code in FROM_WARNINGS
    ).items():
        first = next(index for index, step in enumerate(steps) if code in step.warnings)
        hour = first * entry.result.run.site.step_hours
        warnings.append(f"{entry.name}: the alarm {code} stood in {count} steps, first at hour {hour:g}.")
    return warnings


def _step_rows(entry: _Entry) -> list[Row]:
    """A unit's id comes after a prefix, so that no spreadsheet takes it for a formula."""
    trace, site = entry.result.trace, entry.result.run.site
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
            "controller": entry.label,
            "time": entry.result.run.record.time_of(site, index).isoformat(),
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
