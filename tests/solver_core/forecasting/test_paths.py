import numpy as np
import pytest

from solver_core.forecasting.paths import sample_paths
from solver_core.site.control import Control
from tests.weather import (
    DAY,
    FARM,
    NOON,
    PANELS,
    TURBINE,
    farm,
    history_of,
    noise,
    replaced,
    site_with,
    speed,
    town,
)


@pytest.mark.parametrize("together", [-0.8, 0.0, 0.8])
def test_errors_keep_their_correlation_across_series_and_steps(together):
    first = noise(14 * DAY, 1)
    second = together * first + np.sqrt(1 - together**2) * noise(14 * DAY, 2)
    site = site_with(loads=[{"id": "town"}, {"id": "port"}])
    history = history_of(town=200 + 10 * first, port=100 + 10 * second)
    power = sample_paths(site, Control(seed=1), history).power
    assert np.corrcoef(power[:, 3].T)[0, 1] == pytest.approx(together, abs=0.15)
    assert np.corrcoef(power[:, 6:, 0].T)[0, 1] > 0.75


def test_turbines_on_one_anemometer_share_their_weather():
    site = site_with(TURBINE, {**TURBINE, "id": "small", "p_max": 100})
    history = history_of(town=town(), speed=replaced(speed(), slice(-3, None), np.nan))
    power = sample_paths(site, Control(seed=1), history).power
    assert power[..., 0] == pytest.approx(4 * power[..., 1])


def test_a_site_in_watts_gets_the_same_paths():
    in_watts = site_with({**FARM, "p_max": 4e5}, generators=[{"id": "diesel", "p_max": 6e5}], power_unit="W")
    kilowatts = sample_paths(site_with(FARM), Control(seed=1), history_of(town=town(), farm=farm()))
    watts = sample_paths(in_watts, Control(seed=1), history_of(town=1e3 * town(), farm=1e3 * farm()))
    assert watts.power == pytest.approx(1e3 * kilowatts.power)


@pytest.mark.parametrize("step_minutes", [5, 30, 60, 360])
def test_any_usable_history_gives_finite_paths_within_bounds(step_minutes):
    generator = np.random.default_rng(step_minutes)
    site = site_with(TURBINE, PANELS, FARM, {"id": "tide", "p_max": 50}, step_minutes=step_minutes)
    tops = {"speed": 30, "pv": 200, "farm": 400, "tide": 50, "town": 600}
    for _ in range(40):
        steps = int(generator.choice([2, 3, 10, 60, 400]))
        values = {name: top * odd_series(generator, steps) for name, top in tops.items()}
        caps = {
            name: np.where(generator.random(steps) < generator.choice([0, 0.5, 1]), values[name], np.nan)
            for name in ("pv", "farm")
        }
        paths = sample_paths(site, Control(seed=1, samples=20), history_of(NOON, caps, **values))
        assert (paths.power >= 0).all() and (paths.power <= [400, 200, 400, 50, 30_000]).all()
        assert np.isfinite(paths.first_step_range).all()


def odd_series(generator, steps):
    shapes = [
        np.zeros(steps),
        np.full(steps, 0.4),
        generator.random(steps),
        np.linspace(0, 1, steps),
        np.arange(steps) % 2.0,
        1.0 * (generator.random(steps) < 0.05),
        1.0 * (np.arange(steps) > generator.integers(steps)),
    ]
    missing = generator.random(steps) < generator.choice([0, 0.3, 0.97])
    missing[steps - 1 - generator.choice(min(steps, 100), 2, replace=False)] = False
    return replaced(shapes[generator.integers(len(shapes))], missing, np.nan)
