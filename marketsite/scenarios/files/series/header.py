"""What the rows above a table's values say of each column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.numbers import is_missing, is_number
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.stamps import is_dated

MOST_HEADING_ROWS = 20
MOST_SUBTITLES = 3
COLUMNS_JUDGED = 500
UNIT_ROW_LABEL = re.compile(r"|\[.*\]|\(.*\)|.*(yy|jj|hh).*|utc|-", re.IGNORECASE)
LEGEND = re.compile(r"#? ?([^:=]{1,40}?) ?[:=] (.+)")
ROW_LABELS = vocabulary.LABEL | vocabulary.DIRECTION | vocabulary.FLAG | vocabulary.UNIT


@dataclass(frozen=True)
class Heading:
    """`hint` is `text` with what a row of units or a legend adds.

    The other rows give `labels`, and those that are called so an `owner`, `meter` or `direction`.
    """

    text: str = ""
    hint: str = ""
    owner: str = ""
    meter: str = ""
    direction: str = ""
    labels: tuple[str, ...] = ()
    is_auxiliary: bool = False  # a legend gives other columns a unit, but not this one


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    row: list[str]  # the row that names the columns, as written
    titles: list[Row]  # the rows that do not
    unread_lines: list[int]
    line: int = 0  # of `row`


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A row that has cells above the values. `label` is its cell above the dates."""

    line: int
    cells: list[str]
    label: str
    entries: list[str]

    def is_called(self, words: frozenset[str]) -> bool:
        return vocabulary.mentions(self.label, words)

    @property
    def is_figures(self) -> bool:
        """Whether it holds sums, counts or dates, and no meter's number."""
        is_named = self.is_called(vocabulary.METER | vocabulary.TIME)
        figures = [e for e in self.entries if is_dated(e) or is_number(e.rstrip("% "))]
        is_whole = all(map(str.isdecimal, figures)) and not self.is_called(vocabulary.TOTAL)
        return 2 * len(figures) > len(self.entries) and not (is_whole and is_named)

    def is_units_below(self, upper: "_Candidate") -> bool:
        if vocabulary.says_only(self.label, vocabulary.UNIT):
            return True
        has_units = any(map(units.unit_in, self.entries)) or all(map(is_missing, self.entries))
        are_bare = all(len(vocabulary.words(e.replace("kW", "W"))) <= 1 for e in self.entries)
        are_named = len(set(upper.entries)) >= len(self.entries)
        return bool(UNIT_ROW_LABEL.fullmatch(self.label) and has_units and (are_bare or are_named))

    @property
    def is_signal(self) -> bool:
        return all(vocabulary.says_only(entry, vocabulary.SIGNAL) for entry in self.entries)

    @property
    def is_plain_heading(self) -> bool:
        """Whether its label is a heading for the dates, and not a name for the row."""
        is_for_dates = self.is_called(vocabulary.WHEN) or not self.is_called(ROW_LABELS)
        return bool(self.label) and is_for_dates


