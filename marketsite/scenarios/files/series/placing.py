"""Placing the series of one table in true time."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from marketsite.market.arrays import Flags
from marketsite.scenarios.files.series import units, zones
from marketsite.scenarios.files.series.options import SeriesOptions, Stamps, Unit
from marketsite.scenarios.files.series.readings import Readings, in_order
from marketsite.scenarios.files.series.result import Kind, Log, Wording
from marketsite.scenarios.files.series.spans import (
    Spans,
    TooCoarseError,
    interval_spans,
    register_spans,
    usual_step,
)
from marketsite.scenarios.files.series.stamps import DAY, EPOCH, distinct
from marketsite.scenarios.files.series.timeline import (
    UNKNOWN,
    Timeline,
    find_stamps,
    states_edge,
)
from marketsite.scenarios.files.series.tracks import Track


@dataclass(frozen=True)
class Described:
    track: Track
    unit: Unit
    kind: Kind


@dataclass(frozen=True)
class Placed:
    """A series in true time. Only a running total knows the energy across its gaps."""

    name: str
    wording: Wording
    unit: Unit
    spans: Spans
    across_gaps: Spans | None = None


@dataclass(frozen=True)
class Clock:
    """How a table's stamps are read. Days are counted in the zone called `zone_name`."""

    timeline: Timeline
    stamps: Stamps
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
    series: list[Described], offered: list[Track], options: SeriesOptions, log: Log
) -> Clock:
    """Series that were not chosen show the clock's changes too."""
    timeline = series[0].track.timeline
    are_registers = all(each.kind == "register" for each in series if each.unit in units.ENERGY)
    stamps = find_stamps(
        timeline, are_registers and any(each.kind == "register" for each in series), options, log
    )
    has_value = np.zeros(len(timeline.midnights), dtype=bool)
    for track in offered:
        if track.timeline is timeline:
            has_value[track.entries[~np.isnan(track.values)]] = True
    zone, name = zones.find_zones(timeline, has_value, stamps, options, log)
    return Clock(timeline, stamps, zone, name, zones.possible_instants(timeline, zone, stamps))


def place(
    series: list[Described], clock: Clock, options: SeriesOptions, log: Log
) -> tuple[list[Placed], list[TooCoarseError]]:
    """The series that could be placed, and the errors of those with too few values for that."""
    timeline, has_neighbours = clock.timeline, len(series) > 1
    wanted = _near_chosen_days(timeline, options)
    step = usual_step(distinct(timeline.local[wanted]))
    # Unless someone says otherwise, a reading is the meter's state at its stamp.
    register_stamps = clock.stamps if states_edge(timeline, options) else "end"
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
                both = register_spans(readings, each.unit, register_stamps, step, log)
                placed.append(Placed(name, each.track.wording, each.unit, *both))
            else:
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
    track = series.track
    is_used = wanted[track.entries]
    used = slice(None) if is_used.all() else is_used  # a slice copies nothing
    entries, values = track.entries[used], track.values[used]
    instants = zones.true_times(clock.ways, entries, values, series.kind == "register", log)
    lengths, lines = clock.timeline.times.lengths[entries], track.lines[used]
    return in_order(
        Readings(track.name, instants, values, lengths, lines), clock.zone, options, log
    )
