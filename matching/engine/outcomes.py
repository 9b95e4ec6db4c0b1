"""Contracts and their prices as an outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from marketsite.market.arrays import Floats, Ints, Json, interval_blocks, ratio
from marketsite.market.operation import Exchange
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import Table
from marketsite.market.results.trades import Contracts
from matching.engine.network import DUST, IDLE_KWH, PLANT, Network, left_of, sum_by
from matching.engine.plans import Plan
from matching.engine.tables import ContractDetails, EdtsNeeded, SentByMethod, Unserved

LEAST_REST = 10 * DUST  # of a need: less is what a sound plan may leave as rounding


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The contracts of several plans as columns, with customers as rows of the neighbourhood.

    Where no EDT limits contracts, the plant's may be left out, as it sends all the rest.
    """

    length: Ints  # how many contracts each plan has
    buyer: Ints
    seller: Ints  # or PLANT
    sent_kwh: Floats

    @classmethod
    def of(cls, plans: Sequence[Plan]) -> Self:
        rows = np.append(plans[0].interval.network.rows, PLANT).astype(np.int32)
        return cls(
            np.array([len(plan.buyer) for plan in plans]),
            rows[np.concatenate([plan.buyer for plan in plans])],
            rows[np.concatenate([plan.seller for plan in plans])],
            np.concatenate([plan.sent_kwh for plan in plans]),
        )

    @classmethod
    def without_implied(cls, plans: Sequence[Plan]) -> Self:
        network, parts = plans[0].interval.network, []
        for block in interval_blocks((network.customer_count, len(plans))):
            part = cls.of(plans[block])
            plan = np.arange(len(part.length)).repeat(part.length)
            is_limited = ~network.is_unlimited[[each.interval.index for each in plans[block]]]
            kept = np.flatnonzero((part.seller != PLANT) | is_limited[plan])
            length = np.bincount(plan[kept], minlength=len(part.length))
            parts.append((length, part.buyer[kept], part.seller[kept], part.sent_kwh[kept]))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def __getitem__(self, plans: slice) -> Self:
        first, length = int(self.length[: plans.start].sum()), self.length[plans]
        at = slice(first, first + int(length.sum()))
        return type(self)(length, self.buyer[at], self.seller[at], self.sent_kwh[at])

    def sold_kwh(self, customer_count: int) -> Floats:
        """By plan and customer."""
        count, is_local = len(self.length), self.seller != PLANT
        plan = np.arange(count).repeat(self.length)[is_local]
        cell = plan * customer_count + self.seller[is_local]
        return sum_by(cell, self.sent_kwh[is_local], count * customer_count).reshape(count, -1)


@dataclass(frozen=True, eq=False)
class Settled:
    """What both contract markets put into an outcome."""

    contracts: Contracts
    exchange: Exchange
    details: ContractDetails
    tables: tuple[Table, ...]


def settle_contracts(
    network: Network, deliveries: Deliveries, market_price: Floats, seller_price: Floats
) -> Settled:
    """Settle one plan per interval, in a network whose customers are in the scenario's order.

    `seller_price` is what local contracts settle at: by interval, or by customer and interval.
    """
    net_kwh, sums = network.operation.net_kwh, _Sums(network)
    seller_price = np.broadcast_to(seller_price, net_kwh.shape)
    # Room for a contract with the plant in every cell. What stays unwritten takes no memory.
    most, count = len(deliveries.buyer) + net_kwh.size, 0
    whole = _Columns(*np.empty((3, most), np.int32), *np.empty((3, most)))
    for block in network.blocks():
        part = _priced(network, block, deliveries[block], seller_price)
        sums.add(block, part)
        for column, values in zip(whole, part, strict=True):
            column[count : count + len(values)] = values
        count += len(part.buyer)
    contracts = Contracts(**{name: values[:count] for name, values in whole._asdict().items()})
    exchange = Exchange(
        market_price=market_price,
        bought_kwh=sums.bought_kwh,
        sold_kwh=sums.sold_kwh,
        market_payment=sums.payment,
        import_kwh=sums.import_kwh,
        export_kwh=sums.export_kwh,
        feeder_flow_kwh=sums.flow_kwh,
        has_line_losses=True,
        market_loss_kwh=_or_zero(sums.market_loss_kwh),
        plant_loss_kwh=_or_zero(sums.plant_loss_kwh),
        unserved_kwh=_or_zero(sums.unserved_kwh),
        loss_charge=sums.paid - sums.earned,
    )
    fees = float((sums.bought_kwh.sum(axis=0) * network.terms.fee).sum())
    buyer_cost, benefit = sums.paid + fees + sums.plant_cost, sums.earned - sums.forgone_premium
    buyer_count = int((net_kwh.min(axis=1) < -IDLE_KWH).sum())
    seller_count = int((net_kwh.max(axis=1) > IDLE_KWH).sum())
    details = ContractDetails(
        buyer_cost=buyer_cost,
        seller_benefit=benefit,
        plant_cost=sums.plant_cost,
        buyer_count=buyer_count,
        seller_count=seller_count,
        cost_per_buyer=ratio(buyer_cost, buyer_count),
        benefit_per_seller=ratio(benefit, seller_count),
    )
    by_method = SentByMethod(
        inside_feeder=sums.inside_kwh,
        feeder_to_feeder=sums.crossing_kwh,
        plant=sums.import_kwh.sum(axis=0),
    )
    shortfalls = _shortfalls(network, sums.unserved_kwh, sums.flow_kwh)
    tables = contracts, by_method, *shortfalls, *network.terms.merit_tables()
    return Settled(contracts, exchange, details, tables)


