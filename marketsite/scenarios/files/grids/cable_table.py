"""A table with a row for each cable: from, to, length, and a common type or its own values."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import MAX_PROBLEMS
from marketsite.scenarios.files import records
from marketsite.scenarios.files.cells import Table
from marketsite.scenarios.files.flat_fields import FlatField
from marketsite.scenarios.files.grids.cable_types import CABLE_TYPES, CableType, cable_type
from marketsite.scenarios.files.headings import Vocabulary
from marketsite.scenarios.files.names import TOTAL, Names, listed
from marketsite.scenarios.files.numbers import DecimalMark
from marketsite.scenarios.files.questions import Question, quoted

LengthUnit = Literal["km", "m"]
LONGEST_CABLE_KM = 3  # lengths without a unit are metres if one is above this
BUSBAR = re.compile(r"bus ?bar|trafo|transformer|station|sammelschiene", re.IGNORECASE)
# By key: the label, the unit (None for text) and other headings.
COLUMNS = {
    "name": ("Name", None, "cable, cable name, cable id, line, line name, id, kabel, leitung"),
    "from": ("From node", None, "from bus, start, start node, node a, node 1, bus 1, von"),
    "to": ("To node", None, "to bus, end, end node, node b, node 2, bus 2, nach, bis"),
    "length_km": ("Length", "km", "länge, laenge, cable length"),
    "type": ("Cable type", None, "std type, typ, kabeltyp"),
    "r_ohm_per_km": ("Resistance", "Ω/km", "r, r1, widerstand"),
    "x_ohm_per_km": ("Reactance", "Ω/km", "x, x1, reaktanz"),
    "rating_a": ("Rating", "A", "current, rated current, ampacity, i max, max i, nennstrom"),
    "parallel": ("Cables in parallel", "", "systems"),
}
VOCABULARY = Vocabulary(
    (
        FlatField((key,), (label,), unit or "", "", str if unit is None else float, True, False)
        for key, (label, unit, _) in COLUMNS.items()
    ),
    {key: headings.split(", ") for key, (*_, headings) in COLUMNS.items()},
)


@dataclass
class CableRows:
    table: records.Grid
    cables: list[Json] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each cable
    set_aside: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def place_of(self, path: Path) -> str | None:
        """The row of a cable that validation finds fault with."""
        if path[:2] != ("grid", "cables") or len(path) < 3:
            return None
        index = int(path[2])
        place = self.table.place_of_field(self.lines[index], path[3:])
        return f"{place}, cable {quoted(self.cables[index]['name'])}"


def cut_cable_table(table: Table, columns: Mapping[str, str] | None = None) -> records.Grid:
    """`columns` overrules what headings mean: a field's key for a heading, or "" for none."""
    return records.read_grid(table, VOCABULARY, columns, limits.MAX_CABLES)


def keys_of(table: records.Grid) -> set[str]:
    return {column.meaning.field.key for column in table.columns if column.meaning}


def read_cables(
    table: records.Grid,
    decimal_mark: DecimalMark | None = None,
    length_unit: LengthUnit | None = None,
) -> CableRows:
    for key in ("from", "to", "length_km"):
        if key not in keys_of(table):
            cause = f'no column holds the {COLUMNS[key][0].lower()}; call one "{key}" or choose it'
            raise InputError(Problem(table.place(), cause, ("fields",)))
    rows, problems = CableRows(table), []
    rows.set_aside += ((line, "above the header") for line, _ in table.titles)
    for record in _cable_records(rows, records.read_records(table, decimal_mark=decimal_mark)):
        try:
            rows.cables.append(_cable(table, record))
            rows.lines.append(record.line)
        except InputError as error:
            problems += error.problems
    if problems or not rows.cables:
        raise InputError(problems[:MAX_PROBLEMS] or "the table has no cables below its header")
    _settle_names(rows.cables)
    _settle_lengths(rows, length_unit)
    return rows


