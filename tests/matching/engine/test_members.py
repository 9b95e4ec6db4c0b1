"""Own tariffs, membership dates and grid readings in both contract markets."""

import copy
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from marketsite.market import arrays
from marketsite.market.errors import AuditError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.trades import Contracts
from marketsite.market.simulation import open_point, simulate
from matching.engine import choices, clusters, hybrid, shortcuts
from matching.engine.audit import audit_schedule
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.engine.settings import MatchingSettings
from matching.engine.tables import MeritPrices
from tests.builders import customer, scenario_document
from tests.matching.engine.scenarios import QUICK, street
from tests.streets import shuffled

pytestmark = pytest.mark.filterwarnings("error")

POSTED = ("lp", "greedy", "evolution")
EVERY_ALGORITHM = pytest.mark.parametrize(
    "algorithm", ["hybrid", "rnsga2", "nsga2", "nsga3", "spea2", *POSTED]
)
EXACT_ALGORITHMS = pytest.mark.parametrize("algorithm", ["hybrid", "lp"])
FIRST_DAY, LENGTH = date(2026, 5, 31), 6  # three hours on each side of midnight


def run(document, algorithm, seed=0, **settings):
    mechanism = POSTED_PRICE if algorithm in POSTED else MATCHING
    settings = QUICK | {"algorithm": algorithm} | settings
    return simulate(mechanism, Neighbourhood.from_document(document), settings, seed).document


def by_name(outcome, key):
    return {each["name"]: each[key] for each in outcome["customers"]}


def community(seed, has_losses=False, has_edts=False, count=9):
    """With tariffs that cross, prices below 0, dates, grid readings and a fee."""
    rng = np.random.default_rng(seed)

    def series():
        return (rng.uniform(0, 6, LENGTH) * (rng.random(LENGTH) < 0.6)).tolist()

    spot = rng.uniform(-0.1, 0.3, LENGTH)
    retailers = [
        {"name": "Flat", "import_price": 0.32, "export_price": 0.08},
        {"name": "Cheap", "import_price": 0.21, "export_price": 0.03},
        {"name": "Old feed-in", "import_price": 0.32, "export_price": 0.45},
        {"name": "Spot", "import_price": (spot + 0.05).tolist(), "export_price": spot.tolist()},
    ]
    customers = []
    for number in range(count):
        home = customer(f"Home {number}", feeder=f"f{number % 2}", demand_kwh=series())
        home |= {"generation_kwh": series(), "metering": str(rng.choice(["home", "grid"]))}
        home["retailer"] = retailers[rng.choice(4, p=[0.4, 0.3, 0.1, 0.2])]["name"]
        if has_losses:
            home |= {"x_km": rng.uniform(0, 2), "y_km": rng.uniform(0, 2)}
        dates = [{"member_from": str(FIRST_DAY + timedelta(1))}, {"member_until": str(FIRST_DAY)}]
        customers.append(home | (dates[rng.integers(2)] if rng.random() < 0.4 else {}))
    return scenario_document(
        customers,
        start=f"{FIRST_DAY}T21:00:00+02:00",
        retailers=retailers,
        feeders=[
            {"name": name, "edt_kwh": rng.uniform(0.2, 1.2) * count if has_edts else None}
            for name in ("f0", "f1")
        ],
        market={
            "loss_per_km": 0.08 * has_losses,
            "local_fee_per_kwh": float(rng.choice([0, 0.02])),
            "operator_discretion": float(rng.choice([0, 0.3, 1])),
        },
        plant={"x_km": 1, "y_km": 3, "loss_per_km": 0.1 * has_losses},
    )


def terms_of(document, home, interval):
    """Its import price, its export price, and whether it is a member."""
    retailer = next(each for each in document["retailers"] if each["name"] == home["retailer"])
    buys, sells = (
        np.broadcast_to(retailer[key], LENGTH)[interval] for key in ("import_price", "export_price")
    )
    return buys, sells, ("member_from" if interval < 3 else "member_until") not in home


