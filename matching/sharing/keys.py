"""Allocation keys: what each member receives of an interval's surplus.

c is a member's need, k its share of all weights, and C and G the sums of need and surplus.
Arrays are members × intervals; the weights may be one column, and G is a row.
"""

from collections.abc import Callable

import numpy as np

from marketsite.market.arrays import Floats
from matching.sharing.settings import Key, SharingSettings


def allocate(
    settings: SharingSettings, need_kwh: Floats, weight: Floats, surpluses_kwh: Floats
) -> tuple[Floats, Floats]:
    """What each member receives, and what it gives of its own surplus."""
    if settings.key == "relative":
        return _relative(need_kwh, weight, surpluses_kwh)
    surplus_kwh = surpluses_kwh.sum(axis=0)
    if settings.key == "rounds" and settings.round_limit:
        received_kwh = _limited_rounds(need_kwh, weight, surplus_kwh, settings.round_limit)
    else:
        received_kwh = KEYS[settings.key](need_kwh, weight, surplus_kwh)
    return received_kwh, surpluses_kwh * covered_share(received_kwh.sum(axis=0), surplus_kwh)


def pro_rata(need_kwh: Floats, weight: Floats, surplus_kwh: Floats) -> Floats:
    """c min(1, G / C)"""
    return need_kwh * covered_share(surplus_kwh, need_kwh.sum(axis=0))


def fixed(need_kwh: Floats, weight: Floats, surplus_kwh: Floats) -> Floats:
    """min(c, k G)"""
    return np.minimum(need_kwh, weight * surplus_kwh)


def fixed_then_pro_rata(need_kwh: Floats, weight: Floats, surplus_kwh: Floats) -> Floats:
    first_kwh = fixed(need_kwh, weight, surplus_kwh)
    left_kwh = np.maximum(surplus_kwh - first_kwh.sum(axis=0), 0)
    return np.minimum(first_kwh + pro_rata(need_kwh - first_kwh, weight, left_kwh), need_kwh)


def rounds(need_kwh: Floats, weight: Floats, surplus_kwh: Floats) -> Floats:
    """min(c, k x), with x as large as G and the needs allow.

    With members in the order of c / k, suppose that those before one are served in full and the
    others share the rest by weight. x is the largest offer that any such split gives.
    """
    claimed_kwh = need_kwh * (weight > 0)
    is_enough = surplus_kwh >= claimed_kwh.sum(axis=0)
    received_kwh = claimed_kwh * is_enough
    short = np.flatnonzero(~is_enough & (surplus_kwh > 0))  # only these intervals need sorting
    claimed_kwh, claims = claimed_kwh[:, short], np.broadcast_to(weight, need_kwh.shape)[:, short]
    order = np.argsort(_over(claimed_kwh, claims), axis=0)
    sorted_kwh = np.take_along_axis(claimed_kwh, order, axis=0)
    served_kwh = sorted_kwh.cumsum(axis=0) - sorted_kwh
    waiting_weight = np.take_along_axis(claims, order[::-1], axis=0).cumsum(axis=0)[::-1]
    offer_kwh = _over(surplus_kwh[short] - served_kwh, waiting_weight).max(axis=0, initial=0)
    received_kwh[:, short] = fixed(claimed_kwh, claims, offer_kwh)
    return received_kwh


def _limited_rounds(need_kwh: Floats, weight: Floats, surplus_kwh: Floats, count: int) -> Floats:
    """min(c, k x), where each round adds to x what is left of G."""
    offer_kwh = surplus_kwh.copy()
    for _ in range(count - 1):
        offer_kwh += np.maximum(surplus_kwh - fixed(need_kwh, weight, offer_kwh).sum(axis=0), 0)
    return fixed(need_kwh, weight, offer_kwh)


def _relative(need_kwh: Floats, weight: Floats, surpluses_kwh: Floats) -> tuple[Floats, Floats]:
    """Producer j offers each other member i the share k_i / (1 − k_j) of its surplus. A member
    who is offered more than it needs takes the same part of every offer."""
    per_weight_kwh = _over(surpluses_kwh, 1 - weight)
    offered_kwh = weight * (per_weight_kwh.sum(axis=0) - per_weight_kwh)
    received_kwh = np.minimum(need_kwh, offered_kwh)
    taken = weight * _over(received_kwh, offered_kwh)
    return received_kwh, np.minimum(per_weight_kwh * (taken.sum(axis=0) - taken), surpluses_kwh)


def _over(amount: Floats, divisor: Floats) -> Floats:
    """0 where the divisor is."""
    return np.divide(amount, divisor, out=np.zeros(amount.shape), where=divisor > 0)


def covered_share(supply_kwh: Floats, demand_kwh: Floats) -> Floats:
    """min(1, supply / demand), and 1 without demand."""
    is_short = supply_kwh < demand_kwh
    return np.divide(supply_kwh, demand_kwh, out=np.ones_like(demand_kwh), where=is_short)


KEYS: dict[Key, Callable[[Floats, Floats, Floats], Floats]] = {
    "pro-rata": pro_rata,
    "fixed": fixed,
    "fixed-then-pro-rata": fixed_then_pro_rata,
    "rounds": rounds,
}
