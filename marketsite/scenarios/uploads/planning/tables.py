"""Tables of customers or feeders, into a new scenario or an existing one."""

from marketsite.market.arrays import Json
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.flat_fields import flat_fields, part_lists
from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.part_tables import ListName, apply_table, table_grid
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.records import PER_INTERVAL, Grid
from marketsite.scenarios.uploads.planning.applying import put_transformer
from marketsite.scenarios.uploads.planning.blank import blank_document, without_unused_first_feeder
from marketsite.scenarios.uploads.planning.options import TableUploadOptions
from marketsite.scenarios.uploads.planning.preview import (
    Preview,
    RowsSetAside,
    Sample,
    Source,
    TableColumn,
)

ROWS_SHOWN = 25
TRANSFORMER_NAMES = ("transformer", "transformator", "trafo")


def plan_table(
    list_name: ListName, source: Source, options: TableUploadOptions, preview: Preview
) -> Scenario:
    table = chosen_table(source, options, list_name)
    grid = table_grid(table, list_name, options.fields)
    describe_table(table, grid, preview)
    document = source.base.to_document(lean=True) if source.base else blank_document(source.title)
    result = apply_table(document, list_name, grid, options.decimal_mark)
    preview.notes += result.notes
    preview.set_aside = set_aside(result.set_aside)
    preview.sample = _sample(result.scenario, list_name, result.names)
    document = result.scenario.to_document(lean=True)
    if list_name == "feeders":
        _take_out_transformer(document, result.names, preview.notes)
    if not source.base:
        preview.notes.append("The scenario has no series yet. Upload a meter file into it next.")
        document = without_unused_first_feeder(document)
    return parse_scenario(document)


def chosen_table(source: Source, options: TableUploadOptions, title: str) -> cells.Table:
    tables = cells.filled_tables(cells.read_tables(source.data, encoding=options.encoding))
    titled = next((each.name for each in tables if each.name.casefold() == title), None)
    return cells.choose_sheet(tables, options.sheet or titled)


def describe_table(table: cells.Table, grid: Grid, preview: Preview) -> None:
    preview.understand({"Rows": len(grid.body), "Encoding": table.encoding, "Sheet": table.name})
    preview.notes += table.assumptions
    preview.columns = _columns(grid)
    if unread := [quoted(column.heading) for column in preview.columns if not column.field]:
        preview.notes.append(f"These columns are not read: {listed(unread)}.")


def set_aside(rows: list[tuple[int, str]]) -> list[RowsSetAside]:
    by_reason = grouped(rows, lambda row: row[1]).items()
    return [RowsSetAside(reason=why, lines=[line for line, _ in own]) for why, own in by_reason]


def _take_out_transformer(document: Json, names: list[str], notes: list[str]) -> None:
    """Among several feeders, a row called Transformer that has no customers gives the rating."""
    used = {customer["feeder"] for customer in document["customers"]}
    for feeder in list(document["feeders"]):
        name, limit_kwh = feeder["name"], feeder["edt_kwh"]
        is_transformer = name.casefold() in TRANSFORMER_NAMES and name in names and name not in used
        if is_transformer and isinstance(limit_kwh, float) and len(document["feeders"]) > 1:
            rating_kva = round(limit_kwh * 60 / document["interval_minutes"], 6)
            document["feeders"].remove(feeder)
            put_transformer(document, rating_kva)
            notes.append(f"The row {quoted(name)} is the transformer's rating, and no feeder.")


def _columns(grid: Grid) -> list[TableColumn]:
    rows = [row for _, row in grid.body[:ROWS_SHOWN]]
    return [
        TableColumn(
            heading=column.heading,
            field=column.meaning.field.key if column.meaning else None,
            example=next((c[:80] for row in rows for c in row[column.index :][:1] if c), ""),
        )
        for column in grid.columns
        if column.heading
    ]


def _sample(scenario: Scenario, list_name: ListName, names: list[str]) -> Sample:
    by_name = {part.name: part for part in getattr(scenario, list_name)}
    parts = [by_name[name].model_dump() for name in names[:ROWS_SHOWN]]
    fields = [
        field
        for field in flat_fields(part_lists(Scenario)[list_name])
        if field.takes_one and any(field.value_in(part) not in (None, "home") for part in parts)
    ]
    units = (field.unit.replace("¤", scenario.currency) for field in fields)
    values = ([field.value_in(part) for field in fields] for part in parts)
    return Sample(
        header=[f"{f.label} ({u})" if u else f.label for f, u in zip(fields, units, strict=True)],
        rows=[[PER_INTERVAL if isinstance(v, list) else v for v in row] for row in values],
        row_count=len(names),
    )
