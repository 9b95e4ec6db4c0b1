"""Mean and spread of a figure in each cell. Free of Django."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import BaseModel, Field

from marketsite.market.arrays import Json
from marketsite.market.kpis import Kpi
from marketsite.runs.comparison.ranking import best_by_gain, best_places

SECONDS, GAIN, LOSSLESS_GAIN = "seconds", "gain", "lossless_gain"
COMPUTING_TIME = Kpi("Computing time", "s", "lower", "By the clock, so a busy worker adds to it.")


@dataclass(frozen=True)
class Observation:
    """What one finished run gave."""

    cell: int
    seed: int
    figures_by_point: Mapping[str, Json]  # in the result's order of labels

    def figure(self, key: str, point: str = "") -> float | None:
        """A run without that point gives its last: the balanced solution, or its only one."""
        by_point = self.figures_by_point
        value = by_point.get(point, list(by_point.values())[-1]).get(key)
        return value if isinstance(value, int | float) else None


class Spread(BaseModel):
    """Of one figure over the seeds of one cell."""

    count: int = Field(description="The finished runs in which the figure is defined.")
    mean: float | None
    sd: float | None = Field(description="The sample standard deviation; null for one run.")
    min: float | None
    max: float | None
    wins: int = Field(
        description="The seeds with which this cell was the best of its rivals: all cells, or "
        "with two varied inputs those with the same first value. A tie of all is no win."
    )
    contests: int = Field(description="The seeds with which all of those cells have the figure.")


def spreads(
    observations: Sequence[Observation],
    shape: Sequence[int],
    key: str,
    point: str,
    better: str,
    heeds_losses: bool = False,
) -> list[Spread]:
    """One for each cell of a grid with `shape` values on its axes. With `heeds_losses`, a gain
    wins only if it also does so without line losses."""
    rivals = shape[-1]

    def grouped(key: str) -> list[list[dict[int, float]]]:
        by_seed: list[dict[int, float]] = [{} for _ in range(math.prod(shape))]
        for observation in observations:
            if (value := observation.figure(key, point)) is not None:
                by_seed[observation.cell][observation.seed] = value
        return [by_seed[first : first + rivals] for first in range(0, len(by_seed), rivals)]

    return [
        spread
        for group, lossless in zip(grouped(key), grouped(LOSSLESS_GAIN), strict=True)
        for spread in _among_rivals(group, better, lossless if heeds_losses else None)
    ]


def _among_rivals(
    rivals: Sequence[dict[int, float]], better: str, lossless: Sequence[dict[int, float]] | None
) -> list[Spread]:
    def best(seed: int) -> list[int]:
        values = [rival[seed] for rival in rivals]
        if lossless is None:
            return best_places(values, better)
        return best_by_gain(values, [each.get(seed) for each in lossless])

    shared_seeds = set.intersection(*map(set, rivals))
    winners = [place for seed in shared_seeds for place in best(seed)]
    return [
        Spread(
            count=len(rival),
            mean=statistics.fmean(rival.values()) if rival else None,
            sd=statistics.stdev(rival.values()) if len(rival) > 1 else None,
            min=min(rival.values(), default=None),
            max=max(rival.values(), default=None),
            wins=winners.count(place),
            contests=len(shared_seeds),
        )
        for place, rival in enumerate(rivals)
    ]
