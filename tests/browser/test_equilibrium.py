from playwright.sync_api import expect

from negotiation.examples.three_homes import three_homes
from tests.builders import customer, scenario_document


def legend(page, chart):
    return page.locator(f"#{chart}-chart .legend")


def open_finished(page, site, document, **settings):
    run_id = site.start_run(
        site.api("scenarios/", document)["id"], "equilibrium", settings=settings
    )
    assert site.wait_for_run(run_id)["status"] == "finished"
    page.goto(f"{site.url}/runs/{run_id}/")


def test_an_operator_watches_a_run_and_accepts_it_with_a_note(page, site):
    # Enough homes for the run to outlast the loading of its page.
    scenario_id = site.api("scenarios/", three_homes(15, home_count=500))["id"]
    page.goto(f"{site.url}/scenarios/{scenario_id}/run/")
    page.get_by_role("radio", name="Home-microgrid equilibrium").check()
    page.get_by_role("button", name="Start the run").click()

    expect(page.locator("#run-message")).to_contain_text("Clearing the market: interval")
    expect(legend(page, "convergence")).to_contain_text("Latest:")
    expect(legend(page, "price")).to_contain_text("Clearing price")

    expect(page.locator("#stability")).to_contain_text("Stable.")
    expect(page.locator("#fairness")).to_contain_text("No home loses.")
    expect(page.locator(".chart.js-plotly-plot")).to_have_count(8)
    run_id = page.url.rstrip("/").rpartition("/")[2]

    page.get_by_label("Note (optional)").fill("Stable all day.")
    page.get_by_role("button", name="Accept the outcome").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Decided")
    assert site.api(f"runs/{run_id}/decision/")["note"] == "Stable all day."


def test_any_home_and_interval_can_be_looked_into(page, site):
    battery = {"capacity_kwh": 4, "charge_kw": 1, "discharge_kw": 1}
    homes = [
        customer("<i>Mill</i>", demand_kwh=[2.0, 3.0, 1.0]),
        customer("Barn", generation_kwh=[4.0, 1.0, 0.0], battery=battery),
    ]
    open_finished(page, site, scenario_document(homes, name="Mill Lane"))
    expect(page.locator("#payoff-chart")).to_contain_text("<i>Mill</i>")
    expect(legend(page, "dispatch")).not_to_contain_text("Neighbours")

    page.get_by_role("link", name="<i>Mill</i>").click()
    expect(page.locator("#charge-note")).to_have_text("There is no battery here.")
    expect(legend(page, "dispatch")).to_contain_text("Neighbours")
    page.locator("#home-choice").select_option(label="Barn")
    expect(page.locator("#charge-note")).to_contain_text("Of 4.00 kWh")
    expect(page.locator("#charge-chart")).to_be_visible()

    for interval in (0, 1, 2):
        page.locator("#interval-slider").fill(str(interval))
        expect(page.locator("#interval-shown")).to_have_text(f"0{interval}:00")
        expect(legend(page, "convergence")).to_contain_text(f"0{interval}:00")


def test_flagged_intervals_show_on_a_phone(page, site):
    page.set_viewport_size({"width": 390, "height": 800})
    open_finished(page, site, three_homes() | {"name": "Cut short"}, max_iterations=1)
    expect(page.locator("#stability")).to_contain_text("Not stable in")
    expect(page.locator("#flags")).to_contain_text("Did not converge in 1 iteration.")
    expect(legend(page, "deviation")).to_contain_text("Flagged")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