def auction_gain(document):
    """The best bid trades with the best ask, for as long as both gain."""
    gain, fee = 0.0, document["market"]["local_fee_per_kwh"]
    for interval in range(LENGTH):
        bids, asks = [], []
        for home in document["customers"]:
            buys, sells, is_member = terms_of(document, home, interval)
            kwh = (home["generation_kwh"][interval] - home["demand_kwh"][interval]) * is_member
            (asks if kwh > 0 else bids).append([sells if kwh > 0 else buys - fee, abs(kwh)])
        bids.sort(reverse=True)
        asks.sort()
        while bids and asks and bids[0][0] > asks[0][0]:
            kwh = min(bids[0][1], asks[0][1])
            gain += kwh * (bids[0][0] - asks[0][0])
            for side in (bids, asks):
                side[0][1] -= kwh
                if side[0][1] <= 0:
                    side.pop(0)
    return gain


def check_contracts_and_bills(document, outcome):
    homes = {each["name"]: each for each in document["customers"]}
    fee, bills = document["market"]["local_fee_per_kwh"], dict.fromkeys(homes, 0.0)
    for name, home in homes.items():
        for interval in range(LENGTH):
            buys, sells, _ = terms_of(document, home, interval)
            drawn, fed_in = home["demand_kwh"][interval], home["generation_kwh"][interval]
            overlap = min(drawn, fed_in) * (home["metering"] == "grid")
            bills[name] += overlap * (buys - sells) - max(fed_in - drawn, 0) * sells
    for each in outcome["contracts"]:
        buys, _, may_buy = terms_of(document, homes[each["buyer"]], each["interval"])
        if each["seller"] is None:
            assert each["price"] == buys
            bills[each["buyer"]] += buys * each["sent_kwh"]
            continue
        _, sells, may_sell = terms_of(document, homes[each["seller"]], each["interval"])
        assert may_buy
        assert may_sell
        assert sells - 1e-9 <= each["price"] <= buys - fee + 1e-9
        bills[each["buyer"]] += (each["price"] + fee) * each["sent_kwh"]
        bills[each["seller"]] += sells * each["sent_kwh"] - each["price"] * each["delivered_kwh"]
    assert by_name(outcome, "bill") == pytest.approx(bills, abs=1e-8)


@EVERY_ALGORITHM
def test_each_buyer_gains_against_its_own_tariff(algorithm):
    document = street(("Roof", 20, 0.34, 0.06), ("Ann", -10, 0.16, 0.04), ("Bob", -10, 0.34, 0.06))
    for outcome in run(document, algorithm)["outcomes"].values():
        # The offers lie above their range, and so settle at the top of the band from 0.06 to 0.16.
        assert outcome["kpis"]["gain"] == pytest.approx(3.8)
        assert by_name(outcome, "saving") == pytest.approx({"Roof": 2, "Ann": 0, "Bob": 1.8})
        assert outcome["buyer_cost"] == pytest.approx(3.2)
        assert outcome["merit_order"]["export_price"] == pytest.approx([0.06])


@EVERY_ALGORITHM
def test_those_out_of_merit_trade_with_their_retailer_and_do_not_close_the_market(algorithm):
    document = street(
        ("New roof", 6, 0.3, 0.05),
        ("Old roof", 9, 0.3, 0.45),
        ("Dear", -4, 0.4, 0.05),
        ("Middle", -4, 0.3, 0.05),
        ("Cheap", -4, 0.2, 0.05),
        market={"price_min": 0.0, "price_max": 1.0},
    )
    for outcome in run(document, algorithm)["outcomes"].values():
        contracts = {(c["buyer"], c["seller"]): c["sent_kwh"] for c in outcome["contracts"]}
        assert contracts == pytest.approx(
            {
                ("Dear", "New roof"): 4,
                ("Middle", "New roof"): 2,
                ("Middle", None): 2,
                ("Cheap", None): 4,
            }
        )
        assert outcome["market_price"] == pytest.approx([(0.05 + 0.3) / 2])
        assert outcome["plant_cost"] == pytest.approx(2 * 0.3 + 4 * 0.2)
        assert outcome["kpis"]["gain"] == pytest.approx(4 * 0.35 + 2 * 0.25)


