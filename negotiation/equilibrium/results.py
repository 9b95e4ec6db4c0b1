"""A settled horizon as an Outcome, with every player's payoff and the checks on stability."""

from dataclasses import replace

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.operation import Exchange, Operation
from marketsite.market.outcome import Outcome
from marketsite.market.results.common import where_present
from marketsite.market.results.trades import Trades
from negotiation.equilibrium import tables
from negotiation.equilibrium.deviation import STABLE_GAIN
from negotiation.equilibrium.flows import exchange_of, operation_of, responsive_use_kwh, use_value
from negotiation.equilibrium.guard import is_below_alone
from negotiation.equilibrium.horizon import Schedule
from negotiation.equilibrium.review import Review, review
from negotiation.equilibrium.settings import EquilibriumSettings
from negotiation.equilibrium.trades import merit_order_trades, retailer_accounts
from negotiation.self_steering import gains_without_market


def build_outcome(
    market: Schedule,
    alone: Schedule,
    guard_passes: int,
    settings: EquilibriumSettings,
    found: Review | None = None,
) -> Outcome:
    neighbourhood, hours = market.homes.neighbourhood, market.homes.neighbourhood.interval_hours
    found = found or review(market, settings, lambda count: None)
    own_gains, accounts_alone = _on_their_own(alone)
    operation = replace(operation_of(market), saving_on_its_own=own_gains)
    exchange = exchange_of(market, operation)
    dispatch = _dispatch(market, operation)
    accounts = retailer_accounts(neighbourhood, operation.net_kwh - dispatch.local_kwh)
    is_sound = market.has_converged & market.has_settled & (found.deviation_gain <= STABLE_GAIN)
    details: tables.EquilibriumDetails = {
        "most_iterations": int(market.iterations.max()),
        "guard_passes": guard_passes,
        "pinned_homes": int(market.commitments.is_pinned.sum()),
        "homes_below_alone": int(is_below_alone(market, alone).sum()),
        "mean_price": float(market.price.mean()),
        "total_payoff": _total_payoffs(market, alone, found, settings),
        "gain_without_market": float(own_gains.sum()),
        "retailers": [
            {"name": each["name"], "payoff": each["payoff"], "payoff_alone": other["payoff"]}
            for each, other in zip(accounts, accounts_alone, strict=True)
        ],
        "largest_deviation_gain": float(found.deviation_gain.max()),
        "flagged_count": int((~is_sound).sum()),
    }
    own_tables = (
        _trades(market, dispatch.local_kwh),
        *_payoffs(market, alone, exchange),
        dispatch,
        tables.Stability(
            iterations=market.iterations,
            converged=market.has_converged,
            settled=market.has_settled,
            deviation_gain=found.deviation_gain,
            switching_gain=found.switching_gain,
            residuals=market.residuals,
            last_residual=market.last_residual,
        ),
        tables.Supply.of(dispatch),
        tables.Flagged(interval=np.flatnonzero(~is_sound)),
        tables.Imbalance(
            expected_surplus_kwh=market.expected_surplus_kw * hours,
            expected_shortage_kwh=market.expected_shortage_kw * hours,
        ),
        tables.RetailTrade(
            import_kwh=np.array([each["import_kwh"] for each in accounts]),
            export_kwh=np.array([each["export_kwh"] for each in accounts]),
        ),
    )
    return Outcome(neighbourhood, operation, exchange, details, tables=own_tables)


def _on_their_own(alone: Schedule) -> tuple[Floats, list[Json]]:
    """The homes' gain and the retailers' accounts, when each home schedules itself by price."""
    neighbourhood, operation = alone.homes.neighbourhood, operation_of(alone)
    accounts = retailer_accounts(neighbourhood, operation.net_kwh)
    return gains_without_market(neighbourhood, operation), accounts


def _dispatch(market: Schedule, operation: Operation) -> tables.DispatchTable:
    homes, neighbourhood = market.homes, market.homes.neighbourhood
    generator_kwh = np.broadcast_to(operation.generator_kwh, market.is_on.shape)
    return tables.DispatchTable(
        load_kwh=operation.load_kwh,
        renewable_kwh=operation.renewable_kwh,
        responsive_kwh=where_present(responsive_use_kwh(market), homes.responsive_share > 0),
        generator_kwh=where_present(generator_kwh, homes.has_generator),
        generator_on=where_present(market.is_on, homes.has_generator),
        net_kwh=operation.net_kwh,
        local_kwh=market.local_kw * neighbourhood.interval_hours,
        own_price=market.own_price,
        stored_after_kwh=where_present(market.stored_kwh[:, 1:], neighbourhood.batteries.present),
    )


def _trades(market: Schedule, local_kwh: Floats) -> Trades:
    trades = merit_order_trades(local_kwh, market.own_price, market.homes.turn)
    return Trades(
        interval=trades["interval"],
        seller=trades["seller"],
        buyer=trades["buyer"],
        sent_kwh=trades["kwh"],
        delivered_kwh=trades["kwh"],
        price=market.price[trades["interval"]],
    )


def _payoffs(
    market: Schedule, alone: Schedule, exchange: Exchange
) -> tuple[tables.Payoffs, tables.PlayerPayoffs]:
    neighbourhood, responsive_kwh = market.homes.neighbourhood, responsive_use_kwh(market)
    consuming_cash = -market.own_price * responsive_kwh
    consuming = use_value(market.homes, responsive_kwh) + consuming_cash
    by_home = tables.Payoffs(
        payoff=market.payoff,
        payoff_alone=alone.payoff,
        generating_payoff=market.payoff - consuming.sum(axis=1),
        consuming_payoff=consuming.sum(axis=1),
        consuming_cash=consuming_cash.sum(axis=1),
        pinned=market.commitments.is_pinned,
    )
    return by_home, tables.PlayerPayoffs(
        generating=market.total_payoff - consuming.sum(axis=0),
        consuming=consuming.sum(axis=0),
        retailers=exchange.import_kwh.sum(axis=0) * neighbourhood.import_price
        - exchange.export_kwh.sum(axis=0) * neighbourhood.export_price,
        homes_alone=alone.total_payoff,
    )


def _total_payoffs(
    market: Schedule, alone: Schedule, found: Review, settings: EquilibriumSettings
) -> tables.TotalPayoff:
    """The yardsticks know only the capped export price, so they get what was earned above it."""
    hours, is_ica = market.homes.neighbourhood.interval_hours, settings.algorithm == "ica"
    total, premium = float(market.payoff.sum()), float(market.export_premium.sum())
    return {
        "market": total,
        "alone": float(alone.payoff.sum()),
        "nira": float(found.equilibrium_payoff.sum()) * hours + premium if is_ica else total,
        "ica": total if is_ica else None,
        "pooled": float(found.pooled_payoff.sum()) * hours + premium,
    }
