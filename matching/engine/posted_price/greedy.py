"""The paper's greedy power matching: buyers take turns to buy down their interest tables."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Floats
from matching.engine.network import Interval, Network
from matching.engine.plans import Plan
from matching.engine.posted_price.interest import rank_sellers
from matching.engine.repair import Serving
from matching.engine.trading import Book

BUYERS_AT_ONCE, SELLERS_AT_ONCE = 32, 64


def greedy_plan(interval: Interval, offers: Floats, rng: Generator) -> Plan:
    book = Book(interval)
    serve_greedily(book, rng, offers)
    return book.plan()


def serving_at(offers: Floats) -> Serving:
    """For the repair, which must serve again whoever it has cut."""
    return partial(serve_greedily, offers=offers)


def serve_greedily(book: Book, rng: Generator, offers: Floats) -> None:
    """Inside each feeder; then, in a new order, from other feeders; then from the plant."""
    buyers = book.unsatisfied(book.interval.buyers.tolist())
    sellers = _able_to_send(book, book.interval.sellers.tolist())
    rng.shuffle(buyers)
    book.rank(buyers)
    sellers_on = _by_feeder(book.network, sellers)
    for feeder, queue in _by_feeder(book.network, buyers).items():
        _buy_down_tables(book, queue, sellers_on[feeder], offers)
    buyers = book.unsatisfied(buyers)
    rng.shuffle(buyers)
    book.rank(buyers)
    _buy_down_tables(book, buyers, sellers, offers)
    for buyer in book.unsatisfied(buyers):
        book.buy_from_plant(buyer)


def _buy_down_tables(book: Book, buyers: list[int], sellers: list[int], offers: Floats) -> None:
    """Only the top of the next few tables is worked out, as most sellers are never asked."""
    turn = 0
    while turn < len(buyers) and (sellers := _able_to_send(book, sellers)):
        block = buyers[turn : turn + BUYERS_AT_ONCE]
        ranked, price = rank_sellers(
            book.network,
            np.array(block),
            np.array(sellers),
            offers,
            SELLERS_AT_ONCE,
            book.interval.least_share,
        )
        goes_on = (price[:, -1] < np.inf) & (len(sellers) > SELLERS_AT_ONCE)
        for buyer, table, has_more in zip(block, ranked.tolist(), goes_on.tolist(), strict=True):
            book.buy(buyer, table)
            if has_more and _can_take_more(book, buyer):
                break  # the buyer keeps its turn, with the sellers who are left
            turn += 1


def _can_take_more(book: Book, buyer: int) -> bool:
    return book.need_kwh[buyer] > 0 and book.room_kwh[book.network.feeder_list[buyer]] > 0


def _able_to_send(book: Book, sellers: Iterable[int]) -> list[int]:
    surplus_kwh, room_kwh, feeder = book.surplus_kwh, book.room_kwh, book.network.feeder_list
    return [each for each in sellers if surplus_kwh[each] > 0 and room_kwh[feeder[each]] > 0]


def _by_feeder(network: Network, customers: Iterable[int]) -> defaultdict[int, list[int]]:
    groups: defaultdict[int, list[int]] = defaultdict(list)
    for customer in customers:
        groups[network.feeder_list[customer]].append(customer)
    return groups