def build_outcome(
    plans: Sequence[Plan], market_price: Floats, seller_price: Floats, details: Json
) -> Outcome:
    """The same from plans. `details` add to the common ones, or replace them."""
    searched = plans[0].interval.network
    network = Network(searched.neighbourhood, searched.operation, terms=searched.terms)
    settled = settle_contracts(network, Deliveries.of(plans), market_price, seller_price)
    parts = network.neighbourhood, network.operation, settled.exchange
    return Outcome(*parts, {**settled.details, **details}, tables=settled.tables)


class _Columns(NamedTuple):
    interval: Ints
    buyer: Ints
    seller: Ints
    sent_kwh: Floats
    delivered_kwh: Floats
    price: Floats


def _priced(network: Network, block: slice, given: Deliveries, seller_price: Floats) -> _Columns:
    """With the plant's implied contracts, in order of interval, buyer and seller."""
    sides, width = network.sides(block), network.customer_count
    cell = np.arange(len(given.length)).repeat(given.length) * width + given.buyer
    delivered_kwh = given.sent_kwh * network.arriving_share(given.buyer, given.seller)
    received_kwh = sum_by(cell, delivered_kwh, sides.need_kwh.size).reshape(-1, width)
    rest_kwh = sides.need_kwh - received_kwh
    rest_kwh *= (rest_kwh > LEAST_REST * sides.need_kwh) & network.is_unlimited[block, None]
    plant_kwh = rest_kwh / network.plant_share + sides.outside_sent_kwh
    implied = np.flatnonzero(plant_kwh)

    cell = np.concatenate([implied, cell])
    seller = np.concatenate([np.full(len(implied), PLANT), given.seller])
    order = (cell * (width + 1) + seller).argsort(kind="stable")
    (interval, buyer), seller = np.divmod(cell[order], width), seller[order]
    interval += block.start
    sent_kwh, delivered_kwh = (
        np.concatenate([of_plant.ravel()[implied], kwh])[order]
        for of_plant, kwh in (
            (plant_kwh, given.sent_kwh),
            (plant_kwh * network.plant_share, delivered_kwh),
        )
    )
    price, local = network.import_price[network.tariff[buyer], interval], seller != PLANT
    price[local] = seller_price[seller[local], interval[local]]
    return _Columns(interval, buyer, seller, sent_kwh, delivered_kwh, price)


