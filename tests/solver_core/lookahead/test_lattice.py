import numpy as np
import pytest
from scipy.signal import lfilter

from solver_core import Site
from solver_core.lookahead.lattice import Lattice
from solver_core.tree.builder import build_tree
from tests.builders import diesel, site_of, wind

SITE = Site.model_validate(site_of(generators=[diesel()], renewables=[wind()]))


def lattice_of(persistence, samples=600, stage_steps=1):
    shocks = np.random.default_rng(0).standard_normal((samples, 13, 2))
    paths = [30, 80] + 5 * lfilter([1], [1, -persistence], shocks, axis=1)
    tree = build_tree(("wind", "town"), paths[:, :1], [5])
    return Lattice.of(SITE, paths, tree, stage_steps), paths, tree


def net_load_by_state(lattice):
    return (lattice.probability * (lattice.power @ [-1, 1])).sum(axis=2)


@pytest.mark.parametrize("stage_steps", [1, 3])
def test_each_stage_keeps_the_paths_mean(stage_steps):
    lattice, paths, _ = lattice_of(0.9, stage_steps=stage_steps)
    means = paths[:, 1:].mean(axis=0).reshape(-1, stage_steps, 2).mean(axis=1)
    np.testing.assert_allclose(lattice.mean_scenario().power[:, 0, 0], means, atol=0.01)


def test_a_state_foretells_only_what_the_past_does():
    lasting, fleeting = (np.ptp(net_load_by_state(lattice_of(p)[0]), axis=1) for p in (0.95, 0.0))
    assert lasting.min() > 15
    assert fleeting.max() < 4


def test_a_gloomy_leaf_enters_a_gloomy_state():
    lattice, _, tree = lattice_of(0.95)
    ahead, now = lattice.entry @ net_load_by_state(lattice)[0], tree.values[1:] @ [-1, 1]
    assert lattice.entry.sum(axis=1) == pytest.approx(1)
    assert np.corrcoef(ahead, now)[0, 1] > 0.95


@pytest.mark.parametrize("samples", [1, 2, 7, 45, 503])
def test_any_number_of_paths_gives_probabilities_that_survive_json(samples):
    lattice = Lattice.model_validate_json(lattice_of(0.9, samples)[0].model_dump_json())
    assert lattice.probability.sum(axis=2) == pytest.approx(1)
    assert lattice.transition.sum(axis=3) == pytest.approx(1)


def test_sample_runs_meet_each_state_and_outcome_as_often_as_the_chain_says():
    lattice = lattice_of(persistence=0.9)[0]
    states, outcomes = lattice.sampled(np.zeros(20_000, dtype=int))
    in_state = lattice.entry[0]
    for stage, (probability, transition) in enumerate(
        zip(lattice.probability, lattice.transition, strict=True)
    ):
        expected, met = in_state[:, None] * probability, np.zeros_like(probability)
        np.add.at(met, (states[stage], outcomes[stage]), 1 / 20_000)
        assert met == pytest.approx(expected, abs=0.012)
        in_state = np.tensordot(expected, transition)
