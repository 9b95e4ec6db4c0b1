"""Finding the tables of a file or sheet, and holding their dated rows by column."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse, islice
from random import Random

import numpy as np
import pyarrow as pa

from marketsite.market import limits
from marketsite.market.arrays import Ints
from marketsite.scenarios.files.arrow import coded as coded
from marketsite.scenarios.files.arrow import int_array
from marketsite.scenarios.files.cells import Table
from marketsite.scenarios.files.numbers import DecimalMark, is_missing
from marketsite.scenarios.files.series import reshaping
from marketsite.scenarios.files.series.blocks import (
    Block,
    as_line,
    note_unread,
    plain_block,
    stacked_blocks,
)
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.head import HEAD_CELLS, Head
from marketsite.scenarios.files.series.header import Heading, with_legend
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.recipe import Recipe
from marketsite.scenarios.files.series.result import Log

MAX_CELLS = limits.MAX_TABLE_CELLS
SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Frame:
    """One table. `titles` are the cells above and below it.

    `caption` is a title that tells it from the file's other tables. `numbers` are those of its
    columns in the file, and 0 for one that was added.
    """

    titles: list[str]
    headings: list[Heading]
    lines: Ints
    columns: list[pa.Array]
    usual_decimal_mark: DecimalMark | None
    numbers: list[int]
    caption: str = ""

    def column(self, index: int) -> list[str]:
        return self.columns[index].to_pylist()

    def name(self, index: int) -> str:
        return self.headings[index].text or f"Column {index + 1}"

    def coded(self, index: int) -> tuple[list[str], Ints]:
        return coded(self.columns[index])

    def sample(self, index: int) -> list[str]:
        """Some distinct values from all over a column; none only if it has none."""
        cells = self.columns[index]
        found = _values(cells.take(self._sampled_rows).to_pylist())
        return found or _values(cells.unique().to_pylist())

    @cached_property
    def _sampled_rows(self) -> pa.Array:
        size = min(len(self.lines), max(10, min(SAMPLE_ROWS, HEAD_CELLS // len(self.columns))))
        # At random, as every nth row could always be the same hour or meter.
        return int_array(sorted(Random(0).sample(range(len(self.lines)), size)))


def _values(texts: Iterable[str]) -> list[str]:
    return list(islice(filterfalse(is_missing, dict.fromkeys(texts)), SAMPLE_ROWS))


def has_dates(table: Table) -> bool:
    return reshaping.dated_head(table, Log()) is not None


def read_frame(table: Table, log: Log) -> Frame:
    """The first table, by guessing alone. Release 1.0.0 read no other."""
    table, rows = reshaping.opened(table)
    (draft := RecipeDraft()).begin(Recipe(), rows)
    return read_frames(table, draft, SeriesOptions(), log)[0]


def read_frames(table: Table, draft: RecipeDraft, options: SeriesOptions, log: Log) -> list[Frame]:
    """More than one where tables stand side by side, or blocks for the same times are stacked."""
    head = reshaping.find_head(table, draft, options, log)
    panel_of: dict[Block, Head] = {}
    for panel in reshaping.side_by_side(head):
        log.put_aside("above the table", panel.header.unread_lines)
        if not draft.given.first_row:
            note_unread(panel.above, panel.date_index, log)
        found = plain_block(panel, MAX_CELLS, log) or stacked_blocks(panel, MAX_CELLS, options, log)
        panel_of |= dict.fromkeys(found, panel)
    draft.guess(True, heading_row=head.header.line, first_row=head.data[0][0])
    blocks = list(panel_of)
    title_counts = Counter(text for block in blocks for text in set(block.title_texts))
    # What only the first block has above it is the title of the whole file.
    has_captions = any(
        title_counts[text] == 1 for block in blocks[1:] for text in block.title_texts
    )
    frames = []
    for block in blocks:
        rows = [*blocks[0].header.titles, *block.header.titles, *block.footers]
        own = [text for text in block.title_texts if title_counts[text] == 1]
        frames.append(
            Frame(
                titles=list(dict.fromkeys(cell for _, cells in rows for cell in cells if cell)),
                headings=with_legend(block.header.headings, [as_line(cells) for _, cells in rows]),
                lines=np.asarray(block.lines),
                columns=block.columns,
                usual_decimal_mark=table.usual_decimal_mark,
                numbers=list(map(panel_of[block].number, range(len(block.columns)))),
                caption=own[-1] if own and has_captions else "",
            )
        )
    return frames
