"""Collecting a table's dated rows, and parting blocks that are stacked on one another."""

import re
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import dropwhile, filterfalse

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.arrow import cut, int_array, text_array
from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.head import Head
from marketsite.scenarios.files.series.header import (
    Header,
    padded,
    read_header,
)
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DATE, DATED, is_clock

MAX_BLOCKS = 2_000
BUFFERED_CELLS = 100_000
MOST_FOOTERS = 30
DIRECTIONS = {"import", "export", "demand", "pv", "grid", "delivered", "received", "handed-over"}


@dataclass(eq=False)
class Block:
    """Rows under the same headings. `cells` and `parts` hold them in turn until `close`."""

    header: Header
    lines: "array[int]" = field(default_factory=partial(array, "q"))
    columns: list[pa.Array] = field(default_factory=list)
    footers: list[Row] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    parts: list[pa.Array] = field(default_factory=list)

    @property
    def title_texts(self) -> list[str]:
        return _worded(self.header.titles)

    def add(self, line: int, cells: list[str]) -> None:
        width = len(self.header.headings)
        if len(cells) > width and any(map(is_number, cells[width:])):
            cause = (
                f"has {len(cells)} cells, but the table has {width} columns; "
                "if commas part the cells, numbers with a decimal comma need quotation marks"
            )
            raise InputError(Problem(f"line {line}", cause))
        self.lines.append(line)
        self.cells += cells if len(cells) == width else padded(cells, width)
        if len(self.cells) > BUFFERED_CELLS:
            self._flush()

    def _flush(self) -> None:
        self.parts.append(text_array(self.cells))
        self.cells = []

    def close(self, footers: list[Row]) -> None:
        self._flush()
        cells, width = pa.concat_arrays(self.parts), len(self.header.headings)
        self.parts, self.footers = [], footers
        self.columns = [
            cells.take(int_array(np.arange(at, len(cells), width))) for at in range(width)
        ]


def as_line(cells: list[str]) -> str:
    return " ".join(filter(None, cells))


def _worded(rows: Iterable[Row]) -> list[str]:
    """The rows that may name a block: none with a date, a total or a measured number."""
    texts = (vocabulary.tidy_name(as_line(cells)) for _, cells in rows)
    return [
        text
        for text in texts
        if vocabulary.words(text)
        and not (DATE.search(text) or re.search(r"(?<![\d.])\d+[.,]\d+(?![\d.])", text))
        and not vocabulary.mentions(text, vocabulary.TOTAL)
    ]


def note_unread(rows: Iterable[Row], date_index: int, log: Log) -> None:
    """Of rows without a date, those that have something like a time and a number, but no total."""
    for line, cells in rows:
        stamp = "".join(cells[date_index : date_index + 1])
        has_time = len(re.findall(r"\d+", stamp)) > 2 or any(map(is_clock, cells[:3]))
        is_total = vocabulary.mentions(as_line(cells[:3]), vocabulary.TOTAL)
        if has_time and not is_total and any(map(is_number, cells[date_index + 1 :])):
            log.unread[line] = stamp


def plain_block(head: Head, max_cells: int, log: Log) -> list[Block]:
    """The quick way, for a CSV file in which every line from the first date on is a dated row."""
    (first_line, first), width = head.data[0], len(head.header.headings)
    text = head.table.delimited
    found = text and text.columns(first_line, len(first), max_cells, DATE.search)
    if not found:
        return []
    columns, footers = found
    footers = [(line, list(map(str.strip, cells))) for line, cells in footers if as_line(cells)]
    has_more = any(
        is_number(cell) for each in columns[width:] for cell in each.unique().to_pylist()
    )
    has_bare_times = any(is_clock(cell) for _, cells in footers for cell in cells)
    if has_more or has_bare_times or not _are_dated(columns[head.date_index]):
        return []
    count = len(columns[0])
    columns = columns[:width] + [text_array([""] * count) for _ in range(len(columns), width)]
    log.put_aside("no date", [line for line, cells in footers if any(cells)])
    note_unread(footers, head.date_index, log)
    lines = array("q", np.arange(first_line, first_line + count, dtype=np.int64).tobytes())
    return [Block(head.header, lines, columns, footers)]


def _are_dated(cells: pa.Array) -> bool:
    first = DATED.match(cells[0].as_py())
    days = cut(cells, 0, first.end(1) + 1) if first else cells
    return any(all(map(DATED.match, each.unique().to_pylist())) for each in (days, cells))


