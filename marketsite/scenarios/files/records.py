"""The rows of a table as values of fields, with errors that name the row and the column."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import MAX_PROBLEMS
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.cells import Row, Table
from marketsite.scenarios.files.flat_fields import FlatField
from marketsite.scenarios.files.headings import (
    Meaning,
    Vocabulary,
    is_unit,
    split_amount,
    with_unit,
)
from marketsite.scenarios.files.numbers import (
    DecimalMark,
    find_decimal_mark,
    is_missing,
    parse_number,
)
from marketsite.scenarios.files.questions import quoted

PER_INTERVAL = "per interval"
ROWS_BEFORE_A_HEADER = 30
FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "ja"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "nein"), False
)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    meaning: Meaning | None  # None: not read


@dataclass(frozen=True)
class Record:
    line: int
    values: dict[FlatField, Any]  # without the empty cells

    def get(self, key: str) -> Any:
        return next((value for field, value in self.values.items() if field.key == key), None)


@dataclass(frozen=True)
class Grid:
    """A table cut into titles, header and body."""

    sheet: str
    titles: list[Row]
    columns: list[Column]
    body: list[Row]
    usual_decimal_mark: DecimalMark | None

    def place(self, line: int | None = None, heading: str | None = None) -> str:
        return place_of(self.sheet, line, heading)

    def place_of_field(self, line: int, path: Path) -> str:
        """The cell that holds `path`, or else its row and key."""
        key = ".".join(step for step in path if isinstance(step, str))
        for column in self.columns:
            if column.meaning and column.meaning.field.key == key:
                return self.place(line, column.heading)
        return ", ".join(filter(None, [self.place(line), key]))


def place_of(sheet: str, line: int | None = None, heading: str | None = None) -> str:
    parts = [
        sheet and f"sheet {quoted(sheet)}",
        line and f"row {line}",
        heading and f"column {quoted(heading)}",
    ]
    return ", ".join(part for part in parts if isinstance(part, str) and part)


def read_grid(
    table: Table,
    vocabulary: Vocabulary,
    assigned: Mapping[str, str] | None = None,
    max_rows: int = limits.MAX_CUSTOMERS,
) -> Grid:
    """`assigned` overrules what headings mean: a field's key for a heading, or "" for none."""
    rows = list(islice(table.rows(), max_rows + ROWS_BEFORE_A_HEADER + 1))
    if not rows:
        raise InputError(Problem(place_of(table.name), "is empty"))
    candidates = [
        _columns(cells, vocabulary, assigned or {}) for _, cells in rows[:ROWS_BEFORE_A_HEADER]
    ]
    at = max(range(len(candidates)), key=lambda index: _header_score(candidates[index]))
    columns, body = candidates[at], [row for row in rows[at + 1 :] if row[1] != rows[at][1]]
    if body and _is_units_row(columns, body[0][1]):
        units = zip_longest(rows[at][1], body.pop(0)[1], fillvalue="")
        headings = [with_unit(heading, unit) for heading, unit in units]
        columns = _columns(headings, vocabulary, assigned or {})
    if len(body) > max_rows:
        cause = f"the table has more rows than the limit of {max_rows:,}"
        raise InputError(Problem(place_of(table.name), cause))
    return Grid(table.name, rows[:at], columns, body, table.usual_decimal_mark)


def read_records(
    grid: Grid, interval_hours: float = 1.0, decimal_mark: DecimalMark | None = None
) -> list[Record]:
    used = _used_columns(grid, interval_hours)
    numeric = [column.index for column, field, _ in used if field.kind is not str]
    texts = (
        split_amount(cells[at])[0] for _, cells in grid.body for at in numeric if at < len(cells)
    )
    mark = decimal_mark or find_decimal_mark(texts, grid.place(), grid.usual_decimal_mark)
    records, problems = [], []
    for line, cells in grid.body:
        if any(cells[len(grid.columns) :]):
            cause = "has more cells than the header; put names with a comma in quotation marks"
            problems.append(Problem(grid.place(line), cause))
        values = {}
        for column, field, divisor in used:
            text = cells[column.index] if column.index < len(cells) else ""
            try:
                if (value := cell_value(field, text, mark, divisor, interval_hours)) is not None:
                    values[field] = value
            except ValueError as error:
                problems.append(Problem(grid.place(line, column.heading), str(error)))
        records.append(Record(line, values))
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise InputError(problems)
    return records


