from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values, is_series
from marketsite.market.timeline import local_times
from marketsite.scenarios.files import spreadsheet
from marketsite.scenarios.files.flat_fields import FlatField
from marketsite.scenarios.files.records import PER_INTERVAL
from marketsite.scenarios.files.spreadsheet import Table
from marketsite.scenarios.files.workbook import layout

LONGEST_NUMBER = len("-1.2345678901234567e-300; ")
VALUES_IN_A_CELL = spreadsheet.MAX_CELL_CHARACTERS // LONGEST_NUMBER
ADVICE = (
    "Edit the cells, add or delete rows and columns, and upload the workbook again. "
    "An empty cell takes the default. A device exists where one of its cells is filled.",
    "Each series has a sheet named by its key, with a row for each interval and a column for each "
    "customer, feeder or retailer that has it. Rename a customer on every sheet.",
    f'A price, fee, EDT or share that changes over time reads "{PER_INTERVAL}" in its cell.',
    "An appliance's power_kw is one value for each interval that it runs, as in 2; 2; 0.5.",
    "A flexible load has a row on the sheet Flexible loads, and a column on the sheet use_kwh.",
    "With cables, the transformer and every customer need a node.",
)

Progress = Callable[[float, str], None]


def to_workbook(scenario: Scenario, progress: Progress = lambda done, message: None) -> bytes:
    value_count = sum(len(values) for _, values in scenario.series())
    if value_count > limits.MAX_WORKBOOK_VALUES:
        raise InputError(
            f"The scenario is too long for a workbook: its series have {value_count:,} values, and "
            f"the limit is {limits.MAX_WORKBOOK_VALUES:,}. Download it as JSON instead."
        )
    written = 0

    def advance(count: int, sheet: str) -> None:
        nonlocal written
        written += count
        progress(written / max(value_count, 1), f"Writing the sheet {sheet}")

    document = scenario.to_document(lean=True)
    cables = document.get("grid", {}).get("cables", [])
    times, (loads, uses) = _local_times(scenario), _flexible_loads(document)
    gaps = [
        {layout.OWNER.key: customer["name"], "first": first, "last": last}
        for customer in document["customers"]
        for first, last in customer.get("estimated", [])
    ]
    return spreadsheet.to_xlsx(
        [
            _settings_table(document),
            *(
                _parts_table(layout.list_sheet(name), layout.list_columns(name), document[name])
                for name in layout.LISTS
            ),
            _appliances_table(document),
            _parts_table(layout.CABLES_SHEET, layout.CABLE_COLUMNS, cables),
            *_series_tables(document, times, advance),
            Table(layout.GUIDE_SHEET, ["sheet", "key", "unit", "meaning"], _guide_rows(document)),
            _parts_table(layout.FLEXIBLE_LOADS_SHEET, layout.FLEXIBLE_LOAD_COLUMNS, loads),
            *_series_sheets(layout.USE, list(uses.items()), times, advance),
            _parts_table(layout.ESTIMATED_SHEET, layout.ESTIMATED_COLUMNS, gaps),
        ]
    )


def _cell(field: FlatField, part: Json) -> Any:
    value = field.value_in(part)
    return PER_INTERVAL if is_series(value) else value


def _explained(field: FlatField, document: Json) -> tuple[str, str]:
    return field.unit.replace("¤", document["currency"]), f"{field.label}. {field.help}".strip()


def _settings_table(document: Json) -> Table:
    rows = [
        (each.key, _cell(each, document), *_explained(each, document)) for each in layout.SETTINGS
    ]
    return Table(layout.SETTINGS_SHEET, ["key", "value", "unit", "meaning"], rows)


def _parts_table(title: str, columns: list[FlatField], parts: list[Json]) -> Table:
    rows = ([_cell(field, part) for field in columns] for part in parts)
    return Table(title, [field.key for field in columns], rows)


