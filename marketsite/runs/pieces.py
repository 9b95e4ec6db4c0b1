"""Tables as they are stored: each column in small Parquet files. Free of Django.

A piece is named by a digest of its values, so whatever a run has twice is stored once.
"""

import hashlib
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from marketsite.market.arrays import Json, plain
from marketsite.market.results.arrow_arrays import to_arrow, to_numpy
from marketsite.market.results.axes import ALL
from marketsite.market.results.record import Record
from marketsite.market.results.sources import Source, block_shape
from marketsite.market.results.tables import INTERVAL, Column, Layout

DIGEST_LENGTH = 32
BYTES_PER_HANDOVER = 2**24
PIECES_PER_FETCH = 32

Pieces = Mapping[str, bytes]  # by digest
Fetch = Callable[[Sequence[str]], Pieces]


@dataclass(frozen=True)
class StoredColumn:
    dtype: str
    block: tuple[int, ...]  # the shape of a piece
    digests: tuple[str, ...]  # row by row of blocks
    present: tuple[bool, ...] | None  # of a sparse column; its pieces hold only these members


@dataclass(frozen=True)
class StoredTable:
    layout: Layout
    shape: tuple[int, ...]
    names: tuple[str, ...]
    columns: Mapping[str, StoredColumn]
    spans: tuple[tuple[int, int], ...]  # of free rows: each block's first and last interval


@dataclass(frozen=True)
class Index:
    """A record's summary, and where its tables' values are."""

    summary: Json
    tables: tuple[StoredTable, ...]


INDEX = TypeAdapter(Index)


def read_index(packed: bytes | memoryview) -> Index:
    return INDEX.validate_json(zlib.decompress(packed))


class PieceWriter:
    """Cuts records into pieces. With `hand_over` it keeps only those not yet handed over."""

    def __init__(self, hand_over: Callable[[Pieces], object] | None = None) -> None:
        self.pieces: dict[str, bytes] = {}
        self._hand_over, self._held_bytes = hand_over, 0
        self._known: set[str] = set()

    def write(self, record: Record) -> bytes:
        """Its packed index."""
        index = Index(record.summary, tuple(map(self._table, record.sources.values())))
        return zlib.compress(INDEX.dump_json(index), level=3)

    def _table(self, source: Source) -> StoredTable:
        layout = source.layout
        columns = {each.name: self._column(source, each) for each in layout.columns}
        spans: tuple[tuple[int, int], ...] = ()
        if not layout.per and INTERVAL in columns:
            blocks = (source.values(layout[INTERVAL], at) for at in source.blocks(layout[INTERVAL]))
            spans = tuple((int(each.min()), int(each.max())) for each in blocks)
        return StoredTable(layout, source.shape, tuple(source.names), columns, spans)

    def _column(self, source: Source, column: Column) -> StoredColumn:
        stretches = (source.blocks(column, axis) for axis in range(len(source.shape)))
        digests, dtype, present = [], "int64" if column.kind == "whole" else "float64", None
        for place in product(*stretches):
            values = source.values(column, *place)
            if column.is_sparse:
                values = np.array([row for row in values if row is not None])
            if isinstance(values, np.ndarray):
                dtype = values.dtype.name if values.size else dtype
                values = values.ravel()
            elif column.kind == "nested":
                values = [to_json(plain(each)).decode() for each in values]
            digests.append(self._piece(values))
        if column.is_sparse:
            present = tuple(row is not None for row in source.values(column, ALL, slice(0, 0)))
        return StoredColumn(dtype, block_shape(source.shape, column), tuple(digests), present)

    def _piece(self, values: np.ndarray | list[str]) -> str:
        if isinstance(values, np.ndarray):
            hashed = hashlib.sha256(values.dtype.name.encode())
            hashed.update(values.data)
        else:
            hashed = hashlib.sha256(to_json(values))
        if (digest := hashed.hexdigest()[:DIGEST_LENGTH]) in self._known:
            return digest
        self._known.add(digest)
        self.pieces[digest] = _encoded(to_arrow(values))
        self._held_bytes += len(self.pieces[digest])
        if self._hand_over and self._held_bytes > BYTES_PER_HANDOVER:
            self._hand_over(self.pieces)
            self.pieces, self._held_bytes = {}, 0
        return digest


