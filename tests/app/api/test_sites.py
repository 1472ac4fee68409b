import copy

import pytest

from tests.app.polls import PAPER, decided, history, quick_poll, refused


def changed(kind, field, value):
    document = copy.deepcopy(PAPER)
    document[kind][0][field] = value
    return document


def test_each_change_is_a_version_and_old_ones_are_kept(client, site):
    assert client.put(site, json=PAPER).json()["version"] == 1
    replaced = client.put(site, json=changed("generators", "p_max", 1.2))
    assert (replaced.status_code, replaced.json()["version"]) == (200, 2)
    assert client.get(site).json()["generators"][0]["p_max"] == 1.2
    assert client.get(site, params={"version": 1}).json()["generators"][0]["p_max"] == 1.0
    assert [item["version"] for item in client.get(f"{site}/versions").json()["items"]] == [2, 1]
    assert "1 to 2" in refused(client.get(site, params={"version": 3}), 404)["detail"]


def test_a_site_that_was_read_can_be_put_back(client, site):
    assert client.put(site, json=client.get(site).json()).json()["version"] == 1
    assert site.split("/")[-1] in [item["id"] for item in client.get("/v1/sites").json()["items"]]


def test_the_poll_after_a_change_uses_and_names_the_new_version(client, site):
    before = decided(client, site, quick_poll(wind=1.4))
    client.put(site, json=changed("storages", "p_min", -0.1))
    after = decided(client, site, quick_poll(wind=1.4))
    assert (before["site_version"], after["site_version"]) == (1, 2)
    assert before["setpoints"]["battery"]["power"] == pytest.approx(-0.8)
    assert after["setpoints"]["battery"]["power"] == pytest.approx(-0.1)


def test_the_power_unit_is_fixed_once_history_is_stored(client, site):
    assert client.put(site, json=PAPER | {"power_unit": "MW"}).status_code == 200
    client.post(f"{site}/measurements", json=history()).raise_for_status()
    assert refused(client.put(site, json=PAPER), 409)["errors"][0]["field"] == "power_unit"


@pytest.mark.parametrize(
    ("document", "field", "words"),
    [
        (changed("generators", "p_min", 2), "generators.0.p_min", "above p_max"),
        (changed("generators", "pmax", 2), "generators.0.pmax", "Did you mean p_max?"),
        (changed("storages", "id", "diesel"), "storages.0.id", "repeated"),
        (changed("storages", "p_max", "1"), "storages.0.p_max", 'is "1", but it should be a valid number'),
        (changed("loads", "bus", "b9"), "loads.0.bus", "disconnected"),
        (PAPER | {"timezone": "Mars/Base"}, "timezone", "IANA"),
        (PAPER | {"name": "a\x00b"}, "name", "control characters"),
        (
            PAPER | {"control": {"branching": [100, 50], "samples": 5000, "horizon": 48}},
            "control.branching",
            "limit",
        ),
        (PAPER | {"id": "other"}, "id", "path"),
    ],
)
def test_a_site_that_cannot_work_is_refused_with_the_reason(client, document, field, words):
    problem = refused(client.put("/v1/sites/never-made", json=document))
    assert [error["field"] for error in problem["errors"]] == [field]
    assert words in problem["detail"]
    refused(client.get("/v1/sites/never-made"), 404)


def test_text_in_a_name_stays_text(client, put_site):
    name = "<b>'; DROP TABLE sites; --\" ☀ %s"
    assert client.get(put_site(PAPER | {"name": name})).json()["name"] == name
