"""Telling the kind of a file from its content."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath

from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives, cells
from marketsite.scenarios.files.grids.cable_table import cut_cable_table, keys_of
from marketsite.scenarios.files.grids.pandapower_json import is_pandapower
from marketsite.scenarios.files.part_tables import ListName, table_grid
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series.frame import has_dates
from marketsite.scenarios.files.workbook import is_workbook
from marketsite.scenarios.uploads.planning.options import Kind

ROWS_LOOKED_AT = COLUMNS_LOOKED_AT = 100
JSON_LOOKED_AT = 2**20


def detect_kind(data: bytes) -> Kind:
    """An InputError for a file that no choice of options could make readable."""
    archives.check_upload_size(len(data))
    if is_pandapower(data):
        return "pandapower"
    is_json = data[:1000].lstrip(cells.BLANKS_AND_BYTE_ORDER_MARKS).startswith(b"{")
    if is_json and _has_scenario_keys(data):
        return "scenario"
    if archives.is_zip(data) and is_simbench_set(archives.member_names(archives.open_zip(data))):
        return "simbench"
    try:
        tables = cells.read_tables(data)
    except Question:
        return "series"
    if {"bus", "line", "dtypes"} <= {table.name for table in tables}:
        raise InputError("this is a net from pandapower's `to_excel`; save the net with `to_json`")
    if is_workbook(tables):
        return "workbook"
    return _kind_of_tables(cells.filled_tables(tables))


def is_simbench_set(file_names: Iterable[str]) -> bool:
    paths = (PurePosixPath(name.replace("\\", "/")) for name in file_names)
    return any(path.name.lower() == "node.csv" for path in paths)


def _has_scenario_keys(data: bytes) -> bool:
    """Other JSON is left to the table reader, whose refusal says what would do."""
    head = data[:JSON_LOOKED_AT].replace(b"\0", b"")  # of UTF-16, too
    keys = (b'"scenario/', b'"customers"', b'"feeders"', b'"retailers"')
    # Anyone's JSON may have these too, but then beside nested values.
    is_flat = head.count(b"{") == 1 and b"[" not in head and b'"recipe/' not in head
    return any(key in head for key in (*keys, *(b'"format"', b'"name"') * is_flat))


def _kind_of_tables(tables: list[cells.Table]) -> Kind:
    if any(map(_has_cables, tables)):
        return "cables"
    customer_keys = max((_keys(table, "customers") for table in tables), key=len)
    feeder_keys = max((_keys(table, "feeders") for table in tables), key=len)
    describes_customers = bool(customer_keys - {"name", "feeder"})
    if describes_customers and "name" in customer_keys:
        return "customers"
    if any(map(has_dates, tables)):
        return "series"
    if "edt_kwh" in feeder_keys and not describes_customers and len(customer_keys) < 2:
        return "feeders"
    return "customers" if customer_keys else "series"


def _has_cables(table: cells.Table) -> bool:
    """Readings may have "from" and "to" too, but no length."""
    try:
        return {"from", "to", "length_km"} <= keys_of(cut_cable_table(_head(table)))
    except InputError:
        return False


def _head(table: cells.Table) -> cells.Table:
    head = [(line, row[:COLUMNS_LOOKED_AT]) for line, row in islice(table.rows(), ROWS_LOOKED_AT)]
    return replace(table, source=lambda: head)


def _keys(table: cells.Table, list_name: ListName) -> set[str]:
    """The fields that the headings name. None if a name comes again, as in meter readings."""
    try:
        grid = table_grid(_head(table), list_name)
    except InputError:
        return set()
    indexes = {column.meaning.field.key: column.index for column in grid.columns if column.meaning}
    at = indexes.get("name")
    names = [row[at] for _, row in grid.body if at is not None and at < len(row) and row[at]]
    return set() if 2 * len(set(names)) < len(names) else set(indexes)
