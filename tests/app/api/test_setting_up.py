import pytest

from app.example_sites import EXAMPLE_NAMES, example_site
from solver_core import Site
from solver_core.site.sanity_checks import sanity_warnings
from tests.app.polls import history, stamp

VILLAGE = example_site("village").model_dump(mode="json", exclude_unset=True)


@pytest.mark.parametrize("name", EXAMPLE_NAMES)
def test_no_example_is_doubted(name):
    assert sanity_warnings(example_site(name)) == []


@pytest.mark.parametrize(
    ("kind", "changes", "said"),
    [
        ("generators", {"p_min": 24, "p_max": 80}, "ends at 450 kW"),
        ("generators", {"fuel_curve": [[0, 0], [450, 0]]}, "costs nothing"),
        ("generators", {"fuel_use": [[112, 3], [450, 12]]}, "0.027 L a kWh"),
        ("generators", {"p_min": 400}, "89%"),
        ("storages", {"band_min": 20, "band_max": 90}, "not in percent"),
        ("storages", {"p_max": 0.5}, "Check the unit"),
        ("renewables", {"series": "turbine_kW"}, "read as m/s"),
        ("renewables", {"wind_curve": None}, "read as kW"),
    ],
)
def test_figures_that_hardly_belong_together_are_questioned(kind, changes, said):
    site = Site.model_validate(VILLAGE | {"fuel": {"price": 1}, kind: [VILLAGE[kind][0] | changes]})
    assert [said in warning.message for warning in sanity_warnings(site)] == [True]


def test_a_check_gives_the_defaults_or_the_errors_and_stores_nothing(client):
    before = client.get("/v1/sites").json()
    assert client.post("/v1/site-checks", json=VILLAGE).json()["site"]["control"]["lookahead_hours"] == 36
    wrong = client.post("/v1/site-checks", json=VILLAGE | {"loads": []}).json()
    assert (wrong["site"], wrong["errors"][0]["field"], client.get("/v1/sites").json()) == (
        None,
        "loads",
        before,
    )


def test_the_history_is_shown_with_its_gaps_and_faults(client, site):
    assert client.get(f"{site}/history").json()["time"] == []
    sent = history()
    sent["values"]["village"][10:20], sent["values"]["village"][40:50] = [None] * 10, [300.0] * 10
    client.post(f"{site}/measurements", json=sent)
    town = client.get(f"{site}/history").json()["units"]["town"]
    assert [(fault["kind"], fault["until"]) for fault in town["faults"]] == [
        ("gap", stamp(-76)),
        ("frozen", stamp(-46)),
    ]
    assert town["power"][45] is None and town["power"][0] > 0
