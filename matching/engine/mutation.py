"""The paper's exchange mutation."""

import math

import numpy as np
from numpy.random import Generator

from matching.engine.network import PLANT
from matching.engine.plans import Plan
from matching.engine.trading import Book


def exchange(plan: Plan, rng: Generator) -> Book | None:
    """Among two buyers and two sellers, give the largest amounts to the closest pairs.

    The book may need repair. None if nothing moved. One buyer and one seller come from a
    contract, as four customers drawn freely seldom trade with each other at all.
    """
    interval, network = plan.interval, plan.interval.network
    local = np.flatnonzero(plan.seller != PLANT)
    if not len(local):
        return None
    contract, other_buyer, other_seller = (
        int(among[int(draw * len(among))])
        for among, draw in zip(
            (local, interval.buyers, interval.sellers), rng.random(3).tolist(), strict=True
        )
    )
    position = network.position_list
    pairs = [
        (buyer, seller)
        for buyer in sorted({int(plan.buyer[contract]), other_buyer})
        for seller in sorted({int(plan.seller[contract]), other_seller})
        if network.share_of(buyer, seller) > interval.least_share
    ]
    pairs.sort(key=lambda pair: math.dist(position[pair[0]], position[pair[1]]))
    sent_kwh = plan.by_pair()
    before_kwh = [sent_kwh.get(pair, 0.0) for pair in pairs]
    after_kwh = sorted(before_kwh, reverse=True)
    if after_kwh == before_kwh:
        return None
    book = Book.of(plan)
    for pair, old_kwh, new_kwh in zip(pairs, before_kwh, after_kwh, strict=True):
        book.change(*pair, new_kwh - old_kwh)
    return book