def test_an_old_feed_in_contract_leaves_the_offers_their_range():
    document = street(
        ("New roof", 6, 0.3, 0.05), ("Old roof", 9, 0.3, 0.45), ("Home", -4, 0.4, 0.1)
    )
    neighbourhood = Neighbourhood.from_document(document)
    assert (neighbourhood.price_min, neighbourhood.price_max) == (0.05, 0.4)


@EXACT_ALGORITHMS
def test_the_seller_whose_export_pays_least_sells_first(algorithm):
    document = street(
        ("High", 5, 0.3, 0.1),
        ("Low", 5, 0.3, 0.02),
        ("Buyer", -6, 0.3, 0.0),
        market={"price_min": 0.0, "price_max": 1.0},
    )
    for outcome in run(document, algorithm)["outcomes"].values():
        sold = {each["seller"]: each["sent_kwh"] for each in outcome["contracts"]}
        assert sold == pytest.approx({"Low": 5, "High": 1})
        assert outcome["seller_benefit"] == pytest.approx(6 * 0.2 - 1 * (0.1 - 0.02))


@EVERY_ALGORITHM
def test_a_full_feeder_serves_those_outside_the_market_first(algorithm):
    document = street(
        ("Roof", 9, 0.3, 0.1),
        ("Member", -4, 0.3, 0.1),
        ("Late", -6, 0.3, 0.1),
        ("Later", -2, 0.3, 0.1),
        feeders=[{"name": "f1", "edt_kwh": 6}],
    )
    for home in document["customers"][2:]:
        home["member_from"] = "2026-07-01"
    result = run(document, algorithm)
    for outcome in result["outcomes"].values():
        unserved = {each["customer"]: each["kwh"] for each in outcome["unserved"]}
        assert unserved == pytest.approx({"Member": 4, "Late": 1.5, "Later": 0.5})
    if algorithm == "hybrid":
        assert result["certificate"]["least_unserved_kwh"] == pytest.approx(6)
        assert result["certificate"]["least_plant_cost"] == pytest.approx(6 * 0.3)


@EVERY_ALGORITHM
@pytest.mark.parametrize("seed", range(3))
def test_nobody_loses_and_no_algorithm_beats_the_auction(algorithm, seed):
    document = community(seed)
    for outcome in run(document, algorithm, seed)["outcomes"].values():
        check_contracts_and_bills(document, outcome)
        assert min(by_name(outcome, "saving").values()) >= -1e-9
        assert 0 < outcome["kpis"]["gain"] <= auction_gain(document) + 1e-9


@pytest.mark.parametrize("path", ["hybrid", "long", "lp"])
@pytest.mark.parametrize("seed", range(6))
def test_at_equal_offers_the_programs_reach_the_auctions_gain(path, seed, monkeypatch):
    monkeypatch.setattr(hybrid, "MOST_SWEPT", 1 if path == "long" else 400)
    document = community(seed)
    for home in document["customers"]:
        home["initial_offer"] = 0.15
    for outcome in run(document, "lp" if path == "lp" else "hybrid")["outcomes"].values():
        assert outcome["kpis"]["gain"] == pytest.approx(auction_gain(document))


