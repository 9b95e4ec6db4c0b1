"""The battery schedule that a contract market trades on."""

from collections.abc import Callable, Mapping
from typing import Any

from marketsite.market.arrays import Json, plain
from marketsite.market.flows import Flows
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
    report.chart("net_flow", lambda: _net_flow_chart(neighbourhood, operation), final=True)
    return operation, report if operation.steering is None else _Remainder(report, STEERING_SHARE)


def _net_flow_chart(neighbourhood: Neighbourhood, operation: Operation) -> Json:
    """If all need is served."""
    flows, alone = Flows.of(neighbourhood, operation), Flows.alone(neighbourhood)
    return plain(
        {
            "kwh": flows.total_kwh,
            "alone_kwh": alone.total_kwh,
            "limit_kw": neighbourhood.transformer_limit_kwh / neighbourhood.interval_hours,
            "peak_kw": flows.peak_kw,
            "peak_alone_kw": alone.peak_kw,
        }
    )
