"""The paper's three trading methods (Algorithms 1 to 4), which never exceed an EDT."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Self

import numpy as np
from numpy.random import Generator

from matching.engine.network import DUST, PLANT, REMEMBERED_NEIGHBOURS, Interval
from matching.engine.plans import Plan

Pair = tuple[int, int]  # buyer and seller
FURTHER_SELLERS = 8  # looked up at a time, once a buyer's remembered neighbours are sold out


class Book:
    """A plan in the making, with what each customer and feeder has left."""

    def __init__(self, interval: Interval) -> None:
        self.interval = interval
        self.network = interval.network
        self.sent_kwh: dict[Pair, float] = {}
        self.need_kwh: list[float] = interval.need_kwh.tolist()
        self.surplus_kwh: list[float] = interval.surplus_kwh.tolist()
        self.room_kwh: list[float] = interval.edt_kwh.tolist()

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """What is left is negative where the plan breaks a limit."""
        book = cls(plan.interval)
        book.sent_kwh = plan.by_pair()
        book.need_kwh = plan.unserved_kwh.tolist()
        book.surplus_kwh = plan.unsold_kwh.tolist()
        book.room_kwh = plan.room_kwh.tolist()
        return book

    def plan(self) -> Plan:
        count = len(self.sent_kwh)
        pairs = np.fromiter(chain.from_iterable(self.sent_kwh), np.int64, 2 * count)
        sent_kwh = np.fromiter(self.sent_kwh.values(), np.float64, count)
        return Plan(self.interval, pairs[0::2], pairs[1::2], sent_kwh)

    def buy(self, buyer: int, sellers: Iterable[int]) -> None:
        """Algorithm 1 with each seller in turn, until the buyer is satisfied."""
        # The innermost loop of every search, hence the local names and the inlined loss.
        network, surplus, room, sent = self.network, self.surplus_kwh, self.room_kwh, self.sent_kwh
        feeder, position = network.feeder_list, network.position_list
        need_kwh, home = self.need_kwh[buyer], feeder[buyer]
        if need_kwh <= 0 or room[home] <= 0:
            return
        least_share = self.interval.least_share
        for seller in sellers:
            if surplus[seller] <= 0:
                continue
            away = feeder[seller]
            share = 1 - network.loss_per_km * math.dist(position[buyer], position[seller])
            if share <= least_share or room[away] <= 0:
                continue
            kwh = min(need_kwh / share, surplus[seller], room[home], room[away])
            sent[buyer, seller] = sent.get((buyer, seller), 0.0) + kwh
            dust_kwh = DUST * kwh
            surplus[seller] = left if (left := surplus[seller] - kwh) > dust_kwh else 0.0
            room[home] = left if (left := room[home] - kwh) > dust_kwh else 0.0
            if away != home:
                room[away] = left if (left := room[away] - kwh) > dust_kwh else 0.0
            need_kwh = left if (left := need_kwh - kwh * share) > dust_kwh * share else 0.0
            if need_kwh == 0 or room[home] == 0:
                break
        self.need_kwh[buyer] = need_kwh

    def buy_from_plant(self, buyer: int) -> None:
        wanted_kwh = self.need_kwh[buyer] / self.network.plant_share_list[buyer]
        kwh = min(wanted_kwh, self.room_kwh[self.network.feeder_list[buyer]])
        if kwh > 0:
            self.change(buyer, PLANT, kwh)

    def change(self, buyer: int, seller: int, kwh: float) -> None:
        """Send so much more on a contract, or less if negative, whatever the limits say."""
        if not kwh:
            return
        feeder = self.network.feeder_list
        sent_kwh = _less(self.sent_kwh.pop((buyer, seller), 0.0), -kwh)
        if sent_kwh > 0:
            self.sent_kwh[buyer, seller] = sent_kwh
        delivered_kwh = kwh * self.network.share_of(buyer, seller)
        self.need_kwh[buyer] = _less(self.need_kwh[buyer], delivered_kwh)
        self.room_kwh[feeder[buyer]] = _less(self.room_kwh[feeder[buyer]], kwh)
        if seller != PLANT:
            self.surplus_kwh[seller] = _less(self.surplus_kwh[seller], kwh)
            if feeder[seller] != feeder[buyer]:
                self.room_kwh[feeder[seller]] = _less(self.room_kwh[feeder[seller]], kwh)

    def unsatisfied(self, buyers: Iterable[int]) -> list[int]:
        need_kwh = self.need_kwh
        return [buyer for buyer in buyers if need_kwh[buyer] > 0]

    def rank(self, buyers: list[int]) -> None:
        """Those with the dearest tariff go first. Otherwise their order stays."""
        if not self.network.has_one_tariff:
            buyers.sort(key=self.interval.plant_prices.tolist().__getitem__, reverse=True)


def _less(whole_kwh: float, kwh: float) -> float:
    left_kwh = whole_kwh - kwh
    return left_kwh if abs(left_kwh) > DUST * abs(kwh) else 0.0


def random_plan(interval: Interval, rng: Generator) -> Plan:
    book = Book(interval)
    serve_buyers(book, rng)
    return book.plan()


def nearest_first_plan(interval: Interval) -> Plan:
    """The three methods with nothing left to chance: every buyer asks its nearest seller first."""
    book, network = Book(interval), interval.network
    buyer_feeder, seller_feeder = network.feeder[interval.buyers], network.feeder[interval.sellers]
    for feeder in np.intersect1d(buyer_feeder, seller_feeder):
        sellers = OpenSellers(book, interval.sellers[seller_feeder == feeder].tolist())
        for buyer in interval.buyers[buyer_feeder == feeder].tolist():
            sellers.sell_nearest_first(buyer)
    _trade_between_feeders(book, book.unsatisfied(interval.buyers.tolist()))
    for buyer in book.unsatisfied(interval.buyers.tolist()):
        book.buy_from_plant(buyer)
    return book.plan()


def serve_buyers(book: Book, rng: Generator) -> None:
    """Meet all remaining need: inside the feeder, then from other feeders, then from the plant.

    What the EDTs leave no room for stays unserved.
    """
    buyers = book.unsatisfied(book.interval.buyers.tolist())
    rng.shuffle(buyers)
    book.rank(buyers)
    _trade_inside_feeders(book, buyers, rng)
    buyers = book.unsatisfied(buyers)
    if len(buyers) > 1:
        turn, feeder = rng.random(book.network.feeder_count).tolist(), book.network.feeder_list
        buyers.sort(key=lambda buyer: turn[feeder[buyer]])
        book.rank(buyers)
    _trade_between_feeders(book, buyers)
    for buyer in book.unsatisfied(buyers):
        book.buy_from_plant(buyer)


def _trade_inside_feeders(book: Book, buyers: Sequence[int], rng: Generator) -> None:
    """Algorithm 2: each feeder's sellers queue in a random order."""
    feeder, surplus_kwh = book.network.feeder_list, book.surplus_kwh
    sellers = [seller for seller in book.interval.sellers.tolist() if surplus_kwh[seller] > 0]
    rng.shuffle(sellers)
    queues: defaultdict[int, list[int]] = defaultdict(list)
    for seller in sellers:
        queues[feeder[seller]].append(seller)
    for buyer in buyers:
        if queue := queues[feeder[buyer]]:
            book.buy(buyer, reversed(queue))
            while queue and surplus_kwh[queue[-1]] <= 0:
                queue.pop()


