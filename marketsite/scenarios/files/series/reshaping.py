"""Bringing every layout to one shape: tables whose rows each have a written date."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import dropwhile, pairwise

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import nem12, profiles, vocabulary
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.head import Head, find_date_index, head_rows
from marketsite.scenarios.files.series.header import padded
from marketsite.scenarios.files.series.numeric_dates import (
    Rewrite,
    guess_numeric_dates,
    written_dates,
)
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.recipe import VALUE_USES, Recipe
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import is_clock, is_dated

MOST_PANELS = 100
LAYOUT_ENTRIES = ("delimiter", "heading_row", "first_row", "across", "time_format")


def opened(table: Table, first_line: int = 0) -> tuple[Table, list[Row]]:
    """With its first rows. NEM12's records become a table."""
    rows = head_rows(table, first_line) or head_rows(table)
    if nem12.is_nem12(rows):
        table = _rewritten(table, nem12.nem12_rows)
        rows = head_rows(table)
    return table, rows


def dated_head(table: Table, log: Log) -> Head | None:
    """By guessing alone. None for a table that has no dates in any form."""
    table, rows = opened(table)
    (draft := RecipeDraft()).begin(Recipe(), rows)
    return _dated_head(table, draft, SeriesOptions(), log)


def find_head(table: Table, draft: RecipeDraft, options: SeriesOptions, log: Log) -> Head:
    if head := _dated_head(table, draft, options, log):
        return head
    if indexes := draft.indexes("time", "year"):
        cause = "holds no dates that can be read; give their format, or choose another column"
        raise ask("recipe", f"column {indexes[0] + 1}", cause)
    profiles.guess_profile(table, draft, options)
    rewrite = profiles.profile_dates(table, draft, options, log)
    if head := rewrite and Head.of(_rewritten(table, rewrite), draft, (0, 1)):
        return head
    if given := [key for key in LAYOUT_ENTRIES if draft.given.is_given(key)]:
        raise ask("recipe", f"recipe, {', '.join(given)}", "leaves no column of dates to be found")
    raise InputError(
        "no column of dates was found; a series file needs rows with a date and time, "
        "such as 2026-06-21 00:15, and a number"
    )


def _dated_head(table: Table, draft: RecipeDraft, options: SeriesOptions, log: Log) -> Head | None:
    rows, recipe = draft.rows, draft.recipe
    if recipe.across == "days" or (recipe.across is None and has_day_columns(rows)):
        draft.guess(True, across="days")
        return Head.of(_rewritten(table, day_column_rows), draft, (1, 0, 2))
    # A title's date does not count.
    given = draft.indexes("time")
    is_written = find_date_index(rows[len(rows) // 2 :][:20], lambda at: at in given or not given)
    if recipe.guess and not recipe.time_format and is_written is None:
        guess_numeric_dates(draft, log)
    rewrite = written_dates(draft, options)
    head = Head.of(_rewritten(table, rewrite) if rewrite else table, draft, is_raw=not rewrite)
    if head and len(head.data) < 3 and not given:
        last = head.data[-1]
        if (len(rows) > 20 and last in head.rows[:10]) or last[0] < profiles.line_of_times(rows):
            return None
    return head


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
        use = head.draft.column(head.number(at)).use
        is_time = use == "time" if use else _heads_own_times(headings[at], headings[lead])
        if has_values and is_time and is_dated(cells[0]):
            starts.append(at)
            has_values = False
        elif use:
            has_values |= use in VALUE_USES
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
        Head.of(
            _rewritten(head.table, partial(_sliced, shared=lead - own, part=slice(start, end))),
            head.draft,
            tuple(map(head.number, (*range(lead - own), start))),
        )
        for start, end in pairwise(edges)
    )
    return list(filter(None, panels))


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
