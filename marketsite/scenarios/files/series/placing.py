"""Placing the series of one table in true time: on which clock, and by which edge of a stamp."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from marketsite.market.arrays import Flags
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import units, zones
from marketsite.scenarios.files.series.options import SeriesOptions, Stamps, ask
from marketsite.scenarios.files.series.readings import Readings, in_order, without_markers
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.spans import (
    Spans,
    TooCoarseError,
    interval_spans,
    register_spans,
    usual_step,
)
from marketsite.scenarios.files.series.stamps import DAY, EPOCH, HOUR, MINUTE, distinct
from marketsite.scenarios.files.series.timeline import UNKNOWN, Timeline
from marketsite.scenarios.files.series.tracks import Track

FEWEST_STAMPS_IN_DOUBT = 12


@dataclass(frozen=True)
class Clock:
    """How a table's stamps are read. Days are counted in the zone called `zone_name`."""

    timeline: Timeline
    stamps: Stamps
    register_stamps: Stamps
    are_stamps_stated: bool
    zone: tzinfo
    zone_name: str
    ways: list[zones.Instants]

    @property
    def extent(self) -> tuple[int, int]:
        """The first and last instant that a row stands for."""
        known = self.ways[-1].early[self.ways[-1].early > UNKNOWN]
        instants = known if len(known) else self.timeline.local[self.timeline.readable]
        first, last = int(instants.min()), int(instants.max())
        return first, max(first, last - (self.stamps == "end"))


def find_clock(
    series: list[Track], offered: list[Track], options: SeriesOptions, log: Log
) -> Clock:
    """Series that were not chosen show the clock's changes too."""
    timeline = series[0].timeline
    options = options.under(timeline.recipe)
    if edge := _stated_stamps(timeline, options, log):
        stamps, of_registers, is_stated = edge, edge, True
    else:  # unless someone says otherwise, a reading is the meter's state at its stamp
        kinds = {each.kind for each in series if each.unit in units.ENERGY}
        (stamps, is_stated), of_registers = (
            _guess_stamps(timeline, kinds == {"register"}, log),
            "end",
        )
    has_value = np.zeros(len(timeline.midnights), dtype=bool)
    for track in offered:
        if track.timeline is timeline:
            has_value[track.entries[~np.isnan(track.values)]] = True
    zone, name = zones.find_zones(timeline, has_value, stamps, options, log)
    ways = zones.possible_instants(timeline, zone, stamps)
    return Clock(timeline, stamps, of_registers, is_stated, zone, name, ways)


def _stated_stamps(timeline: Timeline, options: SeriesOptions, log: Log) -> Stamps | None:
    if (timeline.times.lengths != UNKNOWN).any():
        if options.stamps == "end" and not timeline.times.are_numbered:
            log.note("The file gives both start and end of each interval, so these are used.")
        return "start"
    if edge := options.stamps or timeline.recipe.stamps:
        return edge
    if timeline.named_edge:
        edge = "end" if timeline.named_edge == "end" else "start"
        log.note(f"Stamps are read as interval {edge}s, going by their heading.", "stamps")
    return edge


def _guess_stamps(timeline: Timeline, are_registers: bool, log: Log) -> tuple[Stamps, bool]:
    """With whether the times show it."""
    if are_registers:
        log.note("Each reading is taken as the meter's state at its stamp.", "stamps")
        return "end", False
    local = distinct(timeline.local[timeline.readable])
    step = int(local[1] - local[0]) if len(local) > 1 else DAY
    slack = MINUTE if step >= 5 * MINUTE else 0  # midnight may be written as 23:59
    begins_late = step <= HOUR and 0 <= step - local[0] % DAY <= slack
    if (begins_late and -local[-1] % DAY <= slack) or (timeline.times.seconds == DAY).any():
        log.note("Stamps are read as interval ends, as the days close with midnight.", "stamps")
        return "end", True
    if begins_late and step < HOUR and len(local) >= FEWEST_STAMPS_IN_DOUBT:
        log.note("Stamps are read as ends, as the first is one interval after midnight.", "stamps")
        return "end", False
    # One that also begins just before midnight has only a margin around its days.
    closes_day = step <= HOUR and local[-1] % DAY == 0 < local[0] % DAY < DAY - HOUR
    if (begins_late or closes_day) and len(local) >= FEWEST_STAMPS_IN_DOUBT:
        sign = "first stamp is an hour after" if begins_late else "last stamp is"
        raise ask("stamps", "", f"the {sign} midnight; say whether stamps are starts or ends")
    log.note("The file does not say what its stamps mark; they are read as starts.", "stamps")
    return "start", False


@dataclass(frozen=True)
class Placed:
    """A series in true time. Only a running total knows the energy across its gaps."""

    track: Track
    spans: Spans
    across_gaps: Spans | None = None


def place(
    series: list[Track], clock: Clock, options: SeriesOptions, log: Log
) -> tuple[list[Placed], list[TooCoarseError]]:
    """The series that could be placed, and the errors of those with too few values for that."""
    timeline, has_neighbours = clock.timeline, len(series) > 1
    wanted = _near_chosen_days(timeline, options)
    step = usual_step(distinct(timeline.local[wanted]))
    options = options.under(timeline.recipe)
    placed, too_coarse = [], []
    for each in series:
        name, is_register = each.name, each.kind == "register"
        readings = _readings(each, wanted, clock, options, log)
        count = np.count_nonzero(~np.isnan(readings.values))
        try:
            if count == 0:
                log.note("set aside, as it has no values on the chosen days.", about=name)
            elif is_register and count < 2 and has_neighbours:
                log.note("set aside, as a running total needs two readings.", about=name)
            elif is_register:
                both = register_spans(readings, each.unit, clock.register_stamps, step, log)
                placed.append(Placed(each, *both))
            else:
                readings = without_markers(readings, each.unit, log)
                spans = interval_spans(readings, each.unit, clock.stamps, step, has_neighbours, log)
                placed.append(Placed(each, spans))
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
    track: Track, wanted: Flags, clock: Clock, options: SeriesOptions, log: Log
) -> Readings:
    """Only in a zone that was chosen for the file may the autumn's hour have another label."""
    try:
        return _on_clock(track, wanted, clock, options, log)
    except Question as question:
        is_chosen = (
            question.option == "repeats" and options.timezone and not options.default_timezone
        )
        others = zones.repeating_another_hour(clock.ways[0], clock.timeline, clock.zone)
        for way in others if is_chosen else ():
            with suppress(Question):
                readings = _on_clock(track, wanted, replace(clock, ways=[way]), options, log)
                log.note(
                    f"The file repeats another hour than the clock in {clock.zone} does, and its "
                    "rows are taken in their order. Check the time zone.",
                    "timezone",
                )
                return readings
        raise


def _on_clock(
    track: Track, wanted: Flags, clock: Clock, options: SeriesOptions, log: Log
) -> Readings:

    is_used = wanted[track.entries]
    used = slice(None) if is_used.all() else is_used  # a slice copies nothing
    entries, values = track.entries[used], track.values[used]
    instants = zones.true_times(clock.ways, entries, values, track.kind == "register", log)
    lengths, lines = clock.timeline.times.lengths[entries], track.lines[used]
    return in_order(
        Readings(track.name, instants, values, lengths, lines), clock.zone, options, log
    )
