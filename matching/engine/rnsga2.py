"""The paper's revised NSGA-II."""

from collections.abc import Sequence

import moocore
import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, ratio
from matching.engine.search import Findings, Search
from matching.engine.store import Population

SAMPLING_GENERATIONS = 54  # the first population takes as long as these


def rnsga2(search: Search) -> Findings:
    count = search.settings.generations
    sampled = SAMPLING_GENERATIONS / (SAMPLING_GENERATIONS + count)
    evolution = Evolution(search, search.first_population(sampled))
    for generation in range(count):
        done = sampled + (1 - sampled) * generation / count
        search.show(f"Generation {generation + 1} of {count}", evolution.population, done)
        evolution.breed()
        search.store.keep_only(evolution.population.solutions)
    population = search.with_equal_treatment(evolution.population)
    return Findings(population, count, evolution.child_survival)


class Evolution:
    """Mutation keeps to `mutable_intervals`, if they are given."""

    def __init__(
        self, search: Search, start: Population, mutable_intervals: Sequence[int] | None = None
    ) -> None:
        self._search, self._mutable_intervals = search, mutable_intervals
        self._size = search.settings.population
        self._born = self._survived = 0
        self.population = start[_survivors(search, start, self._size)[0]]

    @property
    def child_survival(self) -> float | None:
        """The share of children, copies aside, that reached the next generation's front."""
        return ratio(self._survived, self._born)

    def breed(self) -> None:
        search, parents = self._search, self.population
        candidates = parents + _children(search, parents, self._size, self._mutable_intervals)
        survivors, rank = _survivors(search, candidates, self._size)
        is_child = np.arange(len(candidates)) >= len(parents)
        self._born += int(np.isfinite(rank[is_child]).sum())
        self._survived += int((is_child & (rank == 0))[survivors].sum())
        self.population = candidates[survivors]


def _children(
    search: Search, population: Population, count: int, mutable_intervals: Sequence[int] | None
) -> Population:
    rng, settings = search.rng, search.settings
    couples = (count + 1) // 2
    parents = population[_tournament(search, population, 2 * couples)]
    mothers, fathers = parents.solutions[:couples], parents.solutions[couples:]
    is_crossed = rng.random(couples) < settings.crossover
    crossed = search.store.evaluate(np.concatenate(search.cross(mothers, fathers)))
    chosen = best_two_of_four(search, parents + crossed)
    chosen = np.where(np.tile(is_crossed, 2), chosen, np.arange(2 * couples))
    children = (parents + crossed)[chosen[:count]]
    is_mutated = rng.random(count) < settings.mutation
    if not is_mutated.any():
        return children
    mutants = search.mutate(children.solutions[is_mutated], mutable_intervals)
    return children[~is_mutated] + search.store.evaluate(mutants)


def _tournament(search: Search, population: Population, count: int) -> Ints:
    """Of two solutions the one that dominates wins, and otherwise the one with the lower loss."""
    first, second = search.rng.integers(len(population), size=(2, count))
    excess_kwh = search.store.excess_unserved_kwh(population)
    cost, benefit = population.buyer_cost, population.seller_benefit
    advantage = np.sign(cost[second] - cost[first]) + np.sign(benefit[first] - benefit[second])
    verdict = (
        4 * np.sign(excess_kwh[second] - excess_kwh[first])
        + 2 * np.sign(advantage)
        + np.sign(population.loss_kwh[second] - population.loss_kwh[first])
    )
    return np.where(verdict >= 0, first, second)


def best_two_of_four(search: Search, families: Population) -> Ints:
    """Rows of each family's best, then of each one's second; a family is every (n/4)-th row.

    Crowding favours a front's ends. So the paper's choice is the best by one objective, and then
    the best of the rest by the other.
    """
    count = len(families) // 4
    family = np.arange(count)
    excess_kwh = search.store.excess_unserved_kwh(families).reshape(4, count)
    objectives = np.array([families.buyer_cost, -families.seller_benefit]).reshape(2, 4, count)
    one, other = np.where(search.rng.random(count) < 0.5, objectives, objectives[::-1])
    best = np.lexsort((other, one, excess_kwh), axis=0)[0]
    excess_kwh[best, family] = np.inf
    second = np.lexsort((one, other, excess_kwh), axis=0)[0]
    return np.concatenate([best * count + family, second * count + family])


def _survivors(search: Search, candidates: Population, size: int) -> tuple[Ints, Floats]:
    """Elitism by front and then by crowding, and everyone's rank; a copy's rank is infinite."""
    excess_kwh = search.store.excess_unserved_kwh(candidates)
    objectives = np.column_stack([candidates.buyer_cost, -candidates.seller_benefit])
    is_original = _is_first_of_its_kind(np.column_stack([objectives, excess_kwh]))
    is_best_served = is_original & (excess_kwh == 0)
    rank = np.full(len(candidates), np.inf)
    rank[is_original] = len(candidates) + 1
    pareto_rank = moocore.pareto_rank(objectives[is_best_served])
    rank[is_best_served] = pareto_rank - pareto_rank.min()
    room = np.zeros(len(candidates))
    last_rank = np.sort(rank)[:size][-1]
    if last_rank <= len(candidates):
        room[rank == last_rank] = crowding_distance(objectives[rank == last_rank])
    return np.lexsort((-room, excess_kwh, rank))[:size], rank


def _is_first_of_its_kind(rows: Floats) -> Flags:
    order = np.lexsort(rows.T)
    is_first = np.ones(len(rows), dtype=bool)
    is_first[order[1:]] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return is_first


def crowding_distance(front: Floats) -> Floats:
    """How far apart each point's two neighbours are, in scaled objectives; infinite at the ends."""
    order = np.argsort(front[:, 0], kind="stable")
    points = front[order]
    distance = np.full(len(front), np.inf)
    distance[order[1:-1]] = ((points[2:] - points[:-2]) / (points[-1] - points[0])).sum(axis=1)
    return distance
