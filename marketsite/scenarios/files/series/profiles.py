"""Giving days to a profile that has times of day, or only a row for each interval."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import filterfalse, islice
from zoneinfo import ZoneInfo

from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_missing, is_number
from marketsite.scenarios.files.series.head import head_rows
from marketsite.scenarios.files.series.numeric_dates import Rewrite
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import is_clock, parse_time_of_day

FEWEST_TIMES_ACROSS = 4
COLUMNS_SEARCHED = 10
# The days and the interval in minutes that a number of rows stands for.
SPANS = {days * 1440 // step: (days, step) for days in (1, 365, 366) for step in (60, 30, 15, 5, 1)}


def profile_dates(table: Table, options: SeriesOptions, log: Log) -> Rewrite | None:
    """What puts a date before each row, or None for a table that is no profile."""
    rows = [cells for _, cells in head_rows(table)]
    if any(sum(map(is_clock, cells[:200])) >= FEWEST_TIMES_ACROSS for cells in rows[:20]):
        return partial(_on_one_day, day=_first_day(options, log))
    for at in range(COLUMNS_SEARCHED):
        if 2 * sum(is_clock(cells[at]) for cells in rows if at < len(cells)) > len(rows):
            return partial(_by_clock, at=at, day=_first_day(options, log))
    body = [line for line, _ in islice(_numbered_rows(table), max(SPANS) + 1)]
    days, minutes = SPANS.get(len(body), (1, options.first_day and options.interval_minutes))
    if not (body and minutes):
        return None
    day = _first_day(options, log)
    day = day.replace(month=1, day=1) if days > 1 else day
    log.note(f"The file has no times; its rows are read as {minutes} minutes each from {day}.")
    start = datetime.combine(day, time(), ZoneInfo(options.timezone or "UTC")).astimezone(UTC)
    return partial(_by_count, lines=body, start=start, step=timedelta(minutes=minutes))


def _first_day(options: SeriesOptions, log: Log) -> date:
    if options.first_day is None:
        raise ask("first_day", "", "the file has no column of dates; choose the day that it is for")
    log.note(f"The file has no dates, and is placed by the first day, {options.first_day}.")
    return options.first_day


def _numbered_rows(table: Table) -> Iterator[Row]:
    """The rows of the first run in which at least half of the cells are numbers."""
    has_begun = False
    for line, cells in table.rows():
        filled = list(filterfalse(is_missing, cells))
        is_row = 2 * sum(map(is_number, filled)) >= len(filled)
        if is_row and (has_begun or all(map(is_number, filled[-1:]))):
            has_begun = True
            yield line, cells
        elif has_begun:
            return


def _on_one_day(rows: Iterable[Row], day: date) -> Iterator[Row]:
    is_below = False
    for line, cells in rows:
        yield line, [str(day) if is_below else "", *cells]
        is_below |= sum(map(is_clock, cells)) >= FEWEST_TIMES_ACROSS and not is_below


def _by_clock(rows: Iterable[Row], at: int, day: date) -> Iterator[Row]:
    """A series passes midnight where its clock goes back by more than an hour."""
    latest: dict[tuple[str, ...], tuple[date, int]] = {}
    for line, cells in rows:
        text = "".join(cells[at : at + 1])
        if not (clock := is_clock(text) and parse_time_of_day(text, dash_is_range=True)):
            yield line, cells
            continue
        series = tuple(c for c in cells if not (is_number(c) or is_missing(c) or is_clock(c)))
        today, before = latest.get(series, (day, 0))
        today += timedelta(days=clock.seconds < before - 3600)
        latest[series] = today, clock.seconds
        yield line, [*cells[:at], f"{today} {text}", *cells[at + 1 :]]


def _by_count(
    rows: Iterable[Row], lines: list[int], start: datetime, step: timedelta
) -> Iterator[Row]:
    number = 0
    for line, cells in rows:
        if lines[0] <= line <= lines[-1]:
            begins = start + number * step
            yield line, [f"{begins.isoformat()} to {(begins + step).isoformat()}", *cells]
            number += 1
        else:
            yield line, ["", *cells]
