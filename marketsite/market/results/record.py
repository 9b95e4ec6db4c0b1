"""A summary with its tables, read in the same way whether they are in memory or stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar, cast, overload

import numpy as np

from marketsite.market.arrays import Ints, Json, plain
from marketsite.market.results.axes import ALL, Axes
from marketsite.market.results.sources import InMemory, Source
from marketsite.market.results.tables import INTERVAL, Column, Table

AnyTable = TypeVar("AnyTable", bound=Table)
Details = TypeVar("Details")


class Record:
    """`summary` is what `result/1` has of an outcome, or of a run, apart from its tables."""

    def __init__(self, axes: Axes, summary: Json, sources: Iterable[Source]) -> None:
        self.axes, self.summary = axes, summary
        self.sources: dict[str, Source] = {}
        for source in sources:
            if self.sources.setdefault(source.layout.name, source) is not source:
                raise ValueError(f'two tables have the title "{source.layout.title}"')

    @classmethod
    def of(cls, axes: Axes, summary: Mapping[str, Any], tables: Iterable[Table | Source]) -> Self:
        sources = (InMemory.of(each, axes) if isinstance(each, Table) else each for each in tables)
        return cls(axes, plain(dict(summary)), sources)

    @property
    def kpis(self) -> Mapping[str, float | None]:
        return self.summary["kpis"]

    def details_as(self, kind: type[Details]) -> Details:
        """The summary as the TypedDict that its mechanism declares."""
        return cast(Details, self.summary)

    def has(self, kind: type[Table]) -> bool:
        return kind.layout.name in self.sources

    def count(self, kind: type[Table]) -> int:
        """Its rows, or with two axes its members."""
        return self.sources[kind.layout.name].shape[0]

    def read(
        self, kind: type[AnyTable], *, rows: slice | int = ALL, intervals: slice | int = ALL
    ) -> AnyTable:
        """A part of a table. Each column is fetched when it is first used.

        `rows` is along the first axis, and counts from the first of the intervals where those
        are the rows. A single index keeps its axis.
        """
        selection = Selection(self.sources[kind.layout.name], self.axes, intervals)
        table, chosen = object.__new__(kind), _as_slice(rows)
        table.__dict__["names"] = selection.source.names[chosen]
        table.__dict__["_fetch"] = lambda name: selection.values(name, chosen)
        return table

    def rows(self, kind: type[Table], *, intervals: slice | int = ALL) -> "Rows":
        """The rows of a table with one axis or none, for a page to show a few of."""
        return Rows(Selection(self.sources[kind.layout.name], self.axes, intervals))


class Selection:
    """A table within a range of intervals."""

    def __init__(self, source: Source, axes: Axes, intervals: slice | int) -> None:
        self.source, self.axes, self._steps = source, axes, ALL
        self.rows: range | Ints = range(source.shape[0])
        if intervals == ALL:
            return
        layout, chosen = source.layout, range(axes.interval_count)[_as_slice(intervals)]
        if layout.per == (INTERVAL,):
            self.rows = chosen
        elif INTERVAL in layout.per:
            self._steps = slice(chosen.start, chosen.stop)
        else:
            around = source.rows_around(chosen)
            interval = source.values(layout[INTERVAL], around)
            is_chosen = (interval >= chosen.start) & (interval < chosen.stop)
            self.rows = around.start + np.flatnonzero(is_chosen)

    def values(self, name: str, rows: slice) -> Any:
        chosen, column = self.rows[rows], self.source.layout[name]
        first, stop = (int(chosen[0]), int(chosen[-1]) + 1) if len(chosen) else (0, 0)
        values = self.source.values(column, slice(first, stop), self._steps)
        if len(chosen) == stop - first:
            return values
        places = np.asarray(chosen) - first
        return values[places] if isinstance(values, np.ndarray) else [values[at] for at in places]


class Rows(Sequence[Json]):
    """Each has its flat columns, with names for indices, its `index`, and its place on the axis."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    def __len__(self) -> int:
        return len(self._selection.rows)

    def __iter__(self) -> Iterator[Json]:
        return iter(self[:])

    @overload
    def __getitem__(self, index: int) -> Json: ...
    @overload
    def __getitem__(self, index: slice) -> list[Json]: ...
    def __getitem__(self, index: int | slice) -> Json | list[Json]:
        if not isinstance(index, slice):
            return self[_as_slice(range(len(self))[index])][0]
        selection = self._selection
        source, axes = selection.source, selection.axes
        indices = [int(row) for row in selection.rows[index]]
        columns: dict[str, list[Any]] = {"index": indices}
        for axis in source.layout.per:
            names = axes.names_of(axis) or source.names
            columns[axis] = indices if axis == INTERVAL else [names[row] for row in indices]
        for each in source.layout.columns:
            if each.kind != "nested":
                columns[each.name] = json_values(each, selection.values(each.name, index), axes)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def json_values(column: Column, values: Any, axes: Axes, named: bool = True) -> list[Any]:
    """In JSON's own types, with None for NaN, and names in place of indices."""
    if column.names_of and named:
        names = (*(axes.names_of(column.names_of) or ()), None)  # NOBODY picks the last
        return [names[index] for index in values.tolist()]
    if column.is_sparse:
        return [None if row is None else _numbers(row) for row in values]
    return _numbers(values) if isinstance(values, np.ndarray) else plain(values)


def _numbers(values: np.ndarray) -> list[Any]:
    if values.dtype.kind != "f":
        return values.tolist()
    values = values + 0.0  # turns −0 into 0
    is_finite = np.isfinite(values)
    return (values if is_finite.all() else np.where(is_finite, values, None)).tolist()  # type: ignore[call-overload]


def _as_slice(index: slice | int) -> slice:
    return index if isinstance(index, slice) else slice(int(index), int(index) + 1 or None)
