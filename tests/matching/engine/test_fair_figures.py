"""Physical flows, prices within the tariff, fees and equal treatment, in both contract markets."""

import numpy as np
import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.engine import hybrid
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from tests.builders import case_document, customer, scenario_document
from tests.matching.posted_price_cases import Recorder
from tests.streets import random_street, shuffled

pytestmark = pytest.mark.filterwarnings("error")
MARKETS = {"hybrid": MATCHING, "rnsga2": MATCHING, "nsga2": MATCHING}
MARKETS |= dict.fromkeys(("evolution", "greedy", "lp"), POSTED_PRICE)
every_algorithm = pytest.mark.parametrize("algorithm", MARKETS)
main_algorithms = pytest.mark.parametrize("algorithm", ["hybrid", "evolution", "lp"])


def outcomes(document, algorithm, report=None, **settings):
    settings = {"algorithm": algorithm, "population": 6, "generations": 3} | settings
    neighbourhood = Neighbourhood.from_document(document)
    return simulate(MARKETS[algorithm], neighbourhood, settings, 0, report).document["outcomes"]


def outcome(document, algorithm, **settings):
    """C, or the only one."""
    return list(outcomes(document, algorithm, **settings).values())[-1]


def case(name, **market):
    document = case_document(f"figures/{name}")
    return document | {"market": document.get("market", {}) | market}


def by_name(outcome, key="bill"):
    return {each["name"]: each[key] for each in outcome["customers"]}


def total(outcome, role, key="sent_kwh"):
    """Of the local contracts, by the name of their buyer or seller."""
    sums = dict.fromkeys(by_name(outcome), 0.0)
    for each in outcome["contracts"]:
        if each["seller"]:
            sums[each[role]] += each[key]
    return sums


@every_algorithm
def test_nobody_pays_a_neighbour_more_than_the_retailer_asks(algorithm):
    result = outcome(case("price-above-import"), algorithm)
    assert 0 <= result["market_price"][0] <= 0.05
    assert by_name(result)["buyer"] <= 2.5


def test_nobody_loses_on_a_spot_tariff_at_a_b_or_c():
    for result in outcomes(case("street-spot"), "hybrid").values():
        assert result["kpis"]["customers_worse_off"] == 0


@main_algorithms
@pytest.mark.parametrize("rule", ["contracts", "net_flow"])
def test_an_export_overload_shows_under_either_rule(algorithm, rule):
    kpis = outcome(case("export-overload-missed", edt_rule=rule), algorithm)["kpis"]
    assert (kpis["highest_net_load"], kpis["net_overload_kwh"]) == pytest.approx((4, 15))


@every_algorithm
def test_under_net_flow_contracts_are_unrestricted(algorithm):
    kpis = outcome(case("shedding-creates-overload", edt_rule="net_flow"), algorithm)["kpis"]
    assert (kpis["unserved_kwh"], kpis["highest_net_load"]) == pytest.approx((0, 0.8))


@every_algorithm
def test_equal_homes_share_a_blackout(algorithm):
    result = outcome(case("blackout-nobody-worse-off"), algorithm)
    assert [each["kwh"] for each in result["unserved"]] == pytest.approx([3, 3])
    assert result["kpis"]["customers_worse_off"] == 2


@every_algorithm
def test_equal_buyers_pay_the_same(algorithm):
    bills = by_name(outcome(case("identical-buyers"), algorithm))
    assert [bills[name] for name in "abc"] == pytest.approx([0.98] * 3)


@every_algorithm
def test_nothing_is_traded_while_export_pays_more_than_import_costs(algorithm):
    result = outcome(case("export-above-import-refused"), algorithm)
    assert by_name(result, "bill_alone") == pytest.approx({"buyer": 0.32, "seller": -0.6})
    assert [each["seller"] for each in result["contracts"]] == [None, "seller"]
    assert result["market_price"][0] is None


@every_algorithm
@pytest.mark.parametrize(("distance_km", "trades"), [(5.9, True), (6.1, False)])
def test_a_pair_whose_losses_eat_the_band_does_not_trade(algorithm, distance_km, trades):
    # At a loss of 0.3, the buyer can pay 0.7 × 0.30 − 0.01 = 0.2, and the seller needs 0.14 / 0.7.
    document = scenario_document(
        [customer("Buyer", demand_kwh=[1]), customer("Far", x_km=distance_km, generation_kwh=[5])],
        retailers=[{"name": "Utility", "import_price": 0.3, "export_price": 0.14}],
        market={"local_fee_per_kwh": 0.01},
    )
    assert (outcome(document, algorithm)["kpis"]["local_kwh"] > 0) == trades


