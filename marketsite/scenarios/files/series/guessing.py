"""Guessing what each column of a frame is for. Only what the recipe leaves open is filled in."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from marketsite.market.errors import InputError
from marketsite.scenarios.files.series import meters, stamps, units, vocabulary
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.dates import find_date_order
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.recipe import VALUE_USES
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.timeline import (
    PERIOD_LABEL,
    SplitStamps,
    Timeline,
    used_as,
    whole_day_minutes,
    whole_numbers,
)

FEWEST_DAY_COLUMNS = 4
MOST_CHANNELS = 4
SHORTEST_CODE, FEW_CODES = 8, 3
FEWEST_ROWS_OF_A_PATTERN, ROWS_COMPARED = 8, 400
LONG_ID = re.compile(r"\d{11,}|\d[.,]?\d*[Ee]\+[1-9]\d")  # perhaps as a spreadsheet rounds it
DATE_PARTS = ("%Y", "%m", "%d", "%H", "%M", "%u", "%w", "%V", "%j", "%Y%m%d", "%H%M")
ZONE_HEADING = re.compile(r"time.?zone|\btz\b|zeitzone|tijdzone|fuseau|huso|fuso", re.IGNORECASE)


def guess_date_column(columns: Sequence[Column]) -> Column:
    """Of several, one that changes from row to row, is no end, and says most about its zone."""
    if given := used_as(columns, "time", "year"):
        return given[0]
    dated = [column for column in columns if column.kind == "date" and not column.use]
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

    (best := max(dated, key=merit)).guess("time", len(dated) == 1 or best.edge == "start")
    return best


def guess_date_order(
    dates: SplitStamps, columns: Sequence[Column], draft: RecipeDraft, log: Log
) -> None:
    if draft.recipe.date_order:
        return
    evidence = dates.days
    if len(evidence) == 1:  # the end of a day's last interval shows which number counts the days
        ends = [text for other in columns if other.kind == "date" for text in other.sample]
        ends += [stamps.RANGE_SIGN.split(rest)[-1] for rest in dates.rests]
        evidence = [found[1] for found in map(stamps.DATED.match, [*evidence, *ends]) if found]
    draft.guess(True, date_order=find_date_order(evidence, dates.column.hint, log))


def guess_times(
    frame: Frame,
    dates: SplitStamps,
    columns: Sequence[Column],
    draft: RecipeDraft,
    options: SeriesOptions,
) -> None:
    """Where the times of day stand, and their ends and zone."""
    source = next(iter(used_as(columns, "clock", "period")), dates.column)
    has_times = source is not dates.column or len({c.seconds for c in dates.clocks if c}) > 1
    may_be_across = draft.recipe.across in (None, "times") and options.layout in (None, "day-rows")
    if may_be_across and not has_times and (timed := _times_across(columns)):
        draft.guess(True, across="times")
        for column in timed:
            column.guess("values")
    elif options.layout == "day-rows" and draft.recipe.across != "times":
        raise ask("layout", "", "the headings are not the times of a day; choose another layout")
    draft.guess(True, across="series")
    free = [column for column in columns if not column.use]
    if not has_times and draft.recipe.across != "times":
        source = _times_of_day(frame, free, dates.column) or source
    if source.use == "period":
        _guess_periods(frame, source, free, draft)
    _guess_ends_and_zones(columns, source)


def _guess_ends_and_zones(columns: Sequence[Column], source: Column) -> None:
    for column in (each for each in columns if not each.use):
        is_end = column.kind == source.kind != "number" and column.edge == "end" != source.edge
        if is_end and not used_as(columns, "end"):
            column.guess("end")
        elif column.kind == "zone" or (column.kind == "text" and ZONE_HEADING.search(column.hint)):
            column.guess("zone")
        elif column.kind in ("date", "clock"):
            column.guess("ignore", is_stated=False)


def _times_across(columns: Sequence[Column]) -> list[Column]:
    """Those whose headings are the times or the numbered periods of a day."""
    timed = [column for column in columns if stamps.is_clock(column.heading)]
    if len(timed) >= FEWEST_DAY_COLUMNS:
        return timed
    labels = {each: found for each in columns if (found := PERIOD_LABEL.fullmatch(each.heading))}
    numbers = np.array([int(label[2]) for label in labels.values()], dtype=np.int64)
    has_own_times = any(
        column.kind == "clock" or vocabulary.says_only(column.heading, vocabulary.PERIOD - {"time"})
        for column in columns
    )
    if len(numbers) < 23 or has_own_times or not set(np.diff(numbers)) <= {0, 1}:
        return []
    return list(labels) if whole_day_minutes(numbers) else []


def _times_of_day(frame: Frame, free: Sequence[Column], date_column: Column) -> Column | None:
    """A column of clock times, or else one that numbers the hours or periods of each day."""
    if clocks := [column for column in free if column.kind == "clock"]:
        (clock := min(clocks, key=lambda column: column.edge == "end")).guess("clock")
        return clock
    whole = [column for column in free if column.is_whole and len(column.sample[0]) <= 3]
    for column in whole:
        if vocabulary.mentions(column.heading, vocabulary.PERIOD) and len(column.sample) > 1:
            column.guess("period")
            return column
    after_date = next((column for column in free if column.index > date_column.index), None)
    if after_date in whole and after_date and not after_date.unit:
        counted = np.setdiff1d(whole_numbers(frame, after_date), [-1])
        counts_on = counted[0] <= 1 and counted[-1] - counted[0] == len(counted) - 1
        if counts_on and (not after_date.heading or whole_day_minutes(counted)):
            after_date.guess("period", is_stated=False)
            return after_date
    return None


def _guess_periods(
    frame: Frame, period: Column, free: Sequence[Column], draft: RecipeDraft
) -> None:
    for column in free:
        if column.is_whole and vocabulary.says_only(column.heading, vocabulary.MINUTE):
            column.guess("minute")
            return
    is_hour = vocabulary.mentions(period.heading, vocabulary.HOUR)
    if draft.recipe.guess and is_hour and whole_numbers(frame, period).max() <= 25:
        draft.guess(True, period_minutes=60)


def guess_values_and_labels(
    frame: Frame,
    columns: Sequence[Column],
    timeline: Timeline,
    key_of: Callable[[Column], meters.Key],
    options: SeriesOptions,
    log: Log,
) -> None:
    free = [column for column in columns if not column.use]
    values = [] if timeline.day_columns else _value_columns(frame, columns, timeline, options)
    taken = set(values)
    labels = [column for column in free if column not in taken and column.kind != "empty"]
    usable = [each for each in labels if not vocabulary.mentions(each.heading, vocabulary.FLAG)]
    usable = usable[: meters.MAX_KEY_CANDIDATES]
    given = used_as(columns, "meter", "channel")
    for key in meters.guess_keys(given, usable, values, timeline, key_of, options):
        says_what = any(vocabulary.terms(text) or units.unit_in(text) for text in key.texts[:50])
        says_what |= vocabulary.mentions(key.column.heading, vocabulary.DIRECTION)
        is_meter = meters.names_meter(key.column)
        key.column.guess("channel" if says_what and not is_meter else "meter", is_meter)
    for column in free:
        if column in taken:
            column.guess("values")
        elif not column.use:
            column.guess("label" if column in usable else "ignore", is_stated=False)
            if len(column.sample) > 1 or column.kind == "number":
                log.note("not read, as it holds no energy or prices.", about=column.name)


def _value_columns(
    frame: Frame, columns: Sequence[Column], timeline: Timeline, options: SeriesOptions
) -> list[Column]:
    free, given = [each for each in columns if not each.use], used_as(columns, *VALUE_USES)
    numeric = [column for column in free if column.kind == "number"]
    measured = [each for each in numeric if each.entry.unit or not _is_label(frame, each, options)]
    varying = _without_patterns(frame, measured, timeline, options)
    empty = [
        column
        for column in free
        if column.kind == "empty"
        and column.heading
        and not vocabulary.mentions(column.heading, vocabulary.FLAG)
    ]
    found = varying if varying or given else measured or numeric[-1:]
    return sorted(found + empty, key=lambda column: column.index)


def _is_label(frame: Frame, column: Column, options: SeriesOptions) -> bool:
    """Whether a column's numbers identify, count or flag rather than measure."""
    if not column.is_whole or column.unit:
        return False
    if len(column.sample) == 1 and len(column.sample[0]) >= SHORTEST_CODE:
        return not options.cumulative or _is_named_as_label(column)  # a register may stand still
    if len(column.sample) < FEW_CODES and any(re.match(r"0\d\d", text) for text in column.sample):
        return True  # nobody writes a measurement as 007
    if vocabulary.meanings(column.heading) == {"tariff"} and max(map(len, column.sample)) == 1:
        return column.sample != ["0"] and vocabulary.words(column.heading)[0].startswith("tari")
    if not column.heading:  # a row counter
        return column.index == 0 and any(heading.text for heading in frame.headings)
    if vocabulary.says_only(column.heading, vocabulary.METERED):
        texts, codes = frame.coded(column.index)
        is_in_blocks = np.count_nonzero(np.diff(codes)) == len(texts) - 1
        return bool(is_in_blocks) and 2 * len(texts) <= len(codes)
    return _is_named_as_label(column)


