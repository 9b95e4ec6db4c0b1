"""Solving windows in turn: the order of objectives, one direction at a time, and rolling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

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
    is_rolling = len(windows) > 1
    level_kwh = np.empty((len(task.fleet.owner), total))
    curtailed_kwh = np.empty_like(task.zone_curtailable_kwh)
    start_kwh = task.fleet.start_kwh
    gaps: dict[str, list[float]] = {name: [] for name in order}
    warm_starts: WarmStarts = {}
    if is_rolling and order == FLATTEST:
        free_peak_kwh = max(free_peak_kwh, _unavoidable_peak_kwh(task, windows))
    for span in windows:
        kept = (
            span if span.stop == total else slice(span.start, span.start + task.intervals_per_day)
        )
        kept_count = kept.stop - kept.start

        def on_step(done: float, first: int = kept.start, length: int = kept_count) -> None:
            on_progress((first + done * length) / total)

        for loosely in (True, False):
            pools = Pools.of(task, span, start_kwh, loosely)
            window = Window(task, span, pools, free_peak_kwh, warm_starts)
            if (
                found := _solve(window, order, kept_count, loosely, is_rolling, on_step)
            ) is not None:
                break
        assert found is not None
        for name, gap in found.items():
            gaps[name].append(gap if gap > NEGLIGIBLE else 0.0)
        values = window.program.values
        levels_kwh = pools.by_battery(values[window.level[:, :kept_count]])
        level_kwh[:, kept] = levels_kwh.clip(0, task.fleet.usable_kwh[:, None])
        curtailed_kwh[:, kept] = values[window.curtailed[:, :kept_count]]
        start_kwh = level_kwh[:, kept.stop - 1]
        free_peak_kwh = max(free_peak_kwh, np.abs(window.net_import_kwh[:kept_count]).max())
    return Plan(level_kwh, curtailed_kwh, gaps)


def _solve(
    window: Window,
    order: Sequence[str],
    kept_count: int,
    is_loose: bool,
    is_rolling: bool,
    on_step: OnProgress,
) -> dict[str, float] | None:
    """The gap of each objective. None where loose pools cost something and there is time to
    solve again without them."""
    program, objectives = window.program, window.objectives
    names = [name for name in order if objectives[name] and name != "roughness"]
    careful_rounds = CAREFUL_ROUNDS_ROLLING if is_rolling else CAREFUL_ROUNDS
    bounds: dict[str, float] = {}
    for round_number in count():
        for step, name in enumerate(names):
            on_step(1 - 0.5 ** (round_number + step / len(names)))
            program.minimise(name, objectives[name])
            if round_number == 0:
                lost = window.lost_by_pooling()
                if lost > NEGLIGIBLE and is_loose and not is_rolling:
                    return None
                bounds[name] = program.value_of(objectives[name]) - lost
        if "roughness" in order:
            window.smooth(kept_count)
        if not window.fix_directions(everywhere=program.is_large or round_number >= careful_rounds):
            break
    return {name: program.value_of(objectives[name]) - bounds[name] for name in names}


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
        peaks_kwh.append(window.program.value_of(window.objectives["peak"]))
    return max(peaks_kwh)
