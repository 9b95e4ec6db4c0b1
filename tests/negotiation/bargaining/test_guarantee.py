"""Fees, dear hours, equal homes and rented batteries: who pays for what."""

import numpy as np
import pytest

from matching.examples.simbench import simbench
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, column, job, result_of, tariff


def pair(fee):
    homes = [customer("Buyer", demand_kwh=[3]), customer("Seller", generation_kwh=[1])]
    return scenario_document(homes, market={"local_fee_per_kwh": fee})


def test_the_fee_narrows_what_there_is_to_bargain_over():
    result = result_of(pair(0.05))
    # 1 kWh is netted at 0.20 − 0.05, and 2 kWh come from upstream at 0.3 of 0.20.
    won = result["talks"][0]["price_share"] * (0.6 * 0.15 + 2 * 0.06) / 4
    assert column(result, "bill") == pytest.approx([3 * (0.3 - won), -(0.1 + won)])
    assert (result["ledger"]["fees"], result["kpis"]["gain"]) == pytest.approx((0.05, 0.15))


def test_a_fee_above_the_spread_leaves_all_trade_with_the_retailer():
    result = result_of(pair(0.25))
    assert column(result, "bill") == pytest.approx(column(result, "bill_alone"))
    assert result["kpis"]["local_kwh"] == result["ledger"]["fees"] == 0


def test_without_a_wholesale_discount_homes_still_share_what_netting_saves():
    result = result_of(pair(0), wholesale_discount=0)
    assert result["kpis"]["savings"] == pytest.approx(result["talks"][0]["price_share"] * 0.6 * 0.2)


@pytest.mark.parametrize(("shop_kwh", "last_start"), [(0, 1), (300, 3)])
def test_cars_wait_into_dear_hours_only_as_far_as_the_margin_pays(shop_kwh, last_start):
    cars = [customer(f"Car {n}", appliances=[job([6], 0, 4)]) for n in range(4)]
    homes = [*cars, customer("Shop", demand_kwh=[shop_kwh] * 4)]
    result = result_of(scenario_document(homes, retailers=tariff([0.1, 0.1, 0.4, 0.4], 0.05)))
    starts = [home["appliances"][0]["intervals"][0] for home in result["customers"][:4]]
    assert max(starts) in (last_start, last_start + 1)
    assert result["kpis"]["customers_worse_off"] == 0
    assert (result["refunds"]["total"] > 0) or not shop_kwh


def test_a_home_that_no_refund_can_cover_runs_as_it_would_alone():
    """Its hours are cheap on average, but its turn comes in the one that is not."""
    home = customer(demand_kwh=[0] * 4, appliances=[job([6], 0, 4)])
    document = scenario_document([home], retailers=tariff([0.3, 0.1, 0.6, 0.1], 0.09))
    assert result_of(document, bill_guarantee=False)["kpis"]["customers_worse_off"] == 1
    result = result_of(document)
    assert (result["protected_homes"], column(result, "protected").tolist()) == (1, [True])
    assert result["grid_kwh"] == pytest.approx(result["grid_alone_kwh"])
    assert result["kpis"]["bills"] <= result["kpis"]["bills_alone"]


def test_equal_homes_take_turns_and_share_the_cost():
    homes = [customer(name, appliances=[job([6], 0, 2)]) for name in "AB"]
    result = result_of(scenario_document(homes, retailers=tariff([0.3, 0.2], 0.1)))
    assert result["grid_kwh"] == pytest.approx([6, 6])
    first, second = column(result, "bill")
    assert first == pytest.approx(second)
    assert sum(column(result, "turn_payment")) == pytest.approx(0, abs=1e-12)
    assert np.ptp(column(result, "turn_payment")) > 0.3


def farm_and_store(**keys):
    """The mill's steady need is what the aggregator expects to cover later."""
    homes = [
        customer("Farm", generation_kwh=[0, 6, 0, 0, 0, 0]),
        customer("Mill", demand_kwh=[4] * 6),
        customer("Store", feeder="f2", battery=battery(10, initial_kwh=0, efficiency=0.9)),
    ]
    return scenario_document(homes, **{"feeders": [{"name": "f1"}, {"name": "f2"}]} | keys)


def test_an_idle_battery_is_rented_for_the_surplus_and_its_owner_gets_half_of_what_that_saves():
    result = result_of(farm_and_store())
    assert result["grid_kwh"][1] == pytest.approx(0)
    assert sum(result["grid_kwh"][2:]) == pytest.approx(16 - 2 * 0.81)
    assert result["customers"][2]["saving"] == pytest.approx((2 * 0.81 * 0.3 - 2 * 0.1) / 2)


@pytest.mark.parametrize(
    ("keys", "stored_kwh"),
    [
        ({"market": {"local_fee_per_kwh": 0.08}}, 0),  # 0.10 + 0.08 > 0.81 × (0.30 − 0.08)
        ({"market": {"local_fee_per_kwh": 0.07}}, 2),
        ({"feeders": [{"name": "f1"}, {"name": "f2", "edt_kwh": 1.5}]}, 1.5),
    ],
)
def test_it_is_charged_only_where_that_pays_and_its_feeder_has_room(keys, stored_kwh):
    assert result_of(farm_and_store(**keys))["customers"][2]["net_kwh"][1] == pytest.approx(
        -stored_kwh
    )


def test_on_semiurb5_the_batteries_reach_the_central_schedules_peak_and_nobody_loses():
    result = result_of(simbench(), peak_limit="never")
    kpis, homes = result["kpis"], result["customers"]
    assert all(result["agreed"])
    assert (kpis["peak_import_alone_kw"], kpis["peak_import_kw"]) == pytest.approx(
        (60.5, 41.8), abs=0.1
    )
    assert kpis["gain"] == pytest.approx(141.92, abs=0.01)
    assert (column(result, "bill") < column(result, "bill_alone")).all()
    owners = [home for home in homes if "battery_kwh" in home]
    assert result["storage_payments"]["customers"] == len(owners) == 15
    assert sum(home["saving"] for home in owners) > (141.92 - 98.12) / 2
