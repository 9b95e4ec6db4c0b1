"""One series' values in order of true time, each time once."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series.options import SeriesOptions, Unit, ask
from marketsite.scenarios.files.series.registers import HIGH_KWH, question_rise, trend_of
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DAY, HOUR
from marketsite.scenarios.files.series.timeline import UNKNOWN
from marketsite.scenarios.files.series.units import FACTORS, PRICE

CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
MOST_MARKERS, FEWEST_LEVELS, MARKER_RATIO = 3, 12, 500


@dataclass(frozen=True, eq=False)
class Readings:
    name: str
    instants: Ints
    values: Floats
    lengths: Ints
    lines: Ints

    def __getitem__(self, which: Ints | Flags) -> Self:
        return type(self)(
            self.name,
            self.instants[which],
            self.values[which],
            self.lengths[which],
            self.lines[which],
        )


def in_order(readings: Readings, zone: tzinfo, options: SeriesOptions, log: Log) -> Readings:
    readings = _existing(readings, zone, log)
    if (np.diff(readings.instants) > 0).all():
        return readings
    readings = readings[np.lexsort((np.isnan(readings.values), readings.instants))]
    is_first = np.diff(readings.instants, prepend=UNKNOWN) != 0
    group = np.cumsum(is_first) - 1
    first = np.flatnonzero(is_first)[group]
    has_value = ~np.isnan(readings.values)
    differs = has_value & (readings.values != readings.values[first])
    if differs.any() and not options.repeats:
        raise _conflict(readings, differs, first, zone)
    if options.repeats == "add":
        sums = np.bincount(group, np.nan_to_num(readings.values))
        kept = readings[is_first]
        kept.values[:] = np.where(np.isnan(kept.values), np.nan, sums)
        return kept
    chosen = np.flatnonzero(is_first)
    if options.repeats == "last":
        np.maximum.at(chosen, group[has_value], np.flatnonzero(has_value))
    winner = chosen[group]
    # In a row per day, the spare columns for a 25th hour are empty and no fault.
    is_dropped = readings.lines != readings.lines[winner]
    is_same = (readings.values == readings.values[winner]) | ~has_value
    log.put_aside("a duplicate of another row", readings.lines[is_dropped & is_same])
    log.put_aside("another value is kept for this time", readings.lines[is_dropped & ~is_same])
    return readings[chosen]


def without_markers(readings: Readings, unit: Unit, log: Log) -> Readings:
    """Loggers write -999 or 4294967295 for no value: a few sizes, far beyond all the others."""
    sizes = np.abs(readings.values) * FACTORS[unit]
    if unit in PRICE or not (sizes > HIGH_KWH).any():
        return readings
    levels = np.unique(sizes[sizes > 0])
    for at in range(max(len(levels) - MOST_MARKERS, FEWEST_LEVELS), len(levels)):
        if levels[at] > max(HIGH_KWH, MARKER_RATIO * levels[at - 1]):
            is_marker = sizes >= levels[at]
            log.put_aside("a value far beyond all the others", readings.lines[is_marker])
            return replace(readings, values=np.where(is_marker, np.nan, readings.values))
    return readings


def check_not_cumulative(readings: Readings, log: Log) -> None:
    """For one series, as release 1.0.0 offered it. The reader asks `registers.find_kinds`."""
    question_rise(readings.name, trend_of(readings.values), log)


def _existing(readings: Readings, zone: tzinfo, log: Log) -> Readings:
    skipped = readings.instants == UNKNOWN
    if not skipped.any():
        return readings
    has_amount = skipped & (np.nan_to_num(readings.values) != 0)
    if has_amount.any():
        raise ask(
            "timezone",
            f"line {readings.lines[has_amount][0]}",
            f"has a value for a time that this day does not have in {zone}; choose the file's "
            "time zone (one such as UTC or Etc/GMT-1 if its clock never changes)",
        )
    log.put_aside(f"an empty time that this day does not have in {zone}", readings.lines[skipped])
    return readings[~skipped]


def _conflict(readings: Readings, differs: Flags, first: Ints, zone: tzinfo) -> Exception:
    second = int(differs.argmax())
    moment = datetime.fromtimestamp(readings.instants[second], zone)
    place = f"lines {readings.lines[first[second]]} and {readings.lines[second]}"
    cause = (
        f"{quoted(readings.name)} has two values for {moment:%Y-%m-%d %H:%M}, "
        f"{readings.values[first[second]]:g} and {readings.values[second]:g}"
    )
    is_night_of_change = (
        moment.weekday() == 6 and moment.month in CLOCK_CHANGE_MONTHS and moment.hour <= 4
    )
    offsets = {(moment + timedelta(hours=hours)).utcoffset() for hours in (-2, 2)}
    if (
        is_night_of_change
        and len(offsets) == 1
        and (readings.instants[differs][-1] - moment.timestamp()) % DAY <= HOUR
    ):
        cause += f", as if the clock went back, which it does not then in {zone}"
        return ask("timezone", place, f"{cause}; choose the file's time zone")
    return ask("repeats", place, f"{cause}; remove one, or choose what to do with repeated times")
