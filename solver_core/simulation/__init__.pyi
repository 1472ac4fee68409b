from .baselines import Rule, rule_candidates
from .closed_loop import do_job, simulate, steps_of
from .comparison import label_of, rank_of, step_rows
from .documents import Condition, PlantSettings, Step
from .faults import FAULT_TARGETS, Fault
from .intervals import CONFIDENCE, deviation_ratio, paired_difference
from .metrics import Metrics, Trace, measure
from .noise import PAPER_LOAD_NOISE, Noise, NoiseKind, NoiseLevels
from .orders import AnnouncedOrder
from .period import LEARNING_DAYS, StudyPeriod, gap_warnings, span_of
from .quick_hindsight import suits_quick_hindsight
from .record import StudyHistory, in_power, require_series, steps_a_day
from .runs import Checkpoint, Hindsight, Job, Run, Segment
from .simulated_plant import SimulatedPlant, command_of
from .synthetic import synthetic_history
from .tuning import (
    FEWEST_DAYS,
    TUNING_CONFIDENCE,
    Recommendation,
    by_day,
    choosing_days,
    daily_risk,
    recommend,
)

__all__ = [
    "CONFIDENCE",
    "FAULT_TARGETS",
    "FEWEST_DAYS",
    "LEARNING_DAYS",
    "PAPER_LOAD_NOISE",
    "TUNING_CONFIDENCE",
    "AnnouncedOrder",
    "Checkpoint",
    "Condition",
    "Fault",
    "Hindsight",
    "Job",
    "Metrics",
    "Noise",
    "NoiseKind",
    "NoiseLevels",
    "PlantSettings",
    "Recommendation",
    "Rule",
    "Run",
    "Segment",
    "SimulatedPlant",
    "Step",
    "StudyHistory",
    "StudyPeriod",
    "Trace",
    "by_day",
    "choosing_days",
    "command_of",
    "daily_risk",
    "deviation_ratio",
    "do_job",
    "gap_warnings",
    "in_power",
    "label_of",
    "measure",
    "paired_difference",
    "rank_of",
    "recommend",
    "require_series",
    "rule_candidates",
    "simulate",
    "span_of",
    "step_rows",
    "steps_a_day",
    "steps_of",
    "suits_quick_hindsight",
    "synthetic_history",
]
