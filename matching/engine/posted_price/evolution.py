"""The paper's evolution of greedy solutions (section 4.1). Less unserved energy beats any cost."""

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Floats, Ints
from matching.engine.mutation import exchange
from matching.engine.posted_price.greedy import serving_at
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.solutions import Solutions
from matching.engine.repair import Serving, repair, repaired


class Evolution:
    """`population` is kept in order of merit, and `cost` is each member's."""

    def __init__(self, start: Solutions, settings: PostedPriceSettings, rng: Generator) -> None:
        self._settings, self._rng, self._size = settings, rng, len(start)
        self._offers = start.offers
        self._trading = [each.index for each in start.offers.network.intervals if each.can_trade]
        self.cost_by_generation: list[float] = []
        self.unserved_by_generation_kwh: list[float] = []
        self._keep_best(start, _costs(start))

    def best(self) -> Solutions:
        return self.population[np.array([0])]

    def advance(self) -> None:
        couples = (self._size + 1) // 2
        # In a sorted population, the lower of two random rows wins their tournament.
        parents = self._rng.integers(len(self.population), size=(2, 2, couples)).min(axis=0)
        children, cost = self._best_two_of_four(parents)
        if len(mutants := self._mutate(children)):
            cost[mutants] = _costs(children[mutants])
        self._keep_best(self.population + children, np.concatenate([self.cost, cost]))

    def _best_two_of_four(self, parents: Ints) -> tuple[Solutions, Floats]:
        """`parents` are a row of mothers and a row of fathers."""
        is_crossed = self._rng.random(parents.shape[1]) < self._settings.crossover
        crossed = self._cross(parents[:, is_crossed])
        everyone, cost = self.population + crossed, np.concatenate([self.cost, _costs(crossed)])
        born = len(self.population) + np.arange(len(crossed)).reshape(2, -1)
        families = np.concatenate([parents[:, is_crossed], born])
        order = np.lexsort((cost[families], everyone.excess_unserved_kwh()[families]), axis=0)
        chosen = parents.copy()
        chosen[:, is_crossed] = np.take_along_axis(families, order[:2], axis=0)
        return everyone[chosen.ravel()], cost[chosen.ravel()]

    def _cross(self, parents: Ints) -> Solutions:
        """Linear crossover. Each couple has two children, with opposite shares of each parent."""
        own, other = parents.ravel(), parents[::-1].ravel()
        share = np.tile(self._shares(parents.shape[1]), (2, 1))  # of the other parent
        plans, intervals = self.population.plans, np.arange(share.shape[1])
        children = self.population[np.where(share == 1, other[:, None], own[:, None]), intervals]
        is_blend = (share > 0) & (share < 1) & (plans[own] != plans[other])
        for row, interval in np.argwhere(is_blend).tolist():
            blend = plans[own[row], interval].mixed_with(
                plans[other[row], interval], share[row, interval]
            )
            children.put(row, repaired(blend, self._rng, self._serving(interval)))
        return children

    def _shares(self, couples: int) -> Floats:
        """By couple and interval.

        Cost is almost linear in a share that holds all day, so such a child seldom beats its better
        parent. A child that takes some intervals from each can.
        """
        rng, length = self._rng, self.population.plans.shape[1]
        if self._settings.mixing == "day":
            return rng.random((couples, 1)).repeat(length, axis=1)
        shares = rng.random((couples, length)).round()
        shares[np.arange(couples), rng.integers(length, size=couples)] = rng.random(couples)
        return shares

    def _mutate(self, children: Solutions) -> Ints:
        """An exchange in one interval of some children, in place. Returns their rows."""
        rng = self._rng
        chance = self._settings.mutation if self._trading else 0.0
        rows = np.flatnonzero(rng.random(len(children)) < chance)
        intervals = rng.choice(self._trading, len(rows))
        for row, interval in zip(rows.tolist(), intervals.tolist(), strict=True):
            if book := exchange(children.plans[row, interval], rng):
                repair(book, rng, self._serving(interval))
                children.put(row, book.plan())
        return rows

    def _keep_best(self, candidates: Solutions, cost: Floats) -> None:
        """Copies only fill spare places, or one good solution would soon crowd out the rest."""
        excess_kwh = candidates.excess_unserved_kwh()
        order = np.lexsort((cost, excess_kwh))
        is_copy = np.r_[False, (np.diff(cost[order]) == 0) & (np.diff(excess_kwh[order]) == 0)]
        kept = order[np.sort(np.argsort(is_copy, kind="stable")[: self._size])]
        self.population, self.cost = candidates[kept], cost[kept]
        self._best_offers = self.best().posted()[0]
        self.cost_by_generation.append(float(self.cost[0]))
        self.unserved_by_generation_kwh.append(float(self.population.unserved_kwh[0].sum()))

    def _serving(self, interval: int) -> Serving:
        """At the best solution's offers: a child's own differ little, and are not known yet."""
        return serving_at(self._offers.to_buyers(interval, self._best_offers[interval]))


def _costs(solutions: Solutions) -> Floats:
    return solutions.cost_by_interval().sum(axis=1)
