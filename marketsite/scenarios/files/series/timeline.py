"""The clock time of every value in a frame, from the columns or headings that its recipe names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsite.market.arrays import Flags, Ints
from marketsite.market.errors import InputError
from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.arrow import coded, cut, text_array
from marketsite.scenarios.files.numbers import is_missing
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import stamps
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.options import DateOrder, SeriesOptions, ask
from marketsite.scenarios.files.series.recipe import VALUE_USES, Recipe
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DAY, HOUR, MINUTE, Clock

UNKNOWN = -(2**62)
PERIOD_MINUTES = (60, 30, 15, 10, 5)
PERIOD_LABEL = re.compile(r"(\D*?)(\d{1,3}) ?[ab]?", re.IGNORECASE)
ZONE_IN_TITLE = re.compile(
    r"\b(?:time|zeit|tijd|tid|heure|hora|orari|aika|fuseau|huso|fuso|zon)\w*:?"
    r"(?: (?:are|is|sind|in|en|i))*\s((?:UTC|GMT)\S*)"
    r"(?!\S|(?<=\d).*[,/])",  # "UTC+1 Berlin, Rome" and "UTC+1 (CET/CEST)" change clocks
    re.IGNORECASE,
)
ZONE_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Za-z_-]+(?:[+-]\d\d?)?){1,2}")
MOST_UNREAD_NAMED = 1000


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds since midnight, offsets from UTC and lengths of ranges; UNKNOWN where not given."""

    seconds: Ints
    offsets: Ints
    lengths: Ints
    are_numbered: bool = False

    def tiled(self, day_count: int) -> "Times":
        parts = (self.seconds, self.offsets, self.lengths)
        seconds, offsets, lengths = (np.tile(part, day_count) for part in parts)
        return Times(seconds, offsets, lengths, self.are_numbered)


@dataclass(frozen=True, eq=False)
class Timeline:
    """One entry for each row, or for each of the `day_columns` of each distinct day.

    `row_entries` has the entry of each row, or the first of its day. `zone_texts` may name the
    zone, the most telling first.
    """

    midnights: Ints
    times: Times
    row_entries: Ints
    hint: str
    named_edge: str | None
    date_order: DateOrder | None
    day_columns: list[Column]
    zone_texts: tuple[str, ...]
    recipe: Recipe

    @cached_property
    def readable(self) -> Flags:
        return (self.midnights != UNKNOWN) & (self.times.seconds != UNKNOWN)

    @cached_property
    def local(self) -> Ints:
        """Seconds since 1970 on the file's clock."""
        return np.where(self.readable, self.midnights + self.times.seconds, UNKNOWN)


@dataclass(frozen=True, eq=False)
class SplitStamps:
    """A column's distinct dates and what follows them, each with the one that every row has."""

    column: Column
    days: list[str]
    day_codes: Ints
    rests: list[str]
    rest_codes: Ints

    @cached_property
    def clocks(self) -> list[Clock | None]:
        dash_is_range = stamps.dashes_are_ranges(self.rests)
        return [stamps.parse_time_of_day(rest, dash_is_range) for rest in self.rests]


def used_as(columns: Sequence[Column], *uses: str) -> list[Column]:
    return [column for column in columns if column.use in uses]


def read_timeline(
    frame: Frame,
    dates: SplitStamps,
    columns: Sequence[Column],
    recipe: Recipe,
    options: SeriesOptions,
    log: Log,
) -> Timeline:
    order = options.date_order or recipe.date_order
    days = [stamps.parse_day(text, order or "day-first") for text in dates.days]
    midnights = np.array([UNKNOWN if day is None else day * DAY for day in days])[dates.day_codes]
    source = next(iter(used_as(columns, "clock", "period")), dates.column)
    row_entries, day_columns = np.arange(len(midnights)), list[Column]()
    if recipe.across == "times":
        day_columns = used_as(columns, *VALUE_USES) or _unlabelled(columns)
        distinct_days, day_of_row = np.unique(midnights, return_inverse=True)
        midnights = distinct_days.repeat(len(day_columns))
        row_entries = day_of_row * len(day_columns)
        times = _times_across(day_columns, recipe, log).tiled(len(distinct_days))
    else:
        if source.use == "period":
            times = _read_periods(frame, source, columns, recipe, log)
        elif source.use == "clock":
            times = _read_clocks(frame, source)
        else:
            times = _as_times(dates.clocks, dates.rest_codes)
        times = _with_closing_midnights(_with_ends(frame, times, columns), midnights)
    hint, zone_texts = f"{dates.column.hint} {source.hint}", tuple[str, ...]()
    if recipe.ignore_zone:
        times = replace(times, offsets=np.full_like(times.offsets, UNKNOWN))
    else:
        times, named = _with_zones(frame, times, [] if day_columns else columns, options)
        zone_texts = (hint, named, "" if "local" in hint.lower() else _titled_zone(frame))
    timeline = Timeline(
        midnights, times, row_entries, hint, source.edge, order, day_columns, zone_texts, recipe
    )
    if not timeline.readable.any():
        raise ask("recipe", f"column {quoted(source.name)}", "none of its times can be read")
    unread = np.flatnonzero(~timeline.readable[row_entries])
    log.put_aside("no such date or time", frame.lines[unread])
    for row in unread[:MOST_UNREAD_NAMED].tolist():
        if re.search(r"\d", cell := frame.columns[source.index][row].as_py()):
            log.unread[int(frame.lines[row])] = cell
    return timeline


