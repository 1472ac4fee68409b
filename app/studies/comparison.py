"""The back-test of `islandmpc simulate`: its runs, and the report that sets the controllers side by side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from operator import attrgetter
from typing import NamedTuple

from app.operations.alarms.conditions import WARNINGS_THAT_ALARM
from app.studies.charts import operation_chart
from app.studies.labels import figure_labels
from app.studies.report import Report, Table, number
from app.studies.runner import Result
from app.studies.study_setup import StudySetup
from app.studies.verdict import verdict
from solver_core.simulation import (
    Hindsight,
    Metrics,
    Rule,
    Run,
    label_of,
    measure,
    rank_of,
    rule_candidates,
    step_rows,
    suits_quick_hindsight,
)

# Figures that the table leaves out when they are zero or unknown for every controller.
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
    "store it from the generators at full load, so it is lower when the storages end fuller. Storage cost is "
    "the penalty for leaving the band. "
    "Total cost is the last two together; unserved energy and violations have no price in it."
)


class Baselines(NamedTuple):
    """Which baselines run beside the risk-averse controllers."""

    certainty_equivalent: bool = True
    rules: bool = True
    hindsight: bool = True
    hindsight_s: float | None = None


class _Entry(NamedTuple):
    label: str
    """The controller's name in the CSV files."""
    result: Result
    metrics: Metrics
    name: str
    """The controller's name in tables, charts and warnings."""
    rank: tuple[int, float]


def comparison_runs(setup: StudySetup, alphas: Sequence[float], baselines: Baselines) -> list[Run]:
    """The back-test's runs. The long ones come first, so that the short ones fill the cores at the end."""
    base, runs = setup.base, [setup.with_alpha(alpha) for alpha in alphas]
    if baselines.hindsight:
        runs.append(base.model_copy(update={"controller": Hindsight(time_limit_s=baselines.hindsight_s)}))
    if baselines.certainty_equivalent:
        runs.append(setup.certainty_equivalent())
    if baselines.rules:
        runs += [base.model_copy(update={"controller": rule}) for rule in rule_candidates()]
    return runs


def comparison_report(setup: StudySetup, results: Sequence[Result], with_charts: bool = True) -> Report:
    site, tried = setup.site, dict[str, list[_Entry]]()
    alphas = {label_of(each.run) for each in results if label_of(each.run).startswith("alpha")}
    for result in sorted(results, key=lambda result: isinstance(result.run.controller, Hindsight)):
        if (trace := result.trace).steps:
            label = label_of(result.run)
            name = label if label not in alphas else "islandmpc" + f", {label}" * (len(alphas) > 1)
            metrics = measure(trace)
            tried.setdefault(label, []).append(_Entry(label, result, metrics, name, rank_of(trace, metrics)))
    entries = [min(variants, key=attrgetter("rank")) for variants in tried.values()]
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
                setup.base.record.start,
            )
            for entry in entries
            if with_charts
        ],
        verdict=_verdict(setup, entries),
        findings=findings,
        warnings=setup.warnings + [warning for entry in entries for warning in _warnings(entry)],
        method=[*setup.description(), METHOD],
        details={
            "steps": [row for entry in entries for row in step_rows(entry.result.run, entry.result.trace)]
        },
    )


def _verdict(setup: StudySetup, entries: Sequence[_Entry]) -> str:
    """The verdict on the run at the site's own alpha, or else on the first. Empty if no rule was run."""
    rules = {entry.label: entry.metrics for entry in entries if isinstance(entry.result.run.controller, Rule)}
    own = next(
        (entry for entry in entries if entry.label == f"alpha {setup.site.control.alpha:g}"), entries[0]
    )
    return verdict(setup.site, own.metrics, rules) if rules else ""


def _tuning_finding(variants: Sequence[_Entry]) -> str:
    def setting_of(entry: _Entry) -> str:
        assert isinstance(entry.result.run.controller, Rule)
        return entry.result.run.controller.setting

    shown = min(variants, key=attrgetter("rank"))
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
    """What hindsight shows about the least possible cost, in words."""
    if not result.segment.steps:
        return "Hindsight found no plan in time, and is left out. Raise --hindsight-seconds."
    if result.run.controller == Hindsight() and suits_quick_hindsight(result.run.site, result.run.orders):
        return (
            "Hindsight is the cheapest run found with the whole period known and minimum times ignored. "
            "It is near the least possible cost; --hindsight-seconds gives a proven floor instead."
        )
    if result.segment.floor is None:
        return (
            "Hindsight found no plan that serves all load within every limit, or also weighed quiet hours, "
            "charge targets or flexible loads, so its cost is no floor."
        )
    text = (
        "Hindsight is the best plan found with the whole period known. No run that serves all load "
        f"within every limit can have a total cost below {number(result.segment.floor)}, its proven bound."
    )
    if any(line.conductance for line in result.run.site.lines):
        text += " Both leave out line losses, so on this site the floor is approximate."
    return text


def _warnings(entry: _Entry) -> list[str]:
    steps, warnings = entry.result.segment.steps, []
    if unsolved := sum(violation.limit == "power_flow" for step in steps for violation in step.violations):
        warnings.append(
            f"{entry.name}: the lines could not carry the power in {unsolved} steps, which count as "
            "violations. Check that susceptance and conductance are in the site's power unit."
        )
    if late := sum(step.status in ("feasible", "fallback") for step in steps):
        warnings.append(f"{entry.name}: {late} decisions ran out of time, so another run may differ.")
    for code, count in Counter(
        code for step in steps for code in step.warnings if code in WARNINGS_THAT_ALARM
    ).items():
        first = next(index for index, step in enumerate(steps) if code in step.warnings)
        hour = first * entry.result.run.site.step_hours
        warnings.append(f"{entry.name}: the alarm {code} stood in {count} steps, first at hour {hour:g}.")
    return warnings