def _appliances_table(document: Json) -> Table:
    def cells(appliance: Json) -> Iterator[Any]:
        for field in layout.APPLIANCE_COLUMNS:
            value = field.value_in(appliance)
            yield from _list_cells(value) if isinstance(value, list) else [value]

    rows = (
        list(cells({layout.OWNER.key: customer["name"], **appliance}))
        for customer in document["customers"]
        for appliance in customer.get("appliances", [])
    )
    return Table(layout.APPLIANCES_SHEET, [each.key for each in layout.APPLIANCE_COLUMNS], rows)


def _flexible_loads(document: Json) -> tuple[list[Json], dict[str, Values]]:
    """Their rows, and their series by the heading that the row gives."""
    rows, uses = [], {}
    for customer in document["customers"]:
        for load in customer.get("flexible_loads", []):
            heading = layout.use_heading(customer["name"], load["name"])
            while heading in uses:  # names may have colons of their own
                heading += "'"
            uses[heading] = load[layout.USE.key]
            rows.append(load | {layout.OWNER.key: customer["name"], layout.USE.key: heading})
    return rows, uses


def _list_cells(values: list[float]) -> Iterator[str | float]:
    """What one cell cannot hold goes on in the cells to its right."""
    for start in range(0, len(values), VALUES_IN_A_CELL):
        chunk = values[start : start + VALUES_IN_A_CELL]
        yield chunk[0] if len(chunk) == 1 else "; ".join(map(repr, chunk))


def _local_times(scenario: Scenario) -> list[str]:
    times = local_times(scenario.local_start, scenario.interval_minutes, scenario.interval_count)
    return [time.isoformat(" ", "minutes") for time in times]


def _series_tables(
    document: Json, times: Sequence[str], advance: Callable[..., None]
) -> Iterator[Table]:
    for list_name, field in layout.series_fields():
        named = (
            [(part["name"], field.value_in(part)) for part in document[list_name]]
            if list_name
            else [(field.path[-1], field.value_in(document))]
        )
        series = [(name, values) for name, values in named if is_series(values)]
        yield from _series_sheets(field, series, times, advance)


def _series_sheets(
    field: FlatField,
    series: list[tuple[str, Values]],
    times: Sequence[str],
    advance: Callable[..., None],
) -> Iterator[Table]:
    names_on_a_sheet = spreadsheet.MAX_COLUMNS - len(layout.TIME_COLUMNS)
    # A sheet that is there but empty shows where a customer's series would go.
    for start in range(0, len(series) or not field.takes_one, names_on_a_sheet):
        chunk = dict(series[start : start + names_on_a_sheet])
        rows = _series_rows(times, list(chunk.values()), partial(advance, sheet=field.key))
        yield Table(field.key, [*layout.TIME_COLUMNS, *chunk], rows)


def _series_rows(
    times: Sequence[str], series: list[Values], advance: Callable[[int], None]
) -> Iterator[list[Any]]:
    by_interval = np.array([values.array for values in series]).reshape(-1, len(times)).T
    for interval, (time, values) in enumerate(zip(times, by_interval, strict=True)):
        yield [interval, time, *values.tolist()]
        advance(len(values))


def _guide_rows(document: Json) -> Iterator[tuple[str | None, ...]]:
    yield from ((None, None, None, advice) for advice in ADVICE)
    sheets = [(layout.list_sheet(name), layout.list_columns(name)) for name in layout.LISTS]
    sheets.append((layout.APPLIANCES_SHEET, list(layout.APPLIANCE_COLUMNS)))
    sheets.append((layout.CABLES_SHEET, layout.CABLE_COLUMNS))
    sheets += [(field.key, [field]) for _, field in layout.series_fields()]
    sheets.append((layout.FLEXIBLE_LOADS_SHEET, layout.FLEXIBLE_LOAD_COLUMNS))
    sheets.append((layout.USE.key, [layout.USE]))
    sheets.append((layout.ESTIMATED_SHEET, layout.ESTIMATED_COLUMNS))
    for sheet, fields in sheets:
        yield from ((sheet, field.key, *_explained(field, document)) for field in fields)
