import numpy as np
import pytest

from app.example_sites import example_site
from app.studies.sensitivity import noise_levels
from solver_core.simulation.noise import Noise, NoiseLevels

PAPER = example_site("paper")
STEADY = np.tile([9.0, 0.7], (100_000, 1))


def errors(kind, draw=0):
    levels = noise_levels(PAPER, None, NoiseLevels().wind_noise, NoiseLevels().power_noise)
    return Noise(kind=kind, levels=levels, draw=draw).added_to(PAPER, STEADY) - STEADY


def test_the_papers_site_gets_the_papers_constant_offset():
    assert errors("offset").mean(axis=0) == pytest.approx([-0.795, 0.048], rel=0.01)
    assert errors("offset").std(axis=0) == pytest.approx([0.53, 0.032], rel=0.01)


def test_extremes_strike_wind_and_load_together_in_a_tenth_of_the_steps():
    found = errors("extremes")
    assert found.mean(axis=0) == pytest.approx([-0.1589, 0.0096], rel=0.05)
    assert np.cov(found.T)[0, 1] == pytest.approx(-1.589 * 0.096 * 0.1 * 0.9, rel=0.05)


def test_a_draw_repeats_and_differs_from_the_next():
    assert np.array_equal(errors("offset", 1), errors("offset", 1))
    assert not np.array_equal(errors("offset", 1), errors("offset", 2))


def test_another_site_gets_noise_of_its_own_size_and_no_sun_at_night():
    readings = np.tile([[0.0, 80.0, 20.0], [200.0, 80.0, 20.0]], (20_000, 1))
    found = Noise(kind="offset").added_to(example_site("solar"), readings) - readings
    assert not found[::2, 0].any()
    assert found[1::2].std(axis=0) == pytest.approx([20, 4, 1], rel=0.03)
