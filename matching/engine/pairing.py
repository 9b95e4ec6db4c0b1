"""Few contracts for given purchases and sales, among customers for whom any pair is as good.

Pairing everyone with everyone would take buyers × sellers contracts. These take about their sum.
"""

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.network import sum_by

ROUNDING = 1e-14  # of the total
SAME_PRICE = 1e-10  # of the largest


def route(
    feeder: Ints,
    buyers: Ints,
    bought_kwh: Floats,
    sellers: Ints,
    sold_kwh: Floats,
    price: Floats | None = None,
) -> tuple[Ints, Ints, Floats]:
    """The buyer, seller and energy of each contract; a pair may come more than once.

    Energy stays inside its feeder as far as it can. But if the sellers ask different prices, each
    buyer gets a mix of them at their mean price instead.
    """
    if price is not None and (blends := _blends(sold_kwh, price)):
        pair, pair_kwh = blends
        blend_kwh = pair_kwh.sum(axis=0)
        buyer, blend, kwh = pair_up(bought_kwh, blend_kwh)
        seller, kwh = pair[:, blend].ravel(), (pair_kwh[:, blend] * kwh / blend_kwh[blend]).ravel()
        buyer = np.tile(buyer, 2)
    else:
        count = int(max(feeder[buyers].max(), feeder[sellers].max())) + 1
        wanted_kwh = sum_by(feeder[buyers], bought_kwh, count)
        offered_kwh = sum_by(feeder[sellers], sold_kwh, count)
        inside_kwh = np.minimum(wanted_kwh, offered_kwh)
        buyer_at, buyer_kwh = _inside_first(feeder[buyers], bought_kwh, inside_kwh)
        seller_at, seller_kwh = _inside_first(feeder[sellers], sold_kwh, inside_kwh)
        buyer, seller, kwh = pair_up(buyer_kwh, seller_kwh)
        buyer, seller = buyer_at[buyer], seller_at[seller]
    # Running sums round at the size of the total, which would show in a small buyer's balance.
    kwh *= bought_kwh[buyer] / sum_by(buyer, kwh, len(buyers))[buyer]
    return buyers[buyer], sellers[seller], kwh


def pair_up(wanted: Floats, offered: Floats) -> tuple[Ints, Ints, Floats]:
    """The north-west corner rule, for two queues with one total: both places, and the amount."""
    wanted_end, offered_end = wanted.cumsum(), offered.cumsum()
    total = wanted_end[-1]
    offered_end = offered_end / offered_end[-1] * total
    ends = np.sort(np.concatenate([[0.0], wanted_end, offered_end]))
    amount = ends[1:] - ends[:-1]
    is_real = amount > ROUNDING * total
    ends = ends[1:][is_real]
    return wanted_end.searchsorted(ends), offered_end.searchsorted(ends), amount[is_real]


def _inside_first(feeder: Ints, kwh: Floats, inside_kwh: Floats) -> tuple[Ints, Floats]:
    """One side's queue: what stays inside, feeder by feeder, and then the rest."""
    order = feeder.argsort(kind="stable")
    feeder, kwh = feeder[order], kwh[order]
    feeder_kwh = sum_by(feeder, kwh, len(inside_kwh))
    ahead_kwh = kwh.cumsum() - kwh - (feeder_kwh.cumsum() - feeder_kwh)[feeder]
    part_kwh = np.minimum(np.maximum(inside_kwh[feeder] - ahead_kwh, 0), kwh)
    return np.concatenate([order, order]), np.concatenate([part_kwh, kwh - part_kwh])


def _blends(sold_kwh: Floats, price: Floats) -> tuple[Ints, Floats] | None:
    """All sales as blends of a dear and a cheap seller, each at the mean price.

    A column has the two sellers' places, and what each gives. None if there is only one price.
    """
    above = price - (price * sold_kwh).sum() / sold_kwh.sum()
    above[np.abs(above) <= SAME_PRICE * np.abs(price).max()] = 0
    dear, cheap, level = (np.flatnonzero(each) for each in (above > 0, above < 0, above == 0))
    if not len(dear) or not len(cheap):
        return None
    excess = np.abs(above) * sold_kwh
    dear_at, cheap_at, money = pair_up(excess[dear], excess[cheap])
    pair = np.array([dear[dear_at], cheap[cheap_at]])
    seller_money = sum_by(pair.ravel(), np.tile(money, 2), len(price))
    pair_kwh = sold_kwh[pair] * money / seller_money[pair]
    return np.hstack([pair, [level, level]]), np.hstack([pair_kwh, [sold_kwh[level] / 2] * 2])
