import numpy as np
from playwright.sync_api import expect

from tests.builders import customer, scenario_document

DAYS, SPIKE = 120, 96 * 29 + 50  # the spike is on 30 October, which has 25 hours
POINTS_OF_THE_FLOW = """() => {
  const { data } = document.getElementById("grid-chart");
  const { x, y } = data.findLast((trace) => trace.name === "With this market");
  return { count: x.length, highest: Math.max(...y) };
}"""


def test_a_long_outcome_opens_on_its_peaks_and_zooms_to_single_intervals(page, site):
    demand_kwh = np.full(96 * DAYS, 0.5)
    demand_kwh[SPIKE] = 25
    homes = [
        customer("Buyer", demand_kwh=demand_kwh.tolist()),
        customer("Seller", generation_kwh=[0.25] * len(demand_kwh)),
    ]
    document = scenario_document(homes, start="2016-10-01T00:00:00+02:00", interval_minutes=15)
    run_id = site.start_run(site.api("scenarios/", document)["id"], "sharing")
    site.wait_for_run(run_id)
    page.goto(f"{site.url}/runs/{run_id}/outcomes/result/")
    tabs = page.get_by_role("navigation", name="Parts of this outcome")
    expect(page.locator("#grid-chart .xtick text").first).to_be_visible()
    expect(page.locator("#carpet-chart")).to_be_empty()
    for tab, chart in (
        ("Grid", "carpet"),
        ("Grid", "duration"),
        ("Money", "months"),
        ("Summary", "grid"),
    ):
        tabs.get_by_role("link", name=tab).click()
        expect(page.locator(f"#{chart}-chart .xtick text").first).to_be_visible()
    assert page.evaluate(POINTS_OF_THE_FLOW) == {"count": 2 * DAYS, "highest": 99}

    hint = page.locator("#span-picker .hint")
    page.get_by_label("or the day").fill("2016-10-30")
    expect(page.locator("#grid-chart .xtick").first).to_have_text("30 Oct")
    expect(hint).to_contain_text("Every interval is shown")
    assert page.evaluate(POINTS_OF_THE_FLOW) == {"count": 100, "highest": 99}

    page.get_by_label("Charts show").select_option("The whole span")
    expect(page.locator("#grid-chart .xtick").first).to_have_text("Oct 2016")
    page.locator("#grid-chart").scroll_into_view_if_needed()
    area = page.locator("#grid-chart .nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.6 * area["width"], area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.66 * area["width"], area["y"] + 50, steps=3)
    page.mouse.up()
    expect(hint).to_contain_text("Every interval is shown")
    tabs.get_by_role("link", name="Trades").click()
    expect(page.locator("#price-chart .xtick").first).to_contain_text("Dec")
    assert page.evaluate(POINTS_OF_THE_FLOW)["highest"] == 1


def test_each_tab_has_an_address_and_those_from_before_the_tabs_still_lead_there(page, site):
    run_id = site.start_run(site.api("scenarios/", scenario_document())["id"], "sharing")
    site.wait_for_run(run_id)
    address, bills = f"{site.url}/runs/{run_id}/outcomes/result/", page.locator("#bills tbody tr")
    page.goto(f"{address}?q=Seller#bills")
    expect(bills).to_be_visible()
    expect(page).to_have_url(f"{address}money/?q=Seller#bills")
    page.get_by_role("link", name="Go to the decision").click()
    expect(page.get_by_role("button", name="Commit this outcome")).to_be_visible()
    expect(bills).to_be_hidden()
    page.go_back()
    expect(bills).to_be_visible()
    page.get_by_role("link", name="Downloads", exact=True).click()
    page.reload()
    expect(page.get_by_role("link", name="Bills as CSV")).to_be_visible()