@main_algorithms
@pytest.mark.parametrize("import_price", [0.003, 0, -0.005])
def test_where_export_costs_more_than_the_fee_any_loss_leaves_a_price(algorithm, import_price):
    document = scenario_document(
        [customer("Buyer", demand_kwh=[1]), customer("Far", x_km=10, generation_kwh=[5])],
        retailers=[{"name": "Utility", "import_price": import_price, "export_price": -0.049}],
        market={"local_fee_per_kwh": 0.04},
    )
    assert outcome(document, algorithm)["kpis"]["local_kwh"] == pytest.approx(2)


@main_algorithms
@pytest.mark.parametrize("edt_kwh", [None, 9.5], ids=["no EDT", "EDTs that just do not bind"])
def test_buyers_share_by_need_across_feeders_and_pay_one_mean_price(algorithm, edt_kwh):
    buyers = [customer(f"B{n}", feeder=f"f{n % 2}", demand_kwh=[n]) for n in (1, 2, 3, 4)]
    sellers = [
        customer(f"S{n}", feeder=f"f{n % 2}", generation_kwh=[n], initial_offer=0.1 * n)
        for n in (1, 2, 3)
    ]
    feeders = [{"name": name, "edt_kwh": edt_kwh} for name in ("f0", "f1")]
    result = outcome(scenario_document([*buyers, *sellers], feeders=feeders), algorithm)

    assert list(total(result, "buyer").values())[:4] == pytest.approx([0.6, 1.2, 1.8, 2.4])
    bills = by_name(result)
    assert [bills[f"B{n}"] / n for n in (2, 3, 4)] == pytest.approx([bills["B1"]] * 3)


@main_algorithms
def test_buyers_at_one_distance_on_either_side_of_a_seller_are_alike(algorithm):
    homes = [customer("West", x_km=-1, demand_kwh=[2]), customer("East", x_km=1, demand_kwh=[6])]
    document = scenario_document([*homes, customer("Seller", generation_kwh=[4])])
    bought = total(outcome(document, algorithm), "buyer")
    assert (bought["West"], bought["East"]) == pytest.approx((1, 3))


@every_algorithm
def test_alike_sellers_share_sales_by_surplus(algorithm):
    traits = {"initial_offer": 0.2, "malleability": 0.5, "x_km": 1}
    sellers = [customer(f"S{kwh}", generation_kwh=[kwh], **traits) for kwh in (2, 6)]
    document = scenario_document([customer(demand_kwh=[3.8]), *sellers])
    for result in outcomes(document, algorithm).values():
        assert total(result, "seller") == pytest.approx({"Home": 0, "S2": 1, "S6": 3})


@main_algorithms
def test_a_binding_edt_tells_buyers_apart_only_between_feeders(algorithm):
    homes = [customer(f"H{kwh}", demand_kwh=[kwh]) for kwh in (2, 6)]
    homes.append(customer("Free", feeder="f2", demand_kwh=[4]))
    feeders = [{"name": "f1", "edt_kwh": 4}, {"name": "f2", "edt_kwh": 5}]
    unserved = outcome(scenario_document(homes, feeders=feeders), algorithm)["unserved"]
    assert {each["customer"]: each["kwh"] for each in unserved} == pytest.approx({"H2": 1, "H6": 3})


