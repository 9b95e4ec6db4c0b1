"""A table as it is downloaded: long rows with names and times, in Arrow batches."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa

from marketsite.market.arrays import Ints
from marketsite.market.results.arrow_arrays import to_arrow
from marketsite.market.results.axes import Axes
from marketsite.market.results.record import Record
from marketsite.market.results.sources import Source
from marketsite.market.results.tables import INTERVAL, NOBODY, Column

ROWS_PER_BATCH = 2**15
TYPES = {"number": pa.float64(), "whole": pa.int64(), "flag": pa.bool_(), "text": pa.string()}


class Download:
    """Its rows go by interval and then by member, or by member where there are no intervals."""

    def __init__(self, source: Source, axes: Axes) -> None:
        layout = source.layout
        self._source, self._axes = source, axes
        self.name, self.title, self.row_count = layout.name, layout.title, prod(source.shape)
        self._own = [layout[name] for name in layout.downloads]
        self._keys = [
            Column(axis, axis.replace("_", " ").capitalize(), "whole", names_of=_named(axis))
            for axis in sorted(layout.per, key=lambda axis: axis != INTERVAL)
        ]

    @property
    def schema(self) -> pa.Schema:
        """Each field has its label and unit as metadata."""
        fields = []
        for each in (*self._keys, *self._own):
            kind = pa.string() if each.names_of else TYPES[each.kind]
            unit = "share" if each.unit == "%" else each.unit.replace("¤", self._axes.currency)
            described = {"label": each.label, "unit": unit}
            fields.append(pa.field(each.heading or each.name, kind, metadata=described))
            if each.name == INTERVAL:
                stamp = pa.timestamp("ms", self._axes.timezone)
                fields.append(pa.field("start", stamp, metadata={"label": "Start", "unit": ""}))
        return pa.schema(fields)

    def table(self) -> pa.Table:
        return pa.Table.from_batches(list(self.batches()), self.schema)

    def batches(self) -> Iterator[pa.RecordBatch]:
        schema, axes, columns = self.schema, self._axes, (*self._keys, *self._own)
        names = {
            axis: to_arrow(axes.names_of(axis) or self._source.names)
            for axis in {each.names_of for each in columns} - {""}
        }
        first_ms, step_ms = int(axes.start.timestamp() * 1000), axes.interval_minutes * 60_000
        for block in self._blocks():
            arrays = []
            for each in columns:
                values = block[each.name]
                if each.names_of:
                    indices = to_arrow(values, values != NOBODY)
                    arrays.append(names[each.names_of].take(indices))
                else:
                    arrays.append(_array(each, values))
                if each.name == INTERVAL:
                    stamps = first_ms + values.astype(np.int64) * step_ms
                    arrays.append(to_arrow(stamps).cast(schema.field("start").type))
            yield pa.RecordBatch.from_arrays(arrays, schema=schema)

    def _blocks(self) -> Iterator[dict[str, Any]]:
        """The values of each axis and column, for so many rows at a time."""
        source, per = self._source, self._source.layout.per
        along = int(per[1:] == (INTERVAL,))
        across = source.shape[1 - along] if len(per) == 2 else 1
        size = max(ROWS_PER_BATCH // max(across, 1), 1)
        for outer in source.blocks(self._own[0], along):
            place = (slice(None), outer) if along else (outer,)
            read = {each.name: source.values(each, *place) for each in self._own}
            for start in range(0, outer.stop - outer.start, size):
                part = slice(start, min(start + size, outer.stop - outer.start))
                indices: Ints = outer.start + np.arange(part.start, part.stop)
                if len(per) < 2:
                    yield dict.fromkeys(per, indices) | {k: v[part] for k, v in read.items()}
                    continue
                block = {
                    per[along]: np.repeat(indices, across),
                    per[1 - along]: np.tile(np.arange(across), len(indices)),
                }
                for each in self._own:
                    values = read[each.name]
                    if along:
                        block[each.name] = _dense(each, values, part).T.ravel()
                    else:
                        block[each.name] = _dense(each, values[part], slice(0, across)).ravel()
                yield block


def _named(axis: str) -> str:
    return "" if axis == INTERVAL else axis


def _dense(column: Column, values: Any, steps: slice) -> np.ndarray:
    if not column.is_sparse:
        return values[:, steps]
    dense = np.full((len(values), steps.stop - steps.start), np.nan)
    for member, row in enumerate(values):
        if row is not None:
            dense[member] = row[steps]
    return dense


def _array(column: Column, values: np.ndarray | Sequence[str]) -> pa.Array:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return to_arrow(values + 0.0, np.isfinite(values)).cast(TYPES[column.kind])
    return to_arrow(values).cast(TYPES[column.kind])


def downloads_of(record: Record) -> dict[str, Download]:
    """By the name in their address."""
    return {
        name: Download(source, record.axes)
        for name, source in record.sources.items()
        if source.layout.downloads and (source.shape[0] or not source.layout.skip_empty)
    }
