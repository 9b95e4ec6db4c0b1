"""A scenario as a file."""

from functools import partial

from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from marketsite.scenarios import store
from marketsite.scenarios.files.scenario_text import scenario_pieces
from marketsite.scenarios.files.workbook import to_workbook
from marketsite.scenarios.models import Scenario
from marketsite.tasks.background import Work, output_of
from marketsite.tasks.downloads import download_output

LONG_VALUES = {"xlsx": 50_000, "json": 500_000}  # each about a second's work


def export(scenario: Scenario, extension: str) -> HttpResponseBase:
    call = partial(_write, scenario_id=scenario.pk, revision=scenario.revision, extension=extension)
    is_long = (scenario.intervals + 10) * scenario.customers.count() > LONG_VALUES[extension]
    output = output_of(call, f"Making a file of {scenario.name}", scenario, is_long)
    return download_output(output, scenario.name, extension)


def _write(work: Work, *, scenario_id: int, revision: int, extension: str) -> None:
    """`revision` only tells one export's task from the next."""
    scenario = store.load(get_object_or_404(Scenario, pk=scenario_id))
    if extension == "xlsx":
        work.file.write(to_workbook(scenario, work.progress))
        return
    for number, piece in enumerate(scenario_pieces(scenario.to_document(lean=True))):
        work.progress(number / (len(scenario.customers) + 50), "Writing the customers")
        work.file.write(piece.encode())
