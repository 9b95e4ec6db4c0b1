"""pymoo's NSGA-II, NSGA-III and SPEA2 on the paper's encoding, sampling, operators and repair.

Only selection and survival are pymoo's. Import this module when it is needed, as pymoo is slow
to load.
"""

import warnings
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.config import Config
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.selection.tournament import TournamentSelection

from marketsite.market.arrays import Floats, Ints, ratio
from matching.engine.front import non_dominated
from matching.engine.search import Findings, Search
from matching.engine.store import Population

SAMPLING_GENERATIONS = 25  # the first population takes as long as these

Config.warnings["not_compiled"] = False  # it would go to standard output, where results go


class TimeCut(Crossover):  # type: ignore[misc]
    def __init__(self, search: Search) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=search.settings.crossover)
        self.search = search

    def _do(self, problem: Any, parents: Ints, **_: Any) -> Ints:
        return np.stack(self.search.cross(*parents))


class Exchange(Mutation):  # type: ignore[misc]
    """Picks the mutants itself: pymoo would have every child repaired and then drop most."""

    def __init__(self, search: Search) -> None:
        super().__init__(prob=1.0)
        self.search = search

    def _do(self, problem: Any, children: Ints, **_: Any) -> Ints:
        is_mutated = self.search.rng.random(len(children)) < self.search.settings.mutation
        children[is_mutated] = self.search.mutate(children[is_mutated])
        return children


class Contest:
    """One of pymoo's algorithms, told the figures of the solutions that it asks about."""

    def __init__(self, search: Search, start: Population) -> None:
        self.search, self.population = search, start[:0]
        self.born = self.survived = 0
        # pymoo's normalisation takes differences below 0.001 for none, whatever the currency.
        objectives = _objectives(start)
        self._origin, spread = objectives.min(axis=0), np.ptp(objectives, axis=0)
        self._scale = np.where(spread > 0, spread, 1.0)
        self._algorithm = _algorithm(search, start.solutions)
        problem = Problem(n_var=start.solutions.shape[1], n_obj=2, n_ieq_constr=1, vtype=int)
        seed = int(search.rng.integers(2**32))
        self._algorithm.setup(problem, termination=NoTermination(), seed=seed)

    def advance(self) -> bool:
        """One generation. False if pymoo can breed nothing that it does not have already."""
        algorithm, store = self._algorithm, self.search.store
        children = algorithm.ask()
        if children is None:
            return False
        parent_count = len(self.population)
        candidates = self.population + store.evaluate(children.get("X"))
        # The least unserved energy is not known beforehand, so the parents are judged anew.
        excess_kwh = store.excess_unserved_kwh(candidates)
        objectives = (_objectives(candidates) - self._origin) / self._scale
        individuals = [*algorithm.pop, *children]
        for row, each in enumerate(individuals):
            each.F, each.G, each.CV = objectives[row], excess_kwh[[row]], excess_kwh[[row]]
        algorithm.tell(infills=children)
        row_of = {id(each): row for row, each in enumerate(individuals)}
        survivors = np.array([row_of[id(each)] for each in algorithm.pop])
        self.population = candidates[survivors]
        store.keep_only(self.population.solutions)
        if parent_count:
            best = survivors[excess_kwh[survivors] == 0]
            front = best[
                non_dominated(candidates.buyer_cost[best], candidates.seller_benefit[best])
            ]
            self.born += len(children)
            self.survived += int((front >= parent_count).sum())
        return True


def run_rival(search: Search) -> Findings:
    wanted, generations = search.settings.generations, 0
    sampled = SAMPLING_GENERATIONS / (SAMPLING_GENERATIONS + wanted)
    contest = Contest(search, search.first_population(sampled))
    # pymoo switches all warnings off for good, and divides by 0 when a front is one point.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        contest.advance()  # the first population
        while generations < wanted:
            done = sampled + (1 - sampled) * generations / wanted
            search.show(f"Generation {generations + 1} of {wanted}", contest.population, done)
            if not contest.advance():
                break
            generations += 1
    population = search.with_equal_treatment(contest.population)
    return Findings(population, generations, ratio(contest.survived, contest.born))


def _objectives(population: Population) -> Floats:
    return np.column_stack([population.buyer_cost, -population.seller_benefit])


def _algorithm(search: Search, start: Ints) -> Any:
    size = search.settings.population
    shared = {
        "pop_size": size,
        "sampling": start,
        "crossover": TimeCut(search),
        "mutation": Exchange(search),
    }
    if search.settings.algorithm == "nsga2":
        return NSGA2(**shared)
    if search.settings.algorithm == "nsga3":
        weight = np.linspace(0, 1, size)
        directions = np.column_stack([weight, 1 - weight])
        return NSGA3(directions, selection=TournamentSelection(_better_served), **shared)
    # The default survival is one object for the whole process, and it remembers earlier runs.
    return SPEA2(survival=SPEA2Survival(normalize=True), **shared)


def _better_served(population: Any, rivals: Ints, **_: Any) -> Ints:
    """NSGA-III's tournament. pymoo's own breaks ties without the seed.

    The rivals come in random order, so taking the first of two equals is a fair draw.
    """
    excess_kwh, (first, second) = population.get("CV")[:, 0], rivals.T
    return np.where(excess_kwh[first] <= excess_kwh[second], first, second)
