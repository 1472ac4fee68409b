from datetime import datetime

import pytest

from solver_core import Site
from solver_core.site.clock import planned_step
from tests.builders import diesel, site_of


def step_for(time, timezone="UTC"):
    site = Site.model_validate(site_of(generators=[diesel()], timezone=timezone))
    return planned_step(site, datetime.fromisoformat(time), now=datetime.fromisoformat("2026-03-02T00:00Z"))


@pytest.mark.parametrize("clock", ["11:59:58", "12:00:00", "12:04:00"])
def test_a_slightly_early_or_late_poll_gets_the_same_step(clock):
    assert step_for(f"2026-03-02T{clock}Z") == datetime.fromisoformat("2026-03-02T12:00Z")


@pytest.mark.parametrize(("timezone", "start"), [("Australia/Darwin", "11:30"), ("Asia/Kathmandu", "11:15")])
def test_steps_are_aligned_to_the_local_clock(timezone, start):
    assert step_for("2026-03-02T12:00Z", timezone) == datetime.fromisoformat(f"2026-03-02T{start}Z")


def test_a_time_without_an_offset_is_local():
    assert step_for("2026-03-02T12:00", "America/Nome") == datetime.fromisoformat("2026-03-02T21:00Z")
