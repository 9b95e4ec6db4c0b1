"""The battery schedule that a contract market trades on."""

from collections.abc import Callable, Mapping
from typing import Any

from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering import SteeringSettings, steer

STEERING_SHARE = 0.15  # of a run's time


class _Remainder(Report):
    """Reports a stage's progress as the rest of a run that is partly done."""

    def __init__(self, report: Report, done: float) -> None:
        self._report, self._left = report, 1 - done

    def progress(self, done: float, message: str) -> None:
        self._report.progress(1 - (1 - done) * self._left, message)

    def chart(self, kind: str, data: Callable[[], Mapping[str, Any]], final: bool = False) -> None:
        self._report.chart(kind, data, final)


def schedule(
    neighbourhood: Neighbourhood, settings: SteeringSettings, report: Report
) -> tuple[Operation, Report]:
    """The operation, and the report for the trading that follows."""
    operation = steer(neighbourhood, settings, report, progress=(0.0, STEERING_SHARE))
    return operation, report if operation.steering is None else _Remainder(report, STEERING_SHARE)
