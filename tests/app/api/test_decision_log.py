import csv
import io

import pytest

from tests.app.polls import PAPER, chain, decided, history, poll, quick_poll, refused, stamp


@pytest.fixture
def logged_site(client, site):
    for step in (2, 0, 4, 1):
        decided(client, site, quick_poll(step))
    decided(client, site, quick_poll(3, town=5))
    return site


def steps(page):
    return [item["valid_from"] for item in page["items"]]


def test_pages_run_latest_step_first_without_plans(client, logged_site):
    seen, cursor = [], {}
    for _ in range(3):
        page = client.get(f"{logged_site}/decisions", params={"limit": 2} | cursor).json()
        assert all(item["plan"] is None for item in page["items"])
        seen, cursor = seen + steps(page), {"cursor": page["next_cursor"]}
    assert (seen, cursor) == ([stamp(step) for step in (4, 3, 2, 1, 0)], {"cursor": None})
    assert client.get(f"{logged_site}/decisions/latest").json()["valid_from"] == stamp(3)


def test_the_list_is_filtered_by_step_and_status(client, logged_site):
    def listed(query):
        return client.get(f"{logged_site}/decisions?{query}")

    assert steps(listed(f"from=2024-03-12T13:30:00+01:00&to={stamp(3)}").json()) == [stamp(2), stamp(1)]
    assert steps(listed("status=emergency&from=2024-03-12").json()) == [stamp(3)]
    for query, field in [
        ("status=fine", "status"),
        ("cursor=abc", "cursor"),
        ("form=x", "form"),
        ("limit=0", "limit"),
    ]:
        assert refused(listed(query))["errors"][0]["field"] == field


def test_csv_has_a_row_a_decision_and_formulas_stay_text(client, put_site):
    site = put_site(PAPER | {"loads": [{"id": "=1+1", "bus": "b4"}]})
    for step, load in enumerate([0.5, 5]):
        decided(client, site, poll(step, forecast=chain({"wind": 1, "=1+1": load})))
    answer = client.get(f"{site}/decisions", headers={"Accept": "text/csv"})
    emergency, normal = csv.DictReader(io.StringIO(answer.text))
    assert float(normal["battery.power"]) == -0.5
    assert float(emergency["'=1+1.shed"]) > 0
    assert emergency["warnings"].startswith("'=1+1: ")


def replayed(client, decision, changes=None):
    answer = client.post(f"/v1/decisions/{decision['id']}/replay", json=changes)
    assert answer.status_code == 201, answer.text
    return answer.json()


def test_a_replay_gives_the_stored_objective_on_the_stored_version_and_is_a_dry_run(client, site):
    original = decided(client, site, poll(history=history()))
    client.put(site, json=PAPER | {"control": {"discount": 0.5}})
    replay = replayed(client, original)
    assert replay["objective"] == pytest.approx(original["objective"], rel=1e-3)
    assert (replay["replay_of"], replay["site_version"]) == (original["id"], 1)
    assert client.get(f"{site}/decisions/latest").json()["id"] == original["id"]
    assert len(client.get(f"{site}/decisions").json()["items"]) == 1
    assert replayed(client, original, {"control": {"alpha": 0}})["objective"] > original["objective"]


def test_a_replay_takes_a_unit_out_but_keeps_the_tree(client, site):
    original = decided(client, site, quick_poll(energy=0.5, wind=0))
    replay = replayed(client, original, {"generators": {"diesel": {"available": False}}})
    assert (original["status"], replay["status"]) == ("optimal", "emergency")
    answer = client.post(f"/v1/decisions/{original['id']}/replay", json={"control": {"horizon": 3}})
    assert refused(answer)["errors"][0]["field"] == "control.horizon"


def test_a_fallback_is_reproduced_from_the_inputs_of_its_time(server, client, site):
    expected = decided(client, site, poll(history=history(), dry_run=True))
    failed = decided(client, site, poll(history=history(), control={"time_budget_s": 0.001}))
    client.post(f"{site}/measurements", json={"time": [stamp(-1)], "values": {"village": [1]}})
    assert replayed(client, failed)["objective"] == expected["objective"]
    assert "At the time, the time budget was spent" in server.command("reproduce", failed["id"]).stderr
