"""Home, and the list of runs."""

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from marketsite.runs.models import ACTIVE_STATUSES, Run, Status
from marketsite.scenarios.examples import LONG_EXAMPLES, featured_example
from marketsite.scenarios.models import Scenario
from marketsite.web.pages import page_of, search_text

ROWS_ON_HOME = 6
AWAITING = "awaiting"
SHOWN = {"": "All", AWAITING: "Awaiting a decision", **dict(Status.choices)}


def listed_runs() -> QuerySet[Run]:
    """Those that people started one by one, ready for includes/run_table.html."""
    runs = Run.objects.filter(in_batch=False)
    return runs.select_related("created_by").prefetch_related("decisions")


def _awaiting(runs: QuerySet[Run]) -> QuerySet[Run]:
    return runs.filter(status=Status.FINISHED, decisions=None)


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    runs = listed_runs()
    context = {
        "awaiting": _awaiting(runs)[:ROWS_ON_HOME],
        "awaiting_count": _awaiting(runs).count(),
        "active": runs.filter(status__in=ACTIVE_STATUSES)[:ROWS_ON_HOME],
        "scenarios": Scenario.objects.with_customer_count()[: 2 * ROWS_ON_HOME],
        "example": featured_example(),
        "long_examples": LONG_EXAMPLES.values(),
    }
    return render(request, "home.html", context)


@require_safe
def run_list(request: HttpRequest) -> HttpResponse:
    runs = listed_runs().filter(scenario_name__icontains=search_text(request))
    shown = request.GET.get("show", "")
    if shown == AWAITING:
        runs = _awaiting(runs)
    elif shown in Status.values:
        runs = runs.filter(status=shown)
    context = {"page": page_of(request, runs), "choices": SHOWN, "shown": shown}
    return render(request, "runs/list.html", context)
