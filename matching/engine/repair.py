"""The paper's constraint handling (Algorithms 5 to 9), and local first."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from matching.engine.network import PLANT
from matching.engine.plans import Plan
from matching.engine.trading import Book, Pair, serve_buyers

Serving = Callable[[Book, Generator], None]


def repair(book: Book, rng: Generator, serve: Serving = serve_buyers) -> None:
    """Algorithm 5. One pass is enough: cuts break no limit, and `serve` keeps to all of them."""
    for buyer in _overdrawn(book.need_kwh):
        _cut_overbought(book, buyer)
    for seller in _overdrawn(book.surplus_kwh):
        _cut_oversold(book, seller)
    for feeder in _overdrawn(book.room_kwh):
        _cut_overloaded(book, feeder)
    if max(book.surplus_kwh) > 0:
        _release_plant_contracts(book)
    if max(book.need_kwh) > 0:
        serve(book, rng)  # Algorithm 6


def repaired(plan: Plan, rng: Generator, serve: Serving = serve_buyers) -> Plan:
    """The plan itself if it keeps every rule, and otherwise its repair."""
    if is_sound(plan):
        return plan
    book = Book.of(plan)
    repair(book, rng, serve)
    return book.plan()


def is_sound(plan: Plan) -> bool:
    """Whether limits hold, only full feeders leave need unserved, and local first is kept."""
    network = plan.interval.network
    unserved_kwh, unsold_kwh, room_kwh = plan.unserved_kwh, plan.unsold_kwh, plan.room_kwh
    if min(unserved_kwh.min(), unsold_kwh.min(), room_kwh.min()) < 0:
        return False
    if room_kwh[network.feeder[unserved_kwh > 0]].any():
        return False
    is_connected = plan.interval.edt_kwh > 0
    if not room_kwh[is_connected].all():
        return True
    sellers = np.flatnonzero((unsold_kwh > 0) & is_connected[network.feeder])
    return not plan.interval.reaches_any(plan.buyer[plan.seller == PLANT], sellers).any()


def _overdrawn(left_kwh: list[float]) -> list[int]:
    return [index for index, kwh in enumerate(left_kwh) if kwh < 0] if min(left_kwh) < 0 else []


def _cut_overbought(book: Book, buyer: int) -> None:
    """Algorithm 7."""
    for pair in _in_cutting_order(book, [pair for pair in book.sent_kwh if pair[0] == buyer]):
        _cut(book, pair, -book.need_kwh[buyer] / book.network.share_of(*pair))


def _cut_oversold(book: Book, seller: int) -> None:
    """Algorithm 8."""
    for pair in _in_cutting_order(book, [pair for pair in book.sent_kwh if pair[1] == seller]):
        _cut(book, pair, -book.surplus_kwh[seller])


def _cut_overloaded(book: Book, feeder: int) -> None:
    """Algorithm 9."""
    feeder_of = book.network.feeder_list
    pairs = [
        (buyer, seller)
        for buyer, seller in book.sent_kwh
        if feeder_of[buyer] == feeder or (seller != PLANT and feeder_of[seller] == feeder)
    ]
    for pair in _in_cutting_order(book, pairs):
        _cut(book, pair, -book.room_kwh[feeder])


def _release_plant_contracts(book: Book) -> None:
    """Local first: the plant's buyers ask their neighbours again, unless their feeder is full."""
    feeder = book.network.feeder_list
    pairs = [pair for pair in book.sent_kwh if pair[1] == PLANT and book.room_kwh[feeder[pair[0]]]]
    for pair in pairs:
        book.change(*pair, -book.sent_kwh[pair])


def _cut(book: Book, pair: Pair, excess_kwh: float) -> None:
    if excess_kwh > 0:
        book.change(*pair, -min(excess_kwh, book.sent_kwh[pair]))


def _in_cutting_order(book: Book, pairs: list[Pair]) -> list[Pair]:
    """The plant's contracts, then feeder-to-feeder, then inside-feeder; highest loss first."""
    network, feeder = book.network, book.network.feeder_list

    def turn(pair: Pair) -> tuple[int, float]:
        buyer, seller = pair
        method = 0 if seller == PLANT else 1 if feeder[buyer] != feeder[seller] else 2
        return method, network.share_of(buyer, seller)

    return sorted(pairs, key=turn)
