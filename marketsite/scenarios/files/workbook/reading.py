import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values
from marketsite.market.validation import check_size
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.day_cells import settle_days
from marketsite.scenarios.files.flat_fields import FlatField
from marketsite.scenarios.files.headings import Vocabulary
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.numbers import parse_numbers
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.records import (
    PER_INTERVAL,
    Grid,
    cell_value,
    parse_with_places,
    place_of,
    read_grid,
    read_records,
)
from marketsite.scenarios.files.spreadsheet import MAX_ROWS
from marketsite.scenarios.files.workbook import layout

CONTINUATION = re.compile(r" \(\d+\)$")


def is_workbook(tables: list[Table]) -> bool:
    titles = {table.name.casefold() for table in tables}
    return {layout.SETTINGS_SHEET.casefold(), "customers"} <= titles


def read_workbook(tables: list[Table]) -> tuple[Scenario, list[str]]:
    """The scenario in a workbook's sheets, and notes on what was not read."""
    reader = _Reader(tables)
    reader.read_settings()
    for list_name in layout.LISTS:
        reader.read_list(list_name)
    reader.read_appliances()
    reader.read_flexible_loads()
    reader.read_estimated()
    reader.read_cables()
    for owner, field in layout.series_fields():
        reader.read_series(owner, field)
    reader.sheets.pop(layout.GUIDE_SHEET.casefold(), None)
    notes = reader.notes + [
        f"The sheet {quoted(table.name)} is not read."
        for unread in reader.sheets.values()
        for table in unread
    ]
    return parse_with_places(reader.document, reader.place), notes


