"""Finding a customer or feeder by a name as another file spells it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


class Names:
    """An exact match wins. Otherwise case and spacing are ignored, if that leaves one name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._alike[_plain(name)].append(name)

    def find(self, name: str) -> str | None:
        alike = self._alike.get(_plain(name), [])
        if name in alike:
            return name
        return alike[0] if len(alike) == 1 else None


def listed(names: Iterable[object], most: int = 5) -> str:
    """For messages: a, b and 3 more."""
    names = list(names)
    shown = ", ".join(map(str, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
