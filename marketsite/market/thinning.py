"""Series in a size that a chart can show. Thinning keeps every peak.

A series reaches a chart as a plain list from interval 0, or else as

    {"first": 0, "length": 35136, "every": 48, "kind": "peaks", "values": [...]}

in which each value stands for `every` intervals. Of the kind "peaks", each pair of values holds
the lowest and the highest of its intervals, in the order in which they came.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from marketsite.market.arrays import Floats, plain

LONGEST_LIST = 1000
MOST_BUCKETS = 400
BUCKET_LENGTHS = (4, 8, 12, 24, 48, 96)  # so that a year comes by the day, at any interval length

ChartSeries = list[Any] | dict[str, Any]


@dataclass(frozen=True)
class Span:
    """The intervals from `first` to `last` − 1. Its methods take just those intervals' values."""

    first: int
    last: int

    @property
    def slice(self) -> slice:
        return slice(self.first, self.last)

    @property
    def length(self) -> int:
        return self.last - self.first

    @property
    def bucket_length(self) -> int:
        if self.length <= LONGEST_LIST:
            return 1
        least = math.ceil(self.length / MOST_BUCKETS)
        return next((each for each in BUCKET_LENGTHS if each >= least), least + least % 2)

    def peaks(self, values: ArrayLike) -> ChartSeries:
        """For lines. What is not finite leaves a gap."""
        if self.bucket_length == 1:
            return self._series("each", 1, np.asarray(values))
        buckets = self._buckets(values)
        lowest = np.where(np.isnan(buckets), np.inf, buckets).argmin(axis=1)
        highest = np.where(np.isnan(buckets), -np.inf, buckets).argmax(axis=1)
        places = np.sort(np.column_stack([lowest, highest]), axis=1)
        extremes = np.take_along_axis(buckets, places, axis=1)
        return self._series("peaks", self.bucket_length // 2, extremes.ravel())

    def means(self, values: ArrayLike) -> ChartSeries:
        """For bars and stacks, which must still add up."""
        if self.bucket_length == 1:
            return self._series("each", 1, np.asarray(values))
        buckets = self._buckets(values)
        counts = np.count_nonzero(~np.isnan(buckets), axis=1)
        means = np.nansum(buckets, axis=1) / np.where(counts, counts, np.nan)
        return self._series("means", self.bucket_length, means)

    def _buckets(self, values: ArrayLike) -> Floats:
        given = np.asarray(values, dtype=float)
        padded = np.append(given, np.full(-len(given) % self.bucket_length, np.nan))
        return np.where(np.isfinite(padded), padded, np.nan).reshape(-1, self.bucket_length)

    def _series(
        self, kind: Literal["each", "peaks", "means"], every: int, values: Any
    ) -> ChartSeries:
        if every == 1 and self.first == 0:
            return plain(values)
        place = {"first": self.first, "length": self.length, "every": every}
        return place | {"kind": kind, "values": plain(values)}


def thinned(data: Any) -> Any:
    """`data` in JSON's types, with each overlong list of numbers cut down to its peaks."""
    if isinstance(data, Mapping):
        return {key: thinned(value) for key, value in data.items()}
    if not isinstance(data, list | tuple | np.ndarray):
        return plain(data)
    is_numbers = isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind in "biuf"
    if len(data) <= LONGEST_LIST:
        return plain(data) if is_numbers else [thinned(value) for value in data]
    if is_numbers or all(value is None or isinstance(value, int | float) for value in data):
        return Span(0, len(data)).peaks(data)
    every = math.ceil(len(data) / LONGEST_LIST)  # texts and objects have no peaks
    return {"every": every, "length": len(data), "values": thinned(data[::every])}
