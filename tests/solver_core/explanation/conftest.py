import pytest

from solver_core.decision.planning import decide
from solver_core.explanation.past import PastDecision, rebuilt_plan
from tests.builders import situation_of


@pytest.fixture
def decided():
    """Decides, and gives the outcome, what is remembered of it, and its plan as rebuilt from that."""

    def decide_and_rebuild(site, poll):
        situation = situation_of(site, poll)
        outcome = decide(situation)
        known = {name: getattr(situation, name) for name in ("site", "control", "state", "start")}
        past = PastDecision(**known, setpoints=outcome.setpoints)
        return outcome, past, rebuilt_plan(past, outcome.plan.model_dump_json())

    return decide_and_rebuild