def _encoded(values: pa.Array) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table({"values": values}),
        sink,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


def _decoded(piece: bytes) -> pa.ChunkedArray:
    return pq.ParquetFile(pa.BufferReader(piece)).read(use_threads=False).column(0)


class InPieces(Source):
    """Fetches only the pieces that hold what is asked for."""

    def __init__(self, stored: StoredTable, fetch: Fetch) -> None:
        super().__init__(stored.layout, stored.shape, stored.names)
        self._stored, self._fetch = stored, fetch

    def rows_around(self, intervals: range) -> slice:
        size = self._stored.columns[INTERVAL].block[0]
        blocks = [
            number
            for number, (first, last) in enumerate(self._stored.spans)
            if first < intervals.stop and last >= intervals.start
        ]
        return slice(blocks[0] * size, (blocks[-1] + 1) * size) if blocks else slice(0, 0)

    def values(self, column: Column, rows: slice = ALL, steps: slice = ALL) -> Any:
        stored, chosen = self._stored.columns[column.name], range(self.shape[0])[rows]
        if len(self.shape) == 2:
            return self._by_member(column, stored, chosen, range(self.shape[1])[steps])
        numbers = _blocks_over(chosen, stored.block[0])
        parts = self._read([stored.digests[number] for number in numbers])
        chunks = [chunk for part in parts for chunk in part.chunks]
        if not chosen:
            return [] if column.kind in ("text", "nested") else np.empty(0, stored.dtype)
        values = pa.chunked_array(chunks).slice(chosen.start % stored.block[0], len(chosen))
        if column.kind == "nested":
            return [from_json(text) for text in values.to_pylist()]
        return values.to_pylist() if column.kind == "text" else to_numpy(values, stored.dtype)

    def _by_member(self, column: Column, stored: StoredColumn, rows: range, steps: range) -> Any:
        (height, width), extra = stored.block, int(column.with_end)
        is_present = np.array(stored.present or np.ones(self.shape[0]), dtype=bool)
        rank = np.concatenate([[0], is_present.cumsum()])  # of a member, among those present
        top, bottom = rank[rows.start], rank[max(rows.stop, rows.start)]
        whole = np.empty((bottom - top, len(steps) + extra), stored.dtype)
        edges = [*rank[:-1:height], rank[-1]]
        places = [
            (down, across)
            for down in _blocks_over(rows, height)
            if max(edges[down], top) < min(edges[down + 1], bottom)
            for across in _blocks_over(steps, width)
        ]
        per_row = -(-self.shape[1] // width)
        parts = self._read([stored.digests[down * per_row + across] for down, across in places])
        for (down, across), part in zip(places, parts, strict=True):
            block = to_numpy(part, stored.dtype).reshape(edges[down + 1] - edges[down], -1)
            into_rows, from_rows = _overlap(top, len(whole), edges[down], len(block))
            into_steps, from_steps = _overlap(
                steps.start, whole.shape[1], across * width, block.shape[1]
            )
            whole[into_rows, into_steps] = block[from_rows, from_steps]
        if not column.is_sparse:
            return whole
        return [whole[rank[row] - top] if is_present[row] else None for row in rows]

    def _read(self, digests: Sequence[str]) -> Iterator[pa.ChunkedArray]:
        for start in range(0, len(digests), PIECES_PER_FETCH):
            wanted = digests[start : start + PIECES_PER_FETCH]
            pieces = self._fetch(wanted)
            yield from (_decoded(pieces[digest]) for digest in wanted)


def _blocks_over(indices: range, size: int) -> range:
    return range(indices.start // size, (indices.stop - 1) // size + 1) if indices else range(0)


def _overlap(start: int, length: int, other_start: int, other_length: int) -> tuple[slice, slice]:
    """What two stretches share, counted from the start of each."""
    first, stop = max(start, other_start), min(start + length, other_start + other_length)
    return slice(first - start, stop - start), slice(first - other_start, stop - other_start)
