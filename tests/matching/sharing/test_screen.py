from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff


def text_of(response):
    assert response.status_code == 200
    return " ".join(response.content.decode().split())


def test_the_page_says_who_loses_by_a_price_outside_the_band(finished_run, operator):
    document = scenario_document(grid={"transformer": {"rating_kva": 1.5}})
    run = finished_run(document, "sharing", {"price_rule": "fixed", "local_price": 0.8})
    page = text_of(operator.get(f"/runs/{run.pk}/"))
    assert "1 member is worse off</strong> than with no sharing: Buyer by 1.50 EUR" in page
    assert "Buyers pay more than the retailer asks for 3.00 kWh" in page
    assert page.index("The transformer carries 1.00 kWh more") < page.index("worse off")
    statement = f"/runs/{run.pk}/outcomes/result/statements/1/"
    assert f'<a href="{statement}">Seller</a>' in page
    assert "Statement for Seller" in text_of(operator.get(statement))
    assert "What each member gets" in text_of(operator.get(f"/runs/{run.pk}/outcomes/result/"))


def test_a_fixed_rule_without_a_price_starts_no_run(finished_run, operator):
    earlier = finished_run(scenario_document(), "sharing")
    request = {"scenario": earlier.scenario_id, "mechanism": "sharing"}
    request["settings"] = {"price_rule": "fixed"}
    answer = operator.post("/api/v1/runs/", request)
    assert (answer.status_code, earlier.scenario.runs.count()) == (400, 1)
    assert "local_price" in answer.content.decode()


def test_the_result_has_each_members_local_energy(finished_run, operator):
    run = finished_run(scenario_document(), "sharing")
    outcome = operator.get(f"/api/v1/runs/{run.pk}/result/").json()["outcomes"]["result"]
    buyer, seller = outcome["customers"]
    assert (buyer["bought_kwh"], seller["sold_kwh"]) == ([2, 1], [2, 1])
    assert buyer["sharing"]["received_kwh"] == outcome["shared_kwh"] == 3


def test_any_point_of_a_front_is_previewed_and_committed(finished_run, operator):
    home = customer(demand_kwh=[0.0, 8.0], battery=battery(8, 8, efficiency=1))
    document = with_tariff(scenario_document([home]), [0.1, 0.4], 0.0)
    run = finished_run(document, "sharing", {"batteries": "front"})
    assert "Easiest on the grid" in text_of(operator.get(f"/runs/{run.pk}/"))
    peak_kw = operator.get(f"/api/v1/runs/{run.pk}/result/").json()["front"][3]["peak_kw"]
    assert (
        f"{peak_kw:.2f} kW" in operator.get(f"/runs/{run.pk}/data/preview/?point=3").json()["html"]
    )
    charts = operator.get(f"/runs/{run.pk}/data/charts/?point=3").json()
    assert charts["flow"]["kwh"] == [peak_kw, 8 - peak_kw]
    operator.post(f"/api/v1/runs/{run.pk}/decision/", {"point": 3})
    assert run.decisions.get().point == 3
