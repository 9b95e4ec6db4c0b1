from playwright.sync_api import expect

from negotiation.examples.paper_homes import paper_homes
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, job


def legend(page, chart):
    return page.locator(f"#{chart}-chart .legend")


def open_finished(page, site, document, **settings):
    run_id = site.start_run(
        site.api("scenarios/", document)["id"], "negotiation", settings=settings
    )
    assert site.wait_for_run(run_id)["status"] == "finished"
    page.goto(f"{site.url}/runs/{run_id}/")


def test_an_operator_watches_a_run_and_accepts_it_with_a_note(page, site):
    # Enough intervals for the run to outlast the loading of its page.
    scenario_id = site.api("scenarios/", paper_homes(30, days=11, interval_minutes=15))["id"]
    page.goto(f"{site.url}/scenarios/{scenario_id}/run/")
    page.get_by_role("radio", name="Prosumer negotiation").check()
    page.get_by_role("button", name="Start the run").click()

    expect(page.locator("#run-message")).to_contain_text("Negotiating interval")
    expect(page.locator("#talks-summary")).to_contain_text("agreed in")
    expect(legend(page, "offers")).to_contain_text("Aggregator")
    expect(legend(page, "load")).to_contain_text("Negotiated")

    expect(page.locator("#agreement")).to_contain_text("They agreed in every interval.")
    expect(page.locator(".chart.js-plotly-plot")).to_have_count(9)
    expect(page.locator("#schedule-note")).to_contain_text("Choose a day")
    page.locator("#span-picker input").fill("2026-06-23")
    expect(page.locator("#schedule-chart")).to_contain_text("Dishwasher")
    expect(page.locator("#interval-shown")).to_contain_text("23 Jun")
    run_id = page.url.rstrip("/").rpartition("/")[2]

    page.get_by_label("Note (optional)").fill("The peak is halved.")
    page.get_by_role("button", name="Accept the outcome").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Decided")
    assert site.api(f"runs/{run_id}/decision/")["note"] == "The peak is halved."


def test_any_interval_and_home_can_be_looked_into(page, site):
    homes = [
        customer("Mill", demand_kwh=[2.0, 3.0, 1.0], appliances=[job([1], 0, 3, "<i>Saw</i>")]),
        customer("Barn", generation_kwh=[9.0, 1.0, 0.0], battery=battery(4, 1)),
    ]
    open_finished(page, site, scenario_document(homes, name="Saw Lane"))
    expect(page.locator("#schedule-chart")).to_contain_text("<i>Saw</i>")
    expect(page.locator("#home-battery")).to_be_hidden()
    page.locator("#home-choice").select_option(label="Barn")
    expect(page.locator("#home-bill")).to_contain_text("It earns")
    expect(page.locator("#schedule-note")).to_contain_text("no appliance")
    expect(legend(page, "home-battery")).to_be_visible()

    page.locator("#interval-slider").fill("0")
    expect(page.locator("#talks-summary")).to_contain_text("At 00:00: agreed")
    expect(page.locator("#offers-chart")).to_contain_text("Sellers' price")

    plot = page.locator("#load-chart .nsewdrag")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.click(box["x"] + box["width"] * 5 / 6, box["y"] + box["height"] / 2, delay=100)
    expect(page.locator("#interval-shown")).to_have_text("02:00")
    expect(page.locator("#offers-chart")).to_contain_text("Buyers' price")


def test_failed_talks_show_on_a_phone(page, site):
    page.set_viewport_size({"width": 390, "height": 800})
    document = scenario_document([customer(demand_kwh=[2.0])], name="One hour")
    open_finished(page, site, document, max_rounds=2)
    expect(page.locator("#talks-summary")).to_contain_text("no deal after 2 rounds")
    expect(legend(page, "load")).to_contain_text("Talks failed")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
