import pytest

from solver_core.errors import InputError
from solver_core.simulation.period import StudyPeriod, span_of
from solver_core.simulation.synthetic import synthetic_history
from tests.small_studies import START, quick_site


def test_a_history_one_step_short_of_a_year_is_not_called_a_year():
    site = quick_site(step_minutes=30)
    history = synthetic_history(site, START, 365 * 48 - 1, 0)
    assert span_of(site, history, StudyPeriod(7, days=350))[1] == 350 * 48
    with pytest.raises(InputError, match=r"covers 364\.97 days .* too few for 351 days from day 15"):
        span_of(site, history, StudyPeriod(7, days=351))
