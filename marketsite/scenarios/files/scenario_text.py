"""A scenario as JSON text that people can read and compare: one customer a line."""

import json
from collections.abc import Iterator
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.series import Values


def scenario_text(document: Json) -> str:
    return "".join(scenario_pieces(document))


def scenario_pieces(document: Json) -> Iterator[str]:
    """The text, a line at a time. A lean document's series are read as their lines come up."""
    for place, (key, value) in enumerate(document.items()):
        yield f"{',' if place else '{'}\n  {_compact(key)}: "
        if isinstance(value, list) and value:
            for number, item in enumerate(value):
                yield f"{',' if number else '['}\n    {_compact(item)}"
            yield "\n  ]"
        else:
            yield _compact(value)
    yield "\n}\n"


def _compact(value: Any) -> str:
    return json.dumps(
        value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=Values.tolist
    )
