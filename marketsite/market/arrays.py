"""Array types, and their way into JSON and charts."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Json = dict[str, Any]

VALUES_PER_BLOCK = 250_000


def plain(value: Any) -> Any:
    """`value` in JSON's own types; NaN and infinity become None."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # + 0.0 turns −0 into 0
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        is_clean = value.dtype.kind in "biu" or (
            value.dtype.kind == "f" and np.isfinite(value).all()
        )
        return value.tolist() if is_clean else plain(value.tolist())
    if isinstance(value, np.generic):
        return plain(value.item())
    return [plain(item) for item in value]


def spaced_indices(count: int, most: int) -> Ints:
    """Up to `most` evenly spaced indices below `count`, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def interval_blocks(shape: tuple[int, ...]) -> list[slice]:
    """The columns of an array of this shape, in runs whose temporaries take little memory."""
    rows, count = shape
    width = max(VALUES_PER_BLOCK // rows, 1)
    return [slice(first, min(first + width, count)) for first in range(0, count, width)]


def sparse_zeros(rows: int, columns: int) -> Floats:
    """Rows that are never written take no memory. NumPy's own would, as it asks for huge pages."""
    if rows * columns < VALUES_PER_BLOCK:
        return np.zeros((rows, columns))
    pages = mmap.mmap(-1, 8 * rows * columns, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages).reshape(rows, columns)


def ratio(part: float, whole: float) -> float | None:
    """part / whole, or None where there is no whole to speak of."""
    return float(part / whole) if whole > 1e-12 else None


def no_values() -> Any:
    """The default of an array that an earlier release's programs do not give."""
    return np.empty(0)
