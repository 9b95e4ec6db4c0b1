from copy import deepcopy

import numpy as np
import pytest

from marketsite.market.errors import InputError
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff
from tests.market.steering.homes import run, street
from tests.market.steering.test_ac_limits import AC, cabled, violation_hours

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORECAST = {"foresight": "forecast"}
ALL_TERMS = ("fee", "wear", "capacity", "participation", "dates", "readings", "tariffs")
EDTS = [{"name": "f1", "edt_kwh": 10}, {"name": "f2", "edt_kwh": 9}]
WAYS = {
    "plain": (street(0, 80, rating_kva=13), {}),
    "all terms": (street(1, 80, terms=ALL_TERMS, rating_kva=14), {"key": "fixed", "curtail": True}),
    "contracts": (street(2, 60, 2, feeders=EDTS, market={"edt_rule": "contracts"}), {}),
    "cables": (cabled(3, 60), AC | {"curtail": True}),
}


def with_another_future(document, first, seed):
    random, changed = np.random.default_rng(seed), deepcopy(document)
    for home in changed["customers"]:
        count = len(home["demand_kwh"])
        for key in ("demand_kwh", "generation_kwh"):
            later_kwh = random.uniform(0, 9, count - first) * random.integers(2)
            home[key] = [*home.get(key, [0] * count)[:first], *later_kwh]
    return changed


@pytest.mark.parametrize("aim", ["alone", "own", "cheapest", "flattest"])
@pytest.mark.parametrize("way", WAYS)
def test_nothing_depends_on_what_comes_later(way, aim):
    document, settings = WAYS[way]
    settings = (
        settings | FORECAST | {"steering": aim} | ({"curtail": True} if aim == "alone" else {})
    )
    seed = len(way) + len(aim)
    first = int(np.random.default_rng(seed).integers(1, 58))
    one, other = (
        run(each, **settings).operation
        for each in (document, with_another_future(document, first, seed))
    )
    for key in ("load_kwh", "renewable_kwh", "battery_intake_kwh"):
        assert getattr(one, key)[:, :first] == pytest.approx(
            getattr(other, key)[:, :first], abs=1e-9
        )
    assert not np.allclose(one.net_kwh[:, first:], other.net_kwh[:, first:])


def days(day_kwh, count):
    return np.tile(np.array(day_kwh, dtype=float), count).tolist()


def sunny_street(day_count, **keys):
    sun_kwh = [0] * 8 + [6, 8, 10, 14, 14, 10, 8, 6] + [0] * 8
    homes = [
        customer("Roof", generation_kwh=days(sun_kwh, day_count)),
        customer("Flat", demand_kwh=days([1] * 24, day_count)),
        customer("Store", battery=battery(12, 6, efficiency=1)),
    ]
    return scenario_document(homes, market={"edt_rule": "net_flow"}, **keys)


def test_after_one_day_the_battery_keeps_room_for_the_noon_peak():
    document = sunny_street(4, grid={"transformer": {"rating_kva": 10}})
    outcome = run(document, steering="cheapest", **FORECAST)
    excess_kwh = outcome.flows.transformer.excess_kwh.reshape(4, 24).sum(axis=1)
    assert excess_kwh == pytest.approx([6, 0, 0, 0])  # on the first day it is full by ten


def test_a_battery_balances_what_the_forecast_missed():
    document = sunny_street(3)
    document["customers"][1]["demand_kwh"][68] = 5
    outcome = run(document, steering="cheapest", **FORECAST)
    assert outcome.operation.planned_import_kwh[68] == pytest.approx(0)
    assert outcome.flows.total_kwh[68] == pytest.approx(0)
    assert outcome.operation.battery_intake_kwh[2, 68] == pytest.approx(-5)


def test_days_that_repeat_are_steered_as_with_perfect_foresight():
    price = days([0.15] * 6 + [0.3] * 11 + [0.5] * 4 + [0.3] * 3, 10)
    document = with_tariff(sunny_street(10), price, np.array(price) - 0.12)
    perfect, forecast = (run(document, steering="cheapest", **each) for each in ({}, FORECAST))
    week = np.s_[48:216]
    costs = [
        flow_kwh @ np.where(flow_kwh > 0, price[week], np.array(price[week]) - 0.12)
        for flow_kwh in (each.flows.total_kwh[week] for each in (perfect, forecast))
    ]
    assert costs[1] == pytest.approx(costs[0])


def test_doing_worse_than_alone_is_said_and_not_hidden():
    home = customer(demand_kwh=[5.0, 0, 0, 0], battery=battery(10, 10))
    document = with_tariff(scenario_document([home]), [0.1, 0.5, 0.5, 0.5], 0.0)
    outcome = run(document, steering="cheapest", **FORECAST)
    # It buys 10 kWh for a need that never comes, and ends with energy worth the export price.
    assert (outcome.kpis["gain"], outcome.operation.steering.saving) == pytest.approx((-1, -1))


@pytest.mark.parametrize("seed", range(3))
def test_curtailing_live_keeps_the_voltage_and_the_cables(seed):
    document = cabled(seed)
    document["customers"] = [each for each in document["customers"] if "twin" not in each["name"]]
    document["customers"][0].pop("flexible_loads")
    document["customers"][1]["generation_kwh"] = [
        3 * each for each in document["customers"][1]["generation_kwh"]
    ]
    assert violation_hours(run(document)) > 0
    assert violation_hours(run(document, steering="cheapest", curtail=True, **AC, **FORECAST)) == 0


@pytest.mark.parametrize("mechanism", ["matching", "posted-price"])
def test_contract_markets_trade_the_same_executed_schedule(mechanism):
    document = street(0, 30, rating_kva=14)
    settings = {"steering": "cheapest", **FORECAST}
    quick = {"algorithm": "lp"} if mechanism == "posted-price" else {}
    shared, traded = run(document, **settings), run(document, mechanism, **settings, **quick)
    assert np.array_equal(shared.operation.net_kwh, traded.operation.net_kwh)


def test_a_surplus_that_no_plan_expected_is_curtailed_at_a_negative_price():
    home = customer(demand_kwh=[1.0, 1.0], generation_kwh=[0.0, 4.0])
    document = with_tariff(scenario_document([home]), 0.3, -0.1)
    kpis = run(document, steering="own", curtail=True, **FORECAST).kpis
    assert (kpis["curtailed_kwh"], kpis["gain_on_their_own"]) == pytest.approx((3, 0.3))


def test_a_front_refuses_a_forecast():
    with pytest.raises(InputError, match="needs foresight perfect"):
        run(street(0), steering="front", **FORECAST)
