"""The tables in a file of pandapower's `to_json`.

It is read as plain JSON. The `_module` and `_class` keys, from which pandapower builds objects,
are only compared with text, so nothing in a file is ever imported or run.
"""

import json
import math
from dataclasses import dataclass
from typing import Any

from marketsite.market.errors import InputError, Problem
from marketsite.market.json_input import read_json
from marketsite.scenarios.files.questions import quoted

NET_CLASS = "pandapowerNet"
LARGEST_NUMBER = 1e9


@dataclass(frozen=True)
class Element:
    """One row of a table. Its errors name the table, the element and the column."""

    table: str
    index: str
    values: dict[str, Any]

    @property
    def name(self) -> str:
        """Its own, or else as "Load 3"."""
        given = self.values.get("name")
        text = " ".join(str(given).split()) if isinstance(given, str | int | float) else ""
        return text or f"{self.table.replace('_', ' ').capitalize()} {self.index}"

    @property
    def in_service(self) -> bool:
        return bool(self.values.get("in_service", True))

    def number(self, column: str, default: float | None = None) -> float:
        value = self.values.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            if default is None:
                raise self.error(column, "needs a number")
            return default
        if not isinstance(value, int | float) or abs(value) > LARGEST_NUMBER:
            raise self.error(column, f"{quoted(str(value))} is not a usable number")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise self.error(column, f"must be more than 0, not {value:g}")
        return value

    def reference(self, column: str) -> str:
        """The index of an element of another table."""
        return f"{self.number(column):.0f}"

    def error(self, column: str, cause: str) -> InputError:
        return InputError(Problem(f"{self.table} {quoted(self.name)}, {column}", cause))


class Net:
    def __init__(self, data: bytes) -> None:
        document = read_json(data)
        if not isinstance(document, dict) or document.get("_class") != NET_CLASS:
            raise InputError("this is no file of pandapower 2 or 3; save the net with `to_json`")
        entries = _unpacked(document.get("_object"), "the net")
        name = entries.get("name")
        self.name = " ".join(name.split()) if isinstance(name, str) else ""
        options = entries.get("user_pf_options")
        self.power_flow_options = list(options) if isinstance(options, dict) else []
        self._frames = {
            key: value.get("_object")
            for key, value in entries.items()
            if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")
        }
        self._read: dict[str, list[Element]] = {}

    @property
    def table_names(self) -> list[str]:
        return [name for name in self._frames if not name.startswith(("res_", "_"))]

    def __getitem__(self, table: str) -> list[Element]:
        if table not in self._read:
            self._read[table] = _elements(table, self._frames.get(table, {}))
        return self._read[table]


def is_pandapower(data: bytes) -> bool:
    """pandapower names the class first, but a program that rewrites JSON may put it last."""
    ends = (data[:1000] + data[-1000:]).replace(b"\0", b"")  # of UTF-16, too
    return f'"{NET_CLASS}"'.encode() in ends


def _unpacked(value: Any, place: str) -> dict[str, Any]:
    """An object, which pandapower often stores as JSON text within the JSON."""
    try:
        value = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise InputError(Problem(place, "is damaged; save it again with pandapower's `to_json`"))
    return value


def _elements(table: str, stored: Any) -> list[Element]:
    """From pandas' layouts `split` and `columns`."""
    place = f"the table {quoted(table)}"
    frame = _unpacked(stored, place)
    try:
        if {"columns", "index", "data"} <= frame.keys():
            return [
                Element(table, str(index), dict(zip(frame["columns"], row, strict=True)))
                for index, row in zip(frame["index"], frame["data"], strict=True)
            ]
        rows: dict[str, dict[str, Any]] = {}
        for heading, cells in frame.items():
            for index, cell in cells.items() if isinstance(cells, dict) else ():
                rows.setdefault(index, {})[heading] = cell
        return [Element(table, index, values) for index, values in rows.items()]
    except (TypeError, ValueError):
        raise InputError(Problem(place, "is damaged: its rows do not fit its columns")) from None
