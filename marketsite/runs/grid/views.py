from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from marketsite.market.arrays import Json
from marketsite.market.power_flow.tables import Nodes, PowerFlowSummary
from marketsite.market.thinning import Span
from marketsite.runs.grid import charts
from marketsite.runs.grid.verdict import verdict
from marketsite.runs.grid.violations import stretches, violations
from marketsite.runs.models import Run
from marketsite.runs.registry import result_of
from marketsite.runs.results import StoredOutcome
from marketsite.runs.views.run import joined, run_context
from marketsite.web.charts import span_of
from marketsite.web.pages import page_of, query_index

STRETCHES_NAMED = 12
EXTREMES = (  # the key, the label, and whether it is a voltage
    ("transformer", "Highest transformer load", False),
    ("transformer_current", "The same by current", False),
    ("cable", "Highest cable load", False),
    ("low_voltage", "Lowest voltage", True),
    ("high_voltage", "Highest voltage", True),
)


@require_safe
def grid_detail(request: HttpRequest, run_id: int, point: str) -> HttpResponse:
    outcome = _opened(run_id, point)
    context = run_context(outcome.result.run) | {"point": outcome.point, "axes": outcome.axes}
    if outcome.summary.get("power_flow"):
        context = joined(context, _findings(request, outcome))
    return render(request, "grid/grid.html", context)


@require_safe
def grid_moment(request: HttpRequest, run_id: int, point: str) -> HttpResponse:
    outcome = _with_cables(run_id, point)
    interval = query_index(request, "interval", outcome.axes.interval_count)
    return JsonResponse(charts.moment(outcome, interval))


@require_safe
def grid_over_time(request: HttpRequest, run_id: int, point: str) -> HttpResponse:
    outcome = _with_cables(run_id, point)
    return JsonResponse(charts.over_time(outcome, span_of(request, outcome.axes.interval_count)))


def _opened(run_id: int, point: str) -> StoredOutcome:
    result = result_of(get_object_or_404(Run, pk=run_id))
    return result.open(result.parse_point(point))


def _with_cables(run_id: int, point: str) -> StoredOutcome:
    outcome = _opened(run_id, point)
    if not outcome.summary.get("power_flow"):
        raise Http404
    return outcome


def _findings(request: HttpRequest, outcome: StoredOutcome) -> Json:
    flow: PowerFlowSummary = outcome.summary["power_flow"]
    alone: PowerFlowSummary = outcome.summary["power_flow_alone"]
    unsolved = {
        case: stretches(outcome.read(declared.not_converged).interval)
        for case, declared in charts.CASES.items()
    }
    # Where this outcome mends a violation, the moment worth seeing is the one that it mends.
    opening = alone if alone["violation_hours"] and not flow["violation_hours"] else flow
    return {
        "flow": flow,
        "alone": alone,
        "verdict": verdict(flow, alone),
        "extremes": [each for each in EXTREMES if each[0] in flow],
        "violations": page_of(request, violations(outcome), "violations"),
        "unsolved": [
            {"case": case, "named": found[:STRETCHES_NAMED], "more": len(found[STRETCHES_NAMED:])}
            for case, found in unsolved.items()
            if found
        ],
        "on_busbar": outcome.read(Nodes, rows=0).customers[0],
        "estimate_kwh": outcome.kpis["losses_kwh"] if outcome.summary["has_line_losses"] else None,
        "page_data": {
            "drawing": charts.drawing(outcome),
            "moment": charts.moment(outcome, opening["worst_interval"]),
            "over_time": charts.over_time(outcome, Span(0, outcome.axes.interval_count)),
            "band_pu": [flow["voltage_band_low_pu"], flow["voltage_band_high_pu"]],
            "worst": {"outcome": flow["worst_interval"], "alone": alone["worst_interval"]},
        },
    }
