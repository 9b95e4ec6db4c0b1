"""Each side's best trade-offs as the paper finds them, with pymoo's NSGA-III."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from pymoo.util.ref_dirs import get_reference_directions

from marketsite.market.arrays import Floats, Ints
from negotiation.bargaining.flexibility import Flexibility
from negotiation.bargaining.fronts import balancing_factors, volume_and_burden_kw
from negotiation.bargaining.offers import NEGOTIABLE_SPREAD


class _Genes(Problem):  # type: ignore[misc]
    """Genes in [0, 1], with two costs to minimise."""

    def __init__(self, count: int, costs: Callable[[Floats], Floats]) -> None:
        super().__init__(n_var=count, n_obj=2, xl=0.0, xu=1.0)
        self.costs = costs

    def _evaluate(self, genes: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.costs(genes)


class EvolvedFronts:
    def __init__(self, points: int, generations: int, seed: int, turn: Ints | None = None) -> None:
        """`turn` says which gene is each home's; by default they go in order."""
        self.turn = turn
        self.points, self.generations, self.seed = points, generations, seed
        self.directions = get_reference_directions("das-dennis", 2, n_partitions=points - 1)
        # Homes in the same state have the same front.
        self._of_home = lru_cache(maxsize=None)(self._search_home)

    def of_homes(self, flexibility: Flexibility) -> Floats:
        states = zip(
            flexibility.surplus_kw, flexibility.charge_kw, flexibility.discharge_kw, strict=True
        )
        fronts = [self._of_home(tuple(np.unique(kw)[::-1]), *room_kw) for kw, *room_kw in states]
        return np.column_stack(fronts)

    def of_aggregator(self, opening_kw: Floats) -> Floats:
        """One gene for each home scales its opening. The search starts with both ends known."""
        turn = np.arange(len(opening_kw)) if self.turn is None else self.turn
        return self._search_aggregator(opening_kw[turn.argsort()])[:, turn]

    def _search_aggregator(self, opening_kw: Floats) -> Floats:
        balanced = balancing_factors(opening_kw)
        if (balanced == 1).all():
            return np.tile(opening_kw, (self.points, 1))

        def costs(genes: Floats) -> Floats:
            volume_kw, burden_kw = volume_and_burden_kw(genes * opening_kw)
            return np.column_stack([-volume_kw, burden_kw])

        first = np.random.default_rng(self.seed).random((self.points, len(opening_kw)))
        first[0], first[1] = balanced, 1
        front_kw = self._search(first, costs) * opening_kw
        return front_kw[np.argsort(np.abs(front_kw).sum(axis=1), kind="stable")]

    def _search_home(
        self, surplus_kw: tuple[float, ...], charge_kw: float, discharge_kw: float
    ) -> Floats:
        """The genes are the number of loads on, the battery's power and the price share."""
        if len(surplus_kw) == 1 and charge_kw + discharge_kw == 0:
            return np.full(self.points, surplus_kw[0])

        def power_kw(genes: Floats) -> Floats:
            loads_on = (genes[:, 0] * len(surplus_kw)).astype(int)
            intake_kw = genes[:, 1] * (charge_kw + discharge_kw) - discharge_kw
            return np.take(surplus_kw, loads_on, mode="clip") - intake_kw

        def costs(genes: Floats) -> Floats:
            export_kw = power_kw(genes)
            # In units of the spread, so that zero and negative prices leave the front as it is.
            price = 1 - np.sign(export_kw) * (0.5 - NEGOTIABLE_SPREAD * genes[:, 2])
            return np.column_stack([export_kw, -export_kw * price])

        first = np.random.default_rng(self.seed).random((self.points, 3))
        return np.sort(power_kw(self._search(first, costs)))

    def _search(self, first: Floats, costs: Callable[[Floats], Floats]) -> Floats:
        """The genes that nothing dominates, some repeated if they are too few."""
        result = minimize(
            _Genes(first.shape[1], costs),
            NSGA3(self.directions, pop_size=self.points, sampling=first),
            ("n_gen", self.generations),
            seed=self.seed,
        )
        best = NonDominatedSorting().do(result.pop.get("F"), only_non_dominated_front=True)
        return result.pop.get("X")[np.resize(best, self.points)]
