"""A scenario as runs keep it: compressed JSON, with long series beside it. Free of Django."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from marketsite.market.arrays import Json
from marketsite.market.series import (
    Fetch,
    Values,
    following_references,
    reference_to,
    values_in,
)

# Up to here, rows for the series would cost more than parsing them with the rest.
MOST_VALUES_INLINE = 100_000


@dataclass(frozen=True)
class Frozen:
    digest: str
    document: bytes
    series: Mapping[str, Values]  # those that `document` refers to, by digest

    @classmethod
    def of(cls, lean_document: Json) -> Self:
        series = list(values_in(lean_document))
        is_inline = sum(map(len, series)) <= MOST_VALUES_INLINE
        text = json.dumps(
            lean_document,
            separators=(",", ":"),
            allow_nan=False,
            default=Values.tolist if is_inline else reference_to,
        ).encode()
        beside = {} if is_inline else {values.digest: values for values in series}
        return cls(hashlib.sha256(text).hexdigest(), zlib.compress(text, level=3), beside)


def thawed(document: bytes | memoryview, fetch: Fetch) -> Json:
    """The lean document. Series that are kept beside it are fetched when they are read."""
    return json.loads(zlib.decompress(document), object_hook=following_references(fetch))
