"""Follows links through the whole site and checks each kind of page that it finds."""

import re
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from benchmarks.site import wait_for
from tests.builders import customer, scenario_document

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 740}
NOT_A_PAGE = re.compile(r"^/api/(?!docs)|\.(csv|xlsx|json|html)/?$")
BATTERY = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2}
STREET = scenario_document(
    [
        customer(
            "Buyer",
            demand_kwh=[2, 3, 6],
            appliances=[{"name": "Washer", "power_kw": [1], "start": 0, "deadline": 3}],
        ),
        customer("Seller", x_km=1, generation_kwh=[6, 3, 0], battery=BATTERY),
    ],
    name="Every screen",
    feeders=[{"name": "f1", "edt_kwh": 5}],
    market={"operator_discretion": 0.3},
)
CHARTS_ARE_DRAWN = """[...document.querySelectorAll(".chart")]
  .every((chart) => !chart.checkVisibility() || chart.childElementCount)
  && !document.querySelector("#swagger-ui:not(:has(.opblock))")"""
FITS_THE_WINDOW = "document.documentElement.scrollWidth <= innerWidth"


def faults_of(page):
    faults = []
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        wait_for(lambda: page.evaluate(CHARTS_ARE_DRAWN), f"the charts of {page.url}", 60)
        wait_for(lambda: page.evaluate(FITS_THE_WINDOW), f"{page.url} to fit {size}", 20)
        faults += [
            (page.url, violation["id"], violation["nodes"][0]["html"][:200])
            for violation in Axe().run(page).response["violations"]
            if violation["impact"] in ("serious", "critical")
        ]
    return faults


def test_every_screen_fits_a_phone_and_has_no_serious_accessibility_fault(page, site):
    scenario_id = site.api("scenarios/", STREET)["id"]
    run_ids = [site.start_run(scenario_id, each["name"]) for each in site.api("mechanisms/")]
    vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    study = {"scenario": scenario_id, "mechanism": "matching", "vary": vary, "seeds": 2}
    study_id = site.api("studies/", study)["id"]
    what_if = {"scenario": scenario_id, "sizes": [5], "cost_per_unit": 400}
    what_if_id = site.api("studies/what-if/", what_if)["id"]
    for run_id in run_ids:
        assert site.wait_for_run(run_id)["status"] == "finished"
    wait_for(lambda: site.api(f"studies/{study_id}/")["status"] == "finished", "the study")
    wait_for(lambda: site.api(f"studies/{what_if_id}/")["status"] == "finished", "the what-if")

    def kind_of(path):
        """Pages that differ only in an id are one kind, but each mechanism's run is its own."""
        if "/statements/" in path:
            return "/statements/"
        if shared_tab := re.search(
            r"/outcomes/\w+(/(money|load|devices|downloads|report)/)$", path
        ):
            return shared_tab[1]
        is_own_run = path.startswith(tuple(f"/runs/{run_id}/" for run_id in run_ids))
        return re.sub(r"/[ABC]/$", "/C/", path) if is_own_run else re.sub(r"\d+|[ABC]", "N", path)

    waiting = [f"/scenarios/{scenario_id}/", f"/studies/{study_id}/", "/", "/accounts/login/"]
    waiting.append(f"/studies/{what_if_id}/")
    seen, faults = {*map(kind_of, waiting), "/runs/N/", "/runs/N/outcomes/N/"}, []
    while waiting:
        assert page.goto(site.url + waiting.pop(0)).ok
        faults += faults_of(page)
        for link in page.eval_on_selector_all("a[href]", "links => links.map((a) => a.href)"):
            path = urlsplit(link).path
            is_new_page = not NOT_A_PAGE.search(path) and kind_of(path) not in seen
            if link.startswith(site.url) and is_new_page:
                seen.add(kind_of(path))
                waiting.append(path)
    assert not faults, "\n".join(map(str, faults))
    assert {
        "/statements/",
        "/devices/",
        "/scenarios/N/what-if/",
        "/scenarios/N/customers/N/",
        "/scenarios/N/compare/",
        "/users/N/",
    } <= seen


def test_times_on_a_chart_thin_out_when_the_window_narrows(page, site):
    page.goto(f"{site.url}/scenarios/{site.scenario_id('SimBench')}/")
    times = page.locator("#energy-chart .xtick")
    expect(times).to_have_count(6)
    page.set_viewport_size(PHONE)
    expect(times).to_have_text(["00:00", "06:00", "12:00", "18:00"])


def test_a_flat_line_is_drawn_flat_despite_floating_point_error(page, site):
    page.goto(f"{site.url}/scenarios/{site.scenario_id('SimBench')}/")
    expect(page.locator("#price-chart .ytick").first).to_be_visible()
    lowest, highest = page.evaluate("""async () => {
      const { drawOverTime, timeLine } = await import("/static/js/charts.js");
      const line = timeLine("Price", [0.3, 0.1 + 0.2, null], "#000");
      return (await drawOverTime("price-chart", [line], "Price")).layout.yaxis.range;
    }""")
    assert highest - lowest > 0.01


def test_a_newcomer_sets_a_password_signs_in_and_decides_by_keyboard_alone(blank_page, site):
    page, password = blank_page, "a phrase of my own"
    run_id = site.start_run(site.api("scenarios/", STREET)["id"])
    site.add_user("newcomer", "operator")
    page.goto(site.sign_in_link("newcomer"))

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(60):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")

    def press(role, name):
        tab_to(page.get_by_role(role, name=name))
        page.keyboard.press("Enter")

    def fill_in(first_label, *texts):
        tab_to(page.get_by_label(first_label, exact=True))
        for text in texts:
            page.keyboard.type(text)
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")

    press("link", "Set one")
    fill_in("New password", password, password)
    expect(page.get_by_text("Your password is set")).to_be_visible()
    press("button", "Sign out")
    fill_in("Username", "newcomer", password)
    expect(page.get_by_role("heading", name="What needs you")).to_be_visible()
    site.wait_for_run(run_id)
    page.goto(f"{site.url}/runs/{run_id}/")
    press("button", "B Best for sellers")
    press("button", "Commit solution B")
    expect(page.get_by_role("heading", level=1)).to_have_text("Solution B Decided")
