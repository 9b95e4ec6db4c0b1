"""Checks of a negotiated outcome. They work from the scenario and use none of the engine's code."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.audit import TOLERANCE, require_at_most, require_equal
from marketsite.market.errors import AuditError
from marketsite.market.outcome import Outcome
from marketsite.market.scenario import Customer
from marketsite.market.settlement import costs_outside_the_market, retail_cost
from negotiation.bargaining import tables
from negotiation.bargaining.settings import NegotiationSettings

HOMES_SHARE_OF_NETTING = 0.6  # at most, of what netting saves; 0.3 of the spread for each side


def audit_negotiation(outcome: Outcome, settings: NegotiationSettings, seed: int) -> None:
    _audit_devices(outcome)
    _audit_talks(outcome, settings)
    _audit_prices(outcome, settings)
    _audit_aggregator(outcome, settings)
    _audit_peak(outcome)


def _audit_devices(outcome: Outcome) -> None:
    neighbourhood, operation = outcome.neighbourhood, outcome.operation
    names, hours = neighbourhood.names, neighbourhood.interval_hours
    records, room_c = outcome.read(tables.HomeRecords), outcome.read(tables.RoomTemperatures).room_c
    power_kw = np.zeros_like(neighbourhood.demand_kwh)
    outdoor_c = neighbourhood.outdoor_c.tolist()
    for index, customer in enumerate(neighbourhood.scenario.customers):
        _add_appliances(power_kw[index], customer, records.appliances[index])
        for load in customer.flexible_loads:
            power_kw[index] += load.lean("use_kwh").array / hours
        cooling = records.cooling[index]
        _add_cooling(power_kw[index], customer, cooling, room_c[index], outdoor_c, hours)
    load_kwh = neighbourhood.demand_kwh + power_kw * hours
    require_equal(operation.load_kwh, load_kwh, "a load differs from its schedule", names)
    renewable_kwh = neighbourhood.pv_kwh + neighbourhood.wind_kwh
    require_equal(operation.renewable_kwh, renewable_kwh, "generation was changed", names)
    require_equal(outcome.details["missed_deadlines"], 0, "deadlines are said to be missed")


def _add_appliances(
    power_kw: Floats, customer: Customer, schedules: Sequence[tables.Schedule]
) -> None:
    if len(schedules) != len(customer.appliances):
        raise AuditError(f'an appliance has no schedule ("{customer.name}")')
    for appliance, schedule in zip(customer.appliances, schedules, strict=True):
        ran = list(map(int, schedule["intervals"]))
        is_whole = len(ran) == len(appliance.power_kw) and ran == sorted(set(ran))
        if not (is_whole and appliance.start <= ran[0] and ran[-1] < appliance.deadline):
            place = f'"{customer.name}", "{appliance.name}"'
            raise AuditError(f"an appliance did not run in full within its hours ({place})")
        power_kw[ran] += appliance.power_kw


def _add_cooling(
    power_kw: Floats,
    customer: Customer,
    cooling: tables.Cooling | None,
    stated_c: Floats | None,
    outdoor_c: list[float],
    hours: float,
) -> None:
    if (unit := customer.air_conditioner) is None:
        return
    if cooling is None or stated_c is None:
        raise AuditError(f'a room has no record ("{customer.name}")')
    on = set(map(int, cooling["intervals"]))
    power_kw[list(on)] += unit.power_kw
    follows = 1 - math.exp(-hours / unit.time_constant_h)
    period = round(24 / hours) if unit.daily else len(outdoor_c)
    room_c, reported_c = unit.initial_c, stated_c.tolist()
    for interval, outside_c in enumerate(outdoor_c):
        since = interval - unit.start
        in_hours = since >= 0 and since % period < unit.deadline - unit.start
        off_c = room_c + follows * (outside_c - room_c)
        on_c = off_c - follows * unit.cooling_c
        room_c = on_c if interval in on else off_c
        if interval in on and not (in_hours and on_c >= unit.min_c - TOLERANCE):
            fault = "a room was cooled outside its hours or below its minimum"
        elif (
            in_hours
            and interval not in on
            and min(off_c - unit.max_c, on_c - unit.min_c) > TOLERANCE
        ):
            fault = "a room was left too warm"
        elif not abs(room_c - reported_c[interval + 1]) <= TOLERANCE:
            fault = "a room's temperature does not follow from its cooling"
        else:
            continue
        raise AuditError(f'{fault} ("{customer.name}", interval {interval})')


def _audit_talks(outcome: Outcome, settings: NegotiationSettings) -> None:
    talks, exchange = outcome.read(tables.TalksTable), outcome.exchange
    require_at_most(talks.rounds, settings.max_rounds, "talks ran past the last round")
    agreed = outcome.read(tables.Agreements).agreed
    # Half of a side's utility is lost with the square of the price share that it does not get.
    for side, records, share_lost in (
        ("homes", talks.homes, 1 - talks.price_share),
        ("aggregator", talks.aggregator, talks.price_share),
    ):
        utility, reservation, last_level, rise = np.array(list(map(_standing, records))).T
        what = f"the price is not worth the stated utility to the {side}"
        require_at_most(utility * agreed, (1 - share_lost**2 / 2) * agreed, what)
        what = f"a deal is worse than none for the {side}"
        require_at_most(reservation * agreed, utility * agreed, what)
        require_at_most(rise, 0, f"a concession of the {side} was taken back")
        require_at_most(reservation, last_level, f"the {side} conceded past the reservation value")
    retail_kwh = exchange.import_kwh.sum(axis=0) + exchange.export_kwh.sum(axis=0)
    is_open = outcome.neighbourhood.band.is_open
    require_equal(
        retail_kwh * agreed * is_open, 0, "energy went past the aggregator despite a deal"
    )
    dealt_kwh = exchange.bought_kwh.sum(axis=0) + exchange.sold_kwh.sum(axis=0)
    require_equal(dealt_kwh * (talks.agreed_share == 0), 0, "the aggregator traded without a deal")
    require_equal(dealt_kwh * ~is_open, 0, "the aggregator traded where the price band is empty")


def _standing(record: tables.SideRecord) -> tuple[float, float, float, float]:
    levels = record["moves"]["level"]
    rise = max((later - earlier for earlier, later in pairwise(levels)), default=0)
    return record["utility"], record["reservation"], levels[-1], rise


def _upstream_discount(outcome: Outcome, settings: NegotiationSettings) -> Floats:
    """Per interval, on all that the aggregator buys or sells upstream."""
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    upstream_kwh = np.abs(exchange.bought_kwh.sum(axis=0) - exchange.sold_kwh.sum(axis=0))
    spread = neighbourhood.import_price - neighbourhood.export_price
    return settings.wholesale_discount * spread * upstream_kwh


def _paid_by_aggregator(outcome: Outcome) -> Floats:
    return outcome.read(tables.HomeRecords).refund + outcome.read(tables.Transfers).storage_payment


def _audit_prices(outcome: Outcome, settings: NegotiationSettings) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names, net_kwh = neighbourhood.names, outcome.operation.net_kwh
    dear, cheap, fee = (
        neighbourhood.import_price,
        neighbourhood.export_price,
        neighbourhood.local_fee,
    )
    bought_kwh, sold_kwh = exchange.bought_kwh.sum(axis=0), exchange.sold_kwh.sum(axis=0)
    netting_gain = np.minimum(bought_kwh, sold_kwh) * (dear - cheap - fee)
    on_offer = HOMES_SHARE_OF_NETTING * netting_gain + _upstream_discount(outcome, settings)
    room = on_offer / np.maximum(bought_kwh + sold_kwh, np.finfo(float).tiny)

    owed = -net_kwh * outcome.read(tables.HomePrices).price + exchange.local_bought_kwh * fee
    won = retail_cost(neighbourhood, -net_kwh) - owed
    # Purchases and sales may cancel, so errors are measured against the home's turnover.
    turnover = np.maximum(np.abs(owed).sum(axis=1), 1)
    scale = turnover[:, None]
    require_at_most(0, won / scale, "a price is worse than the retailer's", names)
    excess = (won - room * np.abs(net_kwh)) / scale
    require_at_most(excess, 0, "a price is better than the aggregator can give", names)
    if settings.talks == "vpp":
        agreed_won = outcome.read(tables.TalksTable).price_share * on_offer
        error = (won.sum(axis=0) - agreed_won) / turnover.sum()
        require_equal(error, 0, "the prices are not those of the deal")

    turn_payment = outcome.read(tables.Transfers).turn_payment
    received = _paid_by_aggregator(outcome) + turn_payment
    outside = costs_outside_the_market(neighbourhood, net_kwh)
    error = outcome.settlement.bill + received - outside - owed.sum(axis=1)
    require_equal(error / turnover, 0, "a bill differs from its prices", names)
    require_equal(turn_payment.sum() / turnover.sum(), 0, "payments between homes do not cancel")


def _audit_aggregator(outcome: Outcome, settings: NegotiationSettings) -> None:
    neighbourhood, exchange, settlement = (
        outcome.neighbourhood,
        outcome.exchange,
        outcome.settlement,
    )
    if (aggregator := exchange.aggregator) is None:
        raise AuditError("the aggregator's account is missing")
    pooled_kwh = exchange.bought_kwh.sum(axis=0) - exchange.sold_kwh.sum(axis=0)
    upstream = retail_cost(neighbourhood, pooled_kwh) - _upstream_discount(outcome, settings)
    # Payments may cancel, so the tolerance follows the turnover.
    tolerance = TOLERANCE * max(1.0, np.abs(exchange.market_payment).sum(axis=0).max())
    require_equal(aggregator.upstream_payment, upstream, "the grid is paid wrongly", (), tolerance)
    margin = exchange.market_payment.sum(axis=0) - upstream
    require_equal(aggregator.margin, margin, "the aggregator's margin is wrong", (), tolerance)
    require_at_most(0, margin, "the aggregator makes a loss", (), tolerance)

    names, refund = neighbourhood.names, _paid_by_aggregator(outcome)
    require_at_most(0, refund, "a refund is negative", names)
    if not settings.has_guarantee:
        require_equal(refund, 0, "a refund was paid without a guarantee", names)
    elif settings.puts_bills_first or margin.sum() > tolerance:
        what = "a home is worse off in spite of the guarantee"
        require_at_most(settlement.bill, settlement.bill_alone, what, names, tolerance)
        require_at_most(0, settlement.saving, what, names, tolerance)


def _audit_peak(outcome: Outcome) -> None:
    details, peak_kw = outcome.details_as(tables.NegotiationDetails), outcome.flows.peak_import_kw
    require_equal(details["metrics"]["peak_kw"], peak_kw, "the peak is reported wrongly")
    if (limit_kw := details["peak_limit"]["kw"]) is not None:
        require_at_most(limit_kw, peak_kw, "the peak is below the lowest possible", (), 1e-5)
