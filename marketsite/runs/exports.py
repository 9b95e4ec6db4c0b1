"""An outcome's tables as CSV, Parquet and xlsx."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import pyarrow as pa
from django.utils.text import slugify

from marketsite.market.arrays import Json, plain
from marketsite.market.errors import InputError, Problem, one_of
from marketsite.market.results.arrow import Download, downloads_of
from marketsite.runs.registry import SCREENS
from marketsite.runs.results import Point, StoredOutcome, StoredResult, stored_result
from marketsite.runs.screen_hooks import TablesHook
from marketsite.runs.table_files import csv_chunks, parquet_chunks, sheet_rows
from marketsite.scenarios.files import spreadsheet
from marketsite.scenarios.files.spreadsheet import Row, Table, to_csv, to_xlsx
from marketsite.tasks.background import Work, output_of

WHOLE_OUTCOME = "outcome"
EXTENSIONS = ("csv", "parquet", "xlsx")
LONG_WORKBOOK_CELLS = 200_000  # from here on, a worker writes it
ROWS_BETWEEN_REPORTS = 1000


class Export:
    """A declared table, as it is offered for download."""

    def __init__(self, download: Download) -> None:
        self._download = download
        self.title, self.row_count = download.title, download.row_count
        self.header: list[str] = download.schema.names

    @property
    def fits_sheet(self) -> bool:
        return self.row_count < spreadsheet.MAX_ROWS

    @property
    def too_long(self) -> str:
        name = slugify(self.title)
        return (
            f"has {self.row_count:,} rows, and a sheet holds {spreadsheet.MAX_ROWS - 1:,}; "
            f"download {name}.csv or {name}.parquet instead"
        )

    def rows(self) -> Iterable[Row]:
        return sheet_rows(self._download.batches())

    def csv(self) -> Iterator[bytes]:
        return csv_chunks(self._download.schema, self._download.batches())

    def parquet(self) -> Iterator[bytes]:
        return parquet_chunks(self._download.schema, self._download.batches())


class ScreenExport(Export):
    """One that a screen makes itself, from the whole document."""

    def __init__(self, table: Table) -> None:
        self._table, self.title, self.header = table, table.title, list(table.header)

    @cached_property
    def row_count(self) -> int:  # type: ignore[override]
        return len(self._rows)

    @cached_property
    def _rows(self) -> list[Row]:
        return list(self._table.rows)

    def rows(self) -> Iterable[Row]:
        return self._rows

    def csv(self) -> Iterator[bytes]:
        yield to_csv(Table(self.title, self.header, self._rows))

    def parquet(self) -> Iterator[bytes]:
        columns = [_column([row[at] for row in self._rows]) for at in range(len(self.header))]
        table = pa.table(columns, names=self.header)
        return parquet_chunks(table.schema, table.to_batches())


def _column(cells: list[object]) -> pa.Array:
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # numbers and text in one column
        return pa.array([None if each is None else str(plain(each)) for each in cells])


def exports_of(outcome: StoredOutcome) -> dict[str, Export]:
    """By the name in their address. No row is read before a table is written."""
    result = outcome.result
    made = SCREENS[result.run.mechanism].outcome_tables
    made = None if isinstance(made, TablesHook) else made
    own = made(result, result.outcome(outcome.point)) if made else ()
    exports: dict[str, Export] = {slugify(table.title): ScreenExport(table) for table in own}
    for name, download in (downloads_of(outcome) | downloads_of(result)).items():
        exports.setdefault(name, Export(download))
    return exports


def export_chunks(outcome: StoredOutcome, name: str, extension: str) -> Iterator[bytes]:
    """One table by its name, or all of them as a workbook."""
    chosen = _chosen(outcome, name, extension)
    if extension != "xlsx":
        return chosen[0].csv() if extension == "csv" else chosen[0].parquet()
    if name != WHOLE_OUTCOME and not chosen[0].fits_sheet:
        raise InputError(Problem(name, chosen[0].too_long))
    run = outcome.result.run
    call = partial(write_workbook, run_id=run.pk, point=outcome.point, name=name)
    is_long = sum(map(_cells, chosen)) > LONG_WORKBOOK_CELLS
    return output_of(call, "Making the workbook", about=run, is_long=is_long).pieces()


def write_workbook(work: Work, *, run_id: int, point: Point, name: str) -> None:
    chosen = _chosen(stored_result(run_id).open(point), name, "xlsx")
    all_cells = max(sum(map(_cells, chosen)), 1)

    def rows(table: Export, cells_before: int) -> Iterator[Row]:
        for number, row in enumerate(table.rows()):
            if number % ROWS_BETWEEN_REPORTS == 0:
                done = (cells_before + number * len(row)) / all_cells
                work.progress(done, f"Writing the sheet “{table.title}”")
            yield row

    sheets = (
        Table(table.title, table.header, rows(table, sum(map(_cells, chosen[:number]))))
        if table.fits_sheet
        else Table(table.title, ["note"], [[f"This table {table.too_long}."]])
        for number, table in enumerate(chosen)
    )
    work.file.write(to_xlsx(sheets))


def _chosen(outcome: StoredOutcome, name: str, extension: str) -> list[Export]:
    exports = exports_of(outcome)
    if (name, extension) == (WHOLE_OUTCOME, "xlsx"):
        return list(exports.values())
    return [one_of("table", name, exports)]


def _cells(table: Export) -> int:
    return table.row_count * len(table.header) * table.fits_sheet


def export(result: StoredResult, point: Point, name: str, extension: str) -> bytes:
    return b"".join(export_chunks(result.open(point), name, extension))


def outcome_tables(result: StoredResult, outcome: Json) -> dict[str, Table]:
    """The tables of a document that `result.outcome` gave. Rows are made only when written."""
    exports = exports_of(result.open(result.point_of(outcome)))
    return {name: Table(each.title, each.header, each.rows()) for name, each in exports.items()}


def start_times(result: StoredResult) -> list[str]:
    return [time.isoformat() for time in result.axes.times()]
