"""The report's charts as the shapes of SVGs, which print and travel with no script."""

import math
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from marketsite.market.arrays import Floats, Json, spaced_indices
from marketsite.market.results.axes import Axes
from marketsite.market.results.common import Bills, Totals
from marketsite.market.results.record import Record
from marketsite.market.results.totals import Months
from marketsite.web.charts import DURATION_POINTS, round_step

_LEFT, _TOP, _WIDTH, _HEIGHT = 44, 8, 282, 140  # as in report/_chart.html
_MOST_POINTS, _MOST_TICKS = 1500, 5

_Ticks = Sequence[tuple[float, str]]  # each at its share of the axis


class _Plot:
    """A vertical scale that holds `values` and 0, and a horizontal one from 0 to 1."""

    def __init__(self, title: str, values: Floats, ticks: _Ticks) -> None:
        low, high = min(values.min(), 0), max(values.max(), 0)
        self._step = round_step(high - low)
        self._lowest = math.floor(low / self._step)
        self._highest = max(math.ceil(high / self._step), self._lowest + 1)
        levels = self._step * np.arange(self._lowest, self._highest + 1)
        self.chart: Json = {
            "title": title,
            "levels": [(self._y(each), f"{each:,g}".replace("-", "−")) for each in levels],
            "ticks": [(self._x(at), text) for at, text in ticks],
            "shapes": [],
        }

    def add_lines(self, kind: str, label: str, lines: Sequence[Floats]) -> None:
        """Each value holds for an equal part of the axis."""
        path = "".join(
            f"M{self._x(0)} {self._y(line[0])}"
            + "".join(f"V{self._y(y)}H{self._x((at + 1) / len(line))}" for at, y in enumerate(line))
            for line in lines
        )
        self.chart["shapes"].append({"kind": kind, "label": label, "path": path})

    def add_bars(self, values: Floats) -> None:
        count, gap = len(values), 0.1 if len(values) <= 60 else 0
        for kind, is_drawn in (("gain", values > 0), ("loss", values < 0)):
            path = "".join(
                f"M{self._x((at + gap) / count)} {self._y(0)}V{self._y(values[at])}"
                f"H{self._x((at + 1 - gap) / count)}V{self._y(0)}Z"
                for at in np.flatnonzero(is_drawn).tolist()
            )
            self.chart["shapes"].append({"kind": kind, "path": path})

    def _x(self, share: float) -> str:
        return f"{_LEFT + _WIDTH * share:.1f}"

    def _y(self, value: float) -> str:
        share = (self._highest - value / self._step) / (self._highest - self._lowest)
        return f"{_TOP + _HEIGHT * share:.1f}"


def report_charts(outcome: Record) -> Iterator[Json]:
    """Three, and for more than a day a fourth."""
    axes, totals = outcome.axes, outcome.read(Totals)
    hours, days = axes.interval_hours, axes.days
    power_kw = np.array([totals.net_flow_alone_kwh, totals.net_flow_kwh]) / hours
    limit_kw = totals.transformer_limit_kwh[0] / hours

    saving = np.sort(outcome.read(Bills).saving)
    ends = [(0.1, "Saves least"), (0.9, "Saves most")]
    title = f"Each customer's saving ({axes.currency})"
    yield _bars(title, saving[spaced_indices(len(saving), DURATION_POINTS)], ends)

    if outcome.has(Months) and len(days.names) > 31:
        months, names = outcome.read(Months), axes.months.names
        labels = [f"{date.fromisoformat(f'{name}-01'):%b %Y}" for name in names]
        ticks = _thinned([((at + 0.5) / len(names), text) for at, text in enumerate(labels)])
        saved = (months.bill_alone - months.bill).sum(axis=0)
        yield _bars(f"Cash saved by month ({axes.currency})", saved, ticks)
    elif len(days.names) > 1 and len(axes.times_of_day.names) > 1:
        times = axes.times_of_day
        counts = np.bincount(times.of_interval)
        means = [[np.bincount(times.of_interval, kw) / counts] for kw in power_kw]
        ticks = _thinned([(at / len(counts), text) for at, text in enumerate(times.names)], 4)
        yield _flows("Net import on an average day (kW)", means, ticks, np.inf)

    if axes.interval_count > _MOST_POINTS:
        title = "Each day's highest and lowest net import (kW)"
        lines = [[f.reduceat(kw, days.starts) for f in (np.fmax, np.fmin)] for kw in power_kw]
    else:
        title, lines = "Net import through the transformer (kW)", [[kw] for kw in power_kw]
    yield _flows(title, lines, _time_ticks(axes), limit_kw)

    ranks = spaced_indices(axes.interval_count, DURATION_POINTS)
    span_hours = axes.interval_count * hours
    marks = np.arange(0, span_hours, round_step(span_hours))
    ticks = [(each / span_hours, f"{each:,g} h") for each in marks]
    curves = [[np.sort(kw)[::-1][ranks]] for kw in power_kw]
    yield _flows("For how long each net import is reached (kW)", curves, ticks, limit_kw)


def _bars(title: str, values: Floats, ticks: _Ticks) -> Json:
    plot = _Plot(title, values, ticks)
    plot.add_bars(values)
    return plot.chart


def _flows(title: str, cases: Sequence[Sequence[Floats]], ticks: _Ticks, limit_kw: float) -> Json:
    """The lines alone and with the market, and the limit on each side where they come near it."""
    values = np.ravel(cases)
    limits = [np.array([sign * limit_kw]) for sign in (1, -1) if max(sign * values) >= limit_kw / 2]
    plot = _Plot(title, np.concatenate([values, *limits]), ticks)
    plot.add_lines("alone", "No local market", cases[0])
    plot.add_lines("market", "This market", cases[1])
    if limits:
        plot.add_lines("limit", "Transformer's rating", limits)
    return plot.chart


def _time_ticks(axes: Axes) -> _Ticks:
    is_short = len(axes.days.names) < 3
    periods = axes.months if len(axes.days.names) > 90 else axes.days
    starts = range(axes.interval_count) if is_short else periods.starts.tolist()
    ticks = []
    for at in starts[:: math.ceil(len(starts) / (4 if is_short else _MOST_TICKS))]:
        (time,) = axes.times(slice(at, at + 1))
        text = f"{time:%H:%M}" if is_short else f"{time.day} {time:%b}"
        ticks.append((at / axes.interval_count, text))
    return ticks


def _thinned(ticks: _Ticks, most: int = _MOST_TICKS) -> _Ticks:
    return ticks[:: math.ceil(len(ticks) / most)]
