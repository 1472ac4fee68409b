import csv
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from benchmarks.live_server import wait_until
from tests import weather_feeds
from tests.app.log import backdate
from tests.app.polls import PAPER, decided, history, quick_poll
from tests.builders import battery, diesel, site_of

MARKUP = '<img src=x onerror="alert(1)">'


def visit(page, site, end=""):
    page.goto(f"/#{site.removeprefix('/v1')}{end}")


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).click()


def sign_in(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def upload(page, text):
    page.get_by_label("CSV file").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    press(page, "Upload")


@pytest.fixture
def night(client, put_site):
    """A site at which the diesel starts at 03:30 local time, followed by a fallback and an emergency."""
    site = put_site()
    client.put(site, json=PAPER | {"timezone": "America/Anchorage", "name": site[-12:]})
    polls = [
        quick_poll(-2, history=history(-8, -2)),
        quick_poll(-1, energy=0.1, wind=0.0),
        quick_poll(0, on=True, control={"time_budget_s": 1e-6}),
        quick_poll(1, town=2.6, wind=0.0),
    ]
    return site, [decided(client, site, body) for body in polls]


def test_two_clicks_from_the_sites_tell_why_the_diesel_started(page, night):
    site, _ = night
    page.goto("/")
    card = page.get_by_role("article", name=site[-12:])
    expect(card).to_contain_text(re.compile("Emergency.*43.%.*3.pu·h.*Setpoints expired.*Load shedding"))
    follow(page, site[-12:])
    follow(page, "Over time")
    expect(page.locator(".chart:has(canvas)")).to_have_count(5)
    follow(page, "Why? diesel starts at 2024-03-12 03:30 UTC-8")
    expect(region(page, "Why")).to_contain_text(
        "diesel starts because with it off, 0.4 pu of load would be lost"
    )
    expect(region(page, "Setpoints")).to_contain_text("Start, 1\u00a0pu")
    page.get_by_text("The optimiser's details").click()
    expect(region(page, "Scenario tree").locator(".chart:has(canvas)")).to_have_count(4)
    expect(region(page, "Cost split")).to_contain_text("fuel and running time")
    expect(region(page, "Limits reached")).to_contain_text("diesel at full power")
    press(page, "Pick out scenario 1")
    expect(page.get_by_role("button", pressed=True)).to_have_count(1)


def test_the_list_filters_and_a_range_may_be_empty_or_refused(page, night):
    site, decisions = night
    visit(page, site, "/over-time")
    rows = region(page, "Decisions").locator("tbody tr")
    expect(rows).to_have_count(4)
    page.get_by_label("Status").select_option("fallback")
    expect(rows).to_have_count(1)
    expect(rows.get_by_role("link")).to_have_attribute("href", f"#/decisions/{decisions[2]['id']}")
    page.get_by_label("Status").select_option("feasible")
    expect(page.get_by_text("No decision in this range has this status")).to_be_visible()
    follow(page, "Earlier")
    expect(region(page, "No decisions in this range")).to_be_visible()
    page.get_by_label("From").fill("2020-01-01")
    press(page, "Show")
    expect(page.get_by_text("Ask for a shorter one")).to_be_visible()
    page.refusals = {422}


def test_a_click_on_a_chart_opens_that_step(page, night):
    visit(page, night[0], "?days=1")
    chart = page.locator(".chart canvas").first
    chart.click(position={"x": chart.bounding_box()["width"] - 28, "y": 120})
    expect(page.get_by_role("heading", level=1)).to_have_text("Decision for 2024-03-12 04:30 UTC-8")
    expect(region(page, "Setpoints")).to_contain_text("Shed")


def test_a_replay_stands_beside_the_original_and_never_becomes_the_latest(page, client, site):
    decision = decided(client, site, quick_poll(energy=0.5))
    page.goto(f"/#/decisions/{decision['id']}")
    what_if = region(page, "What if")
    what_if.get_by_label("wind", exact=True).check()
    what_if.get_by_label("Risk level").fill("0.1")
    press(page, "Replay")
    expect(what_if.get_by_role("row", name="diesel")).to_contain_text(re.compile("Off.*Start.*changed"))
    expect(what_if.get_by_role("row", name="Risk level")).to_contain_text(re.compile("0.5.*0.1"))
    follow(page, "Open the replay")
    expect(page.get_by_text("These setpoints were not for the plant")).to_be_visible()
    assert client.get(f"{site}/decisions/latest").json()["id"] == decision["id"]


def test_a_fallback_and_a_thinned_decision_say_what_they_lack(page, server, night):
    thinned, _, fallback, _ = (decision["id"] for decision in night[1])
    page.goto(f"/#/decisions/{fallback}?why=1")
    expect(region(page, "Why")).to_contain_text("no alternative was weighed")
    backdate(server, [thinned], timedelta(days=2))
    server.command("thin", "--older-than-days", 1)
    page.goto(f"/#/decisions/{thinned}")
    expect(page.get_by_text("has been thinned")).to_be_visible()
    expect(region(page, "Forecast").locator(".chart:has(canvas)")).to_have_count(2)


def test_a_first_visit_leads_from_an_example_to_a_forecast(page, make_key):
    key = make_key("admin", ["first"])
    page.goto("/")
    sign_in(page, key)
    expect(region(page, "No sites yet")).to_be_visible()
    press(page, "Add a site")
    page.get_by_label("Site id").fill("first")
    page.get_by_label("Plant").select_option("village")
    page.get_by_label("Generators 1: Most").fill("100")
    press(page, "Add the site")
    expect(page.get_by_text("p_min 135 above p_max 100")).to_be_visible()
    page.get_by_label("Generators 1: Most").fill("200")
    press(page, "Add the site")
    expect(page.get_by_text("Nothing is saved yet")).to_be_visible()
    expect(page.get_by_text("fuel_curve ends at 450 kW")).to_be_visible()
    page.get_by_label("Generators 1: cost curve: Remove point 4").click()
    page.get_by_label("Generators 1: cost curve: Remove point 3").click()
    press(page, "Add the site")

    upload(
        page, "time,village,wind_speed\n" + "".join(f"03/04/2024 {h}:00,{300 + h},7.{h}\n" for h in range(9))
    )
    expect(page.get_by_label("date_order")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("date_order").select_option("dmy")
    press(page, "Upload")
    expect(page.get_by_text("9 rows were read")).to_be_visible()
    follow(page, "See the forecast")
    expect(page.get_by_text("From 2024-04-03 08:30 UTC-8, where the history ends")).to_be_visible()
    expect(page.locator(".chart:has(canvas)")).to_have_count(2)
    page.refusals = {401, 422}


def test_a_new_site_has_empty_pages_and_adding_it_again_changes_nothing(page, client, site):
    for end, words in {
        "": "No decisions yet",
        "/forecast": "No history yet",
        "/alarms": "No alarm stands",
        "/report": "No decision lies in this range",
        "/versions": "one version",
    }.items():
        visit(page, site, end)
        expect(page.get_by_text(words)).to_be_visible()
    page.goto("/#/new")
    page.get_by_label("Site id").fill(site.split("/")[-1])
    page.get_by_label("Plant").select_option("paper")
    press(page, "Add the site")
    expect(page.get_by_text("Choose another id")).to_be_visible()
    assert client.get(site).json()["version"] == 1


def test_too_little_history_is_refused_in_the_services_words(page, client, site):
    client.post(f"{site}/measurements", json={"time": history(-1)["time"], "values": {"wind_speed": [7.0]}})
    visit(page, site, "/forecast")
    expect(page.get_by_role("alert").filter(has_text="village")).to_be_visible()
    page.refusals = {422}


def test_an_edit_is_a_version_that_can_be_compared(page, site):
    visit(page, site, "/edit")
    page.get_by_label("Storages 1: Capacity").fill("8")
    press(page, "Edit as JSON")
    editor = page.get_by_role("textbox", name="Site as JSON")
    written = editor.input_value()
    editor.fill(written[:-1])
    press(page, "Save as a new version")
    expect(page.get_by_text("not valid JSON")).to_be_visible()
    editor.fill(written)
    press(page, "Save as a new version")
    changes = region(page, "Compare versions").locator("tbody tr")
    expect(changes).to_have_text(["storages: batterycapacity7 pu·h8 pu·h"])


def test_an_edit_keeps_the_look_ahead_and_derives_anew(page, client, put_site):
    site = put_site(site_of(generators=[diesel()], storages=[battery(band_min=10)], control={}))
    visit(page, site, "/edit")
    expect(page.get_by_label("Look-ahead (h)")).to_have_attribute("placeholder", "36 (derived)")
    page.get_by_label("Generators 1: Cost per hour", exact=True).fill("25")
    press(page, "Save as a new version")
    expect(region(page, "Compare versions")).to_be_visible()
    saved = client.get(site).json()
    assert (saved["version"], saved["control"]["lookahead_hours"]) == (2, 36)
    assert saved["generators"][0]["derived"] == {"start_cost": 12.5}


def test_markup_stays_text_on_every_page_and_a_formula_in_csv(page, client, put_site):
    name = f"={MARKUP}"
    site = put_site(PAPER | {"name": MARKUP, "generators": [PAPER["generators"][0] | {"id": name}]})
    decision = decided(client, site, quick_poll(energy=0.1, wind=0.0, generators={name: {"on": False}}))
    page.goto("/")
    follow(page, MARKUP)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    follow(page, "Over time")
    expect(region(page, "Operation")).to_be_visible()
    chart = page.locator(".chart canvas").first
    chart.hover(position={"x": chart.bounding_box()["width"] - 30, "y": 120})
    expect(page.locator(".tooltip")).to_contain_text(name)
    with page.expect_download() as download:
        press(page, "Export CSV")
    (row,) = csv.DictReader(download.value.path().read_text().splitlines())
    assert (row["id"], row[f"'{name}.on"]) == (decision["id"], "true")
    own = [
        f"{site[3:]}{end}"
        for end in ("", "/alarms", "/report", "/forecast", "/history", "/versions", "/edit")
    ]
    for address in ("/", *own, f"/decisions/{decision['id']}?why=1"):
        page.goto(f"/#{address}")
        expect(page.locator("main:not([aria-busy]):not(:has(.waiting))")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)


def test_a_wrong_key_is_refused_and_roles_hold(page, client, site, make_key):
    decision = decided(client, site, quick_poll())
    key = make_key("gateway", [decision["site"]])
    page.goto(f"/#/decisions/{decision['id']}?why=1")
    sign_in(page, "impc_mistyped")
    expect(page.get_by_text("unknown or revoked")).to_be_visible()
    sign_in(page, key)
    for name in ("Why", "What if"):
        expect(region(page, name).get_by_role("button")).to_be_disabled()
        expect(region(page, name)).to_contain_text("Needs the role operator or admin; yours is gateway")
    page.goto("/")
    expect(page.get_by_role("article")).to_have_count(1)
    expect(page.get_by_role("button", name="Add a site")).to_be_disabled()
    page.goto("/#/sites/another")
    expect(page.get_by_role("heading", level=1)).to_have_text("Not allowed")
    press(page, "Sign out")
    page.reload()
    expect(region(page, "Sign in")).to_be_visible()
    page.refusals = {401, 403}


def test_pages_refresh_themselves_and_say_when_the_service_is_gone(page, client, site):
    page.clock.install()
    visit(page, site, "/over-time")
    expect(region(page, "No decisions yet")).to_be_visible()
    page.context.set_offline(True)
    page.clock.fast_forward("02:00")
    expect(page.locator("#connection")).to_contain_text("cannot be reached. What you see is 2 min old")
    decided(client, site, quick_poll())
    page.context.set_offline(False)
    page.clock.fast_forward("00:10")
    expect(region(page, "Decisions").locator("tbody tr")).to_have_count(1)
    expect(page.locator("#connection")).to_be_empty()
    page.refusals = {0}


def test_what_does_not_exist_is_not_found(page):
    pages = [f"/sites/none{end}" for end in ("", "/forecast", "/history", "/versions", "/edit")]
    for address in (*pages, "/decisions/none", "/nowhere"):
        page.goto(f"/#{address}")
        expect(page.locator("main:not([aria-busy]) h1")).to_have_text("Not found")
    page.refusals = {404}


def test_ticks_follow_the_local_clock_over_a_change(page):
    page.goto("/")
    labels = page.evaluate(
        """async () => {
            const clock = new (await import("./console/clock.js")).Clock("Australia/Adelaide");
            const start = Date.parse("2025-10-05T00:00+09:30");
            return clock.ticks(start, start + 23 * 3600e3, 4).map((moment) => clock.tickLabel(moment));
        }"""
    )
    assert labels == ["5 Oct", "06:00", "12:00", "18:00", "6 Oct"]


def test_the_schemas_browser_works_without_the_internet(page):
    page.goto("/docs")
    page.get_by_text("/v1/me", exact=True).click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("admin")


def test_a_diesel_that_did_not_start_is_not_shown_as_running(page, client, put_site):
    site = put_site(PAPER | {"name": "Stalled"})
    for step in range(3):
        decided(client, site, quick_poll(step, energy=0.4, wind=0.0, simulated=True))
    page.goto("/")
    card = page.get_by_role("article", name="Stalled")
    expect(card).to_contain_text(re.compile("diesel off; told to start.*Command not followed.*2 times"))
    visit(page, site, "/over-time")
    expect(region(page, "Starts and stops").get_by_text("Not followed")).to_have_count(2)


def test_warnings_of_different_severity_do_not_share_a_box(page, client, site):
    body = quick_poll(town=2.6, wind=0.0, energy=0.1)
    page.goto(f"/#/decisions/{decided(client, site, body)['id']}")
    expect(page.locator("main > .notice.alarm")).to_have_text(
        re.compile(r"^▲town: up to[^;]*expected loss is \S+ pu·h.$")
    )
    expect(page.locator("main > .notice.info")).to_contain_text("outside its band")


def test_history_is_previewed_uploaded_and_deleted_and_the_site_retired(page, client, site):
    page.on("dialog", lambda dialog: dialog.accept())
    visit(page, site, "/history")
    file = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"time,village\n2024-03-12 10:00,317\n"}
    page.get_by_label("CSV file").set_input_files(file)
    press(page, "Preview")
    expect(region(page, "Upload history")).to_contain_text(re.compile("Nothing is stored yet.*317"))
    assert client.get(f"{site}/measurements").json()["time"] == []
    press(page, "Upload")
    expect(region(page, "Imports and deletions")).to_contain_text("Imported")
    region(page, "Delete history").get_by_label("From").fill("2024-03-12T00:00")
    region(page, "Delete history").get_by_label("To").fill("2024-03-13T00:00")
    press(page, "Delete")
    expect(region(page, "Imports and deletions")).to_contain_text("Deleted")
    assert client.get(f"{site}/measurements").json()["time"] == []
    visit(page, site, "/edit")
    press(page, "Retire")
    expect(page.get_by_role("heading", name="Sites", exact=True)).to_be_visible()
    assert client.get(site).status_code == 404


def test_an_order_is_given_seen_in_the_calendar_and_withdrawn(page, client, put_site, make_key):
    site = put_site(PAPER | {"timezone": "America/Anchorage"})
    key = make_key("operator")
    page.on("dialog", lambda dialog: dialog.accept())
    visit(page, site, "/orders")
    sign_in(page, key)
    form = region(page, "Give an order")
    form.get_by_label("Order").select_option("Limited to")
    form.get_by_label("Power (pu)").fill("0.7")
    form.get_by_label("From").fill("2031-03-09T22:00")
    form.get_by_label("Note").fill(MARKUP)
    press(page, "Give the order")
    expect(form).to_contain_text(
        "Given. diesel: limited to 0.7\u00a0pu, 2031-03-09 22:00 to 2031-03-10 02:00 UTC-8"
    )
    expect(region(page, "Calendar").locator(".entry")).to_have_text(
        [f"diesel: limited to 0.7 pu · {MARKUP}"] * 2
    )
    region(page, "Orders given").get_by_role("button", name="Withdraw").click()
    expect(region(page, "Orders given").locator("tbody")).to_contain_text(
        re.compile("by operator.*Withdrawnby operator")
    )
    expect(page.locator(".entry, main img")).to_have_count(0)
    page.refusals = {401}


def test_the_forecast_is_shown_with_and_without_the_weather(page, client, put_site):
    site = put_site(weather_feeds.SITE)
    client.post(f"{site}/measurements", json=weather_feeds.history())
    client.post(f"{site}/weather", content=weather_feeds.as_csv(weather_feeds.forecasts()))
    for hour in (weather_feeds.NOW - 12, weather_feeds.NOW):
        client.post(f"{site}/decisions", json=weather_feeds.poll(hour)).raise_for_status()
    visit(page, site, "/forecast")
    expect(page.get_by_label("Forecast of farm with and without weather")).to_be_visible()
    expect(region(page, "With and without weather")).to_contain_text("Newest forecast of wind speed")
    expect(region(page, "How forecasts have fared")).to_contain_text("Error from history alone")


def test_a_new_plant_gets_from_a_blank_form_to_a_back_tests_verdict(page, make_key):
    key = make_key("admin", ["atoll"])
    page.goto("/")
    sign_in(page, key)
    press(page, "Add a site")
    figures = {
        "Site id": "atoll",
        "Step (min)": "180",
        "Fuel price": "1.4",
        "Generators 1: Most": "80",
        "Storages 1: Most discharge": "60",
        "Storages 1: Capacity": "400",
        "Renewables 1: Rated": "120",
    }
    for label, value in figures.items():
        page.get_by_label(label).fill(value)
    expect(page.get_by_label("Storages 1: Most charge")).to_have_attribute("placeholder", "−60")
    press(page, "Generators 1: Add fuel use")
    for point, litres in enumerate(["8", "13", "18", "23"], 1):
        page.get_by_label(f"fuel use: L an hour, point {point}").fill(litres)
    expect(page.get_by_label("fuel use, plotted").locator("canvas")).to_be_visible()
    press(page, "Add the site")

    hours = range(0, 24 * 6, 3)
    rows = [
        f"2024-05-{1 + h // 24:02}T{h % 24:02}:00Z;{30 + h % 7};{max(0, 90 - 15 * abs(h % 24 - 12))}"
        for h in hours
    ]
    file = {
        "name": "a.csv",
        "mimeType": "text/csv",
        "buffer": "\n".join(["time;Demand;PV out", *rows]).encode(),
    }
    page.get_by_label("CSV file").set_input_files(file)
    expect(region(page, "Upload history")).to_contain_text("2024-05-01T03:00Z")
    page.get_by_label("Column for load").select_option("Demand")
    page.get_by_label("Column for solar").select_option("PV out")
    press(page, "Upload")
    expect(region(page, "Stored history")).to_contain_text("load: no gap or fault")
    follow(page, "See the forecast")
    follow(page, "Next: back-test it")
    page.get_by_label("Days").fill("1")
    press(page, "Start the back-test")
    expect(region(page, "Latest back-test")).to_contain_text(
        re.compile(r"islandmpc cost .* It burnt [\d.]+ L")
    )
    page.refusals = {401}


def test_now_and_next_tells_what_runs_and_an_alarm_is_acknowledged_on_a_phone(page, client, site):
    decided(client, site, quick_poll(energy=0.1, wind=0.0, simulated=True))
    page.set_viewport_size({"width": 390, "height": 800})
    visit(page, site)
    expect(page.locator(".headline")).to_have_text(
        re.compile(r"^Diesel runs, likely until .*; battery lowest, \d+.%, at"), use_inner_text=True
    )
    expect(region(page, "Now")).to_contain_text("diesel starts because")
    follow(page, "Alarms")
    page.get_by_label("Your name").fill(MARKUP)
    wait_until(lambda: client.get(f"{site}/alarms").json()["items"])
    page.reload()
    press(page, "Acknowledge")
    expect(region(page, "Standing")).to_contain_text(f"Acknowledged by {MARKUP}")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