def cell_value(
    field: FlatField,
    text: str,
    mark: DecimalMark,
    divisor: float = 1.0,
    interval_hours: float = 1.0,
) -> Any:
    """None for an empty cell; a ValueError with the cause for one that the field cannot take."""
    if field.kind not in (float, int, bool):
        return text or None
    if is_missing(text):
        return None
    if field.takes_list and field.takes_one and text.casefold() == PER_INTERVAL:
        return PER_INTERVAL
    if field.kind is bool:
        if text.casefold() not in FLAGS:
            raise ValueError(f"{quoted(text)} is neither yes nor no")
        return FLAGS[text.casefold()]
    number, in_cell = split_amount(text)
    if in_cell:  # which overrules the heading's
        text, divisor = number, Meaning(field, in_cell).divisor(interval_hours)
    elif field.unit and text.casefold().endswith(unit := field.unit.split()[0].casefold()):
        text, divisor = text[: -len(unit)], 1.0
    if not field.takes_one:
        mark = "comma" if "," in text else "point"
        return [_number(field, part, mark, divisor) for part in text.split(";") if part.strip()]
    return _number(field, text, mark, divisor)


def parse_with_places(document: Json, place_of_path: Callable[[Path], str | None]) -> Scenario:
    """`parse_scenario`, whose problems name their place in the file where they have one."""
    try:
        return parse_scenario(document)
    except InputError as error:
        raise InputError(
            [
                Problem(place_of_path(problem.path) or problem.place, problem.cause, problem.path)
                for problem in error.problems
            ]
        ) from None


def _number(field: FlatField, text: str, mark: DecimalMark, divisor: float) -> float | None:
    value = parse_number(text, mark)
    if value is not None and divisor != 1:
        value = float(f"{value / divisor:.15g}")  # 0.0231 MWh is 23.1, not 23.099999999999998
    return int(value) if value is not None and field.kind is int and value.is_integer() else value


def _columns(
    headings: list[str], vocabulary: Vocabulary, assigned: Mapping[str, str]
) -> list[Column]:
    def meaning(heading: str) -> Meaning | None:
        if heading not in assigned:
            return vocabulary.meaning(heading)
        if assigned[heading] and assigned[heading] not in vocabulary.fields:
            cause = f"there is no field {quoted(assigned[heading])}"
            raise InputError(Problem(place_of("", heading=heading), cause, ("fields",)))
        return vocabulary.meaning_as(heading, assigned[heading]) if assigned[heading] else None

    return [Column(index, heading, meaning(heading)) for index, heading in enumerate(headings)]


def _is_units_row(columns: list[Column], cells: list[str]) -> bool:
    return all(
        is_unit(cell) and not (column.meaning and column.meaning.field.kind is str)
        for column, cell in zip(columns, cells, strict=False)
        if cell
    ) and any(cells[: len(columns)])


def _header_score(columns: Iterable[Column]) -> tuple[int, bool]:
    """A header has the most known headings; where none has any, it is no one-cell title."""
    filled = [column for column in columns if column.heading]
    return len({column.meaning.field for column in filled if column.meaning}), len(filled) > 1


def _used_columns(grid: Grid, interval_hours: float) -> list[tuple[Column, FlatField, float]]:
    used: list[tuple[Column, FlatField, float]] = []
    for column in grid.columns:
        if column.meaning is None:
            continue
        field, place = column.meaning.field, grid.place(heading=column.heading)
        for other in (other for other, other_field, _ in used if other_field == field):
            cause = f"means {field.label}, as {quoted(other.heading)} does; leave one of them out"
            raise InputError(Problem(place, cause, ("fields",)))
        try:
            used.append((column, field, column.meaning.divisor(interval_hours)))
        except ValueError as error:
            raise InputError(Problem(place, str(error), ("fields",))) from None
    return used
