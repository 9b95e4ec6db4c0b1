"""Rechecking a sharing outcome from the scenario, by what each key and price rule promises."""

from collections.abc import Callable
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Ints, interval_blocks
from marketsite.market.bill_audit import member_intervals, month_edges, retail_prices_by_name
from marketsite.market.checks import TOLERANCE, require_at_most, require_equal
from marketsite.market.outcome import Outcome
from marketsite.market.series import Values
from matching.sharing.settings import SharingSettings


def audit_sharing(outcome: Outcome, settings: SharingSettings, seed: int) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names, customers = neighbourhood.names, neighbourhood.scenario.customers
    dates = np.array([member_intervals(neighbourhood, each) for each in customers])
    taking_part = _by_block([each.lean("participation") for each in customers], 1.0, dates)
    blocks = interval_blocks(exchange.bought_kwh.shape)
    has_need = np.zeros(len(names), dtype=bool)
    if settings.weights == "relative" and settings.key != "pro-rata":
        for block in blocks:
            has_need |= (_metered_kwh(outcome, block)[0] * taking_part(block)).any(axis=1)
    weights = _by_block([each.lean("sharing_weight") for each in customers], has_need, dates)
    prices = retail_prices_by_name(neighbourhood)

    paid = np.zeros(len(names))
    for block in blocks:
        bought_kwh, sold_kwh = exchange.bought_kwh[:, block], exchange.sold_kwh[:, block]
        need_kwh, surplus_kwh = _metered_kwh(outcome, block) * taking_part(block)
        total_kwh, shared_kwh = surplus_kwh.sum(axis=0), bought_kwh.sum(axis=0)
        first, weight = block.start, weights(block)
        weight = weight / 100 if settings.weights == "percent" else _divided(1.0, weight)
        require_at_most(
            bought_kwh, need_kwh, "a member gets more than its need", names, first=first
        )
        require_at_most(shared_kwh, total_kwh, "more is shared than there is", first=first)
        if settings.key == "relative":
            by_key_kwh, given_kwh = _by_offers(need_kwh, weight, surplus_kwh)
        else:
            by_key_kwh = _by_key(settings, bought_kwh, need_kwh, weight, total_kwh)
            given_kwh = _divided(shared_kwh, surplus_kwh)
        require_equal(bought_kwh, by_key_kwh, "a share does not follow the key", names, first=first)
        require_equal(sold_kwh, given_kwh, "a sale is not by surplus", names, first=first)

        dear = _mean([prices[each.retailer][0][block] for each in customers], need_kwh, np.min)
        cheap = _mean([prices[each.retailer][1][block] for each in customers], surplus_kwh, np.max)
        buying = dear - neighbourhood.local_fee[block]
        price = _price(settings, buying, cheap, total_kwh, need_kwh.sum(axis=0))
        require_equal(exchange.market_price[block], price, "the price breaks its rule", first=first)
        paid += bought_kwh @ (price + settings.margin_per_kwh) - sold_kwh @ price
    edges = list(month_edges(neighbourhood.scenario, neighbourhood.interval_count))
    months = np.diff(np.interp(dates, edges, np.arange(len(edges))))[:, 0]
    paid += settings.member_fee_per_month * months
    require_equal(exchange.market_payment.sum(axis=1), paid, "a member's payment is wrong", names)


def _by_block(given: list[Any], missing: Any, dates: Ints) -> Callable[[slice], Floats]:
    """Each customer's number or series, and 0 outside its dates."""
    series = {row: each.array for row, each in enumerate(given) if isinstance(each, Values)}
    numbers = np.array([0 if row in series else each for row, each in enumerate(given)], float)
    numbers = np.where(np.isnan(numbers), missing, numbers)

    def within(block: slice) -> Floats:
        values = numbers[:, None].repeat(block.stop - block.start, axis=1)
        for row, each in series.items():
            values[row] = each[block]
        intervals = np.arange(block.start, block.stop)
        return values * ((dates[:, :1] <= intervals) & (intervals < dates[:, 1:]))

    return within


