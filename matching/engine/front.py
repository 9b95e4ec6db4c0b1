"""The front that the operator chooses from: tilts, points A, B and C, and its statistics."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.prices import tilted
from matching.engine.store import PlanStore, Population

MOST_POINTS = 200
TILTS_EACH_WAY = 100
RESOLUTION = 1e-10  # of an objective's size: closer points count as one


@dataclass(frozen=True, eq=False)
class Front:
    """Strictly non-dominated points by rising cost. Each is a solution at one tilt."""

    solutions: Ints
    buyer_cost: Floats
    seller_benefit: Floats
    tilt: Floats

    def __len__(self) -> int:
        return len(self.tilt)

    @property
    def points(self) -> dict[str, int]:
        return {"A": 0, "B": len(self) - 1, "C": self.balanced}

    @property
    def balanced(self) -> int:
        return balanced_index(self.buyer_cost, self.seller_benefit)

    @property
    def spacing(self) -> float | None:
        """SEF (17): the standard deviation of each point's distance to its closest neighbour."""
        if len(self) < 2:
            return None
        steps = np.diff(self.buyer_cost) + np.diff(self.seller_benefit)
        return float(np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf]).std(ddof=1))


def balanced_index(cost: Floats, benefit: Floats) -> int:
    """On a sorted front: where the worse objective, scaled between the ends, is least bad."""
    return int(np.maximum(_scaled(cost), 1 - _scaled(benefit)).argmin())


def front_of(store: PlanStore, population: Population, most_points: int = MOST_POINTS) -> Front:
    """The best points that any allowed tilt makes of the solutions that leave least unserved."""
    pricing = store.pricing
    best = population[store.excess_unserved_kwh(population) == 0]
    tilt = _tilts(pricing.discretion)[:, None]
    cost_at_edges, benefit_at_edges = store.at_band_edges(best.solutions)
    cost = (tilted(best.local_cost, tilt, *cost_at_edges) + best.plant_cost).ravel()
    benefit = tilted(best.seller_benefit, tilt, *benefit_at_edges).ravel()
    kept = non_dominated(cost, benefit)
    kept = kept[evenly_spread(cost[kept], benefit[kept], most_points)]
    tilt_index, row = np.divmod(kept, len(best))
    solutions = cast(Ints, best.solutions.astype(np.int32))  # a front holds many copies of each
    return Front(solutions[row], cost[kept], benefit[kept], tilt[tilt_index, 0])


def non_dominated(cost: Floats, benefit: Floats) -> Ints:
    """Indices by rising cost. Of equal points the first is kept."""
    cost, benefit = _rounded(cost), _rounded(benefit)
    order = np.lexsort((-benefit, cost))
    best_so_far = np.maximum.accumulate(benefit[order])
    return order[np.r_[True, best_so_far[1:] > best_so_far[:-1]]]


def evenly_spread(cost: Floats, benefit: Floats, count: int) -> Ints:
    """Indices of up to `count` points of a sorted front, both ends among them."""
    if len(cost) <= count:
        return np.arange(len(cost))
    steps = steps_along(cost, benefit)
    for _ in range(8):  # a gap can use only one of the points, however wide it is
        steps = np.minimum(steps, steps.sum() / (count - 1))
    along = np.r_[0, steps.cumsum()]
    places = np.interp(np.linspace(0, along[-1], count), along, np.arange(len(cost)))
    return np.unique(places.round().astype(np.int64))


def steps_along(cost: Floats, benefit: Floats) -> Floats:
    """The distances between neighbours on a sorted front, as shares of its whole length."""
    return np.diff(_scaled(cost) + _scaled(benefit)) / 2


def _tilts(discretion: float) -> Floats:
    """Smallest first, so that a tilt that changes nothing is never chosen."""
    sizes = np.linspace(0, discretion, TILTS_EACH_WAY + 1)[1:] if discretion else np.empty(0)
    return np.r_[0.0, np.column_stack([-sizes, sizes]).ravel()]


def _rounded(values: Floats) -> Floats:
    size = np.abs(values).max()
    return (values / size / RESOLUTION).round() if size else values


def _scaled(rising: Floats) -> Floats:
    return (rising - rising[0]) / ((rising[-1] - rising[0]) or 1.0)
