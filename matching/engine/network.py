"""Where customers are, and who buys and who sells in each interval."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from matching.engine.terms import LEAST_SHARE, Terms

PLANT = -1  # in place of a seller's index
IDLE_KWH = 1e-12  # a smaller net is rounding
DUST = 1e-10  # of a need, surplus or EDT: a smaller remainder is rounding
REMEMBERED_NEIGHBOURS = 64
PLAN_OVERHEAD = 20  # a plan costs about as much as this many more customers would
FEW_PAIRS = 20_000  # comparing all of these is quicker than building a tree


def order_by_name(names: Sequence[str]) -> Ints:
    """The rows in order of their names, with "Home 2" before "Home 10"."""

    def key(row: int) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]+)", names[row])
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], names[row]

    return np.array(sorted(range(len(names)), key=key))


class Network:
    """The market for the net energy of an operation, which by default is that of the homes alone.

    Two-dimensional arrays are by interval and customer: the core's, transposed. A search works
    `by_name`, so that the scenario's order decides no tie; `rows` gives each customer's row in the
    neighbourhood. The lists serve loops in plain Python.
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        operation: Operation | None = None,
        *,
        by_name: bool = False,
        terms: Terms | None = None,
    ) -> None:
        self.neighbourhood = neighbourhood
        self.operation = operation or operate_alone(neighbourhood)
        self.terms = terms or Terms.of(neighbourhood)
        self.rows, self._feeder_rows = (
            order_by_name(names) if by_name else np.arange(len(names))
            for names in (neighbourhood.names, neighbourhood.feeder_names)
        )
        self.names = [neighbourhood.names[row] for row in self.rows.tolist()]
        self.customer_count, self.feeder_count = len(self.rows), len(self._feeder_rows)
        self.interval_count = neighbourhood.interval_count
        self.loss_per_km = neighbourhood.scenario.market.loss_per_km
        self.feeder = self._feeder_rows.argsort()[neighbourhood.feeder_index[self.rows]]
        self.position_km = neighbourhood.position_km[self.rows]
        self.has_local_losses = bool(self.loss_per_km and np.ptp(self.position_km, axis=0).any())
        self.plant_share = 1 - neighbourhood.plant_loss[self.rows]
        net_kwh = np.ascontiguousarray(self.operation.net_kwh[self.rows].T)
        self.need_kwh = np.where(net_kwh < -IDLE_KWH, -net_kwh, 0.0)
        self.surplus_kwh = np.where(net_kwh > IDLE_KWH, net_kwh, 0.0)
        self.ever_buyers = np.flatnonzero(self.need_kwh.any(axis=0))
        self.ever_sellers = np.flatnonzero(self.surplus_kwh.any(axis=0))
        self.feeder_list: list[int] = self.feeder.tolist()
        self.position_list = [(x_km, y_km) for x_km, y_km in self.position_km.tolist()]
        self.plant_share_list: list[float] = self.plant_share.tolist()
        self._point_km = self.position_km[:, 0] + 1j * self.position_km[:, 1]
        self._neighbours: dict[int, list[int]] = {}

    @cached_property
    def intervals(self) -> list["Interval"]:
        columns = (
            self.need_kwh,
            self.surplus_kwh,
            self.neighbourhood.contract_limit_kwh[self._feeder_rows].T,
            self.neighbourhood.import_price.tolist(),
            self.terms.least_share.tolist(),
        )
        return [Interval(self, index, *row) for index, row in enumerate(zip(*columns, strict=True))]

    def release(self) -> None:
        """Let go of the intervals, whose references back would keep all arrays in memory."""
        vars(self).pop("intervals", None)

    def opening_offers(self, seed: int) -> tuple[Floats, Floats]:
        """Each customer's first offer, within the range that offers have, and its malleability."""
        offers, malleability = self.neighbourhood.opening_offers(seed)
        return np.clip(offers[self.rows], *self.terms.offer_range), malleability[self.rows]

    @property
    def solution_cells(self) -> int:
        """A measure of the memory and work that one solution takes."""
        return self.interval_count * (self.customer_count + PLAN_OVERHEAD)

    def distance_km(self, buyer: Ints | int, seller: Ints) -> Floats:
        return np.abs(self._point_km[buyer] - self._point_km[seller])

    def arriving_share(self, buyer: Ints, seller: Ints) -> Floats:
        """1 − loss for each pair. A seller may be PLANT."""
        local_share = 1 - self.loss_per_km * self.distance_km(buyer, seller)
        return np.where(seller == PLANT, self.plant_share[buyer], local_share)

    def share_of(self, buyer: int, seller: int) -> float:
        """`arriving_share` for one pair."""
        if seller == PLANT:
            return self.plant_share_list[buyer]
        positions = self.position_list
        return 1 - self.loss_per_km * math.dist(positions[buyer], positions[seller])

    def feeder_flow_kwh(self, buyer: Ints, seller: Ints, sent_kwh: Floats) -> Floats:
        """Equations (10) to (13): a contract loads both its feeders, or its one feeder once."""
        to_feeder, from_feeder = self.feeder[buyer], self.feeder[seller]
        crossing_kwh = sent_kwh * ((seller != PLANT) & (to_feeder != from_feeder))
        count = self.feeder_count
        return sum_by(to_feeder, sent_kwh, count) + sum_by(from_feeder, crossing_kwh, count)

    def neighbours_elsewhere(self, buyer: int) -> list[int]:
        """The closest customers on other feeders who ever sell, nearest first."""
        if buyer not in self._neighbours:
            sellers = self.ever_sellers[self.feeder[self.ever_sellers] != self.feeder[buyer]]
            self._neighbours[buyer] = self.closest(buyer, sellers, REMEMBERED_NEIGHBOURS)
        return self._neighbours[buyer]

    def closest(self, buyer: int, sellers: Ints, count: int) -> list[int]:
        """Up to `count` of the sellers, nearest first."""
        distance_km = self.distance_km(buyer, sellers)
        if len(sellers) > count:
            is_close = distance_km <= np.partition(distance_km, count - 1)[count - 1]
            sellers, distance_km = sellers[is_close], distance_km[is_close]
        return sellers[np.argsort(distance_km, kind="stable")[:count]].tolist()

    def nearest(self, customers: Ints, partners: Ints, count: int) -> Ints:
        """A row for each customer with its `count` nearest partners, or all if they are fewer."""
        count = min(count, len(partners))
        if len(customers) * len(partners) <= FEW_PAIRS:
            distance_km = self.distance_km(customers[:, None], partners)
            return partners[np.argsort(distance_km, axis=1, kind="stable")[:, :count]]
        from scipy.spatial import KDTree  # slow to import, and small markets never need it

        _, places = KDTree(self.position_km[partners]).query(self.position_km[customers], count)
        return partners[places.reshape(len(customers), count)]

    def reaches_any(
        self, customers: Ints, partners: Ints, least_share: float = LEAST_SHARE
    ) -> Flags:
        """Whether each customer is close enough to trade with one of the partners."""
        if not len(customers) or not len(partners):
            return np.zeros(len(customers), dtype=bool)
        nearest = self.nearest(customers, partners, 1)[:, 0]
        return self.arriving_share(customers, nearest) > least_share


