"""Allocation keys: what each member receives of an interval's surplus.

c is a member's need, k its share of all weights, and C and G the sums of need and surplus.
Arrays are members × intervals; the weights are a column, and G is a row.
"""

from collections.abc import Callable

import numpy as np

from marketsite.market.arrays import Floats
from matching.sharing.settings import Key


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
    has_claim = weight[:, 0] > 0
    claimed_kwh, claims = need_kwh[has_claim], weight[has_claim]
    order = np.argsort(claimed_kwh / claims, axis=0)
    sorted_kwh = np.take_along_axis(claimed_kwh, order, axis=0)
    served_kwh = sorted_kwh.cumsum(axis=0) - sorted_kwh
    waiting_weight = claims[:, 0][order[::-1]].cumsum(axis=0)[::-1]
    offer_kwh = ((surplus_kwh - served_kwh) / waiting_weight).max(axis=0, initial=0)
    return fixed(need_kwh, weight, offer_kwh)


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
