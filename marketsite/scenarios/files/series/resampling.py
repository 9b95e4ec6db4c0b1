"""Putting spans on an even grid, and filling its gaps."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.scenarios.files.series.options import Fill
from marketsite.scenarios.files.series.result import Quantity
from marketsite.scenarios.files.series.spans import Spans
from marketsite.scenarios.files.series.stamps import DAY

# Far below any meter's resolution, and above the noise of subtracting two readings.
DECIMALS = 10


@dataclass(frozen=True)
class Grid:
    """`count` intervals of `step` seconds from the instant `start`."""

    start: int
    step: int
    count: int

    @property
    def end(self) -> int:
        return self.start + self.step * self.count


def resample(spans: Spans, quantity: Quantity, grid: Grid) -> Floats:
    """Energy is shared out by time, and prices are averaged over it.

    An interval that the spans do not wholly cover is NaN.
    """
    is_even = spans.step == grid.step and (spans.ends - spans.starts == grid.step).all()
    if is_even and not ((spans.starts - grid.start) % grid.step).any():  # nothing to share out
        inside = slice(*np.searchsorted(spans.starts, (grid.start, grid.end)))
        values = np.full(grid.count, np.nan)
        values[(spans.starts[inside] - grid.start) // grid.step] = spans.values[inside]
        return values.round(DECIMALS) + 0.0
    used = ~np.isnan(spans.values) & (spans.ends > grid.start) & (spans.starts < grid.end)
    starts, ends = spans.starts[used] - grid.start, spans.ends[used] - grid.start
    first = np.maximum(starts // grid.step, 0)
    pieces = np.minimum(-(-ends // grid.step), grid.count) - first
    span = np.repeat(np.arange(len(starts)), pieces)
    interval = first[span] + np.arange(len(span)) - (np.cumsum(pieces) - pieces)[span]
    overlap = np.minimum(ends[span], (interval + 1) * grid.step)
    overlap -= np.maximum(starts[span], interval * grid.step)
    share = overlap / (grid.step if quantity == "price" else (ends - starts)[span])
    totals = np.bincount(interval, spans.values[used][span] * share, grid.count)
    is_covered = np.bincount(interval, overlap, grid.count) == grid.step
    return np.where(is_covered, totals.round(DECIMALS) + 0.0, np.nan)


def filled(values: Floats, method: Fill, step: int) -> Floats:
    """With nothing before a gap, what follows it is used; "day-before" may leave some open."""
    is_gap = np.isnan(values)
    if method == "zero":
        return np.where(is_gap, 0.0, values)
    if method == "interpolate" and not is_gap.all():
        known = np.flatnonzero(~is_gap)
        return np.interp(np.arange(len(values)), known, values[known]).round(DECIMALS)
    period = DAY // step if method == "day-before" else 1
    padded = np.pad(values, (0, -len(values) % period), constant_values=np.nan)
    rows = _carried_down(_carried_down(padded.reshape(-1, period))[::-1])[::-1]
    return rows.ravel()[: len(values)]


def _carried_down(rows: Floats) -> Floats:
    sources = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(sources, axis=0), axis=0)