def check_street(document, result):
    tariff, fee = document["retailers"][0], document["market"]["local_fee_per_kwh"]
    low, retail = np.array(tariff["export_price"]), np.array(tariff["import_price"])
    bills, ledger = by_name(result), result["ledger"]
    assert sum(bills.values()) == pytest.approx(
        ledger["retailer"] + ledger["loss_charge"] + ledger["fees"]
    )
    for feeder in result["feeders"]:
        homes = [each for each in result["customers"] if each["feeder"] == feeder["name"]]
        net_kwh = sum((np.array(each["net_kwh"]) for each in homes), np.zeros(len(low)))
        assert feeder["net_flow_kwh"] == pytest.approx(-net_kwh)
    loss_cost = dict.fromkeys(bills, 0.0)
    for each in result["contracts"]:
        if each["seller"]:
            now, lost_kwh = each["interval"], each["sent_kwh"] - each["delivered_kwh"]
            assert low[now] - 1e-9 <= each["price"] <= (retail - fee)[now] + 1e-9
            loss_cost[each["buyer"]] += lost_kwh * retail[now]
            loss_cost[each["seller"]] += lost_kwh * low[now]
    for name, bill_alone in by_name(result, "bill_alone").items():
        assert bills[name] <= bill_alone + loss_cost[name] + 1e-9
    assert result["unserved_kwh"] == 0
    assert bills["twin 1"] == pytest.approx(bills["twin 2"], abs=1e-6)


@every_algorithm
@pytest.mark.parametrize("seed", range(6))
def test_random_streets_keep_every_rule_in_any_order_of_their_customers(algorithm, seed):
    document = random_street(seed, operator_discretion=seed / 5)
    other_order = shuffled(document, seed) | {"feeders": document["feeders"][::-1]}
    others = outcomes(other_order, algorithm)
    for label, result in outcomes(document, algorithm).items():
        check_street(document, result)
        assert by_name(others[label]) == pytest.approx(by_name(result), abs=1e-6)


@main_algorithms
@pytest.mark.parametrize("seed", range(4))
def test_congested_and_steered_streets_keep_their_bills_in_any_order(algorithm, seed):
    congested = random_street(seed, edt_rule="contracts")
    congested["feeders"] = [{"name": "f1", "edt_kwh": 4}, {"name": "f2", "edt_kwh": 6}]
    for document, batteries in ((congested, "alone"), (random_street(seed), "cheapest")):
        bills, others = (
            by_name(outcome(each, algorithm, batteries=batteries))
            for each in (document, shuffled(document))
        )
        assert others == pytest.approx(bills, abs=1e-6)
        assert bills["twin 1"] == pytest.approx(bills["twin 2"], abs=1e-6)


@every_algorithm
@pytest.mark.parametrize("seed", range(3))
def test_without_devices_and_losses_the_gain_is_the_pooled_saving(algorithm, seed):
    document = random_street(seed, devices=False, coordinates=False)
    tariff, homes = document["retailers"][0], document["customers"]
    net_kwh = np.array([np.subtract(h.get("generation_kwh", 0), h["demand_kwh"]) for h in homes])
    shared_kwh = np.minimum(net_kwh.clip(min=0).sum(axis=0), -net_kwh.clip(max=0).sum(axis=0))
    spread = np.subtract(tariff["import_price"], tariff["export_price"])
    pooled = shared_kwh @ (spread - document["market"]["local_fee_per_kwh"]).clip(min=0)
    for result in outcomes(document, algorithm).values():
        assert result["kpis"]["gain"] == pytest.approx(pooled)


@pytest.mark.parametrize("algorithm", ["hybrid", "lp"])
def test_live_charts_show_settled_prices_inside_the_band(algorithm):
    document, report = random_street(1, operator_discretion=1), Recorder()
    outcomes(document, algorithm, report)
    tariff = document["retailers"][0]
    low, high = np.array(tariff["export_price"]), np.array(tariff["import_price"]) - 0.04
    shown = 0
    for chart in report.charts["prices"]:
        for series in (
            chart.get("market_price", []),
            chart["ask"],
            *chart["seller_offers"].values(),
        ):
            for interval, price in enumerate(series):
                assert price is None or low[interval] - 1e-9 <= price <= high[interval] + 1e-9
                shown += price is not None
    assert shown


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcuts_of_long_scenarios_reach_the_same_bounds_and_rules(seed, monkeypatch):
    document = random_street(seed, homes=12, intervals=16, operator_discretion=0.3)
    whole = outcomes(document, "hybrid")
    monkeypatch.setattr(hybrid, "MOST_SWEPT", 1)
    for label, result in outcomes(document, "hybrid").items():
        check_street(document, result)
        assert result["kpis"]["import_kwh"] == pytest.approx(
            whole[label]["kpis"]["import_kwh"], 0.02
        )
    assert outcomes(document, "hybrid")["A"]["buyer_cost"] == pytest.approx(
        whole["A"]["buyer_cost"], 0.05
    )