class _Reader:
    """Fills `document` sheet by sheet, and remembers where each value stood."""

    def __init__(self, tables: list[Table]) -> None:
        self.sheets: dict[str, list[Table]] = defaultdict(list)
        for table in tables:
            self.sheets[CONTINUATION.sub("", table.name.strip()).casefold()].append(table)
        self.document: Json = {}
        self.notes: list[str] = []
        self._setting_places: dict[Path, str] = {}
        self._rows: dict[Path, tuple[Grid, int]] = {}
        self._series_columns: dict[Path, tuple[str, str, list[int]]] = {}

    def place(self, path: Path) -> str | None:
        for length in range(len(path), 0, -1):
            head, rest = path[:length], path[length:]
            if head in self._series_columns:
                sheet, heading, lines = self._series_columns[head]
                return place_of(sheet, lines[int(rest[0])] if rest else None, heading)
            if head in self._rows:
                grid, line = self._rows[head]
                return grid.place_of_field(line, rest)
        return self._setting_places.get(path)

    def read_settings(self) -> None:
        vocabulary = Vocabulary(layout.SETTINGS)
        for table in self._take(layout.SETTINGS_SHEET, required=True):
            # Untrimmed, as a description may begin or end with a blank line.
            for line, cells in _with_leading(table.source(), ("key", "value"), table.name):
                key, text = cells[:2]
                if meaning := vocabulary.meaning(key):
                    self._read_setting(meaning.field, text, place_of(table.name, line))
                elif text.strip() and key.strip().casefold() != "key":
                    self.notes.append(f"{table.name}, row {line}: {quoted(key)} is not a setting.")

    def _read_setting(self, field: FlatField, text: str, row: str) -> None:
        place = self._setting_places[field.path] = f"{row}, {field.key}"
        try:
            value = cell_value(field, text if field.key == "description" else text.strip(), "point")
        except ValueError as error:
            raise InputError(Problem(place, str(error))) from None
        if value is not None:
            field.set_in(self.document, value)

    def read_list(self, list_name: str) -> None:
        parts = self.document[list_name] = []
        vocabulary = Vocabulary(layout.list_columns(list_name))
        for table in self._take(layout.list_sheet(list_name), required=True):
            grid = read_grid(table, vocabulary)
            for line, part in self._parts(grid):
                self._rows[list_name, len(parts)] = grid, line
                parts.append(part)

    def read_appliances(self) -> None:
        self._read_owned("appliances", layout.APPLIANCES_SHEET, layout.APPLIANCE_COLUMNS)

    def read_estimated(self) -> None:
        self._read_owned("estimated", layout.ESTIMATED_SHEET, layout.ESTIMATED_COLUMNS)
        for customer in self.document["customers"]:
            gaps = customer.get("estimated", [])
            gaps[:] = ([gap.get("first"), gap.get("last")] for gap in gaps)

    def read_flexible_loads(self) -> None:
        key, columns, read = layout.USE.key, {}, set()
        self._read_owned(
            "flexible_loads", layout.FLEXIBLE_LOADS_SHEET, layout.FLEXIBLE_LOAD_COLUMNS
        )
        for table in self._take(key):
            for heading, lines, values in _series_columns(table, of_feeders=False):
                if heading in columns:
                    raise InputError(Problem(place_of(table.name, None, heading), "is there twice"))
                columns[heading] = values, (table.name, heading, lines)
        for index, customer in enumerate(self.document["customers"]):
            for number, load in enumerate(customer.get("flexible_loads", [])):
                path = ("customers", index, "flexible_loads", number, key)
                heading = load.get(key) or layout.use_heading(
                    customer["name"], load.get("name", "")
                )
                if heading not in columns:
                    cause = f'sheet "{key}" has no column {quoted(heading)}'
                    raise InputError(Problem(self.place(path) or "", cause))
                load[key], self._series_columns[path] = columns[heading]
                read.add(heading)
        if unread := [quoted(heading) for heading in columns if heading not in read]:
            self.notes.append(f"{key}: no flexible load uses these columns: {listed(unread)}.")

    def _read_owned(self, key: str, sheet: str, columns: Sequence[FlatField]) -> None:
        """Each row goes into the list `key` of the customer that it names."""
        indexes = self._indexes("customers")
        for table in self._take(sheet):
            grid = read_grid(table, Vocabulary(columns), max_rows=MAX_ROWS)
            for line, part in self._parts(_with_overflow_joined(grid)):
                owner = part.pop(layout.OWNER.key, "")
                if owner not in indexes:
                    place = grid.place_of_field(line, layout.OWNER.path)
                    raise InputError(Problem(place, f"{quoted(owner)} is not among the customers"))
                parts = self.document["customers"][indexes[owner]].setdefault(key, [])
                self._rows["customers", indexes[owner], key, len(parts)] = grid, line
                parts.append(part)

    def read_cables(self) -> None:
        for table in self._take(layout.CABLES_SHEET):
            rows = read_grid(table, Vocabulary(layout.CABLE_COLUMNS), max_rows=limits.MAX_CABLES)
            for line, cable in self._parts(rows):
                cables = self.document.setdefault("grid", {}).setdefault("cables", [])
                self._rows["grid", "cables", len(cables)] = rows, line
                cables.append(cable)

    def read_series(self, list_name: str | None, field: FlatField) -> None:
        owners: dict[str, tuple[Path, Json]] = {field.path[-1]: ((), self.document)}
        if list_name:
            parts, indexes = self.document[list_name], self._indexes(list_name)
            owners = {name: ((list_name, index), parts[index]) for name, index in indexes.items()}
        for table in self._take(field.key):
            for heading, lines, values in _series_columns(table, list_name == "feeders"):
                place = place_of(table.name, heading=heading)
                if heading not in owners:
                    cause = f"is not among the {list_name}" if list_name else "is not known"
                    raise InputError(Problem(place, cause))
                path, owner = owners[heading]
                if _set_series(owner, field, values, place):
                    self._series_columns[(*path, *field.path)] = table.name, heading, lines
        for name, (path, owner) in owners.items():
            if field.value_in(owner) == PER_INTERVAL:
                cause = (
                    f'says "{PER_INTERVAL}", but sheet "{field.key}" has no column {quoted(name)}'
                )
                raise InputError(Problem(self.place((*path, *field.path)) or "", cause))

    def _take(self, title: str, required: bool = False) -> list[Table]:
        tables = [each for each in self.sheets.pop(title.casefold(), []) if any(each.rows())]
        if required and not tables:
            raise InputError(
                f'the workbook has no sheet "{title}"; export a scenario to see the layout'
            )
        return tables

    def _indexes(self, list_name: str) -> dict[str, int]:
        return {part.get("name"): index for index, part in enumerate(self.document[list_name])}

    def _parts(self, grid: Grid) -> Iterator[tuple[int, Json]]:
        if unread := [
            quoted(each.heading) for each in grid.columns if each.heading and not each.meaning
        ]:
            self.notes.append(f"{grid.sheet}: these columns are not read: {listed(unread)}.")
        minutes = self.document.get("interval_minutes")
        records = read_records(grid, (minutes or 60) / 60, "point")
        settle_days(grid, records)
        for record in records:
            part: Json = {}
            for field, value in record.values.items():
                field.set_in(part, value)
            if part:
                yield record.line, part


