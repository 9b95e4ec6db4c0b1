"""The clock time of every value in a frame, from whichever columns or headings give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsite.market.arrays import Flags, Ints
from marketsite.market.errors import InputError
from marketsite.scenarios.files.arrow import coded, cut, text_array
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import stamps, vocabulary
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.dates import find_date_order
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.options import DateOrder, SeriesOptions, Stamps, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DAY, HOUR, MINUTE, Clock

UNKNOWN = -(2**62)
PERIOD_MINUTES = (60, 30, 15, 10, 5)
PERIOD_LABEL = re.compile(r"(\D*?)(\d{1,3}) ?[ab]?", re.IGNORECASE)
ZONE_IN_TITLE = re.compile(
    r"\btime(?:s|stamps?| ?zone)?(?::| are| is)? (?:in )?(UTC\S*|\w+/\w+)", re.I
)
FEWEST_DAY_COLUMNS = 4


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

    `row_entries` has the entry of each row, or the first of its day.
    """

    midnights: Ints
    times: Times
    row_entries: Ints
    hint: str
    named_edge: str | None
    date_order: DateOrder | None
    used: set[int]
    day_columns: list[Column]

    @cached_property
    def readable(self) -> Flags:
        return (self.midnights != UNKNOWN) & (self.times.seconds != UNKNOWN)

    @cached_property
    def local(self) -> Ints:
        """Seconds since 1970 on the file's clock."""
        return np.where(self.readable, self.midnights + self.times.seconds, UNKNOWN)


def read_timeline(
    frame: Frame, columns: Sequence[Column], options: SeriesOptions, log: Log
) -> Timeline:
    date_column = _date_column(columns)
    midnights, times, date_order = _read_dates(frame, date_column, columns, options, log)
    used = {column.index for column in columns if column.kind in ("date", "clock", "zone")}
    source, row_entries, day_columns = date_column, np.arange(len(midnights)), list[Column]()
    clocks = [column for column in columns if column.kind == "clock"]
    has_times = len(stamps.distinct(times.seconds[times.seconds != UNKNOWN])) > 1
    if not has_times and (across := _times_across(columns, options, log)):
        day_columns, slots = across
        days, day_of_row = np.unique(midnights, return_inverse=True)
        midnights, row_entries = days.repeat(len(day_columns)), day_of_row * len(day_columns)
        times = slots.tiled(len(days))
    elif options.layout == "day-rows":
        raise ask("layout", "", "the headings are not the times of a day; choose another layout")
    else:
        if not has_times and clocks:
            source = min(clocks, key=lambda column: column.edge == "end")
            times = _read_clocks(frame, source)
        elif not has_times and (period := _period_column(frame, columns, date_column)):
            source, times = period, _read_periods(frame, period, columns, log)
            used.add(period.index)
        times = _with_ends_and_zones(frame, times, source, columns)
        times = _with_closing_midnights(times, midnights)
    hint = f"{date_column.hint} {source.hint}"
    if (titled := ZONE_IN_TITLE.search(" ".join(frame.titles))) and "local" not in hint.lower():
        hint += f" {titled[1]}"
    defined = (vocabulary.edge_defined(each.heading) for each in columns if each.kind == "date")
    edge = source.edge or next(filter(None, defined), None)
    timeline = Timeline(midnights, times, row_entries, hint, edge, date_order, used, day_columns)
    log.put_aside("no such date or time", frame.lines[~timeline.readable[row_entries]])
    if not timeline.readable.any():
        raise InputError(f"column {quoted(source.name)}: none of its times can be read")
    return timeline


def find_stamps(
    timeline: Timeline, are_registers: bool, options: SeriesOptions, log: Log
) -> Stamps:
    """Which edge of its interval a time marks."""
    if (timeline.times.lengths != UNKNOWN).any():
        if options.stamps == "end" and not timeline.times.are_numbered:
            log.note("The file gives both start and end of each interval, so these are used.")
        return "start"
    if options.stamps:
        return options.stamps
    if timeline.named_edge:
        edge: Stamps = "end" if timeline.named_edge == "end" else "start"
        log.note(f"Stamps are read as interval {edge}s, going by their heading.", "stamps")
        return edge
    if are_registers:
        log.note("Each reading is taken as the meter's state at its stamp.", "stamps")
        return "end"
    runs_to_midnight = _runs_to_midnight(stamps.distinct(timeline.local[timeline.readable]))
    if runs_to_midnight or (timeline.times.seconds == DAY).any():
        log.note("Stamps are read as interval ends, as the days close with midnight.", "stamps")
        return "end"
    log.note("The file does not say what its stamps mark; they are read as starts.", "stamps")
    return "start"


