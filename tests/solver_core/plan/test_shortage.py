import pytest

from solver_core.plan.shortage import is_surely_short
from tests.builders import battery, chain, diesel, poll_of, problem_of, site_of

SITE = site_of(generators=[diesel()], storages=[battery()])


@pytest.mark.parametrize(
    ("town", "is_short"),
    [
        ([150], False),
        ([151], True),
        ([125, 125], False),
        ([125, 126], True),
        ([0, 0, 150, 150], False),
        ([0, 0, 150, 150, 101], True),
    ],
)
def test_a_shortage_is_sure_only_past_all_power_or_all_energy(town, is_short):
    assert is_surely_short(problem_of(SITE, poll_of(SITE, chain(town=town)))) == is_short
