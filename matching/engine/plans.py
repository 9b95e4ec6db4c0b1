"""The contracts of one interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.network import PLANT, Interval, left_of, sum_by


@dataclass(frozen=True, eq=False, slots=True)
class Plan:
    """One entry per contract, and one contract at most per pair. Never changed once made.

    Whether a plan is feasible depends neither on prices nor on other intervals, so solutions
    share and swap plans freely.
    """

    interval: Interval
    buyer: Ints
    seller: Ints  # or PLANT
    sent_kwh: Floats

    @classmethod
    def merged(cls, interval: Interval, buyer: Ints, seller: Ints, sent_kwh: Floats) -> Self:
        """A plan in order of buyer and seller, with the entries of each pair added up."""
        width = interval.network.customer_count + 1
        pairs, place = np.unique(buyer * width + seller + 1, return_inverse=True)
        sent_kwh = sum_by(place, sent_kwh, len(pairs))
        pairs = pairs[sent_kwh > 0]
        return cls(interval, pairs // width, pairs % width - 1, sent_kwh[sent_kwh > 0])

    def mixed_with(self, other: Self, share: float) -> Self:
        """`share` of the other plan and the rest of this one. Balances and EDTs still hold."""
        return self.merged(
            self.interval,
            np.concatenate([self.buyer, other.buyer]),
            np.concatenate([self.seller, other.seller]),
            np.concatenate([self.sent_kwh * (1 - share), other.sent_kwh * share]),
        )

    def by_pair(self) -> dict[tuple[int, int], float]:
        """The energy sent, by buyer and seller."""
        pairs = zip(self.buyer.tolist(), self.seller.tolist(), strict=True)
        return dict(zip(pairs, self.sent_kwh.tolist(), strict=True))

    @property
    def delivered_kwh(self) -> Floats:
        return self.sent_kwh * self.interval.network.arriving_share(self.buyer, self.seller)

    @property
    def plant_kwh(self) -> float:
        return float(self.sent_kwh[self.seller == PLANT].sum())

    @property
    def weighted_plant_kwh(self) -> float:
        """With each buyer's energy at its `plant_weight`."""
        is_plant = self.seller == PLANT
        weight = self.interval.plant_weight[self.buyer[is_plant]]
        return float((self.sent_kwh[is_plant] * weight).sum())

    @property
    def sold_kwh(self) -> Floats:
        """Per customer."""
        count = self.interval.network.customer_count
        return sum_by(self.seller + 1, self.sent_kwh, count + 1)[1:]

    @property
    def unsold_kwh(self) -> Floats:
        """Per customer."""
        return left_of(self.interval.surplus_kwh, self.sold_kwh)

    @property
    def unserved_kwh(self) -> Floats:
        """Per customer."""
        need_kwh = self.interval.need_kwh
        return left_of(need_kwh, sum_by(self.buyer, self.delivered_kwh, len(need_kwh)))

    @property
    def flow_kwh(self) -> Floats:
        """Per feeder."""
        return self.interval.network.feeder_flow_kwh(self.buyer, self.seller, self.sent_kwh)

    @property
    def room_kwh(self) -> Floats:
        """Per feeder: what it could still carry."""
        return left_of(self.interval.edt_kwh, self.flow_kwh)


class Totals(NamedTuple):
    """One entry for each plan."""

    sent_kwh: Floats  # by sellers
    delivered_kwh: Floats  # of that
    plant_cost: Floats  # at each buyer's own price, and with those outside the market
    unserved_kwh: Floats
    loss_kwh: Floats
    forgone_premium: Floats  # the sellers' export premiums on what they send


def summarise(plans: Sequence[Plan]) -> tuple[Floats, Totals]:
    """What each customer sells in each plan, and the plans' totals."""
    network = plans[0].interval.network
    count, width = len(plans), network.customer_count
    intervals = np.array([plan.interval.index for plan in plans])
    row = np.repeat(np.arange(count), [len(plan.buyer) for plan in plans])
    buyer = np.concatenate([plan.buyer for plan in plans])
    seller = np.concatenate([plan.seller for plan in plans])
    sent_kwh = np.concatenate([plan.sent_kwh for plan in plans])
    delivered_kwh = sent_kwh * network.arriving_share(buyer, seller)
    is_local = seller != PLANT

    def by_customer(customer: Ints, kwh: Floats) -> Floats:
        return sum_by(row * width + customer, kwh, count * width).reshape(count, width)

    sold_kwh = by_customer(seller * is_local, sent_kwh * is_local)
    unserved_kwh = left_of(network.need_kwh[intervals], by_customer(buyer, delivered_kwh))
    if network.has_one_tariff:
        plant_cost = sum_by(row, sent_kwh * ~is_local, count) * network.import_price[0, intervals]
        premium = np.zeros(count)
    else:
        price = network.import_price[network.tariff[buyer], intervals[row]]
        plant_cost = sum_by(row, sent_kwh * ~is_local * price, count)
        premium = (sold_kwh * network.export_premium[:, intervals][network.tariff].T).sum(axis=1)
    return sold_kwh, Totals(
        sent_kwh=sold_kwh.sum(axis=1),
        delivered_kwh=sum_by(row, delivered_kwh * is_local, count),
        plant_cost=plant_cost + network.outside_cost[intervals],
        unserved_kwh=unserved_kwh.sum(axis=1),
        loss_kwh=sum_by(row, sent_kwh - delivered_kwh, count),
        forgone_premium=premium,
    )