def _unlabelled(columns: Sequence[Column]) -> list[Column]:
    found = [each for each in columns if each.kind == "number" and not each.use]
    if not found:
        raise InputError("no column of numbers was found beside the times")
    for column in found:
        column.guess("values", is_stated=False)
    return found


def _titled_zone(frame: Frame) -> str:
    titles = "\n".join(frame.titles)
    if titled := ZONE_IN_TITLE.search(titles):
        return titled[1]
    return next((name for name in ZONE_NAME.findall(titles) if name in known_timezones()), "")


def split_stamps(frame: Frame, column: Column) -> SplitStamps:
    cells = frame.columns[column.index]
    length = first.end(1) if (first := stamps.DATED.match(cells[0].as_py())) else 0
    days, day_codes = coded(cut(cells, 0, length))
    rests, rest_codes = coded(cut(cells, length))
    are_dates = all((found := stamps.DATED.match(day)) and found[1] == day for day in days)
    if are_dates and not any(rest[:1].isdigit() for rest in rests):
        return SplitStamps(column, days, day_codes, rests, rest_codes)  # all are of one length
    texts, codes = coded(cells)
    parts = map(text_array, stamps.split_dates(texts))
    (days, day_codes), (rests, rest_codes) = map(coded, parts)
    return SplitStamps(column, days, day_codes[codes], rests, rest_codes[codes])


def _as_times(clocks: Sequence[Clock | None], codes: Ints) -> Times:
    table = np.array(
        [[UNKNOWN if part is None else part for part in clock or [None] * 3] for clock in clocks]
    )
    return Times(table[codes, 0], table[codes, 1], table[codes, 2])


def _read_clocks(frame: Frame, column: Column) -> Times:
    texts, codes = frame.coded(column.index)
    if all(text.isdecimal() for text in texts if text):  # a spreadsheet makes 30 of 0030
        texts = [text and text.zfill(4) for text in texts]
    clocks = [stamps.parse_time_of_day(text, True) if text else None for text in texts]
    return _as_times(clocks, codes)


def _with_ends(frame: Frame, times: Times, columns: Sequence[Column]) -> Times:
    for column in used_as(columns, "end"):
        if column.kind == "date":
            split = split_stamps(frame, column)
            ends, varies = _as_times(split.clocks, split.rest_codes), len(split.rests) > 1
        else:
            ends, varies = _read_clocks(frame, column), len(column.sample) > 1
        if varies or len(ends.seconds) == 1:  # not the end of the whole export
            has_offsets = (ends.offsets != UNKNOWN) & (times.offsets != UNKNOWN)
            change = np.where(has_offsets, ends.offsets - times.offsets, 0)
            lengths = (ends.seconds - times.seconds - change) % DAY
            lengths[ends.seconds == UNKNOWN] = UNKNOWN
            return replace(times, lengths=lengths)
    return times