def _metered_kwh(outcome: Outcome, block: slice) -> Floats:
    """Need and surplus."""
    neighbourhood, net_kwh = outcome.neighbourhood, outcome.operation.net_kwh[:, block]
    both_kwh = np.maximum([-net_kwh, net_kwh], 0)
    rows = [each.metering == "grid" for each in neighbourhood.scenario.customers]
    fed_in_kwh = neighbourhood.pv_kwh[rows, block] + neighbourhood.wind_kwh[rows, block]
    both_kwh[:, rows] += np.minimum(neighbourhood.demand_kwh[rows, block], fed_in_kwh)
    return both_kwh


def _mean(prices: list[Floats], amount_kwh: Floats, best: Callable[..., Floats]) -> Floats:
    price = np.array(prices)
    mean = (_divided(1.0, amount_kwh) * price).sum(axis=0)
    return np.where(amount_kwh.any(axis=0), mean, best(price, axis=0))


def _by_offers(need_kwh: Floats, weight: Floats, surplus_kwh: Floats) -> tuple[Floats, Floats]:
    """What members receive and give under the key `relative`."""
    scaled_kwh = surplus_kwh / np.where(weight < 1, 1 - weight, np.inf)
    from_others_kwh = scaled_kwh.sum(axis=0) - scaled_kwh
    received_kwh = np.minimum(need_kwh, weight * from_others_kwh)
    used = received_kwh / np.where(from_others_kwh > 0, from_others_kwh, np.inf)
    return received_kwh, scaled_kwh * (used.sum(axis=0) - used)


def _by_key(
    settings: SharingSettings,
    bought_kwh: Floats,
    need_kwh: Floats,
    weight: Floats,
    surplus_kwh: Floats,
) -> Floats:
    key, possible_kwh = settings.key, np.minimum(need_kwh.sum(axis=0), surplus_kwh)
    if key == "pro-rata":
        return _divided(possible_kwh, need_kwh)
    by_weight_kwh = np.minimum(need_kwh, weight * surplus_kwh)
    if key == "fixed":
        return by_weight_kwh
    if key == "fixed-then-pro-rata":
        rest_kwh = possible_kwh - by_weight_kwh.sum(axis=0)
        return by_weight_kwh + _divided(rest_kwh, need_kwh - by_weight_kwh)
    if settings.round_limit:
        got_kwh = np.zeros_like(need_kwh)
        for _ in range(settings.round_limit):
            got_kwh += np.minimum(need_kwh - got_kwh, weight * (surplus_kwh - got_kwh.sum(axis=0)))
        return got_kwh
    # Rounds: all get the same per weight or else their need, and no need waits beside a rest.
    claims = np.where(weight > 0, weight, np.inf)
    levelled_kwh = np.minimum(need_kwh, weight * (bought_kwh / claims).max(axis=0))
    has_rest = bought_kwh.sum(axis=0) < surplus_kwh * (1 - TOLERANCE)
    return np.where(has_rest, need_kwh * (weight > 0), levelled_kwh)


def _divided(total_kwh: Floats | float, claims_kwh: Floats) -> Floats:
    claimed_kwh = claims_kwh.sum(axis=0)
    return claims_kwh * (total_kwh / np.where(claimed_kwh > 0, claimed_kwh, np.inf))


def _price(
    settings: SharingSettings,
    buying: Floats,
    selling: Floats,
    surplus_kwh: Floats,
    need_kwh: Floats,
) -> Floats:
    if settings.price_rule == "fixed":
        return np.full(len(buying), settings.local_price)
    if settings.price_rule == "midpoint":
        return np.mean([buying, selling], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        cover = np.where(surplus_kwh < need_kwh, surplus_kwh / need_kwh, 1)
        harmonic_mean = 1 / (cover / selling + (1 - cover) / buying)
    mean = cover * selling + (1 - cover) * buying
    return np.where(np.minimum(buying, selling) > 0, harmonic_mean, mean)
