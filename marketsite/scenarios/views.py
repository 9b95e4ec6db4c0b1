"""The list of scenarios and the Scenario screen."""

from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from marketsite.scenarios import rows, stored_overview
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.overview import customer_summary
from marketsite.web.charts import span_of
from marketsite.web.pages import page_of, search_text


@require_safe
def scenario_list(request: HttpRequest) -> HttpResponse:
    scenarios = Scenario.objects.with_customer_count().filter(name__icontains=search_text(request))
    return render(request, "scenarios/list.html", {"page": page_of(request, scenarios)})


@require_safe
def scenario_detail(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    summary = stored_overview.summary(scenario)
    text = search_text(request)
    matching = Q(name__icontains=text) | Q(feeder__name__icontains=text)
    page = page_of(request, rows.parts_of(scenario, "customers").filter(matching))
    context = {
        "scenario": scenario,
        "customer_count": len(summary["map"]["names"]) if summary else 0,
        "page": page,
        "customers": [customer_summary(customer) for customer in page],
        "page_data": summary,
    }
    return render(request, "scenarios/detail.html", context)


@require_safe
def scenario_charts(request: HttpRequest, scenario_id: int) -> HttpResponse:
    """The charts over time, for the span that the reader has zoomed to."""
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    charts = stored_overview.charts(scenario, span_of(request, scenario.intervals))
    if charts is None:
        raise Http404("The scenario has no customers.")
    return JsonResponse(charts)
