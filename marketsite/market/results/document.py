"""A record as `result/1`: whole, or as a stream of text that never holds more than a block."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import to_json

from marketsite.market.arrays import Json
from marketsite.market.results.axes import Axes
from marketsite.market.results.record import Record, json_values
from marketsite.market.results.sources import Source, block_shape
from marketsite.market.results.tables import EACH, INTERVAL, Column

VALUES_AT_ONCE = 2**13  # few, as other threads wait while they are turned into text
BYTES_PER_CHUNK = 2**17


class LongList(ABC):
    """A list of a document that is made only as it is written."""

    @abstractmethod
    def stretches(self) -> Iterator[list[Any]]: ...


class _WholeColumn(LongList):
    def __init__(self, source: Source, column: Column, axes: Axes) -> None:
        self._source, self._column, self._axes = source, column, axes

    def stretches(self) -> Iterator[list[Any]]:
        column = self._column
        for rows in self._source.blocks(column):
            values = self._source.values(column, rows)
            for part in _parts(len(values), _weight(self._source, column)):
                yield json_values(column, values[part], self._axes, not column.as_index)


class _Objects(LongList):
    """A list with an object for each row, from the summary's list and any tables' columns."""

    def __init__(self, given: Sequence[Json] | None, axes: Axes) -> None:
        self._given, self._axes = given, axes
        self._fields: list[tuple[tuple[str, ...], Source, Column]] = []

    def add(self, keys: tuple[str, ...], source: Source, column: Column) -> None:
        self._fields.insert(len(self._fields) if keys else 0, (keys, source, column))

    def stretches(self) -> Iterator[list[Any]]:
        fields = self._fields
        _, source, column = min(fields, key=lambda each: block_shape(each[1].shape, each[2])[0])
        weight = sum(_weight(*each[1:]) for each in fields)
        for rows in source.blocks(column):
            columns = [each[1].values(each[2], rows) for each in fields]
            for part in _parts(rows.stop - rows.start, weight):
                if self._given:
                    objects = copy.deepcopy(list(self._given[rows][part]))
                else:
                    objects = [{} for _ in range(part.start, part.stop)]
                for (keys, _, each), values in zip(fields, columns, strict=True):
                    listed = json_values(each, values[part], self._axes, not each.as_index)
                    _fill(objects, keys, listed, each.omit_absent)
                yield objects


def _fill(objects: list[Json], keys: tuple[str, ...], values: list[Any], omit: bool) -> None:
    if not keys:
        for each, value in zip(objects, values, strict=True):
            each.update(value)
        return
    for key in keys[:-1]:
        objects = [each.setdefault(key, {}) for each in objects]
    for each, value in zip(objects, values, strict=True):
        if each is not None and not (omit and value is None):
            each[keys[-1]] = value


def _weight(source: Source, column: Column) -> int:
    """About how many values a row of it has."""
    return source.shape[1] if len(source.shape) == 2 else 100 if column.kind == "nested" else 1


def _parts(count: int, weight: int) -> Iterator[slice]:
    size = max(VALUES_AT_ONCE // weight, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def outline(record: Record, only_summary: bool = False) -> Json:
    """The document, with a LongList wherever a table goes. `only_summary` leaves out free rows,
    nested values and all that has a value for each interval."""
    document = filled(record.summary)  # a copy
    if only_summary:
        document = _without_series(document, record.axes.interval_count)
    for source in record.sources.values():
        is_long = not source.layout.per or INTERVAL in source.layout.per
        for column in source.layout.columns:
            if column.place and not (only_summary and (is_long or column.kind == "nested")):
                _insert(document, column.place, source, column, record.axes)
    return document


def _insert(
    document: Json, place: tuple[str, ...], source: Source, column: Column, axes: Axes
) -> None:
    depth = place.index(EACH) if EACH in place else len(place)
    for key in place[: depth - 1]:
        document = document.setdefault(key, {})
    key = place[depth - 1]
    if depth == len(place):
        document.setdefault(key, _WholeColumn(source, column, axes))
        return
    if not isinstance(document.get(key), _Objects):
        document[key] = _Objects(document.get(key), axes)
    document[key].add(place[depth + 1 :], source, column)


def _without_series(summary: Any, interval_count: int) -> Any:
    """A mechanism that declares no tables keeps its contracts and series among its details."""

    def is_series(value: Any) -> bool:
        if not (isinstance(value, list) and value):
            return False
        if isinstance(value[0], dict):
            return INTERVAL in value[0]
        return len(value) in (interval_count, interval_count + 1) and not isinstance(value[0], str)

    if isinstance(summary, list):
        return [_without_series(each, interval_count) for each in summary]
    if not isinstance(summary, dict):
        return summary
    return {
        key: _without_series(value, interval_count)
        for key, value in summary.items()
        if not is_series(value)
    }


def filled(outline: Any) -> Any:
    """The whole document, in JSON's own types."""
    if isinstance(outline, dict):
        return {key: filled(value) for key, value in outline.items()}
    if callable(outline):
        return filled(outline())
    if isinstance(outline, LongList):
        return [item for stretch in outline.stretches() for item in stretch]
    return outline


def streamed(outline: Any) -> Iterator[bytes]:
    """The document as JSON text in UTF-8."""
    chunk = bytearray()
    for text in _texts(outline):
        chunk += text
        if len(chunk) >= BYTES_PER_CHUNK:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _texts(outline: Any) -> Iterator[bytes]:
    if isinstance(outline, dict):
        yield b"{"
        for number, (key, value) in enumerate(outline.items()):
            yield b"," * bool(number) + to_json(str(key)) + b":"
            yield from _texts(value)
        yield b"}"
    elif isinstance(outline, LongList):
        yield b"["
        for number, stretch in enumerate(outline.stretches()):
            yield b"," * bool(number) + to_json(stretch)[1:-1]
        yield b"]"
    elif callable(outline):  # a part that is made only when its turn comes
        yield from _texts(outline())
    elif isinstance(outline, Iterator):  # text that is JSON already
        yield from outline
    else:
        yield to_json(outline)
