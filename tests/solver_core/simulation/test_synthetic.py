from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.example_sites import EXAMPLE_NAMES, example_site
from solver_core.simulation.synthetic import synthetic_history

START = datetime(2025, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize("name", EXAMPLE_NAMES)
def test_a_later_call_continues_an_earlier_one(name):
    site = example_site(name)
    whole = synthetic_history(site, START, 100)
    rest = synthetic_history(site, START + timedelta(minutes=37 * 30 + 5), 63)
    assert list(whole) == site.series
    for series in site.series:
        np.testing.assert_array_equal(whole[series].times[37:], rest[series].times)
        np.testing.assert_allclose(whole[series].values[37:], rest[series].values, rtol=1e-12)


def test_the_seed_changes_the_weather():
    first, second = (synthetic_history(example_site("village"), START, 48, seed) for seed in (0, 1))
    assert not np.allclose(first["wind_speed"].values, second["wind_speed"].values)


@pytest.mark.parametrize("name", EXAMPLE_NAMES)
def test_the_generators_can_carry_the_load(name):
    site = example_site(name)
    history = synthetic_history(site, START, 48 * 60)
    load = sum(unit.scale * history[unit.series].values for unit in site.loads)
    rating = sum(generator.p_max for generator in site.generators)
    assert 0.2 * rating < load.min() < load.max() < rating


def test_the_sun_follows_the_local_clock():
    site = example_site("solar")
    times, power = synthetic_history(site, START, 48 * 5)["solar"]
    hours = np.array([datetime.fromtimestamp(time, site.zone).hour for time in times])
    assert not power[(hours < 5) | (hours > 19)].any()
    assert power[hours == 12].min() > 0.1 * site.renewables[0].p_max
