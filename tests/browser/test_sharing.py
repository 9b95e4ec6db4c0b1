from playwright.sync_api import expect

from tests.browser.test_every_screen import faults_of
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff


def test_an_operator_picks_a_schedule_from_the_front(page, site):
    home = customer(demand_kwh=[0.0, 8.0], battery=battery(8, 8, efficiency=1))
    scenario = site.api("scenarios/", with_tariff(scenario_document([home]), [0.1, 0.4], 0.0))
    request = {"scenario": scenario["id"], "mechanism": "sharing"}
    run = site.api("runs/", request | {"settings": {"batteries": "front"}})
    page.goto(f"{site.url}/runs/{run['id']}/")
    expect(page.locator("#preview")).to_contain_text("draws at most 6.00 kW")
    assert not faults_of(page)
    page.get_by_role("button", name="B Easiest on the grid").click()
    expect(page.locator("#preview")).to_contain_text("draws at most 4.00 kW")
    page.get_by_role("button", name="Commit solution B").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Solution B")