def number_indexes(data: Sequence[list[str]]) -> set[int]:
    rows = data[:: max(1, len(data) // 10)]
    return {
        at for cells in rows for at, cell in enumerate(cells[:COLUMNS_JUDGED]) if is_number(cell)
    }


def padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def read_header(
    above: Sequence[Row], data: Sequence[list[str]], date_index: int, line: int | None = None
) -> Header:
    """`data` are some of the dated rows, and `line` is the heading row's if that is known."""
    indexes = number_indexes(data)
    rows = _heading_rows(above[-MOST_HEADING_ROWS:], indexes, date_index)
    if line is not None and all(row.line != line for row in rows):
        rows = [_candidate(row, indexes, date_index) for row in above if row[0] == line]
    if not rows:
        width = max(date_index + 1, *map(len, data))
        return Header([Heading()] * width, [], list(above), [line for line, _ in above])
    unit_rows = [
        row for upper, row in pairwise(rows) if line != row.line and row.is_units_below(upper)
    ]
    others = [row for row in rows if row not in unit_rows]
    main = _main_row(others, line)
    others.remove(main)
    headings = _headings(main, unit_rows, others, date_index)
    named, read = {row.line for row in (main, *unit_rows)}, {row.line for row in rows}
    titles = [row for row in above if row[0] not in named]
    unread = [line for line, _ in above if line not in read]
    return Header(headings, main.cells, titles, unread, main.line)


def _headings(
    main: _Candidate, unit_rows: list[_Candidate], others: list[_Candidate], date_index: int
) -> list[Heading]:
    width = max(date_index + 1, *(len(row.cells) for row in (main, *unit_rows)))
    others = list(_spread(others, width, date_index))[::-1]
    texts = _told_apart(padded(main.cells, width), others)
    unit_cells = [padded(row.cells, width) for row in unit_rows]
    owners, meters, directions = _named_rows([main, *others], width)
    return [
        Heading(
            text=vocabulary.tidy_name(text),
            hint=" ".join([text, *(cells[at] for cells in unit_cells)]).strip(),
            owner=vocabulary.tidy_name(owners[at]),
            meter=meters[at],
            direction=directions[at],
            labels=tuple(filter(None, (row.cells[at] for row in others))),
        )
        for at, text in enumerate(texts)
    ]


def with_legend(headings: list[Heading], lines: Sequence[str]) -> list[Heading]:
    """Lines above or below the table such as "P: power (W)" explain their columns."""
    legend = {found[1]: found[2] for found in map(LEGEND.fullmatch, lines) if found}
    if not any(units.unit_in(legend.get(heading.text, "")) for heading in headings):
        return headings
    explained = []
    for heading in headings:
        text = "" if units.unit_in(heading.hint) else legend.get(heading.text, "")
        hint = f"{heading.hint} {text}".strip()
        labels = (*heading.labels, text) if text else heading.labels
        is_auxiliary = not units.unit_in(hint)
        explained.append(replace(heading, hint=hint, labels=labels, is_auxiliary=is_auxiliary))
    return explained


def _candidate(row: Row, value_indexes: set[int], date_index: int) -> _Candidate:
    line, cells = row
    indexes = sorted(value_indexes or set(range(len(cells))) - {date_index})
    entries = [cells[at] for at in indexes if at < len(cells) and cells[at]]
    return _Candidate(line, cells, "".join(cells[date_index : date_index + 1]), entries)


def _heading_rows(
    above: Sequence[Row], value_indexes: set[int], date_index: int
) -> list[_Candidate]:
    rows = [_candidate(row, value_indexes, date_index) for row in above]
    spanning = [row for row in rows if row.entries]
    if not spanning or (
        spanning[-1] is not rows[-1] and not _is_over_subtitles(spanning[-1], rows)
    ):
        return []
    worded = [row for row in spanning if not row.is_figures]
    if not worded:  # meters' numbers may head the columns, but sums may not
        return [row for row in spanning[-1:] if not row.is_called(vocabulary.TOTAL)]
    *upper, last = worded
    if last is not spanning[-1] and not last.is_plain_heading and _are_numbers_of(spanning[-1]):
        upper, last = worded, spanning[-1]
    width, fewest = len(last.cells), min(2, len(last.entries))
    fitting = (row for row in upper if len(row.entries) >= fewest and not any(row.cells[width:]))
    return [*fitting, last]


def _is_over_subtitles(row: _Candidate, rows: list[_Candidate]) -> bool:
    return row in rows[-1 - MOST_SUBTITLES :] and vocabulary.says_only(row.label, vocabulary.WHEN)


def _are_numbers_of(row: _Candidate) -> bool:
    return not row.label and all(map(str.isdecimal, row.entries))


def _main_row(rows: list[_Candidate], line: int | None) -> _Candidate:
    """That in `line`, or the lowest with a heading for the dates, or the one that says most."""
    rows = [row for row in rows if row.line == line] or rows
    for row in reversed(rows):
        if row.is_plain_heading and (row is rows[-1] or row.is_called(vocabulary.WHEN)):
            return row
    return max(reversed(rows), key=_merit)


def _merit(row: _Candidate) -> tuple[bool, int, bool, bool]:
    has_terms = any(map(vocabulary.terms, row.entries[:20]))
    return not row.is_signal, len(set(row.entries)), row.is_called(vocabulary.NAME), has_terms


def _spread(rows: list[_Candidate], width: int, date_index: int) -> Iterator[_Candidate]:
    """With merged cells filled in, and without each row's label.

    A merged cell ends where a row above begins anew. Where a row repeats a cell for the next
    column of values, it merges none, and its empty cells say nothing.
    """
    begins = [False] * width
    for row in rows:
        cells = padded(row.cells, width)
        cells[date_index] = ""
        repeats = any(left == right for left, right in pairwise(row.entries))
        for at in range(1, width):
            if not (cells[at] or begins[at] or repeats):
                cells[at] = cells[at - 1]
            begins[at] |= bool(cells[at]) and cells[at] != cells[at - 1]
        yield replace(row, cells=cells)


def _told_apart(texts: list[str], others: list[_Candidate]) -> list[str]:
    """Headings that come twice take the cells of the rows that differ between them."""
    for row in sorted(others, key=lambda row: (row.is_called(vocabulary.NAME), _merit(row)))[::-1]:
        counts = Counter(texts)
        joined = [
            f"{cell} {text}".strip() if text and counts[text] > 1 else text
            for cell, text in zip(row.cells, texts, strict=True)
        ]
        if len(set(joined)) > len(counts):
            texts = joined
    return texts


def _named_rows(rows: list[_Candidate], width: int) -> tuple[list[str], list[str], list[str]]:
    """Each column's owner, meter and direction."""

    def called(words: frozenset[str]) -> list[str]:
        found = (row for row in rows if row.is_called(words) and not row.is_called(vocabulary.WHEN))
        return next((padded(row.cells, width) for row in found), [""] * width)

    meters, directions = called(vocabulary.METER_ID), called(vocabulary.DIRECTION)
    names = called(vocabulary.NAME | vocabulary.METERED - vocabulary.METER_ID)
    if len(rows) == 1 or len(rows[0].entries) == 1:  # the file's own name will do
        return [""] * width, meters, directions
    owners = [name or meter for name, meter in zip(names, meters, strict=True)]
    # Two households may have one name, but not two meters in the same direction.
    meter_counts = Counter((o, d) for o, d, _ in set(zip(owners, directions, meters, strict=True)))
    owners = [
        f"{owner} {meter}" if meter_counts[owner, direction] > 1 else owner
        for owner, direction, meter in zip(owners, directions, meters, strict=True)
    ]
    return owners, meters, directions
