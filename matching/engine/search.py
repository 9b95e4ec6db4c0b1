"""What every algorithm works with: sampling, mutation with repair, evaluation and reporting."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from marketsite.market.arrays import Ints, Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from matching.engine.alike import has_alike, shared_equally
from matching.engine.front import Front, front_of
from matching.engine.mutation import exchange
from matching.engine.network import Network
from matching.engine.prices import Pricing, prices_chart
from matching.engine.repair import repair
from matching.engine.settings import MatchingSettings
from matching.engine.store import PlanStore, Population
from matching.engine.trading import random_plan

MOST_POPULATION_CELLS = 50_000_000  # about 2 GB of random plans
LIVE_INTERVALS = 400  # the price chart of a run under way shows the first ones, where offers meet


@dataclass(frozen=True)
class Certificate:
    """Bounds that no solution can beat. `note` says why one may be out of reach, if so."""

    least_unserved_kwh: float
    least_plant_cost: float
    note: str | None = None


@dataclass(frozen=True)
class Findings:
    """What an algorithm returns. The front is made from `population`."""

    population: Population
    generations: int
    child_survival: float | None = None  # the share of new children that reached the front
    certificate: Certificate | None = None


class Search:
    def __init__(
        self,
        neighbourhood: Neighbourhood,
        settings: MatchingSettings,
        seed: int,
        report: Report,
        operation: Operation | None = None,
    ) -> None:
        self.settings, self.report = settings, report
        self.rng = np.random.default_rng(seed)
        self.network = Network(neighbourhood, operation, by_name=True)
        self.pricing = Pricing(self.network, settings.price_rule, seed)
        self.store = PlanStore(self.network, self.pricing)
        self.trading_intervals = [
            interval.index for interval in self.network.intervals if interval.can_trade
        ]
        self.repair_seconds = 0.0

    def first_population(self, done: float = 0.3) -> Population:
        """Random solutions (Algorithms 1 to 4), shown as they come; progress rises to `done`."""
        size = self.settings.population
        self._refuse_if_too_large(size)
        population = self.store.evaluate(self.sample(1))
        while len(population) < size:
            self.show("Trading at random", population, done * len(population) / size)
            count = min(len(population), 16, size - len(population))
            population += self.store.evaluate(self.sample(count, population.solutions[0]))
        return population

    def sample(self, count: int, like: Ints | None = None) -> Ints:
        """Random solutions. Intervals that offer no choice take their plan from `like`."""
        intervals = self.network.intervals
        is_open = [like is None or each.can_trade or not each.is_unlimited for each in intervals]
        plans = [
            random_plan(interval, self.rng)
            for _ in range(count)
            for interval, is_wanted in zip(intervals, is_open, strict=True)
            if is_wanted
        ]
        solutions = np.empty((count, len(intervals)), dtype=np.int64)
        if like is not None:
            solutions[:] = like
        solutions[:, is_open] = self.store.add(plans).reshape(count, -1)
        return solutions

    def cross(self, mothers: Ints, fathers: Ints) -> tuple[Ints, Ints]:
        """Equation (16): each couple swaps its plans after a random interval."""
        count, length = mothers.shape
        is_early = np.arange(length) < self.rng.integers(1, max(length, 2), (count, 1))
        return np.where(is_early, mothers, fathers), np.where(is_early, fathers, mothers)

    def mutate(self, solutions: Ints, intervals: Sequence[int] | None = None) -> Ints:
        """Copies with an exchange in one random interval of each, repaired."""
        intervals = self.trading_intervals if intervals is None else intervals
        mutants = solutions.copy()
        if not intervals:
            return mutants
        rows, columns, plans = [], [], []
        for row, draw in enumerate(self.rng.integers(len(intervals), size=len(mutants)).tolist()):
            if book := exchange(self.store[int(mutants[row, intervals[draw]])], self.rng):
                began = time.perf_counter()
                repair(book, self.rng)
                self.repair_seconds += time.perf_counter() - began
                rows.append(row)
                columns.append(intervals[draw])
                plans.append(book.plan())
        mutants[rows, columns] = self.store.add(plans)
        return mutants

    def with_equal_treatment(self, population: Population) -> Population:
        """Each plan averaged over alike buyers, and over sellers of one offer and malleability."""
        traits = np.column_stack([self.pricing.opening_offers, self.pricing.malleability])
        kind = np.unique(traits, axis=0, return_inverse=True)[1].astype(float)
        solutions = population.solutions.copy()
        for interval in filter(has_alike, self.network.intervals):
            numbers, at = np.unique(solutions[:, interval.index], return_inverse=True)
            plans = [
                shared_equally(self.store[number], self.rng, kind[interval.sellers])
                for number in numbers.tolist()
            ]
            solutions[:, interval.index] = self.store.add(plans)[at]
        is_same = np.array_equal(solutions, population.solutions)
        return population if is_same else self.store.evaluate(solutions)

    def show(self, stage: str, population: Population, done: float) -> None:
        """Report progress and both charts. Nothing is computed unless someone listens."""
        front = cache(lambda: front_of(self.store, population))
        self.report.progress(done, stage)
        self.report.chart("front", lambda: front_chart(stage, front()))
        self.report.chart("prices", lambda: self.balanced_prices_chart(front()))

    def prices_chart(self, solution: Ints, tilt: float = 0.0) -> Json:
        """Of a solution, or of as many of its first plans as there are."""
        ask_weights = self.store.ask_weights[solution[:LIVE_INTERVALS]]
        history = self.pricing.history(ask_weights, tilt, self.settings.equilibrium_tolerance)
        return prices_chart(history, self.network.terms.band_chart(len(ask_weights)))

    def balanced_prices_chart(self, front: Front) -> Json:
        return self.prices_chart(front.solutions[front.balanced], float(front.tilt[front.balanced]))

    def _refuse_if_too_large(self, size: int) -> None:
        fitting = MOST_POPULATION_CELLS // self.network.solution_cells
        if size > fitting:
            cause = (
                f"{size} solutions of this scenario would take too much memory; "
                f"use at most {fitting}, or the algorithm hybrid"
            )
            raise InputError(Problem("settings, population", cause, ("population",)))


def front_chart(stage: str, front: Front) -> Json:
    points = zip(front.buyer_cost.tolist(), front.seller_benefit.tolist(), strict=True)
    return {
        "stage": stage,
        "points": [{"buyer_cost": cost, "seller_benefit": benefit} for cost, benefit in points],
    }