def _with_zones(
    frame: Frame, times: Times, columns: Sequence[Column], options: SeriesOptions
) -> tuple[Times, str]:
    """With the offsets in a column of zones, or else the zone that it names."""
    for column in used_as(columns, "zone"):
        texts, codes = frame.coded(column.index)
        offsets = [UNKNOWN if each is None else each for each in map(stamps.parse_offset, texts)]
        if max(offsets) > UNKNOWN:
            stated = np.where(times.offsets == UNKNOWN, np.array(offsets)[codes], times.offsets)
            return replace(times, offsets=stated), ""
        names = [text for text in texts if not is_missing(text)]
        if len(names) == 1 and names[0] in known_timezones():
            return times, names[0]
        is_chosen = options.timezone and not options.default_timezone
        if names and not is_chosen and (times.offsets == UNKNOWN).any():
            cause = f"says {', '.join(map(quoted, names[:3]))}; choose the file's time zone"
            raise ask("timezone", f"column {quoted(column.name)}", cause)
    return times, ""


def _with_closing_midnights(times: Times, midnights: Ints) -> Times:
    """Where each day's rows run 00:30 … 23:30, 00:00 under one date, that 00:00 is 24:00."""
    zeros = np.flatnonzero(times.seconds == 0)
    if len(zeros) == 0 or zeros[0] == 0:
        return times
    closes_day = (midnights[zeros] == midnights[zeros - 1]) & (
        times.seconds[zeros - 1] >= 23 * HOUR
    )
    is_in_order = np.count_nonzero(np.diff(times.seconds) < 0) <= len(zeros)
    if not (closes_day.all() and is_in_order):
        return times
    return replace(times, seconds=np.where(times.seconds == 0, DAY, times.seconds))


def _times_across(columns: Sequence[Column], recipe: Recipe, log: Log) -> Times:
    """By the headings, or where these are neither times nor numbers, by the columns' order."""
    if len(columns) > 1 and all(stamps.is_clock(column.heading) for column in columns):
        clocks = [stamps.parse_time_of_day(column.heading, True) for column in columns]
        times = _as_times(clocks, np.arange(len(columns)))
        for outer, inner in (-1, -2), (0, 1):
            if times.seconds[outer] == 0 and times.seconds[inner] >= 23 * HOUR:
                times.seconds[outer] = DAY
        return times
    labels = [PERIOD_LABEL.fullmatch(column.heading) for column in columns]
    numbers = np.array([int(label[2]) for label in labels if label], dtype=np.int64)
    if len(numbers) < len(columns) or (np.diff(numbers) < 0).any():
        numbers = np.arange(1, len(columns) + 1)
    return _numbered(numbers, "the headings", recipe, log)


def whole_numbers(frame: Frame, column: Column) -> Ints:
    """-1 for a cell that is none, or has more than three digits."""
    texts, codes = frame.coded(column.index)
    is_small = (text.isdecimal() and len(text) <= 3 for text in texts)
    numbers = [int(text) if small else -1 for text, small in zip(texts, is_small, strict=True)]
    return np.array(numbers)[codes]


def _read_periods(
    frame: Frame, column: Column, columns: Sequence[Column], recipe: Recipe, log: Log
) -> Times:
    numbers = whole_numbers(frame, column)
    for other in used_as(columns, "minute"):
        minutes = whole_numbers(frame, other)
        is_time = (numbers >= 0) & (numbers <= 24) & (minutes >= 0) & (minutes < 60)
        seconds = np.where(is_time, numbers * HOUR + minutes * MINUTE, UNKNOWN)
        return Times(seconds, np.full_like(seconds, UNKNOWN), np.full_like(seconds, UNKNOWN))
    return _numbered(numbers, f"column {quoted(column.name)}", recipe, log)


def whole_day_minutes(numbers: Ints) -> int | None:
    """The length of periods that make a day of 23, 24 or 25 hours."""
    count = int(numbers.max()) + int((numbers == 0).any())
    return next((each for each in PERIOD_MINUTES if count * each in (1380, 1440, 1500)), None)


def _numbered(numbers: Ints, place: str, recipe: Recipe, log: Log) -> Times:
    if not (minutes := recipe.period_minutes or whole_day_minutes(numbers)):
        cause = f"periods up to {numbers.max()} do not make a whole day; give a period's length"
        raise ask("recipe", place, cause)
    first = 0 if (numbers == 0).any() else 1
    log.note(f"Periods are read as {minutes} minutes long, with number {first} starting at 00:00.")
    seconds = np.where(numbers < 0, UNKNOWN, (numbers - first) * minutes * MINUTE)
    lengths = np.full_like(seconds, minutes * MINUTE)
    return Times(seconds, np.full_like(seconds, UNKNOWN), lengths, are_numbered=True)
