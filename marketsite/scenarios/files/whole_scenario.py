"""A whole scenario from a file, for the commands and for Python."""

from marketsite.market.errors import InputError
from marketsite.market.json_input import read_json
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.workbook import is_workbook, read_workbook

ZIP_MARK = b"PK"


def scenario_in(data: bytes) -> tuple[Scenario, list[str]]:
    """That of a `scenario/1` file or a workbook, with notes on what was not read."""
    if data.startswith(ZIP_MARK):
        if not is_workbook(tables := read_tables(data)):
            raise InputError("is no scenario's workbook, as it lacks the sheets of one")
        return read_workbook(tables)
    return scenario_of_json(data), []


def scenario_of_json(data: bytes) -> Scenario:
    document = read_json(data, lean=True)
    if isinstance(document, dict):
        document.pop("id", None)  # as saved from the REST route
    return parse_scenario(document)
