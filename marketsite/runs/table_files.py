"""Arrow batches as CSV, Parquet and the rows of a sheet, a batch at a time. Free of Django."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from marketsite.market.results.arrow_arrays import to_arrow
from marketsite.scenarios.files.spreadsheet import FORMULA_START, Row

ROWS_PER_GROUP = 2**17
EMPTY, COMMA, LINE_END, TRUE, FALSE = to_arrow(["", ",", "\r\n", "True", "False"])


def csv_chunks(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """As `spreadsheet.to_csv` writes it. Arrow does the work, so other threads run meanwhile."""
    yield codecs.BOM_UTF8 + (",".join(map(_csv_text, schema.names)) + "\r\n").encode()
    for batch in batches:
        cells = [_csv_cells(column).fill_null(EMPTY) for column in batch.columns]
        lines = pc.binary_join_element_wise(*cells, COMMA)
        ends = to_arrow(np.array([0, len(lines)], dtype=np.int32))
        text = pc.binary_join(pa.ListArray.from_arrays(ends, lines), LINE_END)
        yield text[0].as_buffer().to_pybytes() + b"\r\n"


def _csv_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, TRUE, FALSE)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast(pa.string())
    distinct = column.dictionary_encode()
    texts = [_csv_text(each) for each in _texts(distinct.dictionary)]
    return to_arrow(texts).take(distinct.indices)


def _csv_text(text: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([f"'{text}" if FORMULA_START.match(text) else text, ""])
    return line.getvalue().removesuffix(",\r\n")


def _texts(column: pa.Array) -> list[str]:
    """Of a column of text or times."""
    if not pa.types.is_timestamp(column.type):
        return column.to_pylist()
    zone, stamps_ms = ZoneInfo(column.type.tz), column.cast(pa.int64()).to_pylist()
    return [datetime.fromtimestamp(each / 1000, zone).isoformat() for each in stamps_ms]


def sheet_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[Row]:
    for batch in batches:
        columns = []
        for column in batch.columns:
            if pa.types.is_timestamp(column.type):
                distinct = column.dictionary_encode()
                column = to_arrow(_texts(distinct.dictionary)).take(distinct.indices)
            columns.append(column.to_pylist())
        yield from zip(*columns, strict=True)


class _Outbox(io.RawIOBase):
    """A file that gives away what has been written to it."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def parquet_chunks(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    outbox = _Outbox()
    group: list[pa.RecordBatch] = []
    with pq.ParquetWriter(pa.PythonFile(outbox, "w"), schema, compression="zstd") as writer:
        for batch in batches:
            group.append(batch)
            if sum(map(len, group)) >= ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(group))
                group = []
                yield outbox.take()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield outbox.take()
