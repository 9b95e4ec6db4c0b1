"""What both mechanisms owe their users, on the small cases and on seeded random streets."""

from functools import cache

import numpy as np
import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.equilibrium.mechanism import EQUILIBRIUM
from negotiation.turns import turns_by_name
from tests.builders import case_document
from tests.streets import random_street, shuffled

MECHANISMS = {"negotiation": NEGOTIATION, "equilibrium": EQUILIBRIUM}
both = pytest.mark.parametrize("mechanism", MECHANISMS)
each_street = pytest.mark.parametrize("seed", range(9))


def outcome_of(mechanism, document, **settings):
    if mechanism == "negotiation":
        settings["peak_limit"] = "never"
    neighbourhood = Neighbourhood.from_document(document)
    return simulate(MECHANISMS[mechanism], neighbourhood, settings).outcomes["result"]


def case(mechanism, name, **settings):
    return outcome_of(mechanism, case_document(f"figures/{name}"), **settings)


@cache
def street(mechanism, seed):
    return outcome_of(mechanism, random_street(seed))


def bills_by_name(outcome):
    return dict(zip(outcome.neighbourhood.names, outcome.settlement.bill, strict=True))


@pytest.mark.parametrize(("discount", "amount"), [(0.3, 0.204), (0.1, 0.068), (0, 0)])
def test_the_wholesale_discount_is_no_gain(discount, amount):
    kpis = case("negotiation", "negotiation-discount", wholesale_discount=discount).kpis
    assert (kpis["gain"], kpis["wholesale_discount"]) == pytest.approx((0, amount), abs=1e-9)
    assert kpis["savings"] + kpis["aggregator_margin"] == pytest.approx(amount, abs=1e-9)


def test_a_winter_street_gains_as_much_by_negotiation_as_at_the_equilibrium():
    negotiated, cleared = (case(mechanism, "street-winter").kpis for mechanism in MECHANISMS)
    assert negotiated["savings"] > 2 * cleared["savings"]
    assert negotiated["gain"] == pytest.approx(cleared["gain"], abs=0.01)


def test_a_car_is_not_moved_into_hours_that_nobody_can_pay_for():
    outcome = case("negotiation", "car-moved-to-dear-hours")
    assert outcome.kpis["bills"] <= 1.80
    assert outcome.details["protected_homes"] == 0


def test_a_lone_battery_gains_nothing_from_the_market():
    outcome = case("equilibrium", "solo-battery-saving")
    assert outcome.kpis["gain"] == pytest.approx(1.12)
    assert outcome.details["gain_without_market"] == pytest.approx(1.12)


def test_leftover_charge_counts_at_the_export_price():
    kpis = case("equilibrium", "leftover-charge-saving").kpis
    assert (kpis["gain"], kpis["cash_savings"]) == pytest.approx((-0.28, -1))
    assert kpis["stored_value_at_tariff"] == pytest.approx(9 * 0.08)


def test_self_sufficiency_is_physical():
    kpis = case("equilibrium", "self-sufficiency-from-contracts").kpis
    assert kpis["self_sufficiency"] == pytest.approx(1)


@both
def test_export_above_import_is_billed_at_the_true_prices(mechanism):
    outcome = case(mechanism, "export-above-import-refused")
    assert outcome.settlement.bill_alone == pytest.approx([0.32, -0.60])
    assert outcome.exchange.bought_kwh[0] == pytest.approx([0, 1])
    assert outcome.kpis["gain"] == pytest.approx(0.25 - 0.15)


@both
@each_street
def test_money_balances_and_flows_are_the_homes_net_energy(mechanism, seed):
    outcome = street(mechanism, seed)
    document, ledger = outcome.to_document(), outcome.settlement.ledger
    homes = document["customers"]
    paid = sum(home["bill"] for home in homes)
    assert paid == pytest.approx(ledger.retailer + ledger.aggregator + ledger.fees, abs=1e-9)
    for feeder in document["feeders"]:
        net_kwh = [home["net_kwh"] for home in homes if home["feeder"] == feeder["name"]]
        assert feeder["net_flow_kwh"] == pytest.approx(-np.sum([[0] * 8, *net_kwh], axis=0))


@both
@each_street
def test_the_order_of_customers_moves_no_bill_and_equal_homes_pay_the_same(mechanism, seed):
    bills = bills_by_name(street(mechanism, seed))
    again = bills_by_name(outcome_of(mechanism, shuffled(random_street(seed), seed)))
    assert again == pytest.approx(bills, abs=1e-6)
    assert bills["twin 1"] == pytest.approx(bills["twin 2"], abs=1e-6)


@pytest.mark.parametrize(
    ("mechanism", "settings"),
    [
        ("negotiation", {"talks": "bilateral"}),
        ("negotiation", {"policy": "paper"}),
        (
            "negotiation",
            {"policy": "paper", "fronts": "nsga3", "generations": 2, "front_points": 5},
        ),
        ("equilibrium", {"algorithm": "ica", "ica_rounds": 5}),
    ],
    ids=str,
)
def test_nor_does_it_under_other_settings(mechanism, settings):
    document = random_street(1)
    once, again = (
        bills_by_name(outcome_of(mechanism, each, **settings))
        for each in (document, shuffled(document))
    )
    assert again == pytest.approx(once, abs=1e-6)


@each_street
def test_negotiation_leaves_no_home_behind_its_bill_alone(seed):
    settlement = street("negotiation", seed).settlement
    assert (settlement.bill <= settlement.bill_alone + 1e-9).all()
    assert not settlement.is_worse_off.any()
    assert settlement.ledger.aggregator >= -1e-9


@both
@each_street
def test_without_devices_the_gain_never_exceeds_the_pooled_saving(mechanism, seed):
    document = random_street(seed, devices=False)
    (tariff,), fee = document["retailers"], document["market"]["local_fee_per_kwh"]
    tariff["export_price"] = np.maximum(tariff["export_price"], 0).tolist()  # nothing to curtail
    net_kwh = np.array(
        [np.subtract(h.get("generation_kwh", 0), h["demand_kwh"]) for h in document["customers"]]
    )
    shared_kwh = np.minimum(np.maximum(net_kwh, 0).sum(0), np.maximum(-net_kwh, 0).sum(0))
    per_kwh = np.subtract(tariff["import_price"], tariff["export_price"]) - fee
    pooled = shared_kwh @ np.maximum(per_kwh, 0)
    gain = outcome_of(mechanism, document).kpis["gain"]
    assert 0.8 * pooled <= gain <= pooled + 1e-9


def test_turns_go_by_natural_order():
    assert turns_by_name(["Home 10", "Barn", "Home 2", "Home 02"]).tolist() == [3, 0, 2, 1]
