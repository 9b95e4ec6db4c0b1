"""Release 1.0.0 kept contracts and series among an outcome's details. They still read so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.axes import Axes
from marketsite.market.results.document import filled, outline
from marketsite.market.results.record import Record
from marketsite.market.results.tables import EACH, NOBODY, Column, Table

DTYPES = {"number": np.float64, "whole": np.int64, "flag": np.bool_}


class DetailsWithTables(dict[str, Any]):
    """A key that the tables fill in `result/1` is made when it is asked for, and is not listed."""

    def __init__(
        self, details: Mapping[str, Any], tables: Sequence[Table], frame: NeighbourhoodFrame
    ) -> None:
        super().__init__(details)
        self._tables, self._frame = tables, frame
        self._made: dict[str, Any] = {}
        self._as_made: dict[str, str] = {}
        if isinstance(details, DetailsWithTables) and details._tables is tables:
            self._made, self._as_made = dict(details._made), dict(details._as_made)

    def __missing__(self, key: str) -> Any:
        if key not in self._made:
            self._made[key] = self._make(key)
            self._as_made[key] = repr(self._made[key])
        return self._made[key]

    def _make(self, key: str) -> Any:
        return filled(outline(Record.of(Axes.of(self._frame), {}, self._tables))[key])

    def as_edited(self, table: Table) -> Table:
        """With the columns that a program has edited here, or whose list of rows it replaced."""
        keys = {key for key, value in self._made.items() if repr(value) != self._as_made[key]}
        keys.update(() if table.layout.per else self)
        columns = [each for each in table.layout.columns if each.place and each.place[0] in keys]
        if not columns:
            return table
        axes = Axes.of(self._frame)
        found = {each.name: column_in(self, each, axes) for each in columns}
        return replace(table, **{name: each for name, each in found.items() if each is not None})

    def __contains__(self, key: Any) -> bool:
        places = (each.place or () for table in self._tables for each in table.layout.columns)
        is_made = any(key in place for place in places) and self.get(key, self) is not self
        return is_made or super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default


class CustomerDetailsWithTables(DetailsWithTables):
    @cached_property
    def _customers(self) -> list[dict[str, Any]]:
        return super()._make("customers")

    def _make(self, key: str) -> Any:
        if not any(key in each for each in self._customers):
            raise KeyError(key)
        return [each.get(key) for each in self._customers]


def column_in(document: Json, column: Column, axes: Axes) -> Any:
    """Its values, read back from their place in `result/1`. None if they are not there."""

    def reach(value: Any, keys: tuple[str, ...]) -> Any:
        if not keys or value is None:
            return value
        if keys[0] == EACH:
            return [reach(each, keys[1:]) for each in value]
        return reach(value.get(keys[0]) if column.omit_absent else value[keys[0]], keys[1:])

    try:
        values = reach(document, column.place or ())
    except KeyError:
        return None
    return None if values is None else _typed(column, values, axes)


def _typed(column: Column, values: list[Any], axes: Axes) -> Any:
    if column.names_of and not column.as_index:
        index_of = {name: index for index, name in enumerate(axes.names_of(column.names_of) or ())}
        values = [NOBODY if name is None else index_of[name] for name in values]
    if column.kind not in DTYPES:
        return values
    if column.is_sparse:
        return [None if row is None else np.array(row, DTYPES[column.kind]) for row in values]
    return np.array(values, DTYPES[column.kind])