class _Sums:
    """The contracts added up by customer or feeder, and by interval."""

    def __init__(self, network: Network) -> None:
        self._network, shape = network, network.operation.net_kwh.shape
        self.bought_kwh, self.sold_kwh, self.payment = (np.empty(shape) for _ in range(3))
        self.import_kwh, self.export_kwh = np.empty(shape), np.empty(shape)
        # These three are written only where they are not 0, and otherwise take no memory.
        self.market_loss_kwh, self.plant_loss_kwh = np.zeros(shape), np.zeros(shape)
        self.unserved_kwh = np.zeros(shape)
        self.flow_kwh = np.empty((network.feeder_count, shape[1]))
        self.inside_kwh, self.crossing_kwh = np.empty((2, shape[1]))
        self.paid = self.earned = self.plant_cost = self.forgone_premium = 0.0

    def add(self, block: slice, contracts: _Columns) -> None:
        network, length = self._network, block.stop - block.start
        feeder, net_kwh = network.feeder, network.operation.net_kwh[:, block]

        def by(row: Ints, values: Floats, count: int = network.customer_count) -> Floats:
            cell = row * length + (interval - block.start)
            return sum_by(cell, values, count * length).reshape(count, length)

        plant = np.flatnonzero(contracts.seller == PLANT)
        interval, sent_kwh = contracts.interval[plant], contracts.sent_kwh[plant]
        self.import_kwh[:, block] = import_kwh = by(contracts.buyer[plant], sent_kwh)
        self.plant_cost += float((contracts.price[plant] * sent_kwh).sum())

        local = np.flatnonzero(contracts.seller != PLANT)
        chosen = _Columns._make(column[local] for column in contracts)
        interval, buyer, seller, sent_kwh, delivered_kwh, price = chosen
        self.bought_kwh[:, block] = bought_kwh = by(buyer, sent_kwh)
        self.sold_kwh[:, block] = sold_kwh = by(seller, sent_kwh)
        self.export_kwh[:, block] = np.maximum(net_kwh * (net_kwh > IDLE_KWH) - sold_kwh, 0)
        paid, earned = price * sent_kwh, price * delivered_kwh
        self.payment[:, block] = by(buyer, paid) - by(seller, earned)
        self.paid += float(paid.sum())
        self.earned += float(earned.sum())
        premium = network.export_premium[network.tariff[seller], interval]
        self.forgone_premium += float((premium * sent_kwh).sum())

        market_loss_kwh = by(buyer, sent_kwh - delivered_kwh)
        plant_loss_kwh = import_kwh * (1 - network.plant_share[:, None])
        if market_loss_kwh.any():
            self.market_loss_kwh[:, block] = market_loss_kwh
        if plant_loss_kwh.any():
            self.plant_loss_kwh[:, block] = plant_loss_kwh
        if not network.is_unlimited[block].all():
            received_kwh = bought_kwh - market_loss_kwh + import_kwh - plant_loss_kwh
            left_kwh = left_of(-net_kwh * (net_kwh < -IDLE_KWH), received_kwh)
            if (is_short := (left_kwh > 0) & ~network.is_unlimited[block]).any():
                self.unserved_kwh[:, block] = np.where(is_short, left_kwh, 0.0)

        is_crossing = feeder[buyer] != feeder[seller]
        by_method = by(is_crossing.astype(np.int64), sent_kwh, 2)
        self.inside_kwh[block], self.crossing_kwh[block] = by_method
        flow_kwh = by(feeder[seller], sent_kwh * is_crossing, network.feeder_count)
        flow_kwh += network.neighbourhood.sum_by_feeder(bought_kwh + import_kwh)
        self.flow_kwh[:, block] = flow_kwh


def _or_zero(kwh: Floats) -> Floats | float:
    return kwh if kwh.any() else 0.0


def _shortfalls(
    network: Network, unserved_kwh: Floats, flow_kwh: Floats
) -> tuple[Unserved, EdtsNeeded]:
    neighbourhood = network.neighbourhood
    intervals = np.flatnonzero(unserved_kwh.any(axis=0))
    at, customer = unserved_kwh[:, intervals].T.nonzero()
    interval, missing_kwh = intervals[at], np.zeros(flow_kwh.shape)
    wanted_kwh = unserved_kwh[customer, interval] / network.plant_share[customer]
    np.add.at(missing_kwh, (network.feeder[customer], interval), wanted_kwh)
    short = missing_kwh.nonzero()
    return (
        Unserved(
            interval=interval,
            customer=customer,
            feeder=network.feeder[customer],
            kwh=unserved_kwh[customer, interval],
        ),
        EdtsNeeded(
            feeder=short[0],
            interval=short[1],
            edt_kwh=neighbourhood.edt_kwh[short],
            needed_kwh=flow_kwh[short] + missing_kwh[short],
        ),
    )
