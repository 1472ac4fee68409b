from datetime import datetime, timedelta

import pytest

from solver_core.decision.planning import decide
from solver_core.decision.previous import Previous
from tests.builders import TIME, chain, codes, diesel, poll_of, site_of, situation_of

SITE = site_of(
    generators=[
        diesel("big", cost_per_hour=30, min_up_minutes=120, min_down_minutes=60),
        diesel("small", p_max=50),
    ],
    step_minutes=30,
)


def polled(step, load, big, previous):
    """The outcome, and what the next poll remembers of it, by way of JSON as after a restart."""
    time = (datetime.fromisoformat(TIME) + timedelta(minutes=30 * step)).isoformat()
    small = {"on": bool(previous and previous.setpoints["small"].on)}
    situation = situation_of(
        SITE, poll_of(SITE, chain(town=[load]), time=time, big=big, small=small), previous
    )
    outcome = decide(situation)
    memory = Previous(
        start=situation.start, generators=situation.state.generators, setpoints=outcome.setpoints
    )
    return outcome, Previous.model_validate_json(memory.model_dump_json())


def commands_for(loads, polls_a_step=1):
    commands, previous = [False], None
    for step, load in enumerate(loads):
        for _ in range(polls_a_step):
            outcome, previous = polled(step, load, {"on": commands[-1]}, previous)
            assert not outcome.warnings
        commands.append(outcome.setpoints["big"].on)
    return commands[1:]


@pytest.mark.parametrize("polls_a_step", [1, 2])
def test_a_started_generator_stays_on_for_its_minimum_time_across_polls(polls_a_step):
    assert commands_for([90, 30, 30, 30, 30], polls_a_step) == [True] * 4 + [False]


def test_a_missed_poll_still_counts_as_running_time():
    _, previous = polled(0, 90, {"on": False}, None)
    assert [polled(step, 30, {"on": True}, previous)[0].setpoints["big"].on for step in (3, 4)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(("minutes", "stays_on"), [(30, True), (120, False)])
def test_a_gateways_own_count_beats_the_log(minutes, stays_on):
    _, previous = polled(0, 90, {"on": False}, None)
    outcome, _ = polled(1, 30, {"on": True, "minutes_in_state": minutes}, previous)
    assert outcome.setpoints["big"].on == stays_on


def test_a_restart_within_the_remembered_minimum_down_time_is_announced():
    _, previous = polled(0, 30, {"on": True}, None)
    outcome, _ = polled(1, 90, {"on": False}, previous)
    assert (outcome.setpoints["big"].on, codes(outcome)) == (True, ["minimum_time_overridden"])


def test_a_generator_started_by_hand_is_reported_and_held():
    _, previous = polled(0, 30, {"on": False}, None)
    outcome, _ = polled(1, 30, {"on": True}, previous)
    assert (outcome.setpoints["big"].on, codes(outcome)) == (True, ["command_not_followed"])


def test_a_generator_that_fails_within_its_minimum_time_is_off():
    _, previous = polled(0, 90, {"on": False}, None)
    outcome, _ = polled(1, 30, {"available": False}, previous)
    assert (outcome.status, outcome.setpoints["big"].on) == ("optimal", False)
    assert codes(outcome) == ["minimum_time_overridden"]
