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

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cell_text import as_text

MAX_SHEET_ROWS = 2**20
MAX_CALAMINE_SECONDS = 120


def open_sheets(data: bytes) -> list[Any]:
    """The worksheets, visible ones first. Formulas give the value that was last saved."""
    import openpyxl  # slow to import, and most files are CSV

    with _explaining_damage():
        workbook = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    return sorted(workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible")


def sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = sheet.iter_rows(values_only=True)
    for number in range(1, MAX_SHEET_ROWS + 1):
        with _explaining_damage():
            values = next(rows, None)
        if values is None:
            return
        yield number, ["" if value is None else as_text(value) for value in values]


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
            "password; save it as xlsx or CSV"
        ) from None
    return json.loads(done.stdout)
