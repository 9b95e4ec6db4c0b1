"""Bringing every layout to one shape: tables whose rows each have a written date."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import dropwhile, pairwise

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import nem12, vocabulary
from marketsite.scenarios.files.series.head import Head, find_date_index, head_rows
from marketsite.scenarios.files.series.header import padded
from marketsite.scenarios.files.series.numeric_dates import Rewrite, numeric_dates
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.profiles import profile_dates
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import is_clock, is_dated

MOST_PANELS = 100


def dated_head(table: Table, log: Log) -> Head | None:
    """None for a table that has no dates in any form."""
    rows = head_rows(table)
    rewrite: Rewrite | None = None
    if nem12.is_nem12(rows):
        rewrite = nem12.nem12_rows
    elif has_day_columns(rows):
        rewrite = day_column_rows
    elif find_date_index(rows[len(rows) // 2 :][:20]) is None:  # a title's date does not count
        rewrite = numeric_dates(rows, log)
    head = Head.of(_rewritten(table, rewrite)) if rewrite else Head.of(table, rows)
    is_only_in_titles = head and len(rows) > 20 and head.data[-1] in head.rows[:10]
    return None if is_only_in_titles and head and len(head.data) < 3 else head


def profile_head(table: Table, options: SeriesOptions, log: Log) -> Head:
    rewrite = profile_dates(table, options, log)
    if head := rewrite and Head.of(_rewritten(table, rewrite)):
        return head
    raise InputError(
        "no column of dates was found; a series file needs rows with a date and time, "
        "such as 2026-06-21 00:15, and a number"
    )


def _rewritten(table: Table, rewrite: Rewrite) -> Table:
    return replace(table, source=lambda: rewrite(table.rows()), delimited=None)


def side_by_side(head: Head) -> list[Head]:
    """A further column of dates between two columns of values begins a table of its own."""
    headings = [heading.text for heading in head.header.headings]
    rows = [padded(cells, len(headings)) for _, cells in head.data[:10]]
    lead, starts = head.date_index, [head.date_index]
    has_values = False
    for at in range(lead + 1, len(headings)):
        cells = [row[at] for row in rows]
        if has_values and _heads_own_times(headings[at], headings[lead]) and is_dated(cells[0]):
            starts.append(at)
            has_values = False
        elif any(map(is_number, cells)):
            has_values |= not vocabulary.says_only(
                headings[at], vocabulary.LABEL | vocabulary.CALENDAR
            )
    starts = starts if has_values else starts[:-1]
    if len(starts) < 2:
        return [head]
    if len(starts) > MOST_PANELS:
        raise InputError(f"more than the limit of {MOST_PANELS} tables stand side by side")
    # Columns before the first dates belong to every table, unless each has its own.
    own = lead if headings[starts[1] - lead : starts[1]] == headings[:lead] else 0
    edges = [*(start - own for start in starts), len(headings)]
    panels = (
        _rewritten(head.table, partial(_sliced, shared=lead - own, part=slice(*pair)))
        for pair in pairwise(edges)
    )
    return list(filter(None, map(Head.of, panels)))


def _heads_own_times(heading: str, first: str) -> bool:
    return heading in ("", first) or (
        vocabulary.mentions(heading, vocabulary.WHEN)
        and not vocabulary.mentions(heading, vocabulary.EVENT)
        and (vocabulary.edge_named(heading) != "end" or vocabulary.edge_named(first) == "end")
    )


def _sliced(rows: Iterable[Row], shared: int, part: slice) -> Iterator[Row]:
    return ((line, cells[:shared] + cells[part]) for line, cells in rows if any(cells[part]))


def has_day_columns(sample: Sequence[Row]) -> bool:
    """Whether times of day run down the first column, and dates across the top."""
    below = list(dropwhile(lambda row: not _heads_days(row[1]), sample))[1:]
    return 2 * sum(is_clock(cells[0]) and not _heads_days(cells) for _, cells in below) > len(below)


def _heads_days(cells: list[str]) -> bool:
    return len(cells) > 1 and is_dated(cells[1]) and all(map(is_dated, filter(None, cells[2:5])))


def day_column_rows(rows: Iterable[Row]) -> Iterator[Row]:
    days: list[str] = []
    for line, cells in rows:
        if not days and _heads_days(cells):
            days = cells[1:]
            yield line, [cells[0], "Date", "Series"]
        elif days and is_clock(cells[0]):
            pairs = zip(days, cells[1:], strict=False)
            yield from ((line, [cells[0], day, value]) for day, value in pairs if day)
        else:
            yield line, cells