def _trade_between_feeders(book: Book, buyers: Sequence[int]) -> None:
    """Algorithm 3: each buyer asks the other feeders' sellers, nearest first."""
    sellers = OpenSellers(book, book.interval.sellers.tolist())
    for buyer in buyers:
        if not sellers.any_left():
            return
        neighbours = book.network.neighbours_elsewhere(buyer)
        book.buy(buyer, neighbours)
        if len(neighbours) == REMEMBERED_NEIGHBOURS:
            sellers.sell_nearest_first(buyer)


class OpenSellers:
    """Sellers who can still send, for searches by distance."""

    def __init__(self, book: Book, sellers: list[int]) -> None:
        self._book = book
        self._sellers = sellers
        self._unchecked: np.ndarray | None = None  # holds all open sellers, and maybe others

    def _can_send(self, seller: int) -> bool:
        book = self._book
        return book.surplus_kwh[seller] > 0 and book.room_kwh[book.network.feeder_list[seller]] > 0

    def any_left(self) -> bool:
        while self._sellers and not self._can_send(self._sellers[-1]):
            self._sellers.pop()
        return bool(self._sellers)

    def sell_nearest_first(self, buyer: int) -> None:
        book, network = self._book, self._book.network
        home = network.feeder_list[buyer]
        while book.need_kwh[buyer] > 0 and book.room_kwh[home] > 0 and self.any_left():
            if self._unchecked is None:
                self._sellers = list(filter(self._can_send, self._sellers))
                self._unchecked = np.array(self._sellers)
            closest = network.closest(buyer, self._unchecked, FURTHER_SELLERS)
            book.buy(buyer, closest)
            for seller in closest:
                if not self._can_send(seller):
                    self._unchecked = self._unchecked[self._unchecked != seller]
            if network.share_of(buyer, closest[-1]) <= book.interval.least_share:
                return
