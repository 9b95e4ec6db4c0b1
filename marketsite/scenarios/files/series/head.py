"""The first rows of a table, and where its dated rows begin."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, dropwhile, islice

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.header import Header, number_indexes, read_header
from marketsite.scenarios.files.series.recipe import MAX_COLUMNS
from marketsite.scenarios.files.series.stamps import DATED, is_dated

HEAD_ROWS = 200
HEAD_CELLS = 50_000
DATE_SEARCH_COLUMNS = 300
LONGEST_DATED_PREAMBLE = 5


def head_rows(table: Table, first_line: int = 0) -> list[Row]:
    head: list[Row] = []
    cell_count = 0
    for line, cells in dropwhile(lambda row: row[0] < first_line, table.rows()):
        if len(cells) > MAX_COLUMNS:
            cause = f"has more than the limit of {MAX_COLUMNS:,} columns"
            raise InputError(Problem(f"line {line}", cause))
        head.append((line, cells))
        cell_count += len(cells)
        if len(head) >= HEAD_ROWS or (cell_count > HEAD_CELLS and len(head) >= 20):
            break
    return head


def find_date_index(
    rows: Sequence[Row], may_be: Callable[[int], bool] = lambda at: True
) -> int | None:
    """The column that most often holds a row's first date."""
    counts = Counter[int]()
    for _, cells in reversed(rows):  # on a tie the later rows win, as titles come first
        searched = chain(range(len(cells))[:DATE_SEARCH_COLUMNS], [len(cells) - 1])
        counts.update(islice((at for at in searched if is_dated(cells[at]) and may_be(at)), 1))
    return counts.most_common(1)[0][0] if counts else None


@dataclass(frozen=True)
class Head:
    """`numbers` are those in the file of the first columns, 0 for one that was added.

    Further columns count on from the last.
    """

    table: Table
    rows: list[Row]
    date_index: int
    draft: RecipeDraft
    numbers: tuple[int, ...]

    @classmethod
    def of(
        cls, table: Table, draft: RecipeDraft, numbers: tuple[int, ...] = (1,), is_raw: bool = False
    ) -> "Head | None":
        """None for a table without dates in a column that the recipe allows."""

        def may_be(at: int) -> bool:
            number = _number(numbers, at)
            return not number or draft.column(number).use in (None, "time", "year")

        rows = draft.rows if is_raw else head_rows(table, draft.rows[0][0])
        given = draft.given
        body = [row for row in rows if row[0] >= (given.first_row or (given.heading_row or 0) + 1)]
        date_index = find_date_index(body, may_be)
        return None if date_index is None else cls(table, rows, date_index, draft, numbers)

    def number(self, index: int) -> int:
        return _number(self.numbers, index)

    @cached_property
    def data(self) -> list[Row]:
        """The dated rows, but for a preamble such as "From;01.06.2026"."""
        at, given = self.date_index, self.draft.given
        first_line = given.first_row or (given.heading_row or 0) + 1
        dated = [
            number
            for number, (line, cells) in enumerate(self.rows)
            if line >= first_line and at < len(cells) and DATED.match(cells[at])
        ]
        if given.first_row or not given.guess:
            return [self.rows[number] for number in dated]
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
        data = [cells for _, cells in self.data]
        return read_header(self.above, data, self.date_index, self.draft.recipe.heading_row)


def _number(numbers: tuple[int, ...], index: int) -> int:
    return numbers[index] if index < len(numbers) else numbers[-1] + index - len(numbers) + 1
