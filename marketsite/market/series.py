"""A scenario's series: an array to compute with, compressed bytes to store, a list in JSON."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from marketsite.market.arrays import Floats, Json

STORED_TYPE = np.dtype("<f8")
REFERENCE_KEY = "series"
CODEC = pa.Codec("zstd")

Fetch = Callable[[str], bytes]  # the packed series that has a digest


@dataclass(frozen=True)
class Summary:
    """Enough to validate and describe a series without reading it. Gaps are left out."""

    length: int
    gaps: int
    lowest: float | None
    highest: float | None
    total: float

    @classmethod
    def of(cls, array: Floats) -> Self:
        known = array[~np.isnan(array)] if np.isnan(array).any() else array
        if not len(known):
            return cls(len(array), len(array), None, None, 0.0)
        lowest, highest = float(known.min()), float(known.max())
        total = float(known.sum()) if max(-lowest, highest) < 1e300 else np.inf
        return cls(len(array), len(array) - len(known), lowest, highest, total)


class Values(Sequence[Any]):
    """One value for each interval. It never changes, and equals the list of its values.

    A gap is NaN in the array and None in the list.
    """

    def __init__(self, values: ArrayLike | Sequence[float | None]) -> None:
        self._array = np.array(values, dtype=STORED_TYPE)
        self._array.flags.writeable = False

    @property
    def array(self) -> Floats:
        return self._array

    @cached_property
    def summary(self) -> Summary:
        return Summary.of(self.array)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.array.data).hexdigest()[:32]

    def packed(self) -> bytes:
        """Little-endian doubles in one Zstandard frame."""
        return bytes(CODEC.compress(self.array.data.cast("B"), asbytes=True))

    def tolist(self) -> list[Any]:
        array = self.array
        is_gap = np.isnan(array)
        return (np.where(is_gap, None, array) if is_gap.any() else array).tolist()  # type: ignore[call-overload]

    @cached_property
    def shared_list(self) -> list[Any]:
        """For readers that index a part's series value by value. It takes four times the memory."""
        return self.tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.array, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist())

    def __getitem__(self, index: Any) -> Any:
        return self.shared_list[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Values):
            return self.digest == other.digest
        return self.tolist() == other if isinstance(other, list) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> Any:
        return Values, (self.array,)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{len(self):,} values>"


class StoredValues(Values):
    """Fetched and unpacked each time that it is read, so holding one costs next to nothing."""

    def __init__(self, digest: str, summary: Summary, fetch: Fetch) -> None:
        self.digest, self.summary, self.fetch = digest, summary, fetch

    @property
    def array(self) -> Floats:
        size = len(self) * STORED_TYPE.itemsize
        return np.frombuffer(CODEC.decompress(self.packed(), size, asbytes=True), STORED_TYPE)

    def packed(self) -> bytes:
        return self.fetch(self.digest)

    def __len__(self) -> int:
        return self.summary.length


def is_series(value: Any) -> bool:
    """As opposed to one number for all intervals, or None."""
    return isinstance(value, list | tuple | Values) or getattr(value, "ndim", 0) > 0


def total_of(values: Values | None) -> float:
    return values.summary.total if values else 0.0


def reference_to(values: Any) -> Json:
    """What stands for a series in stored JSON. This is a `default` for `json.dumps`."""
    if not isinstance(values, Values):
        raise TypeError(f"{type(values).__name__} cannot be written as JSON")
    return {REFERENCE_KEY: values.digest, **vars(values.summary)}


def following_references(fetch: Fetch) -> Callable[[Json], Any]:
    """The reverse: an `object_hook` for JSON that we stored. Never use it on input."""

    def followed(found: Json) -> Any:
        if REFERENCE_KEY not in found:
            return found
        digest = found.pop(REFERENCE_KEY)
        return StoredValues(digest, Summary(**found), fetch)

    return followed


def values_in(document: Any) -> Iterator[Values]:
    if isinstance(document, Values):
        yield document
    elif isinstance(document, dict | list):
        for inner in document.values() if isinstance(document, dict) else document:
            if not isinstance(inner, float | str | None):
                yield from values_in(inner)


def with_series_as(convert: Callable[[Values], Any], document: Any) -> Any:
    """A copy of a document, or of any part of one, with each series converted."""
    if isinstance(document, Values):
        return convert(document)
    if isinstance(document, dict):
        return {key: with_series_as(convert, inner) for key, inner in document.items()}
    if isinstance(document, list):
        return [with_series_as(convert, inner) for inner in document]
    return document


def with_lists(document: Any) -> Any:
    return with_series_as(Values.tolist, document)
