"""What must hold on any scenario, tried on seeded random ones."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from marketsite.market.neighbourhood import Neighbourhood
from negotiation.equilibrium.commitment import commit_in_market
from negotiation.equilibrium.deviation import Players
from negotiation.equilibrium.game import CHARGE, DISCHARGE
from negotiation.equilibrium.homes import Homes
from negotiation.equilibrium.intervals import clear_directly, find_equilibrium
from negotiation.equilibrium.pooled import pooled_payoff
from negotiation.equilibrium.settings import EquilibriumSettings
from tests.negotiation.equilibrium.builders import (
    column,
    first_game,
    outcome_of,
    random_scenario,
    result_of,
)

each_seed = pytest.mark.parametrize("seed", range(24))


def slope_of(seed):
    return (0.001, 0.01, 0.05)[seed % 3]


@cache
def run(seed):
    document = random_scenario(seed)
    return Neighbourhood.from_document(document), result_of(document, price_slope=slope_of(seed))


@each_seed
def test_local_trade_balances_and_nobody_resells_to_or_from_the_retailer(seed):
    _, result = run(seed)
    local_kwh = column(result, "local_kwh")
    export_kwh = column(result, "net_kwh") - local_kwh
    assert np.abs(local_kwh.sum(axis=0)).max() <= 1e-8
    assert not ((export_kwh < -1e-5) & (local_kwh > 1e-5)).any()
    assert not ((export_kwh > 1e-5) & (local_kwh < -1e-5)).any()


@each_seed
def test_cash_of_all_players_sums_to_zero(seed):
    _, result = run(seed)
    homes_cash = -column(result, "bill").sum()
    assert homes_cash + result["retailers"][0]["payoff"] + result["ledger"][
        "fees"
    ] == pytest.approx(0, abs=1e-8)
    split = column(result, "generating_payoff") + column(result, "consuming_payoff")
    assert split == pytest.approx(column(result, "payoff"), abs=1e-8)


@each_seed
def test_prices_follow_the_market_rule(seed):
    neighbourhood, result = run(seed)
    price, own_price = np.array(result["market_price"]), column(result, "own_price")
    local_kw = column(result, "local_kwh") / neighbourhood.interval_hours
    assert (neighbourhood.export_price - 1e-12 <= price).all()
    assert (price <= neighbourhood.import_price + 1e-12).all()
    fee_paid, fee = own_price - (price - slope_of(seed) * local_kw), neighbourhood.local_fee
    assert (fee_paid >= fee * (local_kw < -1e-5) - 1e-6).all()
    assert (fee_paid <= fee * (local_kw <= 1e-5) + 1e-6).all()


@each_seed
def test_it_converges_to_a_stable_outcome_in_which_nobody_loses(seed):
    _, result = run(seed)
    assert all(result["converged"])
    assert max(result["deviation_gain"]) <= 1e-6
    assert (column(result, "payoff") >= column(result, "payoff_alone") - 1e-6).all()
    assert result["kpis"]["customers_worse_off"] == 0
    assert result["total_payoff"]["nira"] <= result["total_payoff"]["pooled"] + 1e-9


@each_seed
def test_nira_reaches_the_one_equilibrium_from_anywhere(seed):
    game, slope = first_game(random_scenario(seed)), slope_of(seed)
    start_kw = np.random.default_rng(seed).normal(0, 50, game.home_count)
    settings = EquilibriumSettings(price_slope=slope)
    clearing = find_equilibrium(game, start_kw - start_kw.mean(), settings).reply.detail
    assert clearing.local_kw == pytest.approx(clear_directly(game, slope).local_kw, abs=2e-5)
    assert (game.low_kw - 1e-12 <= clearing.power_kw).all()
    assert (clearing.power_kw <= game.high_kw + 1e-12).all()
    assert np.abs(clearing.power_kw[CHARGE] * clearing.power_kw[DISCHARGE]).max() < 1e-12


@each_seed
def test_commitment_equals_clearing_the_whole_market_after_every_switch(seed):
    document, slope = random_scenario(seed, most_homes=20), slope_of(seed)
    game = first_game(document)
    fuel = [each.get("generator", {}).get("cost_per_kwh") for each in document["customers"]]
    is_free = np.array([each is not None for each in fuel])

    def payoffs(is_on):
        committed = game.with_generators(is_on)
        clearing = clear_directly(committed, slope)
        return committed.payoff(clearing.power_kw, clearing.local_kw, clearing.price)

    is_on, has_settled = commit_in_market(game, np.zeros_like(is_free), is_free, slope, 10)
    assert has_settled
    for owner in np.flatnonzero(is_free):
        switched = is_on ^ (np.arange(len(is_on)) == owner)
        assert payoffs(switched)[owner] <= payoffs(is_on)[owner] + 1e-8


@each_seed
def test_more_renewables_never_raise_the_price_of_an_interval(seed):
    neighbourhood = Neighbourhood.from_document(random_scenario(seed))
    stored_kwh = neighbourhood.batteries.initial_kwh
    games = [
        Homes(neighbourhood, 0.01, factor).expected_game(0, stored_kwh) for factor in (0.9, 1, 1.1)
    ]
    prices = [clear_directly(game, slope_of(seed)).price for game in games]
    assert (np.diff(prices) <= 1e-12).all()


@pytest.mark.parametrize("seed", range(8))
def test_more_renewables_never_raise_a_price_over_the_horizon_without_pins(seed):
    document = random_scenario(seed)
    less, usual, more = (
        result_of(document, renewables_change_percent=change, no_loss_guard=False)["market_price"]
        for change in (-10, 0, 10)
    )
    assert (np.diff([less, usual, more], axis=0) <= 1e-6).all()


@pytest.mark.parametrize("seed", range(8))
def test_one_home_does_as_well_as_alone(seed):
    (home,) = result_of(random_scenario(seed, most_homes=1), no_loss_guard=False)["customers"]
    assert home["payoff"] == pytest.approx(home["payoff_alone"], abs=1e-6)
    assert home["local_kwh"] == [0] * 6


def best_by_slsqp(game, first_kw_price=None, slope=0.0):
    """The best total payoff when homes trade with each other, or else at a given price."""
    size, homes = game.low_kw.size, game.home_count

    def loss(x):
        power_kw = x[:size].reshape(game.low_kw.shape)
        export_kw, import_kw, sold_kw, bought_kw = x[size:].reshape(4, homes).sum(axis=1)
        cost = ((game.cost_per_kwh + game.cost_per_kw2h * power_kw) * power_kw).sum()
        retail = game.export_price * export_kw - game.import_price * import_kw
        sale_kw = sold_kw - bought_kw
        sales = ((first_kw_price or 0) - slope * sale_kw) * sale_kw - game.fee * bought_kw
        return cost + game.cost_on.sum() - retail - sales

    bounds = [*zip(game.low_kw.ravel(), game.high_kw.ravel(), strict=True), *[(0, 1e3)] * 4 * homes]
    weights, sums = np.kron([1] * 5 + [-1, 1, -1, 1], np.eye(homes)), game.fixed_load_kw
    if first_kw_price is None:
        weights, sums = np.vstack([weights, np.repeat([0] * 7 + [1, -1], homes)]), [*sums, 0]
    balance = {"type": "eq", "fun": lambda x: weights @ x - sums, "jac": lambda x: weights}
    options = {"ftol": 1e-13, "maxiter": 1000}
    start = np.zeros(len(bounds))
    return -minimize(
        loss, start, method="SLSQP", bounds=bounds, constraints=balance, options=options
    ).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_pooled_optimum_equals_a_general_solvers(seed):
    game = first_game(random_scenario(seed, most_homes=4))
    assert pooled_payoff(game) == pytest.approx(best_by_slsqp(game), abs=1e-6)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7])
def test_deviation_gains_equal_a_general_solvers_far_from_the_equilibrium(seed):
    document = random_scenario(seed, intervals=1, most_homes=4)
    outcome, settings = outcome_of(
        document, algorithm="ica", ica_rounds=1, price_slope=0.02, no_loss_guard=False
    )
    players = Players(outcome, settings)
    game = first_game(document).with_generators(players.is_on[:, 0])
    for home in range(game.home_count):
        price = outcome.exchange.market_price[0] + 0.02 * players.local_kw[home, 0]
        best = best_by_slsqp(game.of_homes(np.array([home])), price, 0.02)
        gain = best - players.payoff()[home, 0]
        use, own_price = players.responsive_use, players.own_price
        tried_kw = np.linspace(0, 1, 2001)[:, None, None] * use.high_kw
        use_gain = use.earnings(own_price, tried_kw).max(0) - use.earnings(own_price, use.power_kw)
        expected = max(gain, use_gain[home, 0])
        assert players.deviation_gain()[home, 0] == pytest.approx(expected, abs=1e-6)