def states_edge(timeline: Timeline, options: SeriesOptions) -> bool:
    """Whether the file or the analyst says what the stamps mark, so that it is no guess."""
    return bool(options.stamps or timeline.named_edge or (timeline.times.lengths != UNKNOWN).any())


def _runs_to_midnight(local: Ints) -> bool:
    """From one interval after a midnight to another, which may be written as 23:59."""
    if len(local) < 2 or (step := local[1] - local[0]) > HOUR:
        return False
    slack = MINUTE if step >= 5 * MINUTE else 0
    return bool(-local[-1] % DAY <= slack and 0 <= step - local[0] % DAY <= slack)


def _date_column(columns: Sequence[Column]) -> Column:
    """Of several, one that changes from row to row, is no end, and says most about its zone."""
    dated = [column for column in columns if column.kind == "date"]
    if not dated:
        raise InputError("no column holds dates that can be read, such as 2026-06-21 00:15")
    most = max(len(column.sample) for column in dated)

    def merit(column: Column) -> tuple[bool, ...]:
        found = stamps.DATED.match(column.sample[0])
        clock = stamps.parse_time_of_day(found[2]) if found else None
        offset = clock.offset if clock else None
        is_utc = vocabulary.mentions(column.hint, frozenset({"utc", "gmt"}))
        varies = 2 * len(column.sample) >= most
        return varies, column.edge != "end", bool(offset), offset is not None, is_utc

    return max(dated, key=merit)


def _split_stamps(frame: Frame, column: Column) -> tuple[list[str], Ints, list[str], Ints]:
    """The distinct dates and times of day in a column, each with the one that every row has."""
    cells = frame.columns[column.index]
    length = first.end(1) if (first := stamps.DATED.match(cells[0].as_py())) else 0
    days, day_codes = coded(cut(cells, 0, length))
    rests, rest_codes = coded(cut(cells, length))
    are_dates = all((found := stamps.DATED.match(day)) and found[1] == day for day in days)
    if are_dates and not any(rest[:1].isdigit() for rest in rests):
        return days, day_codes, rests, rest_codes  # all are as long as the first
    texts, codes = coded(cells)
    pairs = [
        found.groups() if found else ("0-0-0", "?") for found in map(stamps.DATED.match, texts)
    ]
    (days, day_codes), (rests, rest_codes) = (
        coded(text_array(p)) for p in zip(*pairs, strict=True)
    )
    return days, day_codes[codes], rests, rest_codes[codes]


def _read_dates(
    frame: Frame, column: Column, columns: Sequence[Column], options: SeriesOptions, log: Log
) -> tuple[Ints, Times, DateOrder | None]:
    dates, date_codes, rests, rest_codes = _split_stamps(frame, column)
    evidence = dates
    if len(dates) == 1:  # the end of a day's last interval shows which number counts the days
        ends = [text for other in columns if other.kind == "date" for text in other.sample]
        ends += [stamps.RANGE_SIGN.split(rest)[-1] for rest in rests]
        evidence = [found[1] for found in map(stamps.DATED.match, [*dates, *ends]) if found]
    order = options.date_order or find_date_order(evidence, column.hint, log)
    days = [stamps.parse_day(text, order or "day-first") for text in dates]
    midnights = np.array([UNKNOWN if day is None else day * DAY for day in days])[date_codes]
    dash_is_range = stamps.dashes_are_ranges(rests)
    clocks = [stamps.parse_time_of_day(rest, dash_is_range) for rest in rests]
    return midnights, _as_times(clocks, rest_codes), order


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


def _with_ends_and_zones(
    frame: Frame, times: Times, source: Column, columns: Sequence[Column]
) -> Times:
    for column in columns:
        if column.kind == source.kind != "number" and column.edge == "end" != source.edge:
            if column.kind == "clock":
                ends = _read_clocks(frame, column).seconds
            else:
                _, _, rests, codes = _split_stamps(frame, column)
                ends = _as_times(list(map(stamps.parse_time_of_day, rests)), codes).seconds
            if len(stamps.distinct(ends)) > 1 or len(ends) == 1:  # not the end of the whole export
                lengths = np.where(ends == UNKNOWN, UNKNOWN, (ends - times.seconds) % DAY)
                times = replace(times, lengths=lengths)
                break
    if zone := next((column for column in columns if column.kind == "zone"), None):
        texts, codes = frame.coded(zone.index)
        offsets = [UNKNOWN if each is None else each for each in map(stamps.parse_offset, texts)]
        stated = np.where(times.offsets == UNKNOWN, np.array(offsets)[codes], times.offsets)
        times = replace(times, offsets=stated)
    return times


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


