"""Each storage and grid constraint, against the enumeration of every schedule and against the plain site."""

from itertools import product

import numpy as np
import pytest

from solver_core import solve
from tests.builders import battery, chain, codes, diesel, fan, line, poll_of, powers, site_of, wind

DIESEL = diesel(cost_per_hour=12)
GRAIN = 5


def step_by_hand(site, energy, load, offered, generated, stored, dumped):
    """The step's cost and the energy after it. The cost is infinite if a limit breaks."""
    (storage,), (turbine,), reserve = site["storages"], site["renewables"], site.get("reserve", {})
    delivered, efficiency = load + dumped - generated - stored, storage.get("discharge_efficiency", 1)
    drawn = np.where(stored > 0, stored / efficiency, stored * storage.get("charge_efficiency", 1))
    energy = energy - drawn - storage.get("self_discharge_per_hour", 0)
    held = (generated > 0) * (100 - generated) + np.minimum(storage["p_max"] - stored, efficiency * energy)
    needed = reserve.get("load_share", 0) * load + reserve.get("wind_share", 0) * delivered
    is_allowed = (
        (delivered >= 0) & (delivered <= offered) & (energy >= 0) & (energy <= 100) & (held >= needed)
    )
    cost = (
        (generated > 0) * (12 + generated)
        + storage.get("wear_cost", 0) * np.maximum(stored, 0)
        + storage.get("band_cost", 0) * np.maximum(storage.get("band_min", 0) - energy, 0)
        + turbine.get("curtailment_cost", 0) * (offered - delivered)
        + 0.25 * dumped
    )
    return np.where(is_allowed, cost, np.inf), energy


def by_enumeration(site, energy, town, offered):
    """The cases are chosen so that an optimal schedule has powers that are multiples of the grain."""
    dumpable = sum(unit["p_max"] for unit in site.get("dump_loads", []))
    choices = np.array(list(product([0, *range(20, 101, GRAIN)], range(-50, 51, GRAIN), {0, dumpable}))).T
    costs, energies = np.zeros((1, 1)), np.full((1, 1), energy)
    for load, available in zip(town, offered, strict=True):
        cost, after = step_by_hand(site, energies, load, available, *choices)
        is_open = np.isfinite(costs + cost)
        costs, energies = (costs + cost)[is_open, None], after[is_open, None]
    return (costs + site["storages"][0].get("terminal_value", 0) * (100 - energies)).min()


def site_with(storage=None, turbine=None, **fields):
    units = {"storages": [battery(**storage or {})], "renewables": [wind(**turbine or {})]}
    return site_of(generators=[DIESEL], **units, **fields)


CURTAILED = {"turbine": {"curtailment_cost": 1}}
CONSTRAINTS = {
    "charge efficiency": ({"storage": {"charge_efficiency": 0.5}}, 0, [20, 20], [0, 0]),
    "discharge efficiency": ({"storage": {"discharge_efficiency": 0.5}}, 60, [30, 30], [0, 0]),
    "self-discharge": ({"storage": {"self_discharge_per_hour": 5}}, 60, [30, 30], [0, 0]),
    "wear": ({"storage": {"wear_cost": 0.5}}, 0, [20, 30], [0, 0]),
    "terminal value": ({"storage": {"terminal_value": 1.5}}, 50, [20, 20], [0, 0]),
    "band": ({"storage": {"band_min": 40, "band_cost": 2}}, 50, [20, 20], [0, 0]),
    "curtailment cost": (CURTAILED, 80, [20, 20], [70, 70]),
    "no burning of energy in a full lossy storage": (
        CURTAILED | {"storage": {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}},
        100,
        [20],
        [50],
    ),
    "dump load": (
        CURTAILED | {"dump_loads": [{"id": "heater", "p_max": 10, "cost_per_energy": 0.25}]},
        100,
        [20],
        [50],
    ),
    "reserve by power": ({"reserve": {"load_share": 0.5}}, 100, [40], [0]),
    "reserve by energy": ({"reserve": {"load_share": 0.5}}, 25, [20], [0]),
    "reserve for wind": ({"reserve": {"wind_share": 1}}, 10, [40], [40]),
}


@pytest.mark.parametrize(("fields", "energy", "town", "offered"), CONSTRAINTS.values(), ids=CONSTRAINTS)
def test_the_constraint_bites_and_the_optimum_is_that_of_enumeration(fields, energy, town, offered):
    site = site_with(**fields)
    optimum = by_enumeration(site, energy, town, offered)
    outcome = solve(site, poll_of(site, chain(town=town, wind=offered), battery={"energy": energy}))
    assert optimum > by_enumeration(site_with(), energy, town, offered)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum, rel=2e-5))


def test_a_storage_that_does_not_form_the_grid_follows_its_setpoint():
    site = site_of(generators=[diesel()], storages=[battery(grid_forming=False)])
    outcome = solve(site, poll_of(site, fan((0.5, {"town": [50]}), (0.5, {"town": [90]}))))
    assert powers(outcome, "battery") == pytest.approx([30, 30])
    assert powers(outcome, "diesel") == pytest.approx([20, 60])


@pytest.mark.parametrize("state", [{"available": False}, {"soc": 0.5, "p_min": 0, "p_max": 0}])
def test_a_storage_without_power_takes_no_droop_share(state):
    site = site_of(generators=[diesel()], storages=[battery()])
    outcome = solve(site, poll_of(site, fan((0.5, {"town": [50]}), (0.5, {"town": [90]})), battery=state))
    assert (outcome.status, powers(outcome, "diesel")) == ("optimal", pytest.approx([50, 90]))


def test_siblings_share_one_cap():
    site = site_of(generators=[diesel()], renewables=[wind()])
    forecast = fan(
        *((1 / 3, {"town": [load], "wind": [power]}) for load, power in [(90, 10), (50, 40), (90, 70)])
    )
    assert powers(solve(site, poll_of(site, forecast)), "wind") == pytest.approx([10, 30, 30])


RING = site_of(
    generators=[diesel("cheap", bus="a", p_min=0), diesel("dear", bus="c", p_min=0, cost_per_energy=2)],
    loads=[{"id": "town", "bus": "c"}],
    lines=[line("a", "b"), line("b", "c"), line("a", "c", p_max=40)],
)


@pytest.mark.parametrize(
    ("states", "sent"),
    [
        ({}, 60),
        ({"ac": {"p_max": 20}}, 30),
        ({"ab": {"available": False}}, 40),
        ({"ac": {"available": False}}, 90),
    ],
)
def test_the_lines_in_service_limit_what_the_cheap_generator_sends(states, sent):
    outcome = solve(RING, poll_of(RING, chain(town=[90]), **states))
    assert (outcome.status, codes(outcome), powers(outcome, "cheap")) == (
        "optimal",
        [],
        pytest.approx([sent]),
    )


def test_each_part_of_a_split_grid_balances_by_itself():
    site = RING | {"loads": [{"id": "town", "bus": "c"}, {"id": "farm", "bus": "a"}]}
    out = {"available": False}
    outcome = solve(site, poll_of(site, chain(town=[90], farm=[15]), ab=out, ac=out))
    assert (outcome.status, codes(outcome)) == ("optimal", ["grid_split"])
    assert outcome.plan.nodes[1].power == {"cheap": 15, "dear": 90}
    assert outcome.plan.nodes[1].line_flow == {"ab": 0, "bc": 0, "ac": 0}
