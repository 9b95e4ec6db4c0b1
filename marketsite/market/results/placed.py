"""Release 1.0.0 kept contracts and series among an outcome's details. They still read so."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.axes import Axes
from marketsite.market.results.document import filled, outline
from marketsite.market.results.record import Record
from marketsite.market.results.tables import Table


class DetailsWithTables(dict[str, Any]):
    """A key that the tables fill in `result/1` is made when it is asked for, and is not listed."""

    def __init__(
        self, details: Mapping[str, Any], tables: Sequence[Table], frame: NeighbourhoodFrame
    ) -> None:
        super().__init__(details)
        self._tables, self._frame = tables, frame
        self._made: dict[str, Any] = {}

    def __missing__(self, key: str) -> Any:
        if key not in self._made:
            self._made[key] = self._make(key)
        return self._made[key]

    def _make(self, key: str) -> Any:
        return filled(outline(Record.of(Axes.of(self._frame), {}, self._tables))[key])

    def __contains__(self, key: Any) -> bool:
        return self.get(key, self) is not self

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
