"""Giving days to a profile that has times of day, or only a row for each interval."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import filterfalse, islice, pairwise
from zoneinfo import ZoneInfo

from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_missing, is_number
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.dates import find_date_order
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.numeric_dates import Rewrite
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import (
    DATE,
    EPOCH,
    is_clock,
    is_dated,
    parse_day,
    parse_time_of_day,
)

FEWEST_TIMES_ACROSS = 4
COLUMNS_SEARCHED = 10
# The days and the interval in minutes that a number of rows stands for.
SPANS = {days * 1440 // step: (days, step) for days in (1, 365, 366) for step in (60, 30, 15, 5, 1)}


def line_of_times(rows: list[Row]) -> int:
    """The first line whose cells are the times or the numbered hours of a day, or 0."""
    for line, cells in rows[:20]:
        numbers = [int(cell) for cell in cells[:200] if cell.isdecimal() and len(cell) < 4]
        counts_up = len(numbers) > 22 and all(b == a + 1 for a, b in pairwise(numbers))
        if counts_up or sum(map(is_clock, cells[:200])) >= FEWEST_TIMES_ACROSS:
            return line
    return 0


def guess_profile(table: Table, draft: RecipeDraft, options: SeriesOptions) -> None:
    """Whether a table without dates has its times across, in a column, or not at all."""
    if not draft.recipe.guess or draft.indexes("clock", "period"):
        return
    if draft.recipe.across != "series" and (line := line_of_times(draft.rows)):
        draft.guess(True, across="times", heading_row=line)
        return
    rows = [cells for _, cells in draft.rows]
    for at in range(COLUMNS_SEARCHED):
        if 2 * sum(is_clock(cells[at]) for cells in rows if at < len(cells)) > len(rows):
            draft.columns[at + 1] = draft.column(at + 1).filled(True, use="clock")
            return
    count = sum(1 for _ in islice(_numbered_rows(table, draft), max(SPANS) + 1))
    minutes = SPANS[count][1] if count in SPANS else options.first_day and options.interval_minutes
    draft.guess(False, period_minutes=minutes)


def profile_dates(
    table: Table, draft: RecipeDraft, options: SeriesOptions, log: Log
) -> Rewrite | None:
    """What puts a date before each row, or None where the recipe gives the rows no times."""
    recipe = draft.recipe
    if clocks := draft.indexes("clock"):
        return partial(_by_clock, at=clocks[0], day=_first_day(draft, options, log))
    if recipe.across == "times" or draft.indexes("period"):
        line = (recipe.heading_row or 0) + 1 if recipe.across == "times" else 0
        line = recipe.first_row or line or next(_numbered_rows(table, draft), (1,))[0]
        return partial(_on_one_day, first_line=line, day=_first_day(draft, options, log))
    body = [line for line, _ in islice(_numbered_rows(table, draft), max(SPANS) + 1)]
    if not (body and (minutes := recipe.period_minutes)):
        return None
    day = _first_day(draft, options, log)
    day = day.replace(month=1, day=1) if len(body) * minutes // 1440 in (365, 366) else day
    log.note(f"The file has no times; its rows are read as {minutes} minutes each from {day}.")
    start = datetime.combine(day, time(), ZoneInfo(options.timezone or "UTC")).astimezone(UTC)
    return partial(_by_count, lines=body, start=start, step=timedelta(minutes=minutes))


def _first_day(draft: RecipeDraft, options: SeriesOptions, log: Log) -> date:
    """The chosen one, or else the one date that stands alone in a title's cell."""
    if options.first_day:
        log.note(f"The file has no dates, and is placed by the first day, {options.first_day}.")
        return options.first_day
    titled = {
        found[0]
        for _, cells in draft.rows[:20]
        for before, cell in pairwise(["", *cells[:200]])
        if is_dated(cell) and (found := DATE.fullmatch(cell.removesuffix(" 00:00:00")))
        if not before or vocabulary.says_only(before, vocabulary.TIME | vocabulary.DAY)
    }
    order = options.date_order or (len(titled) == 1 and find_date_order(titled, "", log))
    if len(titled) != 1 or (days := parse_day(min(titled), order or "day-first")) is None:
        cause = "the file has no column of dates; choose the day that it is for"
        raise ask("first_day", "", f"{cause}, or give the recipe the format of its dates")
    day = EPOCH + timedelta(days=days)
    log.note(f"The file has no column of dates, and is placed on its title's, {day}.", "first_day")
    return day


def _numbered_rows(table: Table, draft: RecipeDraft) -> Iterator[Row]:
    """The rows of the first run in which at least half of the cells are numbers."""
    has_begun, given = False, draft.given
    first_line = given.first_row or (given.heading_row or 0) + 1
    for line, cells in (row for row in table.rows() if row[0] >= first_line):
        filled = list(filterfalse(is_missing, cells))
        is_row = 2 * sum(map(is_number, filled)) >= len(filled)
        if is_row and (has_begun or all(map(is_number, filled[-1:]))):
            has_begun = True
            yield line, cells
        elif has_begun:
            return


def _on_one_day(rows: Iterable[Row], first_line: int, day: date) -> Iterator[Row]:
    for line, cells in rows:
        yield line, [str(day) if line >= first_line and any(map(is_number, cells)) else "", *cells]


def _by_clock(rows: Iterable[Row], at: int, day: date) -> Iterator[Row]:
    """A series passes midnight where its clock goes back by more than an hour."""
    latest: dict[tuple[str, ...], tuple[date, int]] = {}
    for line, cells in rows:
        text = "".join(cells[at : at + 1])
        if not (clock := is_clock(text) and parse_time_of_day(text, dash_is_range=True)):
            yield line, [text, *cells]
            continue
        series = tuple(c for c in cells if not (is_number(c) or is_missing(c) or is_clock(c)))
        today, before = latest.get(series, (day, 0))
        today += timedelta(days=clock.seconds < before - 3600)
        latest[series] = today, clock.seconds
        yield line, [str(today), *cells]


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
