import csv

from playwright.sync_api import expect

from tests.app.console.actions import MARKUP, follow, press, region, sign_in, visit
from tests.app.polls import PAPER, decided, quick_poll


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
