"""Aggregation by clustering: in a large interval, similar neighbours trade as one customer."""

import heapq
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Floats, Ints
from matching.engine.network import PLANT, Interval, Network, sum_by
from matching.engine.plans import Plan
from matching.engine.repair import repair
from matching.engine.trading import Book

SPLITS = 150  # of each side, after it is divided by feeder and tariff
MOST_CUTS_IN_A_ROW = 20  # a cut adds need on another feeder, which may be full too
EDT_MARGIN = 0.01  # kept free at first, as the groups misjudge losses a little
MOST_FEEDERS = 800  # with more, the groups ignore feeders, and only the repair keeps the EDTs


class Clusters:
    """`coarse` is the interval with each group's energy at the member nearest to its middle.

    `seller_depth_km` is a third coordinate that keeps unlike sellers apart.
    """

    def __init__(self, interval: Interval, seller_depth_km: Floats | float = 0.0) -> None:
        self.interval = interval
        network, buyers, sellers = interval.network, interval.buyers, interval.sellers
        is_limited = np.isfinite(interval.edt_kwh)
        if is_limited.sum() > MOST_FEEDERS:
            is_limited[:] = False
        region = np.where(is_limited[network.feeder], network.feeder, -1)
        region = region * len(network.import_price) + network.tariff
        place_km = np.column_stack([network.position_km, np.zeros(network.customer_count)])
        place_km[sellers, 2] = seller_depth_km
        self._members: dict[int, Ints] = {}
        self._leader = np.arange(network.customer_count)
        self.coarse = replace(
            interval,
            need_kwh=self._gather(buyers, interval.need_kwh, place_km, region),
            surplus_kwh=self._gather(sellers, interval.surplus_kwh, place_km, region),
            edt_kwh=np.where(is_limited, interval.edt_kwh * (1 - EDT_MARGIN), np.inf),
        )

    def group_means(self, by_seller: Floats) -> Floats:
        """A value for each of the interval's sellers, as one for each of the coarse sellers."""
        sellers, leader = self.interval.sellers, self._leader[self.interval.sellers]
        weighted = sum_by(leader, by_seller * self.interval.surplus_kwh[sellers], len(self._leader))
        return weighted[self.coarse.sellers] / self.coarse.surplus_kwh[self.coarse.sellers]

    def spread(self, coarse_plan: Plan, rng: Generator) -> Plan:
        """The groups' contracts shared out among their members, longest first, and repaired."""
        book, network = Book(self.interval), self.interval.network
        is_local = coarse_plan.seller != PLANT
        buyer, seller = coarse_plan.buyer[is_local], coarse_plan.seller[is_local]
        sent_kwh = coarse_plan.sent_kwh[is_local]
        for contract in np.argsort(-network.distance_km(buyer, seller), kind="stable"):
            buyers, sellers = self._members[buyer[contract]], self._members[seller[contract]]
            _share_out(book, buyers, sellers, float(sent_kwh[contract]))
        _keep_room_for_own_buyers(book)
        waiting = book.unsatisfied(self.interval.buyers.tolist())
        for customer in sorted(waiting, key=network.plant_share_list.__getitem__, reverse=True):
            book.buy_from_plant(customer)  # a full feeder serves most where least is lost
        repair(book, rng)
        return book.plan()

    def _gather(self, customers: Ints, kwh: Floats, place_km: Floats, region: Ints) -> Floats:
        gathered_kwh = np.zeros_like(kwh)
        regions = [customers[region[customers] == each] for each in np.unique(region[customers])]
        for members in _split(regions, kwh, place_km):
            total_kwh, at_km = kwh[members].sum(), place_km[members, :2]
            middle_km = np.einsum("m,mk->k", kwh[members] / total_kwh, at_km)
            leader = int(members[np.square(at_km - middle_km).sum(axis=1).argmin()])
            self._members[leader], self._leader[members] = members, leader
            gathered_kwh[leader] = total_kwh
        return gathered_kwh


def _split(groups: list[Ints], kwh: Floats, place_km: Floats) -> list[Ints]:
    """Halve the group with most energy × width across its widest direction, SPLITS times."""

    def entry(members: Ints) -> tuple[float, int, int, Ints]:
        width_km = np.ptp(place_km[members], axis=0)
        size = float(kwh[members].sum() * width_km.max())
        return -size, int(members[0]), int(width_km.argmax()), members

    queue = sorted(map(entry, groups))
    for _ in range(SPLITS):
        if not queue or not queue[0][0]:
            break
        *_, direction, members = heapq.heappop(queue)
        along_km = place_km[members, direction]
        is_low = along_km < max(along_km.mean(), np.nextafter(along_km.min(), np.inf))
        is_low[along_km == along_km.max()] = False
        heapq.heappush(queue, entry(members[is_low]))
        heapq.heappush(queue, entry(members[~is_low]))
    return [members for *_, members in queue]


def _share_out(book: Book, buyers: Ints, sellers: Ints, sent_kwh: float) -> None:
    """Send so much between two groups, the closest buyers and sellers first."""
    network, need_kwh, surplus_kwh = book.network, book.need_kwh, book.surplus_kwh
    buyers = buyers[[need_kwh[buyer] > 0 for buyer in buyers.tolist()]]
    sellers = sellers[[surplus_kwh[seller] > 0 for seller in sellers.tolist()]]
    if not len(buyers) or not len(sellers):
        return
    distance_km = network.distance_km(buyers[:, None], sellers)
    least_share = book.interval.least_share
    for row in np.argsort(distance_km.min(axis=1), kind="stable").tolist():
        buyer = int(buyers[row])
        for seller in sellers[distance_km[row].argsort(kind="stable")].tolist():
            if surplus_kwh[seller] > 0 and (share := network.share_of(buyer, seller)) > least_share:
                kwh = min(need_kwh[buyer] / share, surplus_kwh[seller], sent_kwh)
                book.change(buyer, seller, kwh)
                sent_kwh -= kwh
                if sent_kwh <= 0:
                    return
                if need_kwh[buyer] <= 0:
                    break


def _keep_room_for_own_buyers(book: Book) -> None:
    """Cut the exports of feeders that would be too full to serve their own buyers."""
    feeder = book.network.feeder_list
    for _ in range(MOST_CUTS_IN_A_ROW):
        missing_kwh = _missing_room_kwh(book, book.network)
        if max(missing_kwh) <= 0:
            return
        for (buyer, seller), sent_kwh in list(book.sent_kwh.items()):
            away = feeder[seller]
            if missing_kwh[away] > 0 and away != feeder[buyer]:
                book.change(buyer, seller, -min(sent_kwh, missing_kwh[away]))
                missing_kwh[away] -= sent_kwh


def _missing_room_kwh(book: Book, network: Network) -> list[float]:
    wanted_kwh = np.array(book.need_kwh) / network.plant_share
    return (sum_by(network.feeder, wanted_kwh, network.feeder_count) - book.room_kwh).tolist()