def find_busbar(cables: list[Json], stated: str | None, before: str | None) -> str:
    """As stated, or as it was, or the only node that is so named or at which no cable arrives."""
    nodes = list(dict.fromkeys(cable[end] for cable in cables for end in ("from", "to")))
    if found := Names(nodes).find(stated or before or ""):
        return found
    named = [node for node in nodes if BUSBAR.search(node)]
    roots = list({cable["from"] for cable in cables} - {cable["to"] for cable in cables})
    for candidates in () if stated else (named, roots):
        if len(candidates) == 1:
            return candidates[0]
    unknown = f"no cable begins or ends at {quoted(stated)}; " if stated else ""
    cause = f"{unknown}say at which node the transformer stands"
    raise Question("", cause, "busbar", {node: node for node in nodes})


def _cable_records(rows: CableRows, found: list[records.Record]) -> Iterator[records.Record]:
    first_of_name: dict[str, records.Record] = {}
    for record in found:
        texts = [value for value in record.values.values() if isinstance(value, str)]
        first = first_of_name.setdefault(record.get("name"), record)
        if len(texts) == 1 and TOTAL.fullmatch(texts[0]):
            rows.set_aside.append((record.line, "a row of totals"))
        elif len(record.values) < 2:
            rows.set_aside.append((record.line, "a lone cell, like a remark"))
        elif record.get("name") and first is not record and first.values == record.values:
            rows.set_aside.append((record.line, f"an exact duplicate of row {first.line}"))
        else:
            yield record


def _cable(table: records.Grid, record: records.Record) -> Json:
    """Values of its own go before those of its type."""
    given = {column.key: value for column, value in record.values.items()}
    label = given.get("name") or f"{given.get('from', '?')} – {given.get('to', '?')}"

    def error(key: str, cause: str) -> InputError:
        place = f"{table.place_of_field(record.line, (key,))}, cable {quoted(label)}"
        return InputError(Problem(place, cause))

    kind = cable_type(given.get("type", ""))
    values = (kind._asdict() if kind else {}) | given
    for key in ("from", "to", "length_km", *CableType._fields):
        if key in values:
            continue
        if key not in CableType._fields:
            raise error(key, "is empty")
        if "type" in given:
            known = listed(CABLE_TYPES, len(CABLE_TYPES))
            raise error("type", f"{quoted(given['type'])} is none of {known}; give its {key}")
        raise error(key, f"has no {COLUMNS[key][0].lower()}; give it, or a type such as NAYY 4x150")
    if (count := given.get("parallel", 1)) < 1:
        raise error("parallel", f"must be at least 1, not {count:g}")
    return {
        **{key: values.get(key) for key in ("name", "from", "to", "length_km")},
        "r_ohm_per_km": values["r_ohm_per_km"] / count,
        "x_ohm_per_km": values["x_ohm_per_km"] / count,
        "rating_a": values["rating_a"] * count,
    }


def _settle_names(cables: list[Json]) -> None:
    """A node is spelled as where it first appears, and a cable without a name gets its ends'."""
    nodes, uses = Names([]), Counter[str]()
    for cable in cables:
        for end in ("from", "to"):
            if nodes.find(cable[end]) is None:
                nodes.add(cable[end])
            cable[end] = nodes.find(cable[end])
        if cable["name"] is None:
            uses[name := f"{cable['from']} – {cable['to']}"] += 1
            cable["name"] = name if uses[name] == 1 else f"{name} ({uses[name]})"


def _settle_lengths(rows: CableRows, stated: LengthUnit | None) -> None:
    """A unit in the heading has been applied already."""
    for column in rows.table.columns:
        if not column.meaning or column.meaning.field.key != "length_km":
            continue
        if column.meaning.unit or ("km" in column.heading.casefold() and not stated):
            return
    longest = max(cable["length_km"] for cable in rows.cables)
    unit = stated or ("m" if longest > LONGEST_CABLE_KM else "km")
    if not stated:
        rows.notes.append(
            f"The lengths have no unit and reach {longest:g}, so they count as {unit}."
        )
    for cable in rows.cables if unit == "m" else ():
        cable["length_km"] = round(cable["length_km"] / 1000, 9)