@dataclass(frozen=True, eq=False)
class Interval:
    """The market in one interval. Need and surplus have an entry for every customer."""

    network: Network
    index: int
    need_kwh: Floats
    surplus_kwh: Floats
    edt_kwh: Floats  # per feeder: the limit on its contracts, infinite under `net_flow`
    plant_price: float
    least_share: float = LEAST_SHARE  # that must arrive between a pair; 1 if the band is empty

    @cached_property
    def buyers(self) -> Ints:
        return np.flatnonzero(self.need_kwh)

    @cached_property
    def sellers(self) -> Ints:
        return np.flatnonzero(self.surplus_kwh)

    @property
    def has_both_sides(self) -> bool:
        return len(self.buyers) > 0 and len(self.sellers) > 0

    @property
    def can_trade(self) -> bool:
        return self.least_share < 1 and self.has_both_sides

    @property
    def is_unlimited(self) -> bool:
        return bool(self.edt_kwh.min() == np.inf)

    def reaches_any(self, customers: Ints, partners: Ints) -> Flags:
        return self.network.reaches_any(customers, partners, self.least_share)


def sum_by(index: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values at each index below `count`."""
    return np.bincount(index, values, count).astype(np.float64, copy=False)


def left_of(whole: Floats, used: Floats) -> Floats:
    """`whole` − `used`, with rounding errors set to 0. Negative where too much is used."""
    left = whole - used
    left[np.abs(left) < DUST * whole] = 0.0
    return left
