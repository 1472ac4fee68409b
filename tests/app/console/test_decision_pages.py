import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from benchmarks.live_server import wait_until
from tests.app.console.actions import MARKUP, follow, press, region, visit
from tests.app.log import backdate
from tests.app.polls import PAPER, decided, history, quick_poll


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


def test_now_and_next_tells_what_runs_and_an_alarm_is_acknowledged_on_a_phone(page, client, site):
    decided(client, site, quick_poll(energy=0.1, wind=0.0, simulated=True))
    page.set_viewport_size({"width": 390, "height": 800})
    visit(page, site)
    expect(page.locator(".headline")).to_have_text(
        re.compile(r"^Diesel is told to start, likely until .*; battery lowest, \d+.%, at"),
        use_inner_text=True,
    )
    expect(region(page, "Now")).to_contain_text("diesel starts because")
    follow(page, "Alarms")
    page.get_by_label("Your name").fill(MARKUP)
    wait_until(lambda: client.get(f"{site}/alarms").json()["items"])
    page.reload()
    press(page, "Acknowledge")
    expect(region(page, "Standing")).to_contain_text(f"Acknowledged by {MARKUP}")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_first_page_gives_the_thresholds_and_the_autonomy(page, client, put_site):
    site = put_site(PAPER | {"lines": [], "plant_follows": "thresholds"})
    decided(client, site, quick_poll(energy=1.2, wind=0.0))
    visit(page, site)
    expect(region(page, "Now")).to_contain_text(re.compile(r"would last 2\s.*diesel (starts|stops|runs)"))


def test_the_chart_marks_the_levels_of_the_generator_that_starts_first(page):
    backup = {"running": [], "soc_below": 0.14, "for_minutes": 3, "run": ["large"]}
    switching = [
        backup,
        {"running": [], "soc_below": 0.15, "run": ["small"]},
        {"running": ["small"], "soc_above": 0.3, "for_minutes": 1, "run": []},
        {"running": ["large"], "soc_above": 0.17, "for_minutes": 1, "run": []},
    ]
    page.goto("/")
    names = page.evaluate(
        """async (decision) => {
            const { levels } = await import("/console/charts/ahead.js");
            return levels(decision, { start: 0, end: 6 }).map(({ name }) => name);
        }""",
        {"thresholds": {"switching": switching}, "setpoints": {}},
    )
    assert [re.findall(r"\d+", name) for name in names] == [["15"], ["30"]]