def _with_leading(rows: Iterable[Row], headings: tuple[str, ...], sheet: str) -> Iterator[Row]:
    """The rows from the one with `headings` on, with those columns first, wherever they stand."""
    indexes: list[int] = []
    for line, cells in rows:
        if not indexes:
            names = [cell.strip().casefold() for cell in cells]
            indexes = list(map(names.index, headings)) if set(headings) <= set(names) else []
        if indexes:
            leading = ["".join(cells[index : index + 1]) for index in indexes]
            yield line, leading + [cell for at, cell in enumerate(cells) if at not in indexes]
    if not indexes:
        cause = f"must have the columns {' and '.join(map(quoted, headings))}"
        raise InputError(Problem(place_of(sheet), cause))


def _with_overflow_joined(grid: Grid) -> Grid:
    """A list in the last column may go on in the cells to its right."""
    last = [column for column in grid.columns if column.heading][-1]
    if not (last.meaning and last.meaning.field.takes_list):
        return grid
    body = [(n, [*cells[: last.index], ";".join(cells[last.index :])]) for n, cells in grid.body]
    return replace(grid, columns=grid.columns[: last.index + 1], body=body)


def _set_series(owner: Json, field: FlatField, values: Values, place: str) -> bool:
    """False for an empty column that no cell points to."""
    current = field.value_in(owner)
    if current != PER_INTERVAL and values.summary.gaps == len(values):
        return False
    if isinstance(current, Values):
        raise InputError(Problem(place, "is there twice"))
    if current not in (None, PER_INTERVAL):
        cause = f'{field.key} is also given as {current:g}; write "{PER_INTERVAL}" there'
        raise InputError(Problem(place, f"{cause}, or delete this column"))
    field.set_in(owner, values)
    return True


def _series_columns(table: Table, of_feeders: bool) -> Iterator[tuple[str, list[int], Values]]:
    """Each column's heading, and its lines and values in the order of the intervals."""
    rows = _with_leading(table.rows(), layout.TIME_COLUMNS, table.name)
    _, header = next(rows)
    skipped = len(layout.TIME_COLUMNS)
    by_interval, count = {}, len(header) - skipped
    for line, cells in islice(rows, limits.MAX_INTERVALS + 1):
        if not re.fullmatch(r"[0-9]{1,9}", cells[0]) or int(cells[0]) in by_interval:
            cause = f"{quoted(cells[0])} must be a whole number that no other row has"
            raise InputError(Problem(place_of(table.name, line, header[0]), cause))
        by_interval[int(cells[0])] = line, _row_values(table.name, header, line, cells)
        check_size(0 if of_feeders else count, len(by_interval), count if of_feeders else 0)
    for missing in sorted(set(range(len(by_interval))) - set(by_interval))[:1]:
        raise InputError(Problem(place_of(table.name), f"has no row for interval {missing}"))
    lines = [by_interval[interval][0] for interval in range(len(by_interval))]
    columns = np.array([by_interval[interval][1] for interval in range(len(lines))]).T
    for heading, values in zip(header[skipped:], columns, strict=False):
        if heading:
            yield heading, lines, Values(values)


def _row_values(sheet: str, header: list[str], line: int, cells: list[str]) -> Any:
    skipped = len(layout.TIME_COLUMNS)
    padded = [*cells, *[""] * (len(header) - len(cells))]
    if any(padded[len(header) :]) or any(c and not h for h, c in zip(header, padded, strict=False)):
        raise InputError(Problem(place_of(sheet, line), "has a value in a column without a name"))
    values, unreadable = parse_numbers(padded[skipped : len(header)])
    for index in np.flatnonzero(unreadable)[:1] + skipped:
        cause = f"{quoted(padded[index])} is not a number"
        raise InputError(Problem(place_of(sheet, line, header[index]), cause))
    return values
