"""Progress and live charts while the horizon is being cleared."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from marketsite.market.arrays import Floats, Ints, Json, spaced_indices
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.equilibrium.horizon import Schedule, Watcher

MOST_CHART_POINTS = 400


class LiveView:
    """A run has a known number of stages, and a stage passes over the horizon until it is done."""

    def __init__(self, report: Report, neighbourhood: Neighbourhood, stage_count: int) -> None:
        self._report, self._neighbourhood = report, neighbourhood
        self._stage_count, self._stages_done = stage_count, 0
        self._done = 0.0

    def count_pass(self, activity: str, share: float) -> Callable[[int], None]:
        """Takes the number of intervals done, in a pass that is `share` of what is left of its
        stage."""
        began, total = self._done, self._neighbourhood.interval_count
        span = share * ((self._stages_done + 1) / self._stage_count - began)

        def count(done: int) -> None:
            self._done = min(began + span * done / total, 1)
            self._report.progress(self._done, f"{activity}: interval {done} of {total}")

        return count

    def watch_pass(self, activity: str, algorithm: str, share: float = 0.5) -> Watcher:
        count = self.count_pass(activity, share)

        def watch(schedule: Schedule, done: int) -> None:
            count(done)
            final = done == self._neighbourhood.interval_count
            self._report.chart(
                "convergence", partial(_convergence, schedule, done, algorithm), final
            )
            self._report.chart("prices", partial(_prices, schedule, done), final)

        return watch

    def end_stage(self) -> None:
        self._stages_done += 1


def course(interval: int, residuals: Sequence[float]) -> Json:
    """How one interval converged, in a size fit for a chart."""
    shown = spaced_indices(len(residuals), MOST_CHART_POINTS).tolist()
    return {
        "interval": interval,
        "iterations": [index + 1 for index in shown],
        "residuals": [residuals[index] for index in shown],
    }


def course_of(residuals: Sequence[Sequence[float]], interval: int) -> Json:
    return course(interval, residuals[interval])


def slowest(iterations: Ints, last_residual: Floats) -> int:
    """The interval with the most iterations, and of those the one that ended furthest off."""
    return int(np.where(iterations == iterations.max(), last_residual, -1).argmax())


def slowest_interval(residuals: Sequence[Sequence[float]]) -> int:
    return slowest(np.array(list(map(len, residuals))), np.array([each[-1] for each in residuals]))


def _convergence(schedule: Schedule, done: int, algorithm: str) -> Json:
    return {
        "algorithm": algorithm,
        "latest": course_of(schedule.residuals, done - 1),
        "slowest": course_of(
            schedule.residuals, slowest(schedule.iterations, schedule.last_residual)
        ),
        "not_converged": done - schedule.has_converged.sum(),
    }


def _prices(schedule: Schedule, done: int) -> Json:
    neighbourhood = schedule.homes.neighbourhood
    return {
        "intervals": np.arange(done),
        "market_price": schedule.price[:done],
        "import_price": neighbourhood.import_price[:done],
        "export_price": neighbourhood.export_price[:done],
    }
