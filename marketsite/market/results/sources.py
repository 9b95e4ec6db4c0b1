"""Where a table's values come from: from memory here, and from stored pieces in `runs`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from marketsite.market.results.axes import ALL, Axes
from marketsite.market.results.tables import INTERVAL, Column, Layout, Table

VALUES_PER_BLOCK = 2**16
NESTED_ROWS_PER_BLOCK = 2**8
VALUES_PER_STRIP = 2**21  # of all members over one block of intervals
MOST_STEPS_PER_BLOCK = 2**11

Shape = tuple[int, ...]


class Source(ABC):
    """`shape` is the number of rows, or with two axes those of members and of steps."""

    def __init__(self, layout: Layout, shape: Shape, names: Sequence[str]) -> None:
        self.layout, self.shape, self.names = layout, shape, names

    @abstractmethod
    def values(self, column: Column, rows: slice = ALL, steps: slice = ALL) -> Any:
        """An array, or a list for texts, nested values and sparse rows."""

    def rows_around(self, intervals: range) -> slice:
        """Of free rows: a stretch that holds all those of the intervals."""
        return slice(0, self.shape[0])

    def blocks(self, column: Column, axis: int = 0) -> Iterator[slice]:
        """The stretches in which a column is stored, and so is best read."""
        length, size = self.shape[axis], block_shape(self.shape, column)[axis]
        return (slice(start, min(start + size, length)) for start in range(0, length, size))


def block_shape(shape: Shape, column: Column) -> Shape:
    """Small enough for a page, whether it wants one member's steps or one step's members."""
    if len(shape) == 1:
        return (NESTED_ROWS_PER_BLOCK if column.kind == "nested" else VALUES_PER_BLOCK,)
    members, steps = shape
    width = max(min(steps, MOST_STEPS_PER_BLOCK, VALUES_PER_STRIP // max(members, 1)), 1)
    return VALUES_PER_BLOCK // width, width


class InMemory(Source):
    def __init__(
        self, layout: Layout, columns: Mapping[str, Any], axes: Axes, names: Sequence[str] = ()
    ) -> None:
        self._columns = columns
        lengths = {INTERVAL: axes.interval_count}
        shape = tuple(
            lengths.get(axis) or len(axes.names_of(axis) or names) for axis in layout.per
        ) or (len(columns[layout.columns[0].name]),)
        super().__init__(layout, shape, names)
        for each in layout.columns:
            self._check(each)

    @classmethod
    def of(cls, table: Table, axes: Axes) -> "InMemory":
        columns = {each.name: getattr(table, each.name) for each in table.layout.columns}
        return cls(table.layout, columns, axes, table.names)

    def values(self, column: Column, rows: slice = ALL, steps: slice = ALL) -> Any:
        whole = self._columns[column.name]
        if column.kind in ("nested", "text"):
            return [whole[row] for row in range(self.shape[0])[rows]]
        if len(self.shape) == 1:
            return np.asarray(whole[rows])
        chosen = range(self.shape[1])[steps]
        steps = slice(chosen.start, chosen.stop + column.with_end)
        if column.is_sparse:
            return [None if row is None else np.asarray(row[steps]) for row in whole[rows]]
        return np.asarray(whole)[rows, steps]

    def _check(self, column: Column) -> None:
        whole, expected = self._columns[column.name], self.shape
        if len(expected) == 2:
            expected = (expected[0], expected[1] + column.with_end)
        if column.is_sparse:
            found = {(len(whole), *np.shape(row)) for row in whole if row is not None}
        else:
            found = {(len(whole),) if column.kind in ("nested", "text") else np.shape(whole)}
        if len(whole) != expected[0] or found - {expected}:
            raise ValueError(
                f'column {column.name} of table "{self.layout.title}" must have the shape '
                f"{expected}, not {min(found - {expected}, default=(len(whole),))}"
            )
