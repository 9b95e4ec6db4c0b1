from playwright.sync_api import expect

from tests.builders import customer
from tests.matching.posted_price_cases import market, seller


def test_an_operator_watches_the_evolution_looks_up_a_buyer_and_opens_the_outcome(page, site):
    page.goto(f"{site.url}/scenarios/{site.scenario_id('Posted prices')}/run/")
    page.get_by_role("radio", name="Posted prices").check()
    algorithm = page.locator("[name=posted-price-algorithm]")
    expect(algorithm).to_have_value("lp")
    algorithm.select_option("evolution")
    page.get_by_role("button", name="Start the run").click()

    expect(page.locator("#run-message")).to_contain_text("Generation")
    expect(page.locator("#cost-chart .js-line")).to_have_count(1)
    expect(page.locator("#price-chart .legend")).to_contain_text("Mean offer")

    expect(page.get_by_text("against the best greedy solution")).to_be_visible()
    page.locator("#interest-form input").fill("Buyer 3")
    page.get_by_role("button", name="Look up").click()
    page.locator("#interest-slider").fill("5")
    expect(page.locator("#interest-table")).to_contain_text("At 05:00, Buyer 3 on Region 3")
    expect(page.locator("#interest-table tbody tr")).to_have_count(26)

    page.get_by_role("link", name="Bills, feeder loads and downloads").click()
    page.get_by_role("link", name="Trades", exact=True).click()
    expect(page.locator("#map-note")).to_contain_text("contracts in this interval")


def test_on_a_phone_names_stay_text_and_the_page_does_not_scroll_sideways(page, site):
    name = "<img src=x> & %{y}"
    document = market([customer(demand_kwh=[2]), seller(name, 1, [5], 0.1)])
    scenario_id = site.api("scenarios/", document)["id"]
    run_id = site.start_run(scenario_id, "posted-price", settings={"algorithm": "lp"})
    assert site.wait_for_run(run_id)["status"] == "finished"
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{site.url}/runs/{run_id}/")

    expect(page.locator("#cost-chart .bars .point")).to_have_count(1)
    # The seller, the highest, lowest and mean offer, and the two edges of the band.
    expect(page.locator("#price-chart .scatterlayer .point")).to_have_count(6)
    page.get_by_role("button", name="Look up").click()
    expect(page.locator("#interest-table")).to_contain_text(name)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_nothing_can_be_entered_before_the_script_that_would_answer_has_run(page, site):
    document = market([customer(demand_kwh=[2]), seller("Seller", 1, [5], 0.1)])
    scenario_id = site.api("scenarios/", document)["id"]
    run_id = site.start_run(scenario_id, "posted-price", settings={"algorithm": "lp"})
    site.wait_for_run(run_id)
    held = []
    page.route("**/plotly.min.js", lambda route: held.append(route))
    with page.expect_request("**/plotly.min.js"):
        page.goto(f"{site.url}/runs/{run_id}/", wait_until="commit")
    expect(page.get_by_role("button", name="Look up")).to_be_disabled()
    expect(page.locator("#interest-slider")).to_be_disabled()
    held[0].continue_()
    expect(page.locator("#interest-slider")).to_be_enabled()
