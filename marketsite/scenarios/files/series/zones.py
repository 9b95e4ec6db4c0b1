"""From a file's clock times to true time, across changes of the clock."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.options import SeriesOptions, Stamps, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DAY, HOUR, distinct, parse_offset
from marketsite.scenarios.files.series.timeline import UNKNOWN, ZONE_NAME, Timeline

ZONE_BY_WORD = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "CET"),
    **dict.fromkeys(("eet", "eest"), "EET"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    "aest": "Australia/Brisbane",
}
# These change their clocks at the same instant, so the hour that changes tells them apart.
EUROPEAN_ZONES = ("CET", "Europe/London", "EET")
# Many zones change at the same hour of the clock as each of these, so a change does not name one.
OTHER_CHANGING_ZONES = ("America/New_York", "Australia/Sydney", "Pacific/Auckland")
COMMON_ZONES = (
    *("UTC", *EUROPEAN_ZONES, "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Los_Angeles", "Australia/Brisbane", "Australia/Sydney", "Australia/Adelaide"),
    *("Pacific/Auckland", "Asia/Kolkata"),
)
MOST_CHANGES = 50
NAIVE_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Instants:
    """Seconds since 1970 in UTC. The two differ in a repeated hour; a skipped one is UNKNOWN."""

    early: Ints
    late: Ints
    at_change: Ints  # for a stamp on the edge of a skipped hour, the instant of that change


def find_zones(
    timeline: Timeline, has_value: Flags, stamps: Stamps, options: SeriesOptions, log: Log
) -> tuple[tzinfo, str]:
    """The zone of stamps without an offset, and the name of the one to count days in."""
    has_offset = timeline.readable & (timeline.times.offsets != UNKNOWN)
    stated = stated_zone(timeline)
    if has_offset.sum() == timeline.readable.sum() or (has_offset.any() and not stated):
        name = options.timezone or _zone_with_offsets(timeline, has_offset, log)
        return ZoneInfo(name), name
    if stated:
        return _stated_zones(stated, options.timezone, log)
    if options.timezone:
        return ZoneInfo(options.timezone), options.timezone
    local = timeline.local[has_value & timeline.readable]
    # An end stamp is on the clock that ran during its interval, or on the one that follows.
    labellings = (local, local - 1) if stamps == "end" else (local,)
    is_guessed = timeline.recipe.guess and not timeline.times.are_numbered
    for name in EUROPEAN_ZONES if is_guessed else ():
        if any(_shows_clock_change(each, ZoneInfo(name)) for each in labellings):
            log.note(
                f"The file names no time zone; it is read as {name}, whose clock change it shows.",
                "timezone",
            )
            return ZoneInfo(name), name
    for name in OTHER_CHANGING_ZONES if is_guessed and not options.repeats else ():
        if any(_shows_clock_change(each, ZoneInfo(name)) for each in labellings):
            cause = "the file skips or repeats the hour of a clock change; choose its time zone"
            raise ask("timezone", "", cause)
    log.note("The file names no time zone; its times are read as UTC.", "timezone")
    return ZoneInfo("UTC"), "UTC"


def stated_zone(timeline: Timeline) -> tzinfo | None:
    return next(filter(None, map(_zone_in, timeline.zone_texts)), None)


def _zone_in(heading: str) -> tzinfo | None:
    for name in ZONE_NAME.findall(heading):
        if name in known_timezones():
            return ZoneInfo(name)
    fixed = re.search(r"(?:utc|gmt) ?[+-]\d[\d:]*", heading, re.IGNORECASE)
    if fixed and (offset := parse_offset(fixed[0])) is not None:
        return timezone(timedelta(seconds=offset))
    words = vocabulary.words(heading)
    return next((ZoneInfo(name) for word, name in ZONE_BY_WORD.items() if word in words), None)


def _stated_zones(stated: tzinfo, chosen: str | None, log: Log) -> tuple[tzinfo, str]:
    if chosen is None:
        return stated, stated.key if isinstance(stated, ZoneInfo) else _fixed_zone(_at(stated, 0))
    winter = 20_000 * DAY + 100 * DAY  # January 2025
    changes_clock = _at(stated, winter) != _at(stated, winter + 180 * DAY)
    if changes_clock and _at(stated, winter) == _at(ZoneInfo(chosen), winter):
        return ZoneInfo(chosen), chosen
    if str(stated) != chosen:
        log.note(f"The heading says {stated}, so stamps are read so and shown in {chosen}.")
    return stated, chosen


def _zone_with_offsets(timeline: Timeline, has_offset: Flags, log: Log) -> str:
    local, offsets = timeline.local[has_offset], timeline.times.offsets[has_offset]
    step = max(1, len(local) // 500)
    local, offsets = local[::step], offsets[::step]
    for name in COMMON_ZONES:
        if np.all(np.any(np.array(_offsets(local, ZoneInfo(name))) == offsets, axis=0)):
            break
    else:
        name = _fixed_zone(int(offsets[0]))
    if name != "UTC":
        log.note(f"Days are counted in {name}, going by the stamps' offsets.", "timezone")
    return name


def _fixed_zone(offset: int) -> str:
    name = f"Etc/GMT{-offset // HOUR:+}"
    return name if offset and offset % HOUR == 0 and name in known_timezones() else "UTC"


def _shows_clock_change(local: Ints, zone: tzinfo) -> bool:
    times, counts = np.unique(local, return_counts=True)
    early, late = _offsets(times, zone)
    exists = early >= late
    # One row may stand on the edge of the skipped hour, as both 02:00 and 03:00 name the change.
    if len(times) < 3 or (~exists).sum() > len(set(times // (366 * DAY))):
        return False
    if (repeated := early > late).any():
        return bool(counts[repeated].min() >= 2 * np.median(counts))
    steps, step = np.diff(times[exists]), np.median(np.diff(times))
    is_skip = (np.diff(early[exists]) == HOUR) & (steps == step + HOUR)
    return bool(is_skip.any() and (exists.all() or step < HOUR))


@lru_cache(maxsize=2**13)
def _at(zone: tzinfo, local: int, fold: int = 0) -> int:
    offset = zone.utcoffset((NAIVE_EPOCH + timedelta(seconds=local)).replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0


def _offsets(local: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The offsets before and after a clock change: falling in a repeat, rising in a skip."""
    days, day_of = np.unique(local // DAY, return_inverse=True)
    opening = np.array([_at(zone, day * DAY) for day in days.tolist()], dtype=np.int64)
    closing = np.array([_at(zone, (day + 1) * DAY, 1) for day in days.tolist()], dtype=np.int64)
    early, late = opening[day_of], opening[day_of]
    on_change = (opening != closing)[day_of]
    times, time_of = np.unique(local[on_change], return_inverse=True)
    for fold, offsets in enumerate((early, late)):
        offsets[on_change] = np.array([_at(zone, time, fold) for time in times.tolist()])[time_of]
    return early, late


def clock_hours(instants: Ints, zone: tzinfo) -> Ints:
    """The hour of the clock at each instant, going by the offset at its day's noon."""
    days, day_of = np.unique(instants // DAY, return_inverse=True)
    offsets = np.array([_at(zone, day * DAY + DAY // 2) for day in days.tolist()], dtype=np.int64)
    return (instants + offsets[day_of]) % DAY // HOUR


def midnight_of(day: int, zone: tzinfo) -> int:
    return day * DAY - _at(zone, day * DAY)


def possible_instants(timeline: Timeline, zone: tzinfo, stamps: Stamps) -> list[Instants]:
    """The ways in which publishers label a clock change, the commonest first.

    An end stamp is on the clock that ran during its interval, or on the one that follows.
    Period numbers follow the clock, or count on through a day of 23 or 25 hours.
    """
    readable = timeline.readable
    local = np.where(readable, timeline.local, 0)
    stated = timeline.times.offsets

    def on_clock(shift: int, is_valid: Flags) -> Instants:
        early, late = (
            np.where(stated == UNKNOWN, offsets, stated)
            for offsets in _offsets(local + shift, zone)
        )
        exists = is_valid & (early >= late)
        on_edge = is_valid & ~exists & (local % HOUR == 0)
        return Instants(
            early=np.where(exists, local - early, UNKNOWN),
            late=np.where(exists, local - late, UNKNOWN),
            at_change=np.where(on_edge, local - (late if shift else early), UNKNOWN),
        )

    if timeline.times.are_numbered:
        midnights, seconds = np.where(readable, timeline.midnights, 0), timeline.times.seconds
        counted = local - _offsets(midnights, zone)[0]
        day_ends = midnights + DAY - _offsets(midnights + DAY, zone)[0]
        counted = np.where(readable & (counted < day_ends), counted, UNKNOWN)
        ways = [
            on_clock(0, readable & (seconds < DAY)),
            Instants(counted, counted, np.full_like(counted, UNKNOWN)),
        ]
    else:
        ways = [on_clock(shift, readable) for shift in ((-1, 0) if stamps == "end" else (0,))]
    return ways[:1] if np.array_equal(ways[0].early, ways[-1].early) else ways


def repeating_another_hour(way: Instants, timeline: Timeline, zone: tzinfo) -> list[Instants]:
    """As `way`, where a file labels the autumn's extra hour as the hour after or before it."""
    local, found = np.where(timeline.readable, timeline.local, 0), []
    for shift in (-HOUR, HOUR):
        early, late = _offsets(local + shift, zone)
        moved = ((early > late) | (way.early != way.late)) & (way.early != UNKNOWN)
        if (moved := moved & (timeline.times.offsets == UNKNOWN)).any():
            both = np.where(moved, [local - early, local - late], [way.early, way.late])
            found.append(Instants(both[0], both[1], way.at_change))
    return found


def true_times(
    ways: list[Instants], entries: Ints, values: Floats, cumulative: bool, log: Log
) -> Ints:
    """The instants of one series' entries, by the labelling that gives most of them their own."""
    placed = [
        _unfolded(way.early[entries], way.late[entries], values, cumulative, log) for way in ways
    ]

    def merit(way: int) -> tuple[int, int]:
        exists = placed[way] != UNKNOWN
        with_values = placed[way][exists & ~np.isnan(values)]
        return len(distinct(with_values)), len(distinct(placed[way][exists]))

    best = max(range(len(ways)), key=merit) if len(ways) > 1 else 0
    return _with_rows_on_edge(placed[best], ways[best].at_change[entries], values)


def _with_rows_on_edge(instants: Ints, at_change: Ints, values: Floats) -> Ints:
    """A value at 02:00 on a night that skips from 02:00 to 03:00 is the one for 03:00.

    In an hourly file that has another value there, it rather shows that the zone is wrong.
    """
    amounts = np.nan_to_num(values)
    strays = np.flatnonzero((instants == UNKNOWN) & (amounts != 0))
    if not len(strays) or (at_change[strays] == UNKNOWN).any():
        return instants
    instants = instants.copy()
    for stray in strays[:MOST_CHANGES]:
        distances = np.abs(instants - at_change[stray])
        is_twin = distances == 0
        is_hourly = not ((distances > 0) & (distances < HOUR)).any()
        if not is_hourly or np.isin(amounts[is_twin], (0, amounts[stray])).all():
            instants[is_twin & (amounts == 0)] = UNKNOWN
            instants[stray] = at_change[stray]
    return instants


def _unfolded(early: Ints, late: Ints, values: Floats, cumulative: bool, log: Log) -> Ints:
    """In the hour that comes twice, the order of the rows says which is which."""
    repeated = np.flatnonzero(early != late)
    if len(repeated) == 0:
        return early
    directions = np.sign(np.diff(early[early != UNKNOWN]))
    forward, backward = (directions > 0).sum(), (directions < 0).sum()
    if cumulative:
        repeated = repeated[np.argsort(values[repeated], kind="stable")]
    elif min(forward, backward) > max(1, 0.25 * (forward + backward)):
        log.note(
            "The rows are in no order, so of the two values for a time in the hour that the "
            "clock repeats, the upper one is taken as the earlier."
        )
    elif backward > forward:
        repeated = repeated[::-1]
    instants = early.copy()

    comparable = np.nan_to_num(values, nan=np.inf)
    for first, *others in grouped(repeated.tolist(), lambda entry: int(early[entry])).values():
        # With more than two, some are duplicates: equal values belong to the same pass.
        second_pass = [each for each in others if comparable[each] != comparable[first]]
        instants[second_pass or others[:1]] = late[first]
    return instants
