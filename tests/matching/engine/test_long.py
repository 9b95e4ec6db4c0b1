"""What long scenarios do differently gives what the plain way gives."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from marketsite.market import arrays
from marketsite.market.errors import AuditError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.trades import Contracts
from marketsite.market.simulation import simulate
from matching.engine import price_audit, prices, shortcuts
from matching.engine.descent import ask_adjoints
from matching.engine.mechanism import MATCHING
from matching.engine.network import PLANT
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.engine.repair import is_sound
from matching.engine.settings import MatchingSettings
from matching.engine.tables import MarketPrices
from tests.matching.engine.edge_cases import EDGE_CASES
from tests.matching.engine.scenarios import network_of, random_scenario, search_of


def unlimited(seed, **sizes):
    document = random_scenario(seed, **sizes)
    return document | {"feeders": [each | {"edt_kwh": None} for each in document["feeders"]]}


def optimum(interval, seller_cost):
    """The least plant energy, and at that the least cost of what sellers send."""
    network, count = interval.network, interval.network.customer_count
    cost_of = dict(zip(interval.sellers, seller_cost, strict=True)) | {PLANT: 0.0}
    pairs = [
        (buyer, seller)
        for buyer in interval.buyers
        for seller in cost_of
        if seller == PLANT or network.share_of(buyer, seller) > interval.least_share
    ]
    gets, sells = np.zeros((2, count, len(pairs)))
    for column, (buyer, seller) in enumerate(pairs):
        gets[buyer, column], sells[seller, column] = network.share_of(buyer, seller), seller >= 0
    plant = [seller == PLANT for _, seller in pairs]
    least = linprog(plant, sells, interval.surplus_kwh, gets, interval.need_kwh).fun
    rows, limits = np.vstack([sells, plant]), np.r_[interval.surplus_kwh, least + 1e-10]
    cost = [cost_of[seller] for _, seller in pairs]
    return least, linprog(cost, rows, limits, gets, interval.need_kwh).fun


@pytest.mark.parametrize("layout", ["scattered", "on a lattice", "partly out of reach"])
@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_solver_finds_the_optimum(seed, layout):
    pytest.importorskip("numba")
    document, rng = unlimited(seed, count=30, length=6), np.random.default_rng(seed)
    for each in document["customers"] if layout == "on a lattice" else ():
        each |= {key: round(each[key]) for key in ("x_km", "y_km")}
        each |= {key: np.round(each[key]).tolist() for key in ("demand_kwh", "generation_kwh")}
    if layout == "partly out of reach":
        document["market"]["loss_per_km"] = 0.9
    network = network_of(document)
    solver = shortcuts._Transport(network)
    for interval in network.intervals:
        cost = rng.uniform(0.1, 0.3, len(interval.sellers)) ** (interval.index % 2)
        plan = solver.solve(interval, cost)
        assert is_sound(plan)
        found = plan.plant_kwh, plan.sold_kwh[interval.sellers] @ cost
        assert found == pytest.approx(optimum(interval, cost), abs=1e-5)


@pytest.mark.parametrize("case", EDGE_CASES, ids=lambda case: case.__name__)
def test_the_compiled_solver_passes_the_audit_in_awkward_markets(case, monkeypatch):
    monkeypatch.setattr(shortcuts, "FEWEST_COMPILED_CELLS", 0)
    document = unlimited(5, count=14)
    case(document, np.random.default_rng(5))
    result = simulate(POSTED_PRICE, Neighbourhood.from_document(document), {"algorithm": "lp"})
    assert np.isfinite(result.outcomes["result"].details["buyer_cost"])


def meeting_street():
    """Offers meet within days. One home joins on the ninth day, with an offer of its own."""
    document = unlimited(2, count=6, length=500)
    for each in document["customers"]:
        each["malleability"] = 0.7
    document["customers"][0]["member_from"] = "2026-06-29"
    return document


@pytest.mark.parametrize(
    ("mechanism", "settings"),
    [
        (MATCHING, {"algorithm": "rnsga2", "population": 4, "generations": 0}),
        (POSTED_PRICE, {"algorithm": "lp"}),
    ],
)
def test_skipping_offers_that_have_met_changes_no_price(mechanism, settings, monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 300)
    neighbourhood = Neighbourhood.from_document(meeting_street())

    def market_price():
        outcomes = simulate(mechanism, neighbourhood, settings).outcomes
        return next(iter(outcomes.values())).exchange.market_price

    skipped = market_price()
    for module in (prices, price_audit):
        monkeypatch.setattr(module, "MET", -1.0)
    assert skipped == pytest.approx(market_price(), rel=1e-9, nan_ok=True)
    assert abs(np.nanmean(skipped[150:190]) - np.nanmean(skipped[-40:])) > 1e-5


def test_the_derivative_by_early_asks_counts_the_intervals_after_the_offers_have_met(monkeypatch):
    search = search_of(meeting_street())
    solution, weight = search.sample(1), np.array([0.8])
    skipped = ask_adjoints(search, solution, weight)
    monkeypatch.setattr(prices, "MET", -1.0)
    assert not skipped[0, -50:].any()
    assert skipped[0, :220] == pytest.approx(
        ask_adjoints(search, solution, weight)[0, :220], rel=1e-4
    )


@pytest.mark.parametrize(
    ("kind", "column", "message"),
    [(Contracts, "delivered_kwh", "wrong loss"), (MarketPrices, "untilted_price", "untilted")],
)
def test_the_audit_reaches_the_last_block(kind, column, message, monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 300)
    settings = {"algorithm": "rnsga2", "population": 4, "generations": 0}
    neighbourhood = Neighbourhood.from_document(meeting_street())
    honest = simulate(MATCHING, neighbourhood, settings).outcomes["A"]
    outcome = replace(honest, tables=copy.deepcopy(honest.tables))
    getattr(outcome.read(kind), column)[-1] *= 0.999
    with pytest.raises(AuditError, match=f"{message}.*interval 499"):
        MATCHING.audit(outcome, MatchingSettings(**settings), 0)
