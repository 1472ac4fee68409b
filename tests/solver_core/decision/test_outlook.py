import numpy as np
import pandas as pd
import pytest

from solver_core.decision.outlook import forecast_only
from solver_core.errors import InputError
from solver_core.site.control import Control
from solver_core.site.site import Site
from tests.shared_data import shared_file
from tests.weather import (
    DAY,
    MIDNIGHT,
    NOON,
    PANELS,
    STEP,
    TURBINE,
    band,
    codes,
    history_of,
    mean,
    outlook_of,
    site_with,
    speed,
    sun,
    town,
)

SITE = site_with(TURBINE)
HISTORY = history_of(town=town(), speed=speed())
GIVEN_TREE = {
    "nodes": [
        {"parent": None, "probability": 1},
        {"parent": 0, "probability": 0.9, "values": {"wind": 500, "town": 100}},
        {"parent": 0, "probability": 0.1, "values": {"wind": 0, "town": 200}},
    ]
}


def assert_valid(tree):
    for node, children in enumerate(tree.children):
        assert children or tree.stage[node] == tree.horizon
        assert not children or tree.probability[children].sum() == pytest.approx(tree.probability[node])
        assert len(np.unique(tree.values[children], axis=0)) == len(children)
    assert tree.probability.min() > 0 and tree.values.min() >= 0


def test_the_default_tree_has_14_scenarios_and_107_nodes_and_keeps_the_mean():
    outlook = outlook_of(SITE, HISTORY)
    tree = outlook.tree
    assert_valid(tree)
    assert (len(tree), len(tree.stages[-1]), len(tree.branching_nodes)) == (107, 14, 7)
    assert tree.unit_ids == ("wind", "town")
    assert tree.mean_scenario().values[1:, 0] == pytest.approx(mean(outlook, "wind"), abs=1)
    assert outlook.forecast.time == [NOON + step * STEP for step in range(8)]


def test_without_extremes_it_has_12():
    assert len(outlook_of(SITE, HISTORY, extreme_scenarios=False).tree.stages[-1]) == 12


def test_the_seed_decides_the_tree():
    first, again, other = (outlook_of(SITE, HISTORY, seed=seed).tree.values for seed in (1, 1, 2**63 - 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_forecast_alone_is_that_of_the_poll():
    outlook = outlook_of(SITE, HISTORY)
    assert forecast_only(SITE, Control(seed=7), NOON, HISTORY) == (outlook.forecast, outlook.warnings)


def test_a_history_that_ends_elsewhere_is_refused():
    with pytest.raises(InputError, match=r"history\.end"):
        forecast_only(SITE, Control(), MIDNIGHT, HISTORY)


@pytest.mark.parametrize(("load", "wind"), [(0.0, 0.0), (200.1, 6.0)])
def test_constant_series_give_one_scenario(load, wind):
    tree = outlook_of(SITE, history_of(town=np.full(DAY, load), speed=np.full(DAY, wind))).tree
    assert len(tree) == 9
    assert tree.values[-1] == pytest.approx([400 * (wind / 12) ** 3, load])


@pytest.mark.parametrize("hour", [0, 5.5, 6, 12, 17.5])
def test_solar_beside_a_constant_load_gives_a_valid_tree(hour):
    end = MIDNIGHT + 2 * hour * STEP
    tree = outlook_of(site_with(PANELS), history_of(end, town=np.full(14 * DAY, 90.0), pv=sun(end=end))).tree
    assert_valid(tree)
    assert tree.last_branching_stage <= 1


@pytest.mark.parametrize(
    "control",
    [
        {"samples": 1},
        {"samples": 2},
        {"horizon": 1},
        {"branching": []},
        {"branching": [200], "samples": 30},
        {"branching": [4, 3, 2], "samples": 2000, "horizon": DAY},
    ],
)
def test_any_settings_give_a_valid_tree_within_the_announced_size(control):
    tree = outlook_of(SITE, HISTORY, **control).tree
    assert_valid(tree)
    assert all(
        len(nodes) <= most
        for nodes, most in zip(tree.stages[1:], Control(**control).widest_stages(), strict=True)
    )


def test_certainty_equivalence_plans_on_the_mean_and_uses_a_given_one_exactly():
    load = [100.0 + step / 3 for step in range(8)]
    outlook = outlook_of(SITE, HISTORY, {"mean": {"town": load}}, certainty_equivalent=True)
    assert outlook.tree.values[1:].T.tolist() == [outlook.forecast.units["wind"].mean, load]


def test_a_given_tree_is_kept_and_summarised_without_history():
    outlook = outlook_of(SITE, history_of(), {"tree": GIVEN_TREE})
    assert outlook.tree.values[1:].tolist() == [[500, 100], [0, 200]]
    load = outlook.forecast.units["town"]
    assert (load.mean, load.p75, load.p95) == (pytest.approx([110]), [100], [200])


def test_a_given_tree_collapses_for_certainty_equivalence():
    tree = outlook_of(SITE, history_of(), {"tree": GIVEN_TREE}, certainty_equivalent=True).tree
    assert tree.values[1:].tolist() == [pytest.approx([450, 110])]


def test_an_ensemble_is_reduced_to_its_own_members():
    scenarios = {"town": [[float(level)] * 9 for level in range(10)], "wind": [[3.0] * 8]}
    tree = outlook_of(
        SITE, history_of(), {"scenarios": scenarios}, branching=[2], extreme_scenarios=False
    ).tree
    assert tree.horizon == 8
    assert tree.values[1:3].tolist() == [[3, 4], [3, 7]]
    assert tree.probability[1:3] == pytest.approx([0.6, 0.4])


def test_members_at_one_position_stay_together():
    scenarios = {"town": [[100.0] * 8, [300.0] * 8], "wind": [[10.0] * 8, [30.0] * 8]}
    tree = outlook_of(SITE, history_of(), {"scenarios": scenarios}, extreme_scenarios=False).tree
    assert {tuple(row) for row in tree.values[1:].tolist()} == {(10, 100), (30, 300)}


def test_units_left_out_of_an_ensemble_come_from_history():
    outlook = outlook_of(
        SITE, history_of(town=town()), {"scenarios": {"wind": [[0.0] * 8, [30.0] * 8, [900.0] * 8]}}
    )
    assert_valid(outlook.tree)
    assert set(outlook.tree.values[1:, 0]) == {0, 30, 400}
    assert mean(outlook, "wind") == pytest.approx(430 / 3)
    assert (band(outlook) > 10).all()
    assert codes(outlook) == ["forecast_above_rating"]


def test_a_real_week_of_storms_and_calms_gives_full_trees_whose_extremes_are_rarely_passed():
    site = Site.model_validate_json(shared_file("sites/paper.json").read_text())
    table = pd.read_csv(shared_file("data/chevak_winter.csv"))
    wind = 2 * site.renewables[0].wind_curve.share(table.wind_speed.to_numpy())
    passed = 0
    for origin in [*range(14 * DAY, 15 * DAY), *range(15 * DAY, 21 * DAY, 5)]:
        end = pd.Timestamp(table.time[origin]).to_pydatetime()
        past = {series: table[series].to_numpy()[:origin] for series in site.series}
        tree = outlook_of(site, history_of(end, **past), seed=origin).tree
        net_load = tree.values[tree.stages[1]] @ [-1, 1]
        assert len(tree) == 107
        outcome = 0.002 * table.village[origin] - wind[origin]
        passed += not net_load.min() <= outcome <= net_load.max()
    # Each extreme is a 1-in-400 bound, and these are about a hundred steps.
    assert passed <= 1
