"""Arrow arrays from and to NumPy, by their buffers.

`pyarrow.array` and `to_numpy` import pandas wherever it is installed, which would cost each
worker's first run and each server's first page a second.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from marketsite.market.arrays import Flags


def to_arrow(values: np.ndarray | Sequence[str], is_known: Flags | None = None) -> pa.Array:
    if not isinstance(values, np.ndarray):
        texts = [text.encode() for text in values]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        return pa.StringArray.from_buffers(len(texts), *map(pa.py_buffer, (ends, b"".join(texts))))
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    known = None if is_known is None else _bits(is_known)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [known, data])


def to_numpy(values: pa.ChunkedArray, dtype: str) -> np.ndarray:
    """Of numbers or flags, none of them null."""
    whole = pa.concat_arrays(values.cast(pa.uint8()).chunks if dtype == "bool" else values.chunks)
    return np.frombuffer(whole.buffers()[1], dtype, len(whole))


def _bits(flags: Flags) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
