"""The equilibrium market's own audit. It works from the scenario and shares no solver code.

An interval may fail to be an equilibrium, and a home may lose, only if the outcome says so.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from marketsite.market.arrays import Flags, Floats, interval_blocks
from marketsite.market.audit import TOLERANCE, audit_price_band, require_at_most, require_equal
from marketsite.market.errors import AuditError
from marketsite.market.neighbourhood import device_column
from marketsite.market.outcome import Outcome
from marketsite.market.results.trades import Trades
from marketsite.market.settlement import costs_outside_the_market
from negotiation.equilibrium.deviation import STABLE_GAIN, Players
from negotiation.equilibrium.settings import EquilibriumSettings
from negotiation.equilibrium.tables import (
    DispatchTable,
    EquilibriumDetails,
    Flagged,
    Payoffs,
    Stability,
)

# By home: what the audit finds over the horizon, and the turnover that its rounding follows.
Sums = dict[str, tuple[Floats, Floats]]


def audit_equilibrium(outcome: Outcome, settings: EquilibriumSettings, seed: int) -> None:
    _audit_series(outcome, settings)
    _audit_exchange(outcome)
    _audit_trades(outcome)
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros((2, 1)))
    is_all_sound = True
    for span in interval_blocks(outcome.neighbourhood.demand_kwh.shape):
        players = Players(outcome, settings, span)
        _audit_devices(outcome, players)
        is_sound = _audit_stability(outcome, players, settings)
        if settings.algorithm == "nira":
            _audit_own_prices(outcome, players, settings, is_sound)
        is_all_sound &= bool(is_sound.all())
        for key, terms in _money_per_hour(players):
            totals[key] = totals[key] + [terms.sum(axis=1), np.abs(terms).sum(axis=1)]
    hours = outcome.neighbourhood.interval_hours
    _audit_money(outcome, {key: (each[0] * hours, each[1] * hours) for key, each in totals.items()})
    _audit_guard(outcome, settings, is_all_sound)


def _audit_series(outcome: Outcome, settings: EquilibriumSettings) -> None:
    """The series that the outcome was settled on must be the scenario's expected ones."""
    neighbourhood, scenario = outcome.neighbourhood, outcome.neighbourhood.scenario
    hours, factor = neighbourhood.interval_hours, 1 + settings.renewables_change_percent / 100
    for kind, key, scale, used_kwh in (
        ("demand", "demand_kwh", 1.0, neighbourhood.demand_kwh),
        ("pv", "generation_kwh", factor, neighbourhood.pv_kwh),
        ("wind", "wind_kwh", factor, neighbourhood.wind_kwh),
    ):
        spread = np.sqrt(1.5) * device_column(scenario, "forecast", f"{kind}_error")
        rating_kwh = device_column(scenario, "forecast", f"{kind}_rating_kw", np.inf) * hours
        cut_in_kwh = device_column(scenario, "forecast", f"{kind}_cut_in_kw") * hours
        expected_kwh = np.zeros(used_kwh.shape)
        for home, customer in enumerate(scenario.customers):
            if given := customer.lean(key):
                steps = scale * (1 + np.array([[-1], [0], [1]]) * spread[home])
                levels = np.clip(steps * np.asarray(given), 0, rating_kwh[home])
                expected_kwh[home] = (levels * (levels >= cut_in_kwh[home])).sum(axis=0) / 3
        require_equal(used_kwh, expected_kwh, f"wrong expected {kind}", neighbourhood.names)


def _audit_devices(outcome: Outcome, players: Players) -> None:
    names, use, first = outcome.neighbourhood.names, players.responsive_use, players.span.start
    devices = {
        "wind and PV": players.renewables,
        "responsive use": use,
        "a generator": players.generator,
    }
    for label, device in devices.items():
        require_at_most(
            device.power_kw, device.high_kw, f"{label} above its range", names, first=first
        )
        require_at_most(
            device.low_kw, device.power_kw, f"{label} below its range", names, first=first
        )
    load_kw = players.fixed_load_kw + use.power_kw
    require_equal(
        players.in_kw(outcome.operation.load_kwh), load_kw, "load is not served", names, first=first
    )


def _audit_exchange(outcome: Outcome) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names, local_kwh = neighbourhood.names, outcome.read(DispatchTable).local_kwh
    audit_price_band(outcome)
    require_equal(exchange.sold_kwh - exchange.bought_kwh, local_kwh, "wrong local trade", names)
    payment = -exchange.market_price * local_kwh
    require_equal(exchange.market_payment, payment, "not paid the market price", names)


def _audit_trades(outcome: Outcome) -> None:
    exchange, trades = outcome.exchange, outcome.read(Trades)
    require_at_most(0, np.min(trades.sent_kwh, initial=0), "a negative trade")
    # Trades are differences of running totals, and carry the rounding of those.
    tolerance = max(TOLERANCE, 1e-13 * exchange.sold_kwh.sum(axis=0).max())
    for side, homes, settled_kwh in (
        ("seller", trades.seller, exchange.sold_kwh),
        ("buyer", trades.buyer, exchange.bought_kwh),
    ):
        traded_kwh = np.zeros(settled_kwh.shape)
        np.add.at(traded_kwh, (homes, trades.interval), trades.sent_kwh)
        what = f"a {side}'s trades do not add up"
        require_equal(traded_kwh, settled_kwh, what, outcome.neighbourhood.names, tolerance)


