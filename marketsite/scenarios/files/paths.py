"""Files on the user's own disk, for the commands and for Python."""

import os
from pathlib import Path

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.market.json_input import read_json
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.workbook import is_workbook, read_workbook

ZIP_MARK = b"PK"


def read_input(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > limits.MAX_UPLOAD_BYTES
            data = b"" if is_too_large else file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if is_too_large:
        raise InputError(f"{path}: is larger than the limit of {limits.MAX_UPLOAD_BYTES >> 20} MB")
    return data


def scenario_in(data: bytes) -> tuple[Scenario, list[str]]:
    """That of a `scenario/1` file or a workbook, with notes on what was not read."""
    if data.startswith(ZIP_MARK):
        if not is_workbook(tables := read_tables(data)):
            raise InputError("is no scenario's workbook, as it lacks the sheets of one")
        return read_workbook(tables)
    document = read_json(data, lean=True)
    if isinstance(document, dict):
        document.pop("id", None)  # as saved from the REST route
    return parse_scenario(document), []
