"""Numbered plans, and the objectives of solutions made of them.

A solution is a row of plan numbers, one for each interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from matching.engine.network import Network
from matching.engine.plans import Plan, Totals, summarise
from matching.engine.prices import Pricing, offer_weights

CELLS_AT_ONCE = 500_000  # bounds the working memory of a step that handles many rows
MOST_SPARE_PLANS = 4_000
UNSERVED_TOLERANCE = 1e-9  # of all need: smaller differences are a solver's rounding


@dataclass(frozen=True, eq=False)
class Population:
    """Solutions and their figures, one row each. Money is at the untilted market price."""

    solutions: Ints
    local_cost: Floats  # with the local fee
    plant_cost: Floats
    seller_benefit: Floats
    sent_kwh: Floats  # by sellers
    delivered_kwh: Floats
    unserved_kwh: Floats
    loss_kwh: Floats

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, rows: Ints | Flags | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    @property
    def buyer_cost(self) -> Floats:
        return self.local_cost + self.plant_cost


class PlanStore:
    """Holds each plan with the few totals that pricing needs of it."""

    def __init__(self, network: Network, pricing: Pricing) -> None:
        self.network, self.pricing = network, pricing
        self.ask_weights = np.empty((0, network.customer_count))
        self.totals = Totals(*np.empty((len(Totals._fields), 0)))
        self._plans: dict[int, Plan] = {}
        self._free: list[int] = []
        self._tolerance_kwh = UNSERVED_TOLERANCE * float(network.need_kwh.sum())

    def __getitem__(self, number: int) -> Plan:
        return self._plans[number]

    def __len__(self) -> int:
        return len(self._plans)

    def add(self, plans: Sequence[Plan]) -> Ints:
        """The plans' new numbers. Many at once are much quicker than one at a time."""
        self._make_room(len(plans))
        numbers = np.array([self._free.pop() for _ in plans], dtype=np.int64)
        self._plans.update(zip(numbers.tolist(), plans, strict=True))
        step = max(1, CELLS_AT_ONCE // self.network.customer_count)
        for start in range(0, len(plans), step):
            self._summarise(numbers[start : start + step], plans[start : start + step])
        return numbers

    def keep_only(self, *solutions: Ints) -> None:
        """Forget the plans that none of these solutions uses. Their numbers are given out again."""
        is_unused = np.ones(len(self.ask_weights), dtype=bool)
        is_unused[self._free] = False
        for numbers in solutions:
            is_unused[numbers] = False
        for number in np.flatnonzero(is_unused).tolist():
            del self._plans[number]
            self._free.append(number)

    def evaluate(self, solutions: Ints) -> Population:
        """Objectives (6) of each row."""
        step = max(1, CELLS_AT_ONCE // max(self.network.customer_count, solutions.shape[1]))
        population = self._evaluate(solutions[:step])
        for start in range(step, len(solutions), step):
            population += self._evaluate(solutions[start : start + step])
        return population

    def excess_unserved_kwh(self, population: Population) -> Floats:
        """How much more each solution leaves unserved than the best of them."""
        excess_kwh = population.unserved_kwh - population.unserved_kwh.min()
        return np.where(excess_kwh > self._tolerance_kwh, excess_kwh, 0.0)

    def market_prices(self, solutions: Ints) -> Floats:
        """Settled but untilted, by solution and interval."""
        pricing, numbers = self.pricing, solutions.T
        bid, ask = pricing.bids_and_asks(
            solutions.shape, lambda interval: self.ask_weights.take(numbers[interval], axis=0)
        )
        return pricing.terms.settle(bid + pricing.ask_share * (ask - bid))

    def at_band_edges(self, solutions: Ints) -> tuple[Floats, Floats]:
        """Local cost and seller benefit, each with a row for the lowest and the highest prices."""
        terms, totals = self.network.terms, self.totals
        edges = np.array([terms.low, terms.high])
        return (
            np.einsum("et,st->es", edges + terms.fee, totals.sent_kwh[solutions]),
            np.einsum("et,st->es", edges, totals.delivered_kwh[solutions])
            - totals.forgone_premium[solutions].sum(axis=1),
        )

    def _evaluate(self, solutions: Ints) -> Population:
        price = self.market_prices(solutions)
        by_plan = np.stack([column[solutions] for column in self.totals], axis=-1)
        totals, sums = Totals(*np.moveaxis(by_plan, -1, 0)), Totals(*np.einsum("stk->ks", by_plan))
        return Population(
            solutions=solutions,
            local_cost=np.einsum("st,st->s", price + self.network.terms.fee, totals.sent_kwh),
            plant_cost=sums.plant_cost,
            seller_benefit=np.einsum("st,st->s", price, totals.delivered_kwh)
            - sums.forgone_premium,
            sent_kwh=sums.sent_kwh,
            delivered_kwh=sums.delivered_kwh,
            unserved_kwh=sums.unserved_kwh,
            loss_kwh=sums.loss_kwh,
        )

    def _make_room(self, count: int) -> None:
        if count > len(self._free):
            old = len(self.ask_weights)
            more = max(count - len(self._free), min(old // 2, MOST_SPARE_PLANS))
            if old + more > MOST_SPARE_PLANS:  # a long scenario needs a plan for every interval
                more = max(more, self.network.interval_count + MOST_SPARE_PLANS - old)
            self.ask_weights = np.pad(self.ask_weights, ((0, more), (0, 0)))
            self.totals = Totals(*np.pad(self.totals, ((0, 0), (0, more))))
            self._free[:0] = range(old + more - 1, old - 1, -1)

    def _summarise(self, numbers: Ints, plans: Sequence[Plan]) -> None:
        sold_kwh, totals = summarise(plans)
        is_seller = self.pricing.is_seller[[plan.interval.index for plan in plans]]
        self.ask_weights[numbers] = offer_weights(sold_kwh, self.pricing.malleability, is_seller)
        for column, values in zip(self.totals, totals, strict=True):
            column[numbers] = values
