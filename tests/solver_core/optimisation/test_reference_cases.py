"""Cases whose optimum SCIP has bracketed on the literal model, to about 1e-5."""

import json
from pathlib import Path

import pytest

from benchmarks.cases import REFERENCE_CASES
from benchmarks.literal_model import solve_literally
from solver_core import solve
from tests import cases
from tests.cases.audit import audit
from tests.cases.random_cases import rescaled
from tests.shared_data import shared_file

FOLDER = Path(cases.__file__).parent
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
QUICK_OUTSIDE = ["congested_1", "no_storage_0", "single_bus_0", "uneven_droop_1"]


def read(name):
    folder = FOLDER if name in NAMES else REFERENCE_CASES
    return json.loads((folder / f"{name}.json").read_text())


def assert_certified(case, power=1.0, money=1.0):
    site, poll = rescaled(case["site"], case["request"], power, money)
    outcome, expected = solve(site, poll), case["expected"]
    least, most = expected["objective_at_least"] * (1 - 2e-5), expected["objective_at_most"] * (1 + 2e-5)
    assert outcome.status == "optimal"
    assert least <= outcome.objective / money <= most / (1 - 0.001)
    assert outcome.bound / money <= most
    assert outcome.gap == pytest.approx(1 - outcome.bound / outcome.objective, abs=1e-12)
    audit(site, poll, outcome.model_dump(mode="json"))


@pytest.mark.parametrize("name", [*NAMES, "island_03", "paper_08", "paper_17"])
@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e6, 1e-4)], ids=["as given", "in W and other money"])
def test_the_known_optimum_is_found_and_certified(name, power, money):
    assert_certified(read(name), power, money)


@pytest.mark.parametrize("name", sorted(path.stem for path in REFERENCE_CASES.glob("*.json")))
def test_the_speed_benchmarks_cases_are_certified(name):
    assert_certified(read(name))


@pytest.mark.parametrize("name", QUICK_OUTSIDE)
def test_further_known_optima_are_found_and_certified(name):
    assert_certified(json.loads(shared_file(f"cases/{name}.json").read_text()))


def test_the_literal_model_finds_a_known_optimum():
    case = read("paper_08")
    result = solve_literally(case["site"], case["request"], gap=1e-4)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(case["expected"]["objective_at_most"], rel=2e-4)


def test_the_same_inputs_give_the_same_decision_whatever_came_between():
    first, _, again = (
        solve(read(name)["site"], read(name)["request"]) for name in ("paper_17", "paper_08", "paper_17")
    )
    assert first.model_dump(exclude={"timing"}) == again.model_dump(exclude={"timing"})
