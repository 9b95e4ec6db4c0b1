"""Release 1.0.0's hooks of a screen, for programs that call them. Pages and downloads skip these,
as a hook is given an outcome's whole document, and the declared tables have the same."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from django.http import HttpRequest

from marketsite.market.arrays import Json
from marketsite.market.results.arrow import downloads_of
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.runs.table_files import sheet_rows
from marketsite.scenarios.files.spreadsheet import Table


@dataclass(frozen=True)
class TablesHook:
    names: tuple[str, ...]

    def __call__(self, result: StoredResult, outcome: Json) -> Iterator[Table]:
        downloads = downloads_of(result.open(result.point_of(outcome)))
        for each in (downloads[name] for name in self.names if name in downloads):
            yield Table(each.title, each.schema.names, map(list, sheet_rows(each.batches())))


@dataclass(frozen=True)
class ContextHook:
    page: Callable[[HttpRequest, StoredOutcome], Json]

    def __call__(self, request: HttpRequest, result: StoredResult, outcome: Json) -> Json:
        times = dict(enumerate(result.frame["times"]))
        return {"times": times} | self.page(request, result.open(result.point_of(outcome)))