@pytest.mark.parametrize("has_edts", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_with_losses_and_edts_every_rule_and_the_certificate_hold(seed, has_edts, monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 40)  # two blocks
    document = community(seed, has_losses=True, has_edts=has_edts)
    results = [run(document, each, seed) for each in ("hybrid", "rnsga2", *POSTED)]
    bounds = results[0]["certificate"]
    for outcome in (each for result in results for each in result["outcomes"].values()):
        check_contracts_and_bills(document, outcome)
        assert outcome["unserved_kwh"] >= bounds["least_unserved_kwh"] - 1e-7
        if outcome["unserved_kwh"] <= bounds["least_unserved_kwh"] + 1e-9:
            assert outcome["plant_cost"] >= bounds["least_plant_cost"] - 1e-7
        if not has_edts:
            lost = dict.fromkeys(by_name(outcome, "saving"), 0.0)
            for each in filter(lambda each: each["seller"], outcome["contracts"]):
                for name in (each["buyer"], each["seller"]):
                    lost[name] += 0.45 * (each["sent_kwh"] - each["delivered_kwh"])
            assert all(by_name(outcome, "saving")[name] >= -lost[name] - 1e-9 for name in lost)


@pytest.mark.parametrize("seed", range(4))
def test_every_method_finds_the_same_least_plant_cost(seed, monkeypatch):
    document = community(seed, has_losses=True, count=24)
    document["retailers"][3]["import_price"] = 0.4

    def least_plant_cost(*changes):
        with monkeypatch.context() as patch:
            for change in changes:
                patch.setattr(*change)
            return run(document, "hybrid", generations=0)["certificate"]["least_plant_cost"]

    exact, long = least_plant_cost(), (hybrid, "MOST_SWEPT", 1)
    assert least_plant_cost((choices, "MOST_DENSE_PAIRS", 0)) == pytest.approx(exact)
    assert least_plant_cost(long) == pytest.approx(exact)
    assert least_plant_cost(long, (shortcuts, "FEWEST_COMPILED_CELLS", 0)) == pytest.approx(exact)
    grouped = least_plant_cost((choices, "MOST_EXACT_PAIRS", 0), (clusters, "SPLITS", 3))
    assert 0.9 * exact < grouped <= exact + 1e-9


@EXACT_ALGORITHMS
@pytest.mark.parametrize("has_losses", [False, True])
def test_the_order_of_customers_and_retailers_changes_no_bill(algorithm, has_losses):
    document = community(7, has_losses)
    other = shuffled(document) | {"retailers": document["retailers"][::-1]}
    outcomes = (run(each, algorithm)["outcomes"].values() for each in (document, other))
    for first, second in zip(*outcomes, strict=True):
        assert by_name(first, "bill") == pytest.approx(by_name(second, "bill"))


@pytest.mark.parametrize("steering", ["own", "cheapest", "flattest"])
def test_a_steered_front_opens_at_every_label_and_moved_use_needs_steering(steering):
    document, settings = community(1, has_losses=True), QUICK | {"steering": steering}
    heating = {"name": "Heating", "kind": "heat_pump", "use_kwh": [2] * LENGTH, "max_kw": 5}
    document["customers"][1]["retailer"] = "Spot"
    document["customers"][1]["flexible_loads"] = [heating | {"earlier_hours": 2, "later_hours": 2}]
    document["customers"][2]["battery"] = {"capacity_kwh": 8, "charge_kw": 4, "discharge_kw": 4}
    neighbourhood = Neighbourhood.from_document(document)
    simulation = simulate(MATCHING, neighbourhood, settings)
    for label, index in simulation.document["points"].items():
        opened = open_point(MATCHING, neighbourhood, settings, 0, simulation.archive, index)
        assert opened == simulation.document["outcomes"][label]
    outcome = simulation.outcomes["C"]
    with pytest.raises(AuditError, match=r"use was moved.*Home 1"):
        audit_schedule(outcome, MatchingSettings())


@pytest.mark.parametrize(
    ("kind", "column", "row", "value", "message"),
    [
        (Contracts, "buyer", 0, 3, "buyer who may not trade"),
        (Contracts, "buyer", 0, 4, "buyer who may not trade"),
        (Contracts, "seller", 0, 1, "wrong seller"),
        (Contracts, "price", 0, 0.41, "outside the tariff"),
        (Contracts, "price", 1, 0.4, "wrong price"),
        (MeritPrices, "import_price", 0, 0.2, "merit order"),
    ],
)
def test_the_audit_knows_who_may_trade_and_at_what_price(kind, column, row, value, message):
    document = street(
        ("New roof", 4, 0.3, 0.05),
        ("Old roof", 9, 0.3, 0.45),
        ("Dear", -4, 0.4, 0.05),
        ("Cheap", -4, 0.2, 0.05),
        ("Gone", -4, 0.4, 0.05),
    )
    document["customers"][4]["member_until"] = "2026-06-20"
    honest = simulate(MATCHING, Neighbourhood.from_document(document), QUICK).outcomes["A"]
    outcome = replace(honest, tables=copy.deepcopy(honest.tables))
    getattr(outcome.read(kind), column)[row] = value
    with pytest.raises(AuditError, match=message):
        MATCHING.audit(outcome, MatchingSettings(**QUICK), 0)
