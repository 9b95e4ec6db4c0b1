"""The page from which every part of a scenario is edited."""

from typing import Any
from urllib.parse import urlencode

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from marketsite.accounts.roles import Right, requires
from marketsite.market.arrays import Json
from marketsite.scenarios import rows
from marketsite.scenarios.editors.bulk import matching_customers
from marketsite.scenarios.editors.describing import facts_of
from marketsite.scenarios.editors.frame import Frame, moment_text
from marketsite.scenarios.editors.subjects import KINDS, SECTIONS, section_named
from marketsite.scenarios.editors.views.common import list_state
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.overview import customer_summary
from marketsite.web.pages import page_of, search_text

OPTIONAL_COLUMNS = ("node", "retailer", "membership", "sharing_weight", "participation")


@requires(Right.EDIT)
def hub(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    frame = Frame(scenario)
    feeder = search_text(request, "feeder")
    if feeder not in frame.feeder_names.values():  # renamed or deleted since it was chosen
        feeder = ""
    customers = matching_customers(scenario, search_text(request), feeder)
    feeders = scenario.feeders.filter(name__icontains=search_text(request, "feeder_q"))
    feeders = feeders.annotate(customer_count=Count("customers")).order_by("position")
    page = page_of(request, customers)
    summaries = [customer_summary(customer) for customer in page]
    state = urlencode(list_state(request))
    context = {
        "scenario": scenario,
        "start": moment_text(scenario.local_start),
        "hours": f"{scenario.intervals * scenario.interval_minutes / 60:,g}",
        "sections": [(each, each.facts(frame)) for each in map(section_named, SECTIONS)],
        "retailers": _table(
            "retailers", page_of(request, scenario.retailers.all(), "retailers"), frame
        ),
        "feeders": _table("feeders", page_of(request, feeders, "feeders"), frame),
        "feeder_names": frame.feeder_names.values(),
        "feeder": feeder,
        "page": page,
        "customers": summaries,
        "shows": {
            key: any(each[key] is not None for each in summaries) for key in OPTIONAL_COLUMNS
        },
        "retailerless_count": len(frame.retailer_names) > 1
        and scenario.customers.exclude(devices__has_key="retailer").count(),
        "state": f"?{state}" if state else "",
    }
    return render(request, "editors/hub.html", context)


def _table(list_name: str, page: Any, frame: Frame) -> Json:
    """The first fact of each is its name."""
    kind = KINDS[list_name]
    parts = [rows.part_document(row) for row in page]
    keys = [key for key in kind.model_fields if not parts or any(key in each for each in parts)]
    facts = (list(facts_of(kind, dict.fromkeys(keys) | each, frame))[1:] for each in parts)
    return {
        "page": page,
        "headings": [kind.model_fields[key].title for key in keys[1:]],
        "rows": list(zip(page, facts, strict=True)),
    }
