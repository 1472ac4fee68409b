from pytest import approx

from tests.app.polls import PAPER, decided, quick_poll, refused, stamp


def test_each_step_has_its_last_live_decision_and_the_range_ends_with_the_last_step(client, site):
    decided(client, site, quick_poll(0))
    kept = [decided(client, site, quick_poll(step, town=0.7)) for step in (2, 0)][::-1]
    decided(client, site, quick_poll(3, dry_run=True))
    timeline = client.get(f"{site}/timeline").json()
    assert [step["id"] for step in timeline["steps"]] == [decision["id"] for decision in kept]
    assert (timeline["start"], timeline["end"]) == (stamp(3 - 48), stamp(3))
    first = timeline["steps"][0]
    assert (first["power"]["town"], first["forecast"]["town"]["mean"]) == (0.7, approx(0.7))
    assert len(client.get(f"{site}/timeline", params={"from": stamp(0), "to": stamp(2)}).json()["steps"]) == 1


def test_measurements_are_in_power_and_without_sentinels(client, site):
    values = {"village": [300, -9999], "wind_speed": [6, 20]}
    client.post(f"{site}/measurements", json={"time": [stamp(0), stamp(1)], "values": values})
    units = client.get(f"{site}/timeline").json()["measured"]["units"]
    assert (units["town"][-2:], units["wind"][-2:]) == ([approx(0.6), None], approx([0.25, 2.0]))


def test_units_of_earlier_versions_stay_on_the_timeline(client, site):
    decided(client, site, quick_poll())
    client.put(site, json=PAPER | {"generators": []}).raise_for_status()
    timeline = client.get(f"{site}/timeline").json()
    assert [version["version"] for version in timeline["versions"]] == [2, 1]
    assert timeline["steps"][0]["on"] == {"diesel": False}


def test_a_range_that_is_reversed_or_too_long_is_refused(client, site):
    for query, field in (({"from": stamp(1), "to": stamp(0)}, "to"), ({"days": 400}, "from")):
        assert refused(client.get(f"{site}/timeline", params=query))["errors"][0]["field"] == field
