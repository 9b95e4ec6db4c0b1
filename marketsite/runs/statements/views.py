"""One customer's statement as a page, and everybody's as one file."""

from collections.abc import Iterator
from pathlib import Path

from django.contrib.staticfiles import finders
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.template.loader import get_template, render_to_string
from django.views.decorators.http import require_safe
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.views import APIView

from marketsite.accounts.roles import Right, writing_requires
from marketsite.market.arrays import Json
from marketsite.runs.models import Run
from marketsite.runs.registry import result_of
from marketsite.runs.results import StoredOutcome
from marketsite.runs.statements.sheets import require_statements, sheets_of
from marketsite.web.streaming import StreamedResponse, streamed_download

SHEETS_GO_HERE = "<!-- sheets -->"


@require_safe
def statement(request: HttpRequest, run_id: int, point: str, customer: int) -> HttpResponse:
    outcome = _opened(run_id, point)
    count = len(outcome.axes.customers)
    if customer >= count:
        raise Http404
    (sheet,) = sheets_of(outcome, range(customer, customer + 1))
    place = {"customer": customer, "is_last": customer == count - 1, "customer_count": count}
    return render(request, "statements/one.html", _context(outcome) | place | {"sheet": sheet})


class AllStatements(APIView):
    permission_classes = (writing_requires(Right.RUN),)

    @extend_schema(
        operation_id="runs_outcomes_statements", responses={(200, "text/html"): OpenApiTypes.STR}
    )
    def get(self, request: Request, pk: int, point: str) -> StreamedResponse:
        """Every customer's statement in one file that prints them page by page. The same lines
        are in the table `statements`."""
        return streamed_download(_whole_file(_opened(pk, point)), f"run {pk} statements", "html")


def _opened(run_id: int, point: str) -> StoredOutcome:
    result = result_of(get_object_or_404(Run, pk=run_id))
    outcome = result.open(result.parse_point(point))
    require_statements(outcome)
    return outcome


def _context(outcome: StoredOutcome) -> Json:
    result, axes = outcome.result, outcome.axes
    decision = result.run.decision
    return {
        "run": result.run,
        "mechanism": result.mechanism,
        "point": outcome.point,
        "is_decided": bool(decision and result.is_same_point(decision.point, outcome.point)),
        "is_steered": bool(outcome.summary.get("steering")),
        "currency": axes.currency,
    }


def _whole_file(outcome: StoredOutcome) -> Iterator[bytes]:
    context, sheet = _context(outcome), get_template("statements/_sheet.html")
    style = Path(str(finders.find("statements/statements.css"))).read_text(encoding="utf-8")
    whole = render_to_string("statements/all.html", context | {"style": style})
    head, _, tail = whole.rpartition(SHEETS_GO_HERE)
    yield head.encode()
    for each in sheets_of(outcome, range(len(outcome.axes.customers))):
        yield sheet.render(context | {"sheet": each}).encode()
    yield tail.encode()
