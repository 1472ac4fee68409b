"""A sweep of `alpha`, with a recommendation."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from app.studies.charts import tuning_chart
from app.studies.report import Report, Table, number
from app.studies.runner import Result
from app.studies.study_setup import StudySetup
from solver_core.errors import InputError
from solver_core.simulation import (
    FEWEST_DAYS,
    TUNING_CONFIDENCE,
    Recommendation,
    Run,
    Trace,
    by_day,
    choosing_days,
    daily_risk,
    recommend,
    steps_a_day,
)

USUAL_ALPHAS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
LABELS = {
    "controller": "",
    "cost": "Net operating cost a day",
    "risk": "Risk a day",
    "violating_steps": "Steps with a violation",
    "steps_outside_band": "Steps outside the band",
    "choosing_score": "Score a day, choosing days",
    "chosen_share": "Share of resamples that pick it",
    "judging_score": "Score a day, judging days",
    "extra_score": "Its excess over the choice",
    "extra_margin": f"Give or take, at {TUNING_CONFIDENCE:.0%}",
}


def tuning_runs(setup: StudySetup, alphas: Sequence[float]) -> list[Run]:
    """A run for each `alpha`. If none is given, for `USUAL_ALPHAS` and the site's own."""
    alphas = alphas or sorted({*USUAL_ALPHAS, setup.site.control.alpha})
    if len(alphas) < 2:
        raise InputError("alpha", "Tuning needs two values of alpha or more, such as --alpha 0,0.5,1.")
    days = setup.base.record.steps // steps_a_day(setup.site)
    if days < FEWEST_DAYS:
        raise InputError(
            "days",
            f"Tuning needs at least {FEWEST_DAYS} whole days, and has {days}. "
            "Raise --days, lower --from-day, or give a longer history.",
        )
    return [setup.with_alpha(alpha) for alpha in alphas]


def tuning_report(
    setup: StudySetup, results: Sequence[Result], violation_cost: float | None = None
) -> Report:
    traces = {result.run.site.control.alpha: result.trace for result in results}
    if violation_cost is None:
        violation_cost = _cost_of_a_day(list(traces.values()))
    cost = {alpha: by_day(trace, trace.net_operating_cost) for alpha, trace in traces.items()}
    risk = {alpha: daily_risk(trace, violation_cost) for alpha, trace in traces.items()}
    choice = recommend({alpha: cost[alpha] + risk[alpha] for alpha in traces}, setup.base.seed)
    rows = [
        {
            "controller": f"alpha {candidate.alpha:g}",
            "recommended": candidate.alpha == choice.alpha,
            "cost": float(cost[candidate.alpha].mean()),
            "risk": float(risk[candidate.alpha].mean()),
            "violating_steps": int(traces[candidate.alpha].violated.sum()),
            "steps_outside_band": int(traces[candidate.alpha].outside_band.sum()),
            **asdict(candidate),
        }
        for candidate in choice.candidates
    ]
    means = [[float(table[c.alpha].mean()) for c in choice.candidates] for table in (cost, risk)]
    return Report(
        name="tune",
        title=f"Choosing alpha for {setup.site.name or 'the site'}",
        tables=[Table("Cost and risk", LABELS, rows)],
        charts=[
            tuning_chart("Cost against risk, and the choice on days that it was not made on", choice, *means)
        ],
        findings=_findings(choice, setup.site.control.alpha),
        warnings=setup.warnings,
        method=[*setup.description(), *_method(violation_cost)],
        details={
            "days": [
                {
                    "alpha": alpha,
                    "day": day + 1,
                    "cost": float(cost[alpha][day]),
                    "risk": float(risk[alpha][day]),
                }
                for alpha in traces
                for day in range(len(cost[alpha]))
            ]
        },
    )


def _cost_of_a_day(traces: Sequence[Trace]) -> float:
    """The mean daily operating cost, over the choosing days alone so that the judging days have no say."""
    days = np.array([by_day(trace, trace.operating_cost) for trace in traces])
    return float(days[:, : choosing_days(days.shape[1])].mean()) or 1.0


def _findings(choice: Recommendation, present_alpha: float) -> list[str]:
    low, high = choice.plausible_range
    spread = f"{low:g}" if low == high else f"between {low:g} and {high:g}"
    findings = [
        f"Recommended: alpha {choice.alpha:g}, chosen on the first {choice.choosing_days} days. "
        f"When those days are resampled, the choice is {spread} at least {TUNING_CONFIDENCE:.0%} of the time."
    ]
    better = ", ".join(f"{c.alpha:g}" for c in choice.candidates if c.beats_the_choice)
    verdict = (
        f"alpha {better} did clearly better. The choice is not confirmed; tune on more days first."
        if better
        else "no other value did clearly better."
    )
    findings.append(f"On the last {choice.judging_days} days, which had no part in the choice, {verdict}")
    findings += [
        f"There the site's present alpha, {present.alpha:g}, scored {number(abs(present.extra_score))} a day "
        f"{'worse' if present.extra_score > 0 else 'better'}, give or take {number(present.extra_margin)}."
        for present in choice.candidates
        if present.alpha == present_alpha != choice.alpha
    ]
    return findings


def _method(violation_cost: float) -> list[str]:
    return [
        "A day's score is its net operating cost and its risk. Risk is the storage cost, unserved energy "
        f"at its shed_cost, and {number(violation_cost)} for each step with a violation or unserved load.",
        "The choice is the lowest alpha whose score is within one standard error of the best. "
        "Intervals take the days to be independent, and say nothing of other seasons.",
    ]
