"""The elements that exceed a limit, with this outcome or alone, and the unsolved intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.power_flow.tables import (
    ALONE,
    OF_OUTCOME,
    Declarations,
    PowerFlowSummary,
    transformer_extreme,
)
from marketsite.market.results.record import Record


@dataclass(frozen=True)
class Reading:
    """An element's worst value against one limit, and its hours beyond it."""

    value: float | None
    interval: int
    hours: float


@dataclass(frozen=True)
class Violation:
    element: str
    detail: str
    fault: str
    is_voltage: bool
    outcome: Reading
    alone: Reading


@dataclass(frozen=True)
class _Readings:
    """Of all elements of a kind against one limit."""

    fault: str
    is_voltage: bool
    names: Sequence[str]
    details: Sequence[str]
    values: Floats
    intervals: Ints
    hours: Floats

    def of(self, at: int) -> Reading:
        value = None if np.isnan(self.values[at]) else float(self.values[at])
        return Reading(value, int(self.intervals[at]), float(self.hours[at]))


def violations(outcome: Record) -> list[Violation]:
    """Those of this outcome come first, overloads before voltages, and the longest first."""
    found = [
        Violation(
            own.names[at], own.details[at], own.fault, own.is_voltage, own.of(at), alone.of(at)
        )
        for own, alone in zip(
            _readings(outcome, OF_OUTCOME), _readings(outcome, ALONE), strict=True
        )
        for at in np.flatnonzero(own.hours + alone.hours).tolist()
    ]
    return sorted(found, key=_gravity, reverse=True)


def stretches(intervals: Ints) -> list[tuple[int, int]]:
    """The first and the last of each run of consecutive intervals."""
    parts = np.split(intervals, np.flatnonzero(np.diff(intervals) > 1) + 1)
    return [(int(part[0]), int(part[-1])) for part in parts if len(part)]


def _gravity(violation: Violation) -> tuple[float, ...]:
    readings = (violation.outcome, violation.alone)
    kind = (violation.outcome.hours > 0, not violation.is_voltage)
    hours = (each.hours for each in readings)
    return *kind, *hours, *(abs((each.value or 1) - 1) for each in readings)


def _readings(outcome: Record, declared: Declarations) -> Iterator[_Readings]:
    summary: PowerFlowSummary = outcome.summary[declared.key]
    transformer = transformer_extreme(summary)
    yield _Readings(
        "Overloaded",
        False,
        ["Transformer"],
        [f"{summary['transformer_kva']:g} kVA"],
        np.array([transformer["value"] if transformer else np.nan]),
        np.array([transformer["interval"] if transformer else 0]),
        np.array([transformer["hours"] if transformer else 0]),
    )
    nodes, cables = outcome.read(declared.nodes), outcome.read(declared.cables)
    ends = zip(cables.from_node, cables.to_node, cables.rating_a, strict=True)
    yield _Readings(
        "Overloaded",
        False,
        cables.names,
        [f"Cable from {nodes.names[a]} to {nodes.names[b]}, {amps:g} A" for a, b, amps in ends],
        cables.highest_load,
        cables.highest_interval,
        cables.overload_hours,
    )
    places = [
        f"Node, {distance_km * 1000:,.0f} m out" + (f" on {feeder}" if feeder else "")
        for distance_km, feeder in zip(nodes.distance_km, nodes.feeder, strict=True)
    ]
    low = nodes.lowest_pu, nodes.lowest_interval, nodes.low_hours
    yield _Readings("Voltage too low", True, nodes.names, places, *low)
    high = nodes.highest_pu, nodes.highest_interval, nodes.high_hours
    yield _Readings("Voltage too high", True, nodes.names, places, *high)
