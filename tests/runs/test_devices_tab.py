from marketsite.runs.models import Run
from marketsite.runs.registry import result_of
from marketsite.web.display import money
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff
from tests.runs.test_answer import text_of
from tests.support import compute_now


def devices_tab(client, run):
    return client.get(f"/runs/{run.pk}/outcomes/result/devices/").text


def test_a_car_is_shown_alone_and_steered(finished_run, analyst):
    car = {"name": "Car", "kind": "car", "use_kwh": [6, 0], "max_kw": 6, "later_hours": 1}
    home = customer(demand_kwh=[1, 1], flexible_loads=[car])
    document = with_tariff(scenario_document([home]), [0.9, 0.1], 0.0)
    run = finished_run(document, "sharing", {"steering": "own"})
    assert "Cars: power" in devices_tab(analyst, run)
    (cars,) = analyst.get(f"/runs/{run.pk}/data/outcome-devices/").json()["kinds"]
    assert (cars["alone"]["kw"], cars["steered"]["kw"]) == ([6, 0], [0, 6])
    second = analyst.get(f"/runs/{run.pk}/data/outcome-devices/?first=1").json()
    assert (second["times"], second["kinds"][0]["steered"]["day_kw"]) == (["01:00"], [6])


def test_wear_is_a_step_from_cash_to_gain(finished_run, analyst):
    worn = battery(efficiency=1, capacity_kwh=10) | {"wear_per_kwh": 0.1}
    homes = [customer("Owner", demand_kwh=[0, 4], battery=worn)]
    document = with_tariff(scenario_document(homes), [0.1, 0.9], 0.0)
    page = devices_tab(analyst, finished_run(document, "sharing", {"steering": "cheapest"}))
    assert "0.40 full cycles on average. Their wear costs 0.400 EUR" in text_of(page, "batteries")
    assert "−0.400 EUR −0.400 EUR In all 2.80 EUR 2.80 EUR" in text_of(page, "gain")


def test_those_who_are_curtailed_are_listed_with_the_limit_that_binds(finished_run, analyst):
    homes = [customer("Roof", generation_kwh=[10, 6]), customer("Flat", demand_kwh=[1, 1])]
    document = scenario_document(homes, grid={"transformer": {"rating_kva": 5}})
    page = devices_tab(analyst, finished_run(document, "sharing", {"curtail": True}))
    assert "Roof 4.00 25.0 %" in text_of(page, "curtailed")
    assert "4.00 kWh of generation are curtailed" in text_of(page, "answer")
    assert "Flat" not in text_of(page, "curtailed")
    assert "The transformer's rating" in text_of(page, "binding")


def test_the_cost_of_not_knowing_is_worked_out_once_on_request(finished_run, analyst, client_of):
    homes = [customer("Owner", demand_kwh=[0, 1], battery=battery(efficiency=1))]
    document = with_tariff(scenario_document(homes), [0.1, 0.9], 0.0)
    run = finished_run(document, "sharing", {"steering": "cheapest", "foresight": "forecast"})
    page = devices_tab(analyst, run)
    assert "Planned against actual flow" in page
    assert "on forecasts from past days" in text_of(page, "answer")
    assert "Run it with perfect foresight" not in devices_tab(client_of("reader"), run)
    for _ in range(2):
        answer = analyst.submit(f"/runs/{run.pk}/outcomes/result/hindsight/", follow=True)
    assert "is working it out" in answer.text
    perfect = compute_now(Run.objects.exclude(pk=run.pk).get())
    assert (perfect.snapshot_id, perfect.settings["foresight"]) == (run.snapshot_id, "perfect")
    # Knowing of the 1 kWh that the second hour needs saves 0.80. The first hour cannot guess that.
    gain = result_of(run).open("result").kpis["gain"]
    assert gain < 0.79
    shown = text_of(devices_tab(analyst, run), "not-knowing")
    assert f"the gain would be {0.8 - gain:.3f} EUR higher" in shown
    assert f"Of that, from steering {money(gain, 'EUR')} 0.800 EUR" in shown
    assert analyst.submit(f"/runs/{perfect.pk}/outcomes/result/hindsight/").status_code == 409
