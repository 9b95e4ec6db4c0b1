"""Each customer's net power in the linear program. Devices add to it; terms and limits read it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.steering.program import Program

NO_GROUP = -1


def summed(group: Ints, values: Floats, count: int) -> Floats:
    """The rows of `values`, added up by their group."""
    totals = np.zeros((count, *values.shape[1:]))
    order = np.argsort(group, kind="stable")[np.count_nonzero(group == NO_GROUP) :]
    if len(order):
        present, firsts = np.unique(group[order], return_index=True)
        totals[present] = np.add.reduceat(values[order], firsts)
    return totals


@dataclass(eq=False)
class NetPower:
    """kWh by customer and step, with import positive: a fixed part and variables with factors.

    What a pool of devices does is entered for one of its owners. That is exact, since whatever
    reads the expression has asked that the customers whom it tells apart be in different pools.
    """

    fixed_kwh: Floats
    terms: list[tuple[Ints, Ints, Any]] = field(default_factory=list)

    def add(self, customers: Ints, variables: Ints, factors: Any = 1.0) -> None:
        """`variables` has a row for each of `customers`."""
        if len(customers):
            self.terms.append((customers, variables, factors))

    def times(self, weights: Any) -> "NetPower":
        """`weights` are by customer and step."""
        weights = np.broadcast_to(weights, self.fixed_kwh.shape)
        terms = [(who, at, factors * weights[who]) for who, at, factors in self.terms]
        return NetPower(self.fixed_kwh * weights, terms)

    def add_to_rows(self, program: Program, rows: Ints, group: Ints, sign: float = 1.0) -> None:
        """The variables of each customer go to its group's rows. The fixed part is the caller's."""
        for customers, variables, factors in self._terms_in(group):
            program.add(rows[group[customers]], variables, factors * sign)

    def add_to_cost(self, program: Program, objective: str, price: Any) -> None:
        for _, variables, factors in self.times(price).terms:
            program.add_cost(objective, variables, factors)

    def _terms_in(self, group: Ints) -> Iterator[tuple[Ints, Ints, Any]]:
        for customers, variables, factors in self.terms:
            counts = group[customers] != NO_GROUP
            yield (
                customers[counts],
                variables[counts],
                factors[counts] if np.ndim(factors) else factors,
            )
