"""An operator watches a matching run and decides."""

import re
import signal

from playwright.sync_api import expect

from benchmarks.site import Site
from tests.builders import customer, scenario_document
from tests.services.runs import BRIEF, ENDLESS

# Notes each different picture that the two charts draw, and survives the final reload.
RECORD_CHARTS = """
setInterval(() => {
  for (const id of ["front-chart", "price-chart"]) {
    const chart = document.getElementById(id);
    if (chart?.data && document.getElementById("run-progress")) {
      window.notePicture(id, JSON.stringify(chart.data.map((trace) => trace.y)));
    }
  }
}, 20);
"""
HOSTILE = '<img src=x onerror="alert(1)"><b>%{y}</b>'


def run_id_of(page):
    return int(re.search(r"/runs/(\d+)/", page.url).group(1))


def open_run(page, site, scenario_id, **body):
    run_id = site.start_run(scenario_id, **body)
    page.goto(f"{site.url}/runs/{run_id}/")
    return run_id


def test_a_new_user_runs_the_example_watches_it_and_commits_c(page, site):
    pictures = {"front-chart": set(), "price-chart": set()}
    page.expose_function("notePicture", lambda chart, picture: pictures[chart].add(picture))
    page.add_init_script(RECORD_CHARTS)

    page.get_by_role("button", name="Run the example").click()
    page.get_by_role("button", name="A Best for buyers").click()
    expect(page.locator("#preview")).to_contain_text("Preview of solution A")
    assert min(map(len, pictures.values())) > 1
    run_id = run_id_of(page)
    assert site.api(f"runs/{run_id}/")["decision"] is None

    page.get_by_role("button", name="C Balanced").click()
    page.get_by_label("Note").fill("Fair to both sides")
    page.get_by_role("button", name="Commit solution C").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Solution C Decided")
    decision = site.api(f"runs/{run_id}/decision/")
    assert (decision["point"], decision["note"]) == ("C", "Fair to both sides")
    outcomes = site.api(f"runs/{run_id}/result/")["outcomes"]
    assert outcomes["B"]["seller_benefit"] >= 1.1 * outcomes["A"]["seller_benefit"]

    page.get_by_role("link", name="Trades", exact=True).click()
    page.get_by_role("slider", name="Time").fill("48")
    expect(page.locator("#time-shown")).to_have_text("12:00")
    page.get_by_role("link", name="Downloads", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Contracts as CSV").click()
    assert (
        len(download.value.path().read_text().splitlines()) == len(outcomes["C"]["contracts"]) + 1
    )


def test_any_point_of_the_front_is_previewed_by_click_or_keyboard_and_committed(page, site):
    scenario = site.api("scenarios/", scenario_document(market={"operator_discretion": 0.5}))
    run_id = open_run(page, site, scenario["id"])
    expect(page.locator("#preview")).to_contain_text("solution C")
    points = page.locator("#front-chart .trace").first.locator(".point")
    point = points.nth(points.count() // 4)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
    expect(page.locator("#preview")).to_contain_text("Preview of point")

    following = int(page.get_by_role("slider").input_value()) + 1
    page.get_by_role("slider").press("ArrowRight")
    page.get_by_role("button", name=f"Commit point {following}").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Point {following} Decided")
    assert site.api(f"runs/{run_id}/decision/")["point"] == following


def test_a_reload_in_mid_run_loses_nothing_and_cancel_offers_a_retry(page, site):
    open_run(page, site, site.scenario_id("ES4"), settings=ENDLESS)
    expect(page.locator("#front-chart .point").first).to_be_visible()
    page.reload()
    expect(page.locator("#front-chart .point").first).to_be_visible()
    expect(page.locator("#price-chart .legend")).to_contain_text("Market price")
    page.get_by_role("button", name="Cancel the run").click()
    expect(page.get_by_role("button", name="Retry with the same inputs")).to_be_visible()


def test_names_stay_text_in_pages_and_charts(page, site):
    homes = [
        customer(HOSTILE, feeder=HOSTILE, demand_kwh=[2, 2]),
        customer("Seller", feeder=HOSTILE, generation_kwh=[1, 3]),
    ]
    document = scenario_document(homes, name=HOSTILE, currency="<b>€", feeders=[{"name": HOSTILE}])
    scenario_id = site.api("scenarios/", document)["id"]
    page.goto(f"{site.url}/scenarios/{scenario_id}/")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    expect(page.locator("#map-chart .legendtext").first).to_have_text(HOSTILE)
    open_run(page, site, scenario_id)
    expect(page.locator(".solution").first).to_contain_text(HOSTILE)
    expect(page.locator("#front-chart .xtitle")).to_have_text("What all buyers pay (<b>€)")
    page.get_by_role("link", name="See its contracts").click()
    page.get_by_role("link", name="Grid", exact=True).click()
    expect(page.locator("#feeder-chart .legendtext").first).to_have_text(HOSTILE)
    assert page.locator("main img, main b").count() == 0


def test_an_open_page_recovers_by_itself_after_everything_is_killed(blank_page, tmp_path):
    page = blank_page
    with Site(tmp_path, workers=0) as site:
        page.goto(site.sign_in_link())
        open_run(page, site, site.scenario_id("ES4"), settings=BRIEF)
        expect(page.locator("#run-message")).to_contain_text("Waiting for a free worker")
        site.stop(signal.SIGKILL)
        expect(page.locator("#run-offline")).to_be_visible()
        site.workers = 1
        site.start()
        expect(page.get_by_role("button", name="Commit solution C")).to_be_visible()
        page.close()
    page.errors[:] = [
        error
        for error in page.errors
        if "net::ERR_CONNECTION" not in error and "WebSocket" not in error
    ]
