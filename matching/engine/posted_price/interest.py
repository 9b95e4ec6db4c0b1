"""Interest tables: each buyer's sellers, ranked by the price of a delivered kWh."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.network import Network
from matching.engine.posted_price.tables import InterestTables
from matching.engine.terms import LEAST_SHARE

MOST_TABLES, MOST_ENTRIES = 15_000, 60_000  # in one result
PAIRS_AT_ONCE = 200_000
ALMOST_FREE = 1e-200  # in place of an offer of 0, so that the nearer of two gifts comes first


def rank_sellers(
    network: Network,
    buyers: Ints,
    sellers: Ints,
    offers: Floats,
    depth: int,
    least_share: float = LEAST_SHARE,
) -> tuple[Ints, Floats]:
    """A row for each buyer with its `depth` best sellers, and their delivered prices.

    `offers` are by customer, settled and with the fee. Sellers out of reach come last, at an
    infinite price.
    """
    share = 1 - network.loss_per_km * network.distance_km(buyers[:, None], sellers)
    places, price = rank_offers(share, offers[sellers], depth, least_share)
    return sellers[places], price


def rank_offers(
    share: Floats, offer: Floats, depth: int, least_share: float
) -> tuple[Ints, Floats]:
    """The same from the arriving share by buyer and seller, as places among the sellers."""
    price = np.where(offer == 0, ALMOST_FREE, offer) / np.maximum(share, LEAST_SHARE)
    price[share <= least_share] = np.inf
    rows = np.arange(len(share))[:, None]
    if len(offer) > depth:
        best = np.sort(np.argpartition(price, depth - 1, axis=1)[:, :depth], axis=1)
        places = best[rows, np.argsort(price[rows, best], axis=1, kind="stable")]
    else:
        places = np.argsort(price, axis=1, kind="stable")
    price = price[rows, places]
    return places, np.where((offer[places] == 0) & (price < np.inf), 0.0, price)


def interest_tables(network: Network, offers: Floats) -> tuple[InterestTables, bool]:
    """For settled offers by customer and interval, and whether no table had to be cut."""
    buyer_count = np.count_nonzero(network.need_kwh, axis=1)
    seller_count = np.count_nonzero(network.surplus_kwh, axis=1)
    trading = np.flatnonzero(buyer_count * seller_count * network.terms.is_open)
    count = int(buyer_count[trading].sum())
    depth = MOST_ENTRIES // min(max(count, 1), MOST_TABLES)
    every = (
        table
        for interval in trading.tolist()
        for table in _tables(network, interval, offers[:, interval], depth)
    )
    rows = list(islice(every, MOST_TABLES))
    tables = InterestTables(
        interval=np.array([row.interval for row in rows], dtype=np.int64),
        buyer=np.array([row.buyer for row in rows], dtype=np.int64),
        sellers=[row.sellers for row in rows],
        delivered_price=[row.delivered_price for row in rows],
    )
    return tables, count <= MOST_TABLES and bool((seller_count[trading] <= depth).all())


class _Row(NamedTuple):
    interval: int
    buyer: int
    sellers: list[str]
    delivered_price: list[float]


def _tables(network: Network, interval: int, offers: Floats, depth: int) -> Iterator[_Row]:
    buyers = np.flatnonzero(network.need_kwh[interval])
    sellers = np.flatnonzero(network.surplus_kwh[interval])
    offers, least_share = offers + network.terms.fee[interval], network.terms.least_share[interval]
    step = max(1, PAIRS_AT_ONCE // len(sellers))
    for start in range(0, len(buyers), step):
        block = buyers[start : start + step]
        ranked, prices = rank_sellers(network, block, sellers, offers, depth, least_share)
        for buyer, best, price in zip(block.tolist(), ranked, prices, strict=True):
            names = [network.names[seller] for seller in best[price < np.inf].tolist()]
            yield _Row(interval, buyer, names, price[price < np.inf].tolist())