def stacked_blocks(head: Head, max_cells: int, options: SeriesOptions, log: Log) -> list[Block]:
    """Rows after a break go on with their table, unless it already has their first time."""
    blocks: dict[tuple[object, ...], Block] = {}
    beginnings = Counter[tuple[object, ...]]()
    header, direction = head.header, _direction(head.above)
    block, between, undated = Block(header), deque[Row](maxlen=MOST_FOOTERS), list[int]()
    cell_count = 0
    for line, cells, is_dated in _marked_rows(head):
        if not is_dated:
            between.append((line, cells))
            undated.append(line)
            note_unread([(line, cells)], head.date_index, log)
            continue
        if between or not blocks:
            if any(_heads_table(each, header, head.date_index) for _, each in between):
                header = read_header(list(between), [cells], head.date_index)
                direction = _direction(between)
            elif between:
                header = replace(header, titles=list(between))
            kind = (_identity(header), direction)
            beginning = (kind, *filterfalse(is_number, cells))
            beginnings[beginning] += not options.repeats
            block = blocks.setdefault((kind, beginnings[beginning]), Block(header))
            between.clear()
            if len(blocks) > MAX_BLOCKS:
                raise InputError(f"the file has more than the limit of {MAX_BLOCKS:,} tables")
        if (cell_count := cell_count + len(block.header.headings)) > max_cells:
            raise InputError(f"the table has more than the limit of {max_cells:,} cells")
        block.add(line, cells)
    log.put_aside("no date", undated)
    for block in blocks.values():
        block.close(list(between))
    return _apart(list(blocks.values()), head.date_index)


def _marked_rows(head: Head) -> Iterator[tuple[int, list[str], bool]]:
    """The rows from the first dated one on, and whether each has a date."""
    at, first_line = head.date_index, head.data[0][0]
    date_cell, same_day = "", "\0"
    for line, cells in dropwhile(lambda row: row[0] < first_line, head.table.rows()):
        cell = cells[at] if at < len(cells) else ""
        if cell.startswith(same_day):
            pass
        elif found := DATED.match(cell):
            date_cell, same_day = cell, cell[: found.end(1) + 1]
        elif _continues_day(cells, at, date_cell):
            cells[at] = date_cell
        else:
            yield line, cells, False
            continue
        yield line, cells, True


def _continues_day(cells: list[str], date_index: int, date_above: str) -> bool:
    """Whether a row has only its time, as where the date stands once in a merged cell."""
    has_bare_time = date_index + 1 < len(cells) and not cells[date_index]
    above = DATED.match(date_above) if has_bare_time else None
    return bool(above and above[2] in ("", " 00:00:00") and is_clock(cells[date_index + 1]))


def _heads_table(cells: list[str], header: Header, date_index: int) -> bool:
    """Whether an undated row has the table's headings, or some like them."""
    width = len(header.headings)
    ours, theirs = (padded([c.casefold() for c in each], width) for each in (header.row, cells))
    is_alike = ours == theirs or ours[date_index] in set(theirs) - {""}
    return (is_alike and sum(map(bool, cells)) > 1) or any(
        len(vocabulary.words(their)) > 1 and units.unit_in(their) and units.unit_in(our)
        for our, their in zip(ours[1:], theirs[1:], strict=True)
    )


def _identity(header: Header) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in header.row if cell)


def _direction(rows: Iterable[Row]) -> frozenset[str]:
    """What the last title with such a word says was measured."""
    titles = _worded(row for row in rows if sum(map(bool, row[1])) == 1)
    found = (frozenset(vocabulary.meanings(text) & DIRECTIONS) for text in reversed(titles))
    return next(filter(None, found), frozenset())


def _apart(blocks: list[Block], date_index: int) -> list[Block]:
    """Those that are other series than the first. A copy or a sequel of it is joined to it."""
    first, *others = blocks
    kept = [first]
    for block in others:
        dates = (each.columns[date_index] for each in (block, first))
        shares_times = pc.any(pc.is_in(*dates)).as_py()
        if _identity(block.header) != _identity(first.header):
            if not shares_times:
                cause = "a second table with other headings begins here; give each its own file"
                raise InputError(Problem(f"line {block.header.line or block.lines[0]}", cause))
            kept.append(block)
        elif set(block.title_texts) <= set(first.title_texts) and (
            not shares_times or _is_copy(block, first)
        ):
            first.lines += block.lines
            pairs = zip(first.columns, block.columns, strict=False)
            first.columns = [pa.concat_arrays(pair) for pair in pairs]
        else:
            kept.append(block)
    return kept


def _is_copy(block: Block, first: Block) -> bool:
    """Whether nine rows in ten are the same, as in an export that was corrected."""
    count = min(len(block.lines), len(first.lines))
    pairs = zip(block.columns, first.columns, strict=False)
    is_same = reduce(pc.and_, (pc.equal(ours[:count], theirs[:count]) for ours, theirs in pairs))
    return 10 * is_same.true_count >= 9 * count
