"""The two homes of docs/equilibrium.md, whose figures can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.operation import Exchange
from negotiation.equilibrium.deviation import Players
from negotiation.equilibrium.intervals import find_equilibrium
from negotiation.equilibrium.settings import EquilibriumSettings
from tests.negotiation.equilibrium.builders import (
    column,
    first_game,
    outcome_of,
    result_of,
    worked_example,
)


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def iterate(max_iterations):
    settings = EquilibriumSettings(price_slope=0.02, max_iterations=max_iterations)
    return find_equilibrium(first_game(worked_example()), np.zeros(2), settings)


@pytest.mark.parametrize(
    ("iteration", "price", "sale_kw"),
    [(1, 0.2083, 2.2917), (2, 0.2465, 2.4826), (3, 0.2497, 2.4986)],
)
def test_iterates_from_no_trade(iteration, price, sale_kw):
    clearing = iterate(iteration).reply.detail
    assert (clearing.price, clearing.local_kw[0]) == near((price, sale_kw))


def test_it_stops_at_the_sixth_iteration():
    relaxation = iterate(100)
    assert relaxation.has_converged
    assert len(relaxation.residuals) == 6


def test_prices_trades_and_payoffs():
    result = result_of(worked_example(), price_slope=0.02)
    seller, retailer = result["customers"][0], result["retailers"][0]
    assert result["market_price"] == near([0.25])
    assert column(result, "local_kwh")[:, 0] == near([2.5, -2.5])
    assert column(result, "own_price")[:, 0] == near([0.20, 0.30])
    assert seller["responsive_kwh"] == near([0.5])
    assert column(result, "payoff") == near([0.775, -1.075])
    assert column(result, "payoff_alone") == near([0.4125, -1.2])
    assert (seller["generating_payoff"], seller["consuming_payoff"]) == near((0.725, 0.05))
    assert (*retailer["import_kwh"], retailer["payoff"]) == near((1.5, 0.45))
    assert result["trades"] == {"interval": [0], "seller": [0], "buyer": [1], "kwh": near([2.5])}


def test_bills_are_set_against_the_common_baseline():
    result = result_of(worked_example(), price_slope=0.02)
    assert column(result, "bill") == near([-0.625, 1.075])
    assert column(result, "bill_alone") == near([-0.25, 1.2])
    assert column(result, "saving") == near([0.375, 0.125])


def test_the_pooled_optimum_gives_up_use_worth_less_than_the_import_price():
    # Use stops at 0.25 kW, worth 0.0875, and 1.25 kW is imported at 0.30.
    totals = result_of(worked_example(), price_slope=0.02)["total_payoff"]
    assert totals["pooled"] == pytest.approx(0.0875 - 0.375)


@pytest.mark.parametrize(("pv_kw", "price"), [(3.6, 0.2573), (4.4, 0.2427), (8, 0.18)])
def test_more_pv_lowers_the_price(pv_kw, price):
    assert result_of(worked_example(pv_kw), price_slope=0.02)["market_price"] == near([price])


@pytest.mark.parametrize(
    ("change", "price", "bill_alone"), [(-10, 0.2573, -0.21), (10, 0.2427, -0.29)]
)
def test_a_sudden_change_reaches_the_market_and_the_baseline(change, price, bill_alone):
    result = result_of(worked_example(), price_slope=0.02, renewables_change_percent=change)
    assert result["market_price"] == near([price])
    assert result["customers"][0]["bill_alone"] == near(bill_alone)


def test_the_check_rejects_an_offer_that_is_too_high():
    # Offers of 0.22 and 0.30 clear at 0.26, and the seller is left to export 0.5 kW.
    outcome, settings = outcome_of(worked_example(), price_slope=0.02, tolerance_kw=1e-9)
    local_kwh = np.array([[2.0], [-2.0]])
    exchange = Exchange(
        market_price=np.array([0.26]),
        bought_kwh=np.maximum(-local_kwh, 0),
        sold_kwh=np.maximum(local_kwh, 0),
        market_payment=-0.26 * local_kwh,
        import_kwh=np.array([[0.0], [2.0]]),
        export_kwh=np.array([[0.5], [0.0]]),
        feeder_flow_kwh=outcome.exchange.feeder_flow_kwh,
    )
    greedy = replace(outcome, exchange=exchange)
    assert Players(greedy, settings).deviation_gain()[:, 0] == near([0.055, 0])
