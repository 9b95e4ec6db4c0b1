"""The three ways to find a day's contracts, each telling of its progress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import compress

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Floats
from marketsite.market.mechanism import Report
from matching.engine.alike import has_alike, shared_equally
from matching.engine.network import Interval
from matching.engine.plans import Plan
from matching.engine.posted_price.charts import cost_chart, prices_chart
from matching.engine.posted_price.effort import Effort, effort_for
from matching.engine.posted_price.evolution import Evolution
from matching.engine.posted_price.greedy import greedy_plan
from matching.engine.posted_price.lp import cheapest_plan
from matching.engine.posted_price.offers import Offers
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.solutions import Solutions
from matching.engine.search import LIVE_INTERVALS
from matching.engine.shortcuts import Shortcuts

SAMPLING_GENERATIONS = 130  # the first population takes as long as these
CHARTS_PER_DAY = 24  # each one prices all earlier intervals again
ONE_PASS = Effort(population=1, generations=0)

Planner = Callable[[Interval, Floats, Generator], Plan]


@dataclass(frozen=True)
class Findings:
    best: Solutions  # just one
    effort: Effort = ONE_PASS
    cost_by_generation: Sequence[float] = ()
    unserved_by_generation_kwh: Sequence[float] = ()


class Search:
    def __init__(
        self, offers: Offers, settings: PostedPriceSettings, seed: int, report: Report
    ) -> None:
        self._offers, self._settings, self._report = offers, settings, report
        self._rng = np.random.default_rng(seed)

    def run(self) -> Findings:
        if self._settings.algorithm == "lp":
            planner = partial(cheapest_plan, shortcuts=Shortcuts(self._offers.network))
            return Findings(self._one_day(planner, "Solving", 1.0))
        if self._settings.algorithm == "greedy":
            findings = Findings(self._one_day(greedy_plan, "Trading in", 1.0))
        else:
            findings = self._evolve(effort_for(self._offers.network, self._settings))
        return replace(findings, best=self._with_equal_treatment(findings.best))

    def _with_equal_treatment(self, best: Solutions) -> Solutions:
        """Each plan averaged over alike buyers, and over alike sellers who ask the same."""

        def choose(interval: Interval, offers: Floats, _: Sequence[Plan]) -> Plan:
            plan: Plan = best.plans[0, interval.index]
            if not has_alike(interval):
                return plan
            return shared_equally(plan, self._rng, offers[interval.sellers], is_price=True)

        return Solutions.of(self._offers, [self._offers.roll(choose)])

    def _evolve(self, effort: Effort) -> Findings:
        sampled = SAMPLING_GENERATIONS / (SAMPLING_GENERATIONS + effort.generations)
        first = self._one_day(greedy_plan, "Trading in", sampled / effort.population)
        if not any(map(_leaves_a_choice, first.plans[0])):
            return Findings(first)
        evolution = Evolution(
            self._greedy_days(first, effort.population, sampled), self._settings, self._rng
        )
        for generation in range(effort.generations):
            done = sampled + (1 - sampled) * generation / effort.generations
            self._report.progress(done, f"Generation {generation + 1} of {effort.generations}")
            self._show(evolution.best, evolution.cost_by_generation)
            evolution.advance()
        return Findings(
            evolution.best(),
            effort,
            evolution.cost_by_generation,
            evolution.unserved_by_generation_kwh,
        )

    def _one_day(self, planner: Planner, doing: str, done: float) -> Solutions:
        intervals = self._offers.network.intervals
        count, work = len(intervals), np.cumsum([1 + 10 * each.can_trade for each in intervals])
        share_before = (np.r_[0, work] / work[-1]).tolist()
        stride = max(1, min(count, LIVE_INTERVALS) // CHARTS_PER_DAY)

        def choose(interval: Interval, offers: Floats, plans: Sequence[Plan]) -> Plan:
            index = interval.index
            self._report.progress(
                done * share_before[index], f"{doing} interval {index + 1:,} of {count:,}"
            )
            if 0 < index <= LIVE_INTERVALS and index % stride == 0:
                self._show(lambda: Solutions.of(self._offers, [plans]))
            return planner(interval, offers, self._rng)

        return Solutions.of(self._offers, [self._offers.roll(choose)])

    def _greedy_days(self, first: Solutions, count: int, sampled: float) -> Solutions:
        is_open = list(map(_leaves_a_choice, first.plans[0]))
        days = first[np.zeros(count, dtype=np.int64)]

        def choose(interval: Interval, offers: Floats, _: Sequence[Plan]) -> Plan:
            if is_open[interval.index]:
                return greedy_plan(interval, offers, self._rng)
            return first.plans[0, interval.index]

        for row in range(1, count):
            self._report.progress(sampled * row / count, f"Greedy solution {row + 1} of {count}")
            days.put(row, *compress(self._offers.roll(choose), is_open))
        return days

    def _show(self, find_best: Callable[[], Solutions], history: Sequence[float] = ()) -> None:
        """Nothing is computed unless someone listens."""
        best = cache(find_best)
        self._report.chart("cost", lambda: cost_chart(best().cost_by_interval()[0], history))
        self._report.chart("prices", lambda: prices_chart(best()))


def _leaves_a_choice(plan: Plan) -> bool:
    """Without local trade the buyers' order matters only if some must go without."""
    return plan.interval.can_trade or bool(plan.unserved_kwh.any())
