from playwright.sync_api import expect

from tests.browser.test_every_screen import faults_of
from tests.builders import customer
from tests.grids import cable, street


def test_a_planner_finds_the_overload_and_sees_the_market_mend_it(page, site):
    node = "<img src=x> & %{y}"
    battery = {"capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50, "initial_kwh": 0}
    homes = [
        customer("Roof", node=node, x_km=0.2, generation_kwh=[0.0, 130.0, 0.0]),
        customer("Store", node="a1", x_km=0.1, demand_kwh=[5.0, 0.0, 60.0], battery=battery),
    ]
    document = street(homes, [cable("busbar", "a1", rating_a=150), cable("a1", node)])
    scenario_id = site.api("scenarios/", document)["id"]
    settings = {"batteries": "flattest"}
    run_id = site.start_run(scenario_id, "sharing", settings=settings)
    assert site.wait_for_run(run_id)["status"] == "finished"
    page.goto(f"{site.url}/runs/{run_id}/outcomes/result/")
    page.get_by_role("link", name="See cables and voltages").click()

    state, drawing = page.locator("#state"), page.locator("#grid-drawing")
    expect(state).to_contain_text("With this market at 01:00, every limit is kept")
    expect(drawing).to_contain_text(node)
    page.get_by_role("radio", name="Homes alone").check()
    expect(state).to_contain_text("the transformer is overloaded, 1 cable is overloaded")
    expect(drawing).to_contain_text("%, overloaded")
    page.locator("#time-slider").fill("2")
    expect(state).to_contain_text("Homes alone at 02:00, every limit is kept")
    page.locator("#violations [data-case=alone]").first.click()
    expect(state).to_contain_text("Homes alone at 01:00")
    page.get_by_role("radio", name="Map").check()
    expect(drawing).to_contain_text("East (km)")
    assert faults_of(page) == []
