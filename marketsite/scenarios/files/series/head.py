"""The first rows of a table, and where its dated rows begin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series.header import Header, number_indexes, read_header
from marketsite.scenarios.files.series.stamps import DATED, is_dated

MAX_COLUMNS = 100_000
HEAD_ROWS = 200
HEAD_CELLS = 50_000
DATE_SEARCH_COLUMNS = 300
LONGEST_DATED_PREAMBLE = 5


def head_rows(table: Table) -> list[Row]:
    head: list[Row] = []
    cell_count = 0
    for line, cells in table.rows():
        if len(cells) > MAX_COLUMNS:
            cause = f"has more than the limit of {MAX_COLUMNS:,} columns"
            raise InputError(Problem(f"line {line}", cause))
        head.append((line, cells))
        cell_count += len(cells)
        if len(head) >= HEAD_ROWS or (cell_count > HEAD_CELLS and len(head) >= 20):
            break
    return head


def find_date_index(rows: Sequence[Row]) -> int | None:
    """The column that most often holds a row's first date."""
    counts = Counter[int]()
    for _, cells in reversed(rows):  # on a tie the later rows win, as titles come first
        searched = chain(range(len(cells))[:DATE_SEARCH_COLUMNS], [len(cells) - 1])
        counts.update(islice((index for index in searched if is_dated(cells[index])), 1))
    return counts.most_common(1)[0][0] if counts else None


@dataclass(frozen=True)
class Head:
    table: Table
    rows: list[Row]
    date_index: int

    @classmethod
    def of(cls, table: Table, rows: list[Row] | None = None) -> "Head | None":
        """None for a table without dates."""
        rows = rows or head_rows(table)
        date_index = find_date_index(rows)
        return None if date_index is None else cls(table, rows, date_index)

    @cached_property
    def data(self) -> list[Row]:
        """The dated rows, but for a preamble such as "From;01.06.2026"."""
        at = self.date_index
        dated = [
            number
            for number, (_, cells) in enumerate(self.rows)
            if at < len(cells) and DATED.match(cells[at])
        ]
        values = number_indexes([self.rows[number][1] for number in dated[len(dated) // 2 :]])
        first = 0
        for skipped, number in enumerate(dated[: LONGEST_DATED_PREAMBLE + 1]):
            cells = self.rows[number][1]
            if any(is_number(cells[index]) for index in values if index < len(cells)):
                first = skipped
                break
        while first and dated[first - 1] == dated[first] - 1:
            first -= 1
        return [self.rows[number] for number in dated[first:]]

    @property
    def above(self) -> list[Row]:
        return self.rows[: self.rows.index(self.data[0])]

    @cached_property
    def header(self) -> Header:
        return read_header(self.above, [cells for _, cells in self.data], self.date_index)
