"""Solutions of the posted-price market, with the few figures of each plan that its cost needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats, Ints, interval_blocks
from matching.engine.plans import Plan, summarise
from matching.engine.posted_price.offers import Offers
from matching.engine.prices import offer_weights
from matching.engine.store import UNSERVED_TOLERANCE


@dataclass(frozen=True, eq=False)
class Solutions:
    """Every array is by solution and interval; sales and weights are also by seller."""

    offers: Offers
    plans: np.ndarray
    sold_kwh: Floats
    ask_weights: Floats
    plant_cost: Floats
    unserved_kwh: Floats

    @classmethod
    def of(cls, offers: Offers, days: Sequence[Sequence[Plan]]) -> "Solutions":
        shape = (len(days), len(days[0]))
        by_seller = (*shape, len(offers.sellers))
        figures = map(np.empty, (by_seller, by_seller, shape, shape))
        solutions = cls(offers, np.empty(shape, dtype=object), *figures)
        for row, plans in enumerate(days):
            for block in interval_blocks((offers.network.customer_count, len(plans))):
                solutions.put(row, *plans[block])
        return solutions

    def __len__(self) -> int:
        return len(self.plans)

    def __getitem__(self, index: Ints | tuple[Ints, Ints]) -> "Solutions":
        """A copy of some rows, or new rows from a row and an interval for each place."""
        return Solutions(self.offers, *(array[index] for array in self._arrays))

    def __add__(self, other: "Solutions") -> "Solutions":
        pairs = zip(self._arrays, other._arrays, strict=True)
        return Solutions(self.offers, *map(np.concatenate, pairs))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.plans, self.sold_kwh, self.ask_weights, self.plant_cost, self.unserved_kwh

    def put(self, row: int, *plans: Plan) -> None:
        """Each in its interval. Many at once are much quicker than one at a time."""
        offers, intervals = self.offers, [plan.interval.index for plan in plans]
        sold_kwh, totals = summarise(plans)
        sold_kwh, is_selling = sold_kwh.take(offers.sellers, axis=1), offers.is_selling[intervals]
        self.plans[row, intervals] = plans
        self.sold_kwh[row, intervals] = sold_kwh
        self.ask_weights[row, intervals] = offer_weights(sold_kwh, offers.malleability, is_selling)
        self.plant_cost[row, intervals] = totals.plant_cost
        self.unserved_kwh[row, intervals] = totals.unserved_kwh

    def posted(self) -> Floats:
        return self.offers.posted(self.ask_weights)

    def cost_by_interval(self) -> Floats:
        """With the local fee."""
        terms, now = self.offers.network.terms, slice(self.plans.shape[1])
        at_offers = np.einsum("stc,stc->st", self.posted(), self.sold_kwh)
        base = (terms.intercept[now] + terms.fee[now]) * np.einsum("stc->st", self.sold_kwh)
        return base + terms.slope[now] * at_offers + self.plant_cost

    def excess_unserved_kwh(self) -> Floats:
        """How much more each solution leaves unserved than the best of them, beyond rounding."""
        total_kwh = self.unserved_kwh.sum(axis=1)
        excess_kwh = total_kwh - total_kwh.min()
        tolerance_kwh = UNSERVED_TOLERANCE * self.offers.network.need_kwh.sum()
        return np.where(excess_kwh > tolerance_kwh, excess_kwh, 0.0)
