"""Where customers are, and who buys and who sells in each interval."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints, interval_blocks
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from matching.engine.terms import LEAST_SHARE, Terms, plant_weights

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


class Sides(NamedTuple):
    """Of some intervals, by interval and customer.

    Those who are no members, or out of merit, stand outside the market. The plant serves them
    first, and pro rata where that alone would exceed an EDT.
    """

    need_kwh: Floats  # within the market
    surplus_kwh: Floats
    outside_need_kwh: Floats
    outside_sent_kwh: Floats


class _Market(NamedTuple):
    need_kwh: Floats
    surplus_kwh: Floats
    edt_kwh: Floats  # by interval and feeder, less what those outside the market take
    outside_cost: Floats  # by interval: what they pay the plant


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
        self.terms = terms or Terms.of(neighbourhood, self.operation.net_kwh)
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
        self.tariff = neighbourhood.tariffs.of_customer[self.rows]
        self.has_one_tariff = neighbourhood.tariffs.is_uniform
        # These three are by tariff and interval.
        self.import_price = neighbourhood.tariffs.import_price
        self.plant_weight = plant_weights(self.import_price)
        self.export_premium = self.terms.export_premium()
        self.is_unlimited = np.isinf(neighbourhood.contract_limit_kwh.min(axis=0))  # by interval
        self.feeder_list: list[int] = self.feeder.tolist()
        self.position_list = [(x_km, y_km) for x_km, y_km in self.position_km.tolist()]
        self.plant_share_list: list[float] = self.plant_share.tolist()
        self._point_km = self.position_km[:, 0] + 1j * self.position_km[:, 1]
        self._neighbours: dict[int, list[int]] = {}

    def blocks(self) -> list[slice]:
        """Runs of intervals whose working arrays take little memory."""
        return interval_blocks((self.customer_count, self.interval_count))

    def sides(self, block: slice) -> Sides:
        net_kwh = np.ascontiguousarray(self.operation.net_kwh[self.rows, block].T)
        need_kwh = np.where(net_kwh < -IDLE_KWH, -net_kwh, 0.0)
        surplus_kwh = np.where(net_kwh > IDLE_KWH, net_kwh, 0.0)
        if self.terms.merit is None and self.neighbourhood.all_are_members:
            nothing = np.broadcast_to(0.0, net_kwh.shape)
            return Sides(need_kwh, surplus_kwh, nothing, nothing)
        may_buy = may_sell = self.neighbourhood.is_member(block)[self.rows].T
        if merit := self.terms.merit:
            # Where nothing can be traded nobody is ranked, so that offers move as under one tariff.
            has_both = (need_kwh * may_buy).any(axis=1) & (surplus_kwh * may_sell).any(axis=1)
            is_unranked = ~(self.terms.is_open[block] & has_both)
            may_buy = may_buy & (merit.buyers_are_in[self.tariff, block] | is_unranked).T
            may_sell = may_sell & (merit.sellers_are_in[self.tariff, block] | is_unranked).T
        outside_kwh = need_kwh * ~may_buy
        sent_kwh = outside_kwh / self.plant_share
        if not self.is_unlimited[block].all():
            flow_kwh, edt_kwh = self._by_feeder(sent_kwh), self._edt_kwh(block)
            share = np.divide(edt_kwh, flow_kwh, np.ones(edt_kwh.shape), where=flow_kwh > edt_kwh)
            sent_kwh *= share[:, self.feeder]
        return Sides(need_kwh * may_buy, surplus_kwh * may_sell, outside_kwh, sent_kwh)

    def _by_feeder(self, kwh: Floats) -> Floats:
        cell = np.arange(len(kwh))[:, None] * self.feeder_count + self.feeder
        return sum_by(cell.ravel(), kwh.ravel(), len(kwh) * self.feeder_count).reshape(len(kwh), -1)

    def _edt_kwh(self, block: slice) -> Floats:
        return self.neighbourhood.contract_limit_kwh[self._feeder_rows, block].T

    @cached_property
    def _market(self) -> _Market:
        shape = self.interval_count, self.customer_count
        edt_kwh, outside_cost = self._edt_kwh(slice(None)).copy(), np.zeros(self.interval_count)
        market = _Market(np.empty(shape), np.empty(shape), edt_kwh, outside_cost)
        for block in self.blocks():
            market.need_kwh[block], market.surplus_kwh[block], _, sent_kwh = self.sides(block)
            if sent_kwh.any():
                edt_kwh[block] = np.maximum(left_of(edt_kwh[block], self._by_feeder(sent_kwh)), 0)
                outside_cost[block] = (sent_kwh * self.import_price[self.tariff, block].T).sum(1)
        return market

    @property
    def need_kwh(self) -> Floats:
        """Of those within the market, like `surplus_kwh`."""
        return self._market.need_kwh

    @property
    def surplus_kwh(self) -> Floats:
        return self._market.surplus_kwh

    @property
    def outside_cost(self) -> Floats:
        """By interval, what those outside the market pay the plant. No plan changes it."""
        return self._market.outside_cost

    def outside_unserved_kwh(self) -> float:
        if self.is_unlimited.all():
            return 0.0
        return sum(
            float(left_of(each.outside_need_kwh, each.outside_sent_kwh * self.plant_share).sum())
            for each in map(self.sides, self.blocks())
        )

    @cached_property
    def ever_buyers(self) -> Ints:
        return np.flatnonzero(self.need_kwh.any(axis=0))

    @cached_property
    def ever_sellers(self) -> Ints:
        return np.flatnonzero(self.surplus_kwh.any(axis=0))

    @cached_property
    def intervals(self) -> list["Interval"]:
        columns = (
            self.need_kwh,
            self.surplus_kwh,
            self._market.edt_kwh,
            self.import_price.max(axis=0).tolist(),
            self.terms.least_share.tolist(),
        )
        return [Interval(self, index, *row) for index, row in enumerate(zip(*columns, strict=True))]

    def release(self) -> None:
        """Let go of the large arrays, and of the intervals, whose references back keep them."""
        for name in ("intervals", "_market"):
            vars(self).pop(name, None)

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
    plant_price: float  # the highest of any tariff
    least_share: float = LEAST_SHARE  # that must arrive between a pair; 1 if the band is empty

    @cached_property
    def buyers(self) -> Ints:
        return self.need_kwh.nonzero()[0]

    @cached_property
    def sellers(self) -> Ints:
        return self.surplus_kwh.nonzero()[0]

    @property
    def plant_prices(self) -> Floats:
        """Each customer's own."""
        return self.network.import_price[:, self.index][self.network.tariff]

    @property
    def plant_weight(self) -> Floats:
        """By customer; see `plant_weights`. All 1 with one tariff."""
        return self.network.plant_weight[:, self.index][self.network.tariff]

    @property
    def export_premium(self) -> Floats:
        """By customer; see `Terms.export_premium`. All 0 with one tariff."""
        return self.network.export_premium[:, self.index][self.network.tariff]

    @property
    def seller_weight(self) -> Floats | float:
        """For each seller, what a kWh sent costs all together, against the cheapest seller's."""
        if self.network.has_one_tariff:
            return 1.0
        premium = self.export_premium[self.sellers]
        return 1 + premium / (max(abs(self.plant_price), premium.max(initial=0)) or 1.0)

    @property
    def has_both_sides(self) -> bool:
        return len(self.buyers) > 0 and len(self.sellers) > 0

    @property
    def can_trade(self) -> bool:
        return self.least_share < 1 and self.has_both_sides

    @property
    def is_unlimited(self) -> bool:
        return bool(self.network.is_unlimited[self.index] or self.edt_kwh.min() == np.inf)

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
