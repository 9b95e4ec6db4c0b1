"""Arrow arrays, made without `pyarrow.array`, which imports pandas wherever it finds it."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsite.market.arrays import Ints


def release_unused() -> None:
    """Arrow keeps the memory that it has freed, which NumPy then cannot use."""
    pa.default_memory_pool().release_unused()


def int_array(numbers: Ints | Sequence[int]) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, buffer])


def text_array(texts: Sequence[str]) -> pa.Array:
    """No cell holds a NUL, so that can part them."""
    joined = "\0".join(texts).encode(errors="replace")
    buffers = [None, pa.py_buffer(np.array([0, len(joined)], np.int32)), pa.py_buffer(joined)]
    whole = pa.Array.from_buffers(pa.string(), 1, buffers)
    return pc.split_pattern(whole, "\0").values[: len(texts)]


def coded(cells: pa.Array) -> tuple[list[str], Ints]:
    """The distinct cells in order of appearance, and which of them each row holds."""
    encoded = pc.dictionary_encode(cells)
    return encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices).astype(np.int64)


def cut(cells: pa.Array, start: int, stop: int | None = None) -> pa.Array:
    return pc.utf8_slice_codeunits(cells, start, stop)