def _audit_stability(outcome: Outcome, players: Players, settings: EquilibriumSettings) -> Flags:
    """The solver finds each best deviation on its supply curves, and `players` by its dual."""
    stated, span = outcome.read(Stability), players.span
    gain, rounding = players.deviation_gain().max(axis=0), players.rounding()
    for what, stated_gain, found in (
        ("deviation", stated.deviation_gain, gain),
        ("switching", stated.switching_gain, players.switching_gain().max(axis=0)),
    ):
        error = np.abs(stated_gain[span] - found)
        require_at_most(error, rounding, f"wrong {what} gain", tolerance=0, first=span.start)
    is_sound = (gain <= STABLE_GAIN + rounding) & stated.converged[span] & stated.settled[span]
    if settings.algorithm == "nira":
        is_sound &= stated.last_residual[span] <= settings.tolerance_kw
    is_flagged = np.isin(np.arange(span.start, span.stop), outcome.read(Flagged).interval)
    if len(hidden := np.flatnonzero(~is_sound & ~is_flagged)):
        raise AuditError(f"interval {span.start + hidden[0]} is no equilibrium, and is not flagged")
    return ~is_flagged


def _audit_own_prices(
    outcome: Outcome, players: Players, settings: EquilibriumSettings, is_sound: Flags
) -> None:
    """It is λ − θu for a seller, the fee more for a buyer, and in between for any other."""
    slope, tolerance_kw = settings.price_slope, settings.tolerance_kw
    fee_paid = players.own_price - (players.price - slope * players.local_kw)
    least = players.fee * (players.local_kw < -tolerance_kw)
    most = players.fee * (players.local_kw <= tolerance_kw)
    error = np.maximum(least - fee_paid, fee_paid - most) * is_sound
    allowed = slope * tolerance_kw + TOLERANCE * np.abs(players.price)
    what = "an own price does not follow the market rule"
    require_at_most(error, allowed, what, outcome.neighbourhood.names, first=players.span.start)


def _money_per_hour(players: Players) -> Iterator[tuple[str, Floats]]:
    use, generator = players.responsive_use, players.generator
    yield "fuel", generator.cost(generator.power_kw) + players.cost_on * players.is_on
    yield "usual use", -use.cost(use.high_kw / 2)
    yield "use", -use.cost(use.power_kw)
    yield "payoff", players.payoff(at_true_prices=True)
    yield "consuming", use.earnings(players.own_price, use.power_kw)


def _audit_money(outcome: Outcome, sums: Sums) -> None:
    operation, settlement, stated = (
        outcome.operation,
        outcome.settlement,
        outcome.read(Payoffs),
    )
    payoff, consuming = sums["payoff"][0], sums["consuming"][0]
    turnover = sum(each for _, each in sums.values()) + np.abs(settlement.bill)
    for what, stated_sum, found in (
        ("fuel cost", operation.fuel_cost, sums["fuel"][0]),
        ("value of use", operation.use_value_gain, sums["use"][0] - sums["usual use"][0]),
        ("payoff", stated.payoff, payoff),
        ("consuming_payoff", stated.consuming_payoff, consuming),
        ("generating_payoff", stated.generating_payoff, payoff - consuming),
    ):
        error = np.abs(stated_sum - found)
        require_at_most(error, 1e-9 * turnover, f"wrong {what}", outcome.neighbourhood.names)

    details = outcome.details_as(EquilibriumDetails)
    totals, retailers = (
        details["total_payoff"],
        sum(each["payoff"] for each in details["retailers"]),
    )
    paid = settlement.bill.sum() - settlement.fees.sum()
    paid -= costs_outside_the_market(outcome.neighbourhood, operation.net_kwh).sum()
    for excess, what in (
        (abs(retailers - paid), "retailers do not get what homes pay"),
        (abs(totals["market"] - payoff.sum()), "wrong total payoff"),
        (payoff.sum() - totals["pooled"], "the total payoff exceeds the pooled optimum"),
    ):
        require_at_most(excess, 0, what, tolerance=TOLERANCE * max(1.0, turnover.sum()))


def _audit_guard(outcome: Outcome, settings: EquilibriumSettings, is_sound: bool) -> None:
    stated, details = outcome.read(Payoffs), outcome.details_as(EquilibriumDetails)
    payoff, payoff_alone = stated.payoff, stated.payoff_alone
    # A stable interval may still leave its small gain untaken.
    hours = outcome.neighbourhood.interval_count * outcome.neighbourhood.interval_hours
    least_payoff = payoff_alone - STABLE_GAIN * hours - TOLERANCE * (1 + np.abs(payoff_alone))
    loser_count = (payoff < least_payoff).sum()
    require_at_most(loser_count, details["homes_below_alone"], "a loss is not reported")
    if settings.no_loss_guard and settings.algorithm == "nira" and is_sound:
        what = "a home loses in spite of the guard"
        require_at_most(least_payoff, payoff, what, outcome.neighbourhood.names)
