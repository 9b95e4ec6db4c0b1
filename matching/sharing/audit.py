"""Rechecking a sharing outcome from the scenario, by what each key and price rule promises."""

from datetime import UTC, datetime, timedelta

import numpy as np

from marketsite.market.arrays import Floats, interval_blocks
from marketsite.market.checks import TOLERANCE, require_at_most, require_equal
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from matching.sharing.settings import SharingSettings


def audit_sharing(outcome: Outcome, settings: SharingSettings, seed: int) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names, net_kwh = neighbourhood.names, outcome.operation.net_kwh
    taking_part, weight = np.ones((2, len(names), 1))
    for row, customer in enumerate(neighbourhood.scenario.customers):
        if customer.participation is not None:
            taking_part[row] = customer.participation
        if customer.sharing_weight is not None:
            weight[row] = customer.sharing_weight
        elif not (taking_part[row] * net_kwh[row] < 0).any():
            weight[row] = 0
    weight /= weight.sum() or 1

    paid = np.zeros(len(names))
    for block in interval_blocks(net_kwh.shape):
        bought_kwh, sold_kwh = exchange.bought_kwh[:, block], exchange.sold_kwh[:, block]
        offered_kwh = taking_part * net_kwh[:, block]
        need_kwh, surplus_kwh = (-offered_kwh).clip(0), offered_kwh.clip(0)
        total_kwh, shared_kwh = surplus_kwh.sum(axis=0), bought_kwh.sum(axis=0)
        first = block.start
        require_at_most(
            bought_kwh, need_kwh, "a member gets more than its need", names, first=first
        )
        require_at_most(shared_kwh, total_kwh, "more is shared than there is", first=first)
        by_key_kwh = _by_key(settings.key, bought_kwh, need_kwh, weight, total_kwh)
        require_equal(bought_kwh, by_key_kwh, "a share does not follow the key", names, first=first)
        by_surplus_kwh = _divided(shared_kwh, surplus_kwh)
        require_equal(sold_kwh, by_surplus_kwh, "a sale is not by surplus", names, first=first)

        price = _price(neighbourhood, settings, block, total_kwh, need_kwh.sum(axis=0))
        require_equal(exchange.market_price[block], price, "the price breaks its rule", first=first)
        paid += bought_kwh @ (price + settings.margin_per_kwh) - sold_kwh @ price
    paid += settings.member_fee_per_month * _months_covered(neighbourhood)
    require_equal(exchange.market_payment.sum(axis=1), paid, "a member's payment is wrong", names)


def _by_key(
    key: str, bought_kwh: Floats, need_kwh: Floats, weight: Floats, surplus_kwh: Floats
) -> Floats:
    possible_kwh = np.minimum(need_kwh.sum(axis=0), surplus_kwh)
    if key == "pro-rata":
        return _divided(possible_kwh, need_kwh)
    by_weight_kwh = np.minimum(need_kwh, weight * surplus_kwh)
    if key == "fixed":
        return by_weight_kwh
    if key == "fixed-then-pro-rata":
        rest_kwh = possible_kwh - by_weight_kwh.sum(axis=0)
        return by_weight_kwh + _divided(rest_kwh, need_kwh - by_weight_kwh)
    # Rounds: all get the same per weight or else their need, and no need waits beside a rest.
    claims = np.where(weight > 0, weight, np.inf)
    levelled_kwh = np.minimum(need_kwh, weight * (bought_kwh / claims).max(axis=0))
    has_rest = bought_kwh.sum(axis=0) < surplus_kwh * (1 - TOLERANCE)
    return np.where(has_rest, need_kwh * (weight > 0), levelled_kwh)


def _divided(total_kwh: Floats, claims_kwh: Floats) -> Floats:
    claimed_kwh = claims_kwh.sum(axis=0)
    return claims_kwh * (total_kwh / np.where(claimed_kwh > 0, claimed_kwh, np.inf))


def _price(
    neighbourhood: Neighbourhood,
    settings: SharingSettings,
    block: slice,
    surplus_kwh: Floats,
    need_kwh: Floats,
) -> Floats:
    buying = (neighbourhood.import_price - neighbourhood.local_fee)[block]
    selling = neighbourhood.export_price[block]
    if settings.price_rule == "fixed":
        return np.full(len(buying), settings.local_price)
    if settings.price_rule == "midpoint":
        return np.mean([buying, selling], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        cover = np.where(surplus_kwh < need_kwh, surplus_kwh / need_kwh, 1)
        harmonic_mean = 1 / (cover / selling + (1 - cover) / buying)
    mean = cover * selling + (1 - cover) * buying
    return np.where(np.minimum(buying, selling) > 0, harmonic_mean, mean)


def _months_covered(neighbourhood: Neighbourhood) -> float:
    start = neighbourhood.scenario.local_start
    length = timedelta(hours=neighbourhood.interval_hours * neighbourhood.interval_count)
    end = (start.astimezone(UTC) + length).astimezone(start.tzinfo)
    return _in_months(end) - _in_months(start)


def _in_months(time: datetime) -> float:
    first = time.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    begun, ends = first.timestamp(), (first + timedelta(days=32)).replace(day=1).timestamp()
    return 12 * time.year + time.month + (time.timestamp() - begun) / (ends - begun)
