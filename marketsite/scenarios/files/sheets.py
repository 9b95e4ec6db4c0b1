"""The cells of a workbook as text: xlsx through openpyxl, .xls and .ods through calamine."""

import io
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives, calamine_process
from marketsite.scenarios.files.cell_text import as_text

MAX_SHEET_ROWS = 2**20
MAX_CALAMINE_SECONDS = calamine_process.MAX_SECONDS
CELL_TAG = b"<c "


def open_sheets(data: bytes) -> list[Any]:
    """The worksheets, visible ones first. Formulas give the value that was last saved."""
    import openpyxl  # slow to import, and most files are CSV

    archive, most = archives.open_zip(data), limits.MAX_TABLE_CELLS
    for part in archive.infolist():  # counting takes a hundredth of the time that reading does
        if part.file_size > most * len(CELL_TAG):
            _check_cell_count(archives.count_in_member(archive, part, CELL_TAG, most))
    with _explaining_damage():
        workbook = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    return sorted(workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible")


def sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cell_count = sheet.iter_rows(values_only=True), 0
    for number in range(1, MAX_SHEET_ROWS + 1):
        with _explaining_damage():
            values = next(rows, None)
        if values is None:
            return
        _check_cell_count(cell_count := cell_count + len(values))
        if values.count(None) < len(values):
            yield number, ["" if value is None else as_text(value) for value in values]


def _check_cell_count(count: int) -> None:
    if count > limits.MAX_TABLE_CELLS:
        raise InputError(
            f"a sheet has more than the limit of {limits.MAX_TABLE_CELLS:,} cells, with the empty "
            "ones before each row's last; delete unused rows and columns, or split it"
        )


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except Exception as error:  # openpyxl has no error class of its own for a broken file
        raise InputError("the workbook is damaged; save it again as xlsx or CSV") from error


def calamine_sheets(data: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet of an .xls or .ods workbook, visible sheets first."""
    try:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.calamine_process"],
            cwd=Path(__file__).parents[3],  # so that a checkout needs no installing
            input=data,
            capture_output=True,
            timeout=MAX_CALAMINE_SECONDS,
            check=True,
        )
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
        raise InputError(
            "the file is no readable .xls or .ods workbook: it is damaged, too large or has a "
            f"password. Reading one is limited to {calamine_process.MAX_MEMORY_BYTES >> 20:,} MB "
            f"and {MAX_CALAMINE_SECONDS} s; save it as xlsx or CSV"
        ) from None
    return json.loads(done.stdout)