def _times_across(
    columns: Sequence[Column], options: SeriesOptions, log: Log
) -> tuple[list[Column], Times] | None:
    """The columns and their times, where the headings are the times or periods of a day."""
    if options.layout not in (None, "day-rows"):
        return None
    timed = [column for column in columns if stamps.is_clock(column.heading)]
    if len(timed) >= FEWEST_DAY_COLUMNS:
        clocks = [stamps.parse_time_of_day(column.heading, True) for column in timed]
        times = _as_times(clocks, np.arange(len(timed)))
        for outer, inner in (-1, -2), (0, 1):
            if times.seconds[outer] == 0 and times.seconds[inner] >= 23 * HOUR:
                times.seconds[outer] = DAY
        return timed, times
    labels = [(column, PERIOD_LABEL.fullmatch(column.heading)) for column in columns]
    numbered = [(column, int(label[2])) for column, label in labels if label]
    numbers = np.array([number for _, number in numbered], dtype=np.int64)
    has_own_times = any(
        column.kind == "clock" or vocabulary.says_only(column.heading, vocabulary.PERIOD - {"time"})
        for column in columns
    )
    if len(numbers) < 23 or has_own_times or not set(np.diff(numbers)) <= {0, 1}:
        return None
    minutes = _period_minutes(numbers)
    return ([each for each, _ in numbered], _numbered(numbers, minutes, log)) if minutes else None


def _period_column(frame: Frame, columns: Sequence[Column], date_column: Column) -> Column | None:
    """A column that numbers the hours or periods of each day."""
    whole = [column for column in columns if column.is_whole and len(column.sample[0]) <= 3]
    for column in whole:
        if vocabulary.mentions(column.heading, vocabulary.PERIOD) and len(column.sample) > 1:
            return column
    for column in whole:
        if column.index == date_column.index + 1 and not column.unit:
            counted = sorted(set(_whole_numbers(frame, column).tolist()) - {-1})
            counts_on = counted[0] <= 1 and counted[-1] - counted[0] == len(counted) - 1
            if counts_on and (not column.heading or _period_minutes(np.array(counted))):
                return column
    return None


def _whole_numbers(frame: Frame, column: Column) -> Ints:
    texts, codes = frame.coded(column.index)
    is_small = (text.isdecimal() and len(text) <= 3 for text in texts)
    numbers = [int(text) if small else -1 for text, small in zip(texts, is_small, strict=True)]
    return np.array(numbers)[codes]


def _read_periods(frame: Frame, column: Column, columns: Sequence[Column], log: Log) -> Times:
    numbers = _whole_numbers(frame, column)
    for other in columns:
        if other.is_whole and vocabulary.says_only(other.heading, vocabulary.MINUTE):
            minutes = _whole_numbers(frame, other)
            is_time = (numbers >= 0) & (numbers <= 24) & (minutes >= 0) & (minutes < 60)
            seconds = np.where(is_time, numbers * HOUR + minutes * MINUTE, UNKNOWN)
            return Times(seconds, np.full_like(seconds, UNKNOWN), np.full_like(seconds, UNKNOWN))
    period_minutes = _period_minutes(numbers)
    if period_minutes is None and vocabulary.mentions(column.heading, vocabulary.HOUR):
        period_minutes = 60 if numbers.max() <= 25 else None
    if period_minutes is None:
        raise InputError(
            f"column {quoted(column.name)}: periods up to {numbers.max()} do not make a whole day, "
            "so their length is unknown; give whole days, or clock times"
        )
    return _numbered(numbers, period_minutes, log)


def _period_minutes(numbers: Ints) -> int | None:
    count = int(numbers.max()) + int((numbers == 0).any())
    return next((each for each in PERIOD_MINUTES if count * each in (1380, 1440, 1500)), None)


def _numbered(numbers: Ints, minutes: int, log: Log) -> Times:
    first = 0 if (numbers == 0).any() else 1
    log.note(f"Periods are read as {minutes} minutes long, with number {first} starting at 00:00.")
    seconds = np.where(numbers < 0, UNKNOWN, (numbers - first) * minutes * MINUTE)
    lengths = np.full_like(seconds, minutes * MINUTE)
    return Times(seconds, np.full_like(seconds, UNKNOWN), lengths, are_numbered=True)
