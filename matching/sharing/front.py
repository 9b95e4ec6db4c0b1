"""The front of total bills against the peak. Each point is the cheapest schedule for its peak."""

import io
from dataclasses import dataclass
from typing import Literal

import numpy as np

from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import Report, Result
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.steering import pack_schedule, steer, unpack_schedule
from matching.engine.front import balanced_index
from matching.sharing.outcomes import share
from matching.sharing.rules import SharingRules
from matching.sharing.settings import SharingSettings
from matching.sharing.tables import FrontPoint, SharingHead

MOST_POINTS, FEWEST_POINTS = 25, 5
BATTERY_INTERVALS_IN_ALL = 150_000  # of all devices; beyond it, a front has fewer points
SAME_BILLS, SAME_PEAK_KW = 1e-5, 1e-4


@dataclass(frozen=True)
class Point:
    bills: float
    peak_kw: float
    schedule: bytes


def run_front(neighbourhood: Neighbourhood, settings: SharingSettings, report: Report) -> Result:
    size = max(_device_count(neighbourhood), 1) * neighbourhood.interval_count
    count = min(max(BATTERY_INTERVALS_IN_ALL // size, FEWEST_POINTS), MOST_POINTS)
    found: list[Point] = []
    rules = SharingRules(neighbourhood, settings)

    def add(aim: Literal["cheapest", "flattest"], peak_kw: float = 0.0) -> None:
        steering = settings.model_copy(update={"steering": aim})
        progress = (0.9 * len(found) / count, 0.9 * (len(found) + 1) / count)
        operation = steer(
            neighbourhood, steering, report, progress=progress, enough_peak_kw=peak_kw, rules=rules
        )
        outcome = share(neighbourhood, operation, settings)
        bills = float(outcome.settlement.bill.sum())
        found.append(Point(bills, outcome.flows.peak_kw, pack_schedule(neighbourhood, operation)))
        report.chart("front", lambda: {"points": _listed(_best(found))}, final=True)

    add("cheapest")
    add("flattest")
    tried_kw: set[float] = set()
    while len(found) < count and (peak_kw := _widest_gap_kw(_best(found), tried_kw)) is not None:
        tried_kw.add(peak_kw)
        add("flattest", peak_kw)

    front = _best(found)
    bills, peaks_kw = np.array([(each.bills, each.peak_kw) for each in front]).T
    points = {"A": 0, "B": len(front) - 1, "C": balanced_index(bills, -peaks_kw)}
    opened = {
        index: share(neighbourhood, unpack_schedule(neighbourhood, front[index].schedule), settings)
        for index in set(points.values())
    }
    head = SharingHead(
        front=_listed(front), points=points, front_note=_note(neighbourhood, settings, len(front))
    )
    return Result({label: opened[index] for label, index in points.items()}, head, _packed(front))


def open_point(
    neighbourhood: Neighbourhood, settings: SharingSettings, seed: int, archive: bytes, index: int
) -> Outcome:
    buffer = io.BytesIO(archive)
    ends = np.load(buffer) if archive else np.empty(0)
    if not 0 <= index < len(ends):
        cause = f"must lie between 0 and {len(ends) - 1}, not {index}"
        raise InputError(
            Problem("point", cause if archive else "this run has no front", ("point",))
        )
    schedule = buffer.read()[ends[index - 1] if index else 0 : ends[index]]
    return share(neighbourhood, unpack_schedule(neighbourhood, schedule), settings)


def _packed(front: list[Point]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.cumsum([len(each.schedule) for each in front]))
    buffer.writelines(each.schedule for each in front)
    return buffer.getvalue()


def _best(found: list[Point]) -> list[Point]:
    """Those that no other beats, by rising bills."""
    front: list[Point] = []
    for point in sorted(found, key=lambda each: each.bills):
        if not front or point.peak_kw < front[-1].peak_kw - SAME_PEAK_KW:
            if front and point.bills < front[-1].bills + SAME_BILLS:
                front.pop()
            front.append(point)
    return front


def _widest_gap_kw(front: list[Point], tried_kw: set[float]) -> float | None:
    """The peak midway between the two neighbours that lie furthest apart on the chart."""
    if len(front) < 2:
        return None
    values = np.array([(each.bills, each.peak_kw) for each in front])
    widths = np.abs(np.diff(values, axis=0) / np.ptp(values, axis=0)).sum(axis=1)
    middles_kw = ((values[1:, 1] + values[:-1, 1]) / 2)[np.argsort(-widths, kind="stable")]
    return next((each for each in middles_kw.tolist() if each not in tried_kw), None)


def _listed(front: list[Point]) -> list[FrontPoint]:
    return [FrontPoint(bills=each.bills, peak_kw=each.peak_kw) for each in front]


def _device_count(neighbourhood: Neighbourhood) -> int:
    return int(neighbourhood.batteries.present.sum()) + len(neighbourhood.flexible_loads)


def _note(neighbourhood: Neighbourhood, settings: SharingSettings, size: int) -> str | None:
    if not _device_count(neighbourhood) and not settings.curtail:
        return "There are no batteries or loads to steer, so there is nothing to choose between."
    if size == 1:
        return "The cheapest schedule is also the flattest, so A, B and C are the same."
    if not SharingRules(neighbourhood, settings).is_exact or settings.margin_per_kwh:
        return (
            "Each schedule is planned on an approximation of your terms, with no margin. The "
            "bills shown are those under your key, participation and margin."
        )
    return None
