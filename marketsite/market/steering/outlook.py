"""What a plan expects of the intervals ahead."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """A plan's steps in time. The first `kept` are one interval each, and are carried out."""

    edges: Ints  # the interval at which each begins, and the one after the last
    kept: int

    @classmethod
    def of(cls, span: slice, kept: int, later_width: int = 1) -> Self:
        """Later steps end at multiples of their width, where hourly prices change."""
        edges = np.arange(span.start, span.stop + 1)
        is_edge = (edges <= span.start + kept) | (edges % later_width == 0) | (edges == span.stop)
        return cls(edges[is_edge], kept)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def span(self) -> slice:
        return slice(int(self.edges[0]), int(self.edges[-1]))

    @cached_property
    def kept_span(self) -> slice:
        return slice(self.span.start, self.span.start + self.kept)

    @cached_property
    def width(self) -> Floats:
        """In intervals."""
        return np.diff(self.edges).astype(float)

    def total(self, by_interval: Floats) -> Floats:
        """The last axis runs over the intervals of `span`."""
        if by_interval.shape[-1] == len(self):
            return by_interval
        return np.add.reduceat(by_interval, self.edges[:-1] - self.edges[0], axis=-1)

    def mean(self, by_interval: Floats) -> Floats:
        return self.total(by_interval) / self.width


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays are the planned customers × steps, in kWh, and leave out the steered devices."""

    steps: Steps
    use_kwh: Floats
    supply_kwh: Floats  # generation, less what a battery takes that is not steered
    overlap_kwh: Floats | float  # of grid readings
    has_need: Flags  # for every customer of the neighbourhood, as far as is known
    # Only where a forecast must keep limits: by how much the export and the import may exceed
    # them, for each feeder and then for all together, in each interval. Below 0 is headroom.
    excess_kwh: Floats | None = None