def _is_named_as_label(column: Column) -> bool:
    return (
        vocabulary.says_only(column.heading, vocabulary.LABEL | vocabulary.CALENDAR)
        or vocabulary.words(column.heading)[-1:] in (("id",), ("key",))
        or vocabulary.mentions(column.heading, vocabulary.FLAG)
    )


def _without_patterns(
    frame: Frame, columns: list[Column], timeline: Timeline, options: SeriesOptions
) -> list[Column]:
    kept = [each for each in columns if not _is_pattern(frame, each, timeline, options)]
    if len(kept) > MOST_CHANNELS:  # among many meters, one that is constant is idle
        later = (each for each in columns if each.index > kept[0].index)
        return list({*kept, *(each for each in later if len(each.sample) == 1)})
    return kept


def _is_pattern(frame: Frame, column: Column, timeline: Timeline, options: SeriesOptions) -> bool:
    """Whether a column that says nothing of itself is constant, counts up or repeats the date."""
    heading = column.heading
    is_named = vocabulary.mentions(heading, vocabulary.METERED) and re.search(r"\d", heading)
    is_worded = vocabulary.meanings(column.hint) - {"filler"} or units.names_price(heading)
    if column.unit or column.entry.unit or is_named or is_worded:
        return False
    if all(map(LONG_ID.fullmatch, column.sample)):
        return True
    if len(frame.lines) < FEWEST_ROWS_OF_A_PATTERN or options.cumulative:
        return False
    if len(column.sample) == 1:
        return len(set(frame.coded(column.index)[0]) - {""}) == 1
    return column.is_whole and _counts(
        frame.columns[column.index][:ROWS_COMPARED].to_pylist(), timeline
    )


def _counts(cells: list[str], timeline: Timeline) -> bool:
    """Whether the first cells number the rows, or are a part of their date."""
    numbers = np.array([int(cell) if cell.isdecimal() and len(cell) < 15 else -1 for cell in cells])
    local = np.where(timeline.readable, timeline.local, 0)[: len(numbers)]
    moments = local.astype("datetime64[s]").tolist()
    parts = (np.array([int(f"{moment:{code}}") for moment in moments]) for code in DATE_PARTS)
    is_counter = any(np.mean(np.diff(numbers) == step) > 0.9 for step in (1, -1))
    return is_counter or any(np.mean(numbers == part) > 0.9 for part in parts)
