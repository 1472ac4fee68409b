from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from benchmarks.live_server import wait_until
from tests.app.polls import PAPER, codes, decided, history, poll, refused, stamp

CSV = {"Content-Type": "text/csv"}


def stored(client, site, **query):
    return client.get(f"{site}/measurements", params=query).json()


def test_history_reads_back_raw_and_a_later_value_wins(client, site):
    sent = history(-4)
    assert client.post(f"{site}/measurements", json=sent).json()["series"]["village"]["count"] == 4
    assert stored(client, site) == sent
    client.post(
        f"{site}/measurements", json={"time": [stamp(-2), stamp(-3)], "values": {"village": [-9999, None]}}
    )
    expected = [sent["values"]["village"][1], -9999]
    assert stored(client, site, **{"from": stamp(-3), "to": stamp(-1)})["values"]["village"] == expected


def test_minutes_are_averaged_onto_steps(client, site):
    minutes = [f"2024-03-12T23:{minute:02}:00Z" for minute in range(60)]
    client.post(
        f"{site}/measurements", json={"time": minutes[::-1], "values": {"village": list(range(60))[::-1]}}
    )
    assert stored(client, site)["values"] == {"village": [14.5, 44.5], "wind_speed": [None, None]}


@pytest.mark.parametrize("with_offsets", [True, False])
@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Amsterdam", "2023-10-28"), ("Australia/Sydney", "2025-10-04")]
)
def test_no_sample_is_lost_or_doubled_at_a_clock_change(client, put_site, zone, day, with_offsets):
    site, start = put_site(PAPER | {"timezone": zone}), datetime.fromisoformat(day).replace(tzinfo=UTC)
    local = [(start + timedelta(minutes=30 * step)).astimezone(ZoneInfo(zone)) for step in range(96)]
    times = [(time if with_offsets else time.replace(tzinfo=None)).isoformat() for time in local]
    client.post(f"{site}/measurements", json={"time": times, "values": {"village": list(range(96))}})
    assert stored(client, site)["values"]["village"] == list(range(96))


def test_a_csv_file_is_stored_with_a_report_or_not_at_all(client, site):
    content = "Datum;Last;Notiz\n03/04/2024 10:00;331,5;a\n03/04/2024 10:30;Bad;b\n03/04/2024 11:00;300,0;c\n"

    def upload(**options):
        return client.post(
            f"{site}/measurements", content=content.encode("utf-16"), headers=CSV, params=options
        )

    assert "date_order" in refused(upload(column="village=Last"))["detail"]
    assert stored(client, site)["time"] == []
    report = upload(column="village=Last", date_order="dmy").json()
    assert (report["series"]["village"]["count"], report["file"]["ignored_columns"]) == (2, ["Notiz"])
    assert report["file"]["skipped"][0]["lines"] == [3]
    assert stored(client, site)["time"][0] == "2024-04-03T10:00:00Z"
    assert stored(client, site)["values"]["village"] == [331.5, None, 300]


def test_the_import_command_stores_what_the_server_then_reads(server, client, site, tmp_path):
    (file := tmp_path / "log.csv").write_text(
        "time,Village Load\n2024-03-12 10:00,310\n2024-03-12 10:30,320\n"
    )
    ran = server.command("import", site.split("/")[-1], file, "--column", "village=Village Load")
    assert "village: 2 samples" in ran.stdout, ran.stderr
    assert stored(client, site)["values"]["village"] == [310, 320]
    missing = server.command("import", "no-such-site", file)
    assert (missing.returncode, "There is no site no-such-site" in missing.stderr) == (1, True)


def test_a_forecast_is_the_polls_own_and_stores_nothing(client, site):
    forecast = client.post(f"{site}/forecasts", json={"time": stamp(), "history": history()}).json()[
        "forecast"
    ]
    assert stored(client, site)["time"] == []
    refused(client.post(f"{site}/forecasts", json={"time": stamp()}))
    assert forecast == decided(client, site, poll(history=history()))["forecast"]


def test_power_logged_under_our_own_cap_does_not_drag_the_forecast_down(client, put_site):
    units = {"renewables": [{"id": "wind", "kind": "wind", "p_max": 2}], "loads": [{"id": "town"}]}
    document = {"power_unit": "MW", "storages": [{"id": "battery", "p_max": 1, "capacity": 7}]} | units
    capped, uncontrolled = put_site(document), put_site(document)
    windy = {
        "time": history()["time"],
        "values": {"wind": [1.5 + step % 5 / 20 for step in range(96)], "town": [0.4] * 96},
    }
    delivered = []
    for site in (capped, uncontrolled):
        client.post(f"{site}/measurements", json=windy)
    for step in range(6):
        full = {"time": stamp(step), "storages": {"battery": {"soc": 1}}, "control": {"horizon": 1}}
        delivered.append(decided(client, capped, full)["setpoints"]["wind"]["power"])
        for site in (capped, uncontrolled):
            sample = {"wind": delivered[-1:], "town": [0.4 + step / 1000]}
            client.post(f"{site}/measurements", json={"time": [stamp(step)], "values": sample})
    knowing, misled = (
        client.post(f"{site}/forecasts", json={"time": stamp(6)}).json()["forecast"]["units"]["wind"]["mean"][
            0
        ]
        for site in (capped, uncontrolled)
    )
    assert max(delivered) < 0.6
    assert misled < 1 < knowing


def test_bands_that_stop_holding_show_in_the_score_the_metrics_and_the_warnings(client, site):
    client.post(f"{site}/measurements", json=history(until=48))
    wrong = {"scenarios": {"town": [[0.01] * 4, [0.02] * 4]}}
    for step in range(0, 48, 4):
        decided(client, site, poll(step, forecast=wrong, control={"horizon": 4, "branching": [2]}))
    assert client.get(f"{site}/forecasts/score").json()["units"]["town"]["coverage"] == 0
    gauge = f'islandmpc_forecast_coverage{{site="{site.split("/")[-1]}",unit="town"}} 0.0'
    wait_until(lambda: gauge in client.get("/metrics").text)
    wait_until(lambda: "bands_not_holding" in codes(decided(client, site, poll(48, dry_run=True))))


def test_explicit_arima_orders_are_fitted_off_the_polls_path(client, put_site):
    site = put_site(PAPER | {"loads": [PAPER["loads"][0] | {"arima": {"order": [1, 0, 1]}}]})
    assert "arima_pending" in codes(decided(client, site, poll(history=history())))
    wait_until(
        lambda: "arima_pending" not in codes(client.post(f"{site}/forecasts", json={"time": stamp()}).json())
    )
    assert "arima_pending" not in codes(decided(client, site, poll()))
