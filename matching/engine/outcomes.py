"""Contracts and their prices as an outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Floats, Ints, Json, ratio
from marketsite.market.operation import Exchange
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import Table
from marketsite.market.results.trades import Contracts
from matching.engine.network import PLANT, Network, left_of, sum_by
from matching.engine.plans import Plan
from matching.engine.tables import ContractDetails, EdtsNeeded, SentByMethod, Unserved

CONTRACTS_AT_ONCE = 200_000  # bounds the working memory


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The contracts of several plans as columns, with customers as rows of the neighbourhood."""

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
    contracts = _priced(network, deliveries, seller_price)
    sums = _Sums(network, contracts)
    bought_kwh, sold_kwh, import_kwh = sums.bought_kwh, sums.sold_kwh, sums.import_kwh
    plant_loss_kwh = import_kwh * (1 - network.plant_share[:, None])
    received_kwh = bought_kwh - sums.market_loss_kwh + import_kwh - plant_loss_kwh
    unserved_kwh = np.maximum(left_of(network.need_kwh.T, received_kwh), 0)
    del received_kwh
    exchange = Exchange(
        market_price=market_price,
        bought_kwh=bought_kwh,
        sold_kwh=sold_kwh,
        market_payment=sums.payment,
        import_kwh=import_kwh,
        export_kwh=np.maximum(network.surplus_kwh.T - sold_kwh, 0),
        feeder_flow_kwh=sums.flow_kwh,
        has_line_losses=True,
        market_loss_kwh=_or_zero(sums.market_loss_kwh),
        plant_loss_kwh=_or_zero(plant_loss_kwh),
        unserved_kwh=_or_zero(unserved_kwh),
        loss_charge=sums.paid - sums.earned,
    )
    plant_cost = float((import_kwh.sum(axis=0) * network.neighbourhood.import_price).sum())
    fees = float((bought_kwh.sum(axis=0) * network.terms.fee).sum())
    buyer_cost = sums.paid + fees + plant_cost
    buyer_count, seller_count = len(network.ever_buyers), len(network.ever_sellers)
    details = ContractDetails(
        buyer_cost=buyer_cost,
        seller_benefit=sums.earned,
        plant_cost=plant_cost,
        buyer_count=buyer_count,
        seller_count=seller_count,
        cost_per_buyer=ratio(buyer_cost, buyer_count),
        benefit_per_seller=ratio(sums.earned, seller_count),
    )
    by_method = SentByMethod(
        inside_feeder=sums.inside_kwh,
        feeder_to_feeder=sums.crossing_kwh,
        plant=import_kwh.sum(axis=0),
    )
    shortfalls = _shortfalls(network, unserved_kwh, sums.flow_kwh)
    return Settled(contracts, exchange, details, (contracts, by_method, *shortfalls))


def build_outcome(
    plans: Sequence[Plan], market_price: Floats, seller_price: Floats, details: Json
) -> Outcome:
    """The same from plans. `details` add to the common ones, or replace them."""
    searched = plans[0].interval.network
    network = Network(searched.neighbourhood, searched.operation, terms=searched.terms)
    settled = settle_contracts(network, Deliveries.of(plans), market_price, seller_price)
    parts = network.neighbourhood, network.operation, settled.exchange
    return Outcome(*parts, {**settled.details, **details}, tables=settled.tables)


def _priced(network: Network, deliveries: Deliveries, seller_price: Floats) -> Contracts:
    """In order of interval, buyer and seller."""
    interval = np.arange(network.interval_count, dtype=deliveries.buyer.dtype).repeat(
        deliveries.length
    )
    width = np.int64(network.customer_count + 1)
    order = ((interval * width + deliveries.buyer) * width + deliveries.seller).argsort(
        kind="stable"
    )
    buyer, seller = deliveries.buyer[order], deliveries.seller[order]
    sent_kwh = deliveries.sent_kwh[order]
    delivered_kwh, price = np.empty(len(order)), np.empty(len(order))
    seller_price = np.broadcast_to(seller_price, network.need_kwh.T.shape)
    for start in range(0, len(order), CONTRACTS_AT_ONCE):
        part = slice(start, start + CONTRACTS_AT_ONCE)
        delivered_kwh[part] = sent_kwh[part] * network.arriving_share(buyer[part], seller[part])
        price[part] = np.where(
            seller[part] == PLANT,
            network.neighbourhood.import_price[interval[part]],
            seller_price[seller[part], interval[part]],
        )
    return Contracts(
        interval=interval,
        buyer=buyer,
        seller=seller,
        sent_kwh=sent_kwh,
        delivered_kwh=delivered_kwh,
        price=price,
    )


class _Sums:
    """The contracts added up by customer or feeder, and by interval."""

    def __init__(self, network: Network, contracts: Contracts) -> None:
        self._length, feeder = network.interval_count, network.feeder
        count, is_local = network.customer_count, contracts.seller != PLANT
        self._interval = contracts.interval[~is_local]
        self.import_kwh = self._by(contracts.buyer[~is_local], contracts.sent_kwh[~is_local], count)

        self._interval, price = contracts.interval[is_local], contracts.price[is_local]
        buyer, seller = contracts.buyer[is_local], contracts.seller[is_local]
        sent_kwh, delivered_kwh = contracts.sent_kwh[is_local], contracts.delivered_kwh[is_local]
        self.bought_kwh = self._by(buyer, sent_kwh, count)
        self.sold_kwh = self._by(seller, sent_kwh, count)
        self.market_loss_kwh = self._by(buyer, sent_kwh - delivered_kwh, count)
        self.paid = float((price * sent_kwh).sum())
        self.earned = float((price * delivered_kwh).sum())
        self.payment = self._by(buyer, price * sent_kwh, count)
        self.payment -= self._by(seller, price * delivered_kwh, count)

        is_crossing = feeder[buyer] != feeder[seller]
        self.inside_kwh, self.crossing_kwh = self._by(is_crossing.astype(np.int64), sent_kwh, 2)
        self.flow_kwh = self._by(feeder[seller], sent_kwh * is_crossing, network.feeder_count)
        self.flow_kwh += network.neighbourhood.sum_by_feeder(self.bought_kwh + self.import_kwh)

    def _by(self, row: Ints, values: Floats, count: int) -> Floats:
        cell = row * np.int64(self._length) + self._interval
        return sum_by(cell, values, count * self._length).reshape(count, -1)


def _or_zero(kwh: Floats) -> Floats | float:
    return kwh if kwh.any() else 0.0


def _shortfalls(
    network: Network, unserved_kwh: Floats, flow_kwh: Floats
) -> tuple[Unserved, EdtsNeeded]:
    neighbourhood = network.neighbourhood
    interval, customer = unserved_kwh.T.nonzero()
    missing_kwh = neighbourhood.sum_by_feeder(unserved_kwh / network.plant_share[:, None])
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
