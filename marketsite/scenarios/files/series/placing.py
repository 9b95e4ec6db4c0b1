"""Placing the series of one table in true time."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import zones
from marketsite.scenarios.files.series.clocks import Clock
from marketsite.scenarios.files.series.clocks import find_clock as find_clock
from marketsite.scenarios.files.series.options import SeriesOptions, Unit
from marketsite.scenarios.files.series.readings import Readings, in_order, without_markers
from marketsite.scenarios.files.series.result import Log, Wording
from marketsite.scenarios.files.series.spans import (
    Spans,
    TooCoarseError,
    interval_spans,
    register_spans,
    usual_step,
)
from marketsite.scenarios.files.series.stamps import DAY, EPOCH, distinct
from marketsite.scenarios.files.series.timeline import Timeline
from marketsite.scenarios.files.series.tracks import Described


@dataclass(frozen=True)
class Placed:
    """A series in true time. Only a running total knows the energy across its gaps."""

    name: str
    wording: Wording
    unit: Unit
    spans: Spans
    across_gaps: Spans | None = None


def place(
    series: list[Described], clock: Clock, options: SeriesOptions, log: Log
) -> tuple[list[Placed], list[TooCoarseError]]:
    """The series that could be placed, and the errors of those with too few values for that."""
    timeline, has_neighbours = clock.timeline, len(series) > 1
    wanted = _near_chosen_days(timeline, options)
    step = usual_step(distinct(timeline.local[wanted]))
    options = options.under(timeline.recipe)
    placed, too_coarse = [], []
    for each in series:
        name, is_register = each.track.name, each.kind == "register"
        readings = _readings(each, wanted, clock, options, log)
        count = np.count_nonzero(~np.isnan(readings.values))
        try:
            if count == 0:
                log.note("set aside, as it has no values on the chosen days.", about=name)
            elif is_register and count < 2 and has_neighbours:
                log.note("set aside, as a running total needs two readings.", about=name)
            elif is_register:
                both = register_spans(readings, each.unit, clock.register_stamps, step, log)
                placed.append(Placed(name, each.track.wording, each.unit, *both))
            else:
                readings = without_markers(readings, each.unit, log)
                spans = interval_spans(readings, each.unit, clock.stamps, step, has_neighbours, log)
                placed.append(Placed(name, each.track.wording, each.unit, spans))
        except TooCoarseError as error:
            log.note("set aside, as its values are more than an hour apart.", about=name)
            too_coarse.append(error)
    return placed, too_coarse


def _near_chosen_days(timeline: Timeline, options: SeriesOptions) -> Flags:
    """A fault far from the chosen days does not matter; the days beside them help to fill gaps."""
    wanted = timeline.readable
    if options.first_day:
        wanted = wanted & (timeline.local >= ((options.first_day - EPOCH).days - 2) * DAY)
    if options.last_day:
        wanted = wanted & (timeline.local <= ((options.last_day - EPOCH).days + 3) * DAY)
    return wanted


def _readings(
    series: Described, wanted: Flags, clock: Clock, options: SeriesOptions, log: Log
) -> Readings:
    """Only in a zone that was chosen for the file may the autumn's hour have another label."""
    try:
        return _on_clock(series, wanted, clock, options, log)
    except Question as question:
        is_chosen = (
            question.option == "repeats" and options.timezone and not options.default_timezone
        )
        others = zones.repeating_another_hour(clock.ways[0], clock.timeline, clock.zone)
        for way in others if is_chosen else ():
            with suppress(Question):
                readings = _on_clock(series, wanted, replace(clock, ways=[way]), options, log)
                log.note(
                    f"The file repeats another hour than the clock in {clock.zone} does, and its "
                    "rows are taken in their order. Check the time zone.",
                    "timezone",
                )
                return readings
        raise


def _on_clock(
    series: Described, wanted: Flags, clock: Clock, options: SeriesOptions, log: Log
) -> Readings:
    track = series.track
    is_used = wanted[track.entries]
    used = slice(None) if is_used.all() else is_used  # a slice copies nothing
    entries, values = track.entries[used], track.values[used]
    instants = zones.true_times(clock.ways, entries, values, series.kind == "register", log)
    lengths, lines = clock.timeline.times.lengths[entries], track.lines[used]
    return in_order(
        Readings(track.name, instants, values, lengths, lines), clock.zone, options, log
    )
