"""Choosing `alpha` on the first half of a period, and judging the choice on the second."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array
from solver_core.simulation.intervals import paired_difference
from solver_core.simulation.metrics import Trace
from solver_core.simulation.record import steps_a_day

FEWEST_DAYS = 4
TUNING_CONFIDENCE = 0.9
RESAMPLES = 2000


@dataclass(frozen=True)
class Candidate:
    """The scores of one `alpha`, as costs per day. Lower is better."""

    alpha: float
    choosing_score: float
    """The mean score over the first half of the days, on which the choice is made."""
    chosen_share: float
    """How often it is the choice when the choosing days are drawn again, with replacement."""
    judging_score: float
    """The mean score over the second half, which is held out."""
    extra_score: float
    """Its judging score less the recommended value's."""
    extra_margin: float
    """Half the width of that difference's confidence interval."""

    @property
    def beats_the_choice(self) -> bool:
        return self.extra_score + self.extra_margin < 0


@dataclass(frozen=True)
class Recommendation:
    alpha: float
    candidates: list[Candidate]
    choosing_days: int
    judging_days: int

    @property
    def plausible_range(self) -> tuple[float, float]:
        """The range of `alpha` that holds the choice in `TUNING_CONFIDENCE` of the resamples."""
        reached = np.cumsum([candidate.chosen_share for candidate in self.candidates])
        ends = np.searchsorted(reached, [(1 - TUNING_CONFIDENCE) / 2, (1 + TUNING_CONFIDENCE) / 2])
        low, high = (self.candidates[end].alpha for end in ends)
        return min(low, self.alpha), max(high, self.alpha)


def by_day(trace: Trace, values: Array) -> Array:
    """Sums over each whole day of a quantity given by step."""
    day = steps_a_day(trace.site)
    return values[: len(values) // day * day].reshape(-1, day).sum(axis=1)


def daily_risk(trace: Trace, violation_cost: float) -> Array:
    """The price of what went wrong each day: storage cost, unserved energy and violating steps."""
    shed_costs = np.array([load.shed_cost for load in trace.site.loads])
    unserved = trace.table("unserved")
    failed = trace.violated | (unserved > 0).any(axis=1)
    shedding = trace.site.step_hours * unserved @ shed_costs
    return by_day(trace, trace.costs["band"] + shedding + violation_cost * failed)


def choosing_days(days: int) -> int:
    """How many of the days the choice is made on: the first half, rounded up."""
    return (days + 1) // 2


def recommend(daily_scores: Mapping[float, Array], seed: int = 0) -> Recommendation:
    """The choice among values of `alpha`, each with its score on the same days. Lower scores are better."""
    alphas = sorted(daily_scores)
    scores = np.array([daily_scores[alpha] for alpha in alphas])
    choosing, judging = np.hsplit(scores, [choosing_days(scores.shape[1])])
    choice, days = _choice(choosing), choosing.shape[1]
    resamples = np.random.default_rng(seed).integers(days, size=(RESAMPLES, days))
    shares = (
        np.bincount([_choice(choosing[:, drawn]) for drawn in resamples], minlength=len(alphas)) / RESAMPLES
    )
    extra, _, margins = np.transpose(
        [paired_difference(row, judging[choice], TUNING_CONFIDENCE) for row in judging]
    )
    columns = np.array([alphas, choosing.mean(1), shares, judging.mean(1), extra, margins])
    candidates = [Candidate(*row) for row in columns.T.tolist()]
    return Recommendation(alphas[choice], candidates, days, judging.shape[1])


def _choice(scores: Array) -> int:
    """The index of the lowest `alpha` whose score is within one standard error of the best.

    `scores` is rising alphas by days. Caution is preferred since a few days show too few rare events.
    The weather moves all rows alike, so the error is that of the differences, day by day.
    """
    best = scores[scores.mean(axis=1).argmin()]
    extra, error, _ = np.transpose([paired_difference(row, best) for row in scores])
    return int(np.argmax(extra <= error))
