"""Solving windows in turn: the order of objectives, one direction at a time, and rolling."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.steering.pools import Pools
from marketsite.market.steering.program import WarmStarts
from marketsite.market.steering.task import Task
from marketsite.market.steering.window import Window

CHEAPEST = ("overload", "cost", "peak", "roughness")
FLATTEST = ("overload", "peak", "cost", "roughness")
DAYS_PLANNED = 2  # of which the first is kept
# How often directions are fixed only where needed, before they are fixed everywhere.
CAREFUL_ROUNDS, CAREFUL_ROUNDS_ROLLING = 12, 3
NEGLIGIBLE = 1e-7  # in kWh or in money

OnProgress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Plan:
    level_kwh: Floats  # by battery, at each interval's end
    curtailed_kwh: Floats  # by zone
    # By objective and window, how far it ended above the plain program's optimum.
    gaps: dict[str, list[float]]


def spans(task: Task) -> list[slice]:
    """Each window is kept up to where the next begins."""
    day, total = task.intervals_per_day, task.interval_count
    starts = range(0, max(total - (DAYS_PLANNED - 1) * day, 1), day)
    return [slice(start, min(start + DAYS_PLANNED * day, total)) for start in starts]


def plan(
    task: Task, order: Sequence[str], on_progress: OnProgress, free_peak_kwh: float = 0.0
) -> Plan:
    """The peak already reached is carried forward, so later days do not pay to undercut it."""
    total, windows = task.interval_count, spans(task)
    level_kwh = np.empty((len(task.fleet.owner), total))
    curtailed_kwh = np.empty_like(task.zone_curtailable_kwh)
    start_kwh, solver = task.fleet.start_kwh, _Solver(task, order, len(windows) > 1, on_progress)
    if len(windows) > 1 and order == FLATTEST:
        free_peak_kwh = max(free_peak_kwh, _unavoidable_peak_kwh(task, windows))
    for span in windows:
        count = span.stop - span.start if span.stop == total else task.intervals_per_day
        kept = slice(span.start, span.start + count)
        window = solver.solve(span, count, start_kwh, free_peak_kwh)
        values = window.program.values
        levels_kwh = window.pools.by_battery(values[window.level[:, :count]])
        level_kwh[:, kept] = levels_kwh.clip(0, task.fleet.usable_kwh[:, None])
        curtailed_kwh[:, kept] = values[window.curtailed[:, :count]]
        start_kwh = level_kwh[:, kept.stop - 1]
        free_peak_kwh = max(free_peak_kwh, np.abs(window.net_import_kwh[:count]).max())
    return Plan(level_kwh, curtailed_kwh, solver.gaps)


class _Solver:
    """Solves one window after another, and keeps what carries over: bases and gaps."""

    def __init__(
        self, task: Task, order: Sequence[str], is_rolling: bool, on_progress: OnProgress
    ) -> None:
        self._task, self._order, self._is_rolling = task, order, is_rolling
        self._on_progress = on_progress
        self._done = self._step = 0.0  # in intervals
        self._warm_starts: WarmStarts = {}
        self.gaps: dict[str, list[float]] = {name: [] for name in order}

    def solve(
        self, span: slice, kept_count: int, start_kwh: Floats, free_peak_kwh: float
    ) -> Window:
        """Loose pools are tried first. Only a rolling plan keeps them where they cost something."""
        self._done, self._step = span.start, kept_count / 4
        for loosely in (True, False):
            pools = Pools.of(self._task, span, start_kwh, loosely)
            window = Window(self._task, span, pools, free_peak_kwh, self._warm_starts)
            bounds = {}
            for name, lost in self._minimise_each(window):
                if lost > NEGLIGIBLE and loosely and not self._is_rolling:
                    break
                bounds[name] = window.value_of(name) - lost
            else:
                break
        self._settle_directions(window, kept_count)
        for name, bound in bounds.items():
            gap = window.value_of(name) - bound
            self.gaps[name].append(gap if gap > NEGLIGIBLE else 0.0)
        return window

    def _settle_directions(self, window: Window, kept_count: int) -> None:
        rounds = CAREFUL_ROUNDS_ROLLING if self._is_rolling else CAREFUL_ROUNDS
        rounds = 0 if window.program.is_large else rounds
        for round_number in range(rounds + 2):
            if "roughness" in self._order:
                window.smooth(kept_count)
            if round_number > rounds or not window.fix_directions(
                everywhere=round_number == rounds
            ):
                return
            for _ in self._minimise_each(window):
                pass

    def _minimise_each(self, window: Window) -> Iterator[tuple[str, float]]:
        """After each objective, its name and the most that pooling may have cost it."""
        for name in self._order:
            if name != "roughness" and window.objectives[name]:
                # How many solves a window takes is not known, so each counts for less.
                self._on_progress(self._done / self._task.interval_count)
                self._done, self._step = self._done + self._step, self._step * 3 / 4
                window.program.minimise(name, window.objectives[name])
                yield name, window.lost_by_pooling()


def _unavoidable_peak_kwh(task: Task, windows: list[slice]) -> float:
    """The least peak of the hardest windows, with the batteries starting as suits them best.

    Without it, the mild months before a year's hardest day would pay for a peak that cannot last.
    """
    need_kwh = task.zone_need_kwh.sum(axis=0)
    days = [need_kwh[span] for span in windows]
    signs = np.array([(-day.min(), day.max(), -day.mean(), day.mean()) for day in days])
    peaks_kwh = []
    for span in (windows[index] for index in np.unique(signs.argmax(axis=0))):
        pools = Pools.of(task, span, task.fleet.start_kwh, loosely=True)
        window = Window(task, span, pools, 0.0, {}, any_start=True)
        window.program.minimise("peak", window.objectives["peak"])
        peaks_kwh.append(window.value_of("peak"))
    return max(peaks_kwh)
