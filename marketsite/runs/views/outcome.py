"""The Outcome screen: what one solution means for feeders and customers."""

from operator import itemgetter

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from marketsite.market.arrays import Json, plain, spaced_indices
from marketsite.market.kpis import KPIS, WORSE_OFF_TOLERANCE
from marketsite.runs.exports import exports_of
from marketsite.runs.models import Run
from marketsite.runs.registry import SCREENS, result_of
from marketsite.runs.results import StoredResult
from marketsite.runs.views.run import joined, run_context
from marketsite.scenarios.overview import busiest_feeders
from marketsite.web.pages import page_of, search_text

SAVINGS_CHARTED = 300
HEADLINE_KPIS = (
    "savings", "customers_worse_off", "local_share", "peak_import_kw", "highest_feeder_load",
    "unserved_kwh",
)  # fmt: skip


@require_safe
def outcome_detail(request: HttpRequest, run_id: int, point: str) -> HttpResponse:
    result = result_of(get_object_or_404(Run, pk=run_id))
    chosen, screen = result.parse_point(point), SCREENS[result.run.mechanism]
    outcome, decision = result.outcome(chosen), result.run.decision
    own = {
        "result": result,
        "point": chosen,
        "outcome": outcome,
        "is_decided": bool(decision and result.is_same_point(decision.point, chosen)),
        "kpis": KPIS,
        "headline_kpis": {key: KPIS[key] for key in HEADLINE_KPIS},
        "bills": page_of(request, _bills(outcome, search_text(request)), "bills"),
        "loss_tolerance": -WORSE_OFF_TOLERANCE,
        "tables": {name: table.title for name, table in exports_of(result.open(chosen)).items()},
        "page_data": _charts(result, outcome) | {"point": chosen},
    }
    context = joined(run_context(result.run), own)
    if screen.outcome_context:
        context = joined(context, screen.outcome_context(request, result, outcome))
    if screen.outcome_page:
        context = joined(context, screen.outcome_page(request, result.open(chosen)))
    return render(request, screen.outcome_template, context)


def _bills(outcome: Json, text: str) -> list[Json]:
    """Those who lose most come first."""
    text = text.casefold()
    found = (
        each
        for each in outcome["customers"]
        if text in each["name"].casefold() or text in each["feeder"].casefold()
    )
    return sorted(found, key=itemgetter("saving"))


def _charts(result: StoredResult, outcome: Json) -> Json:
    neighbourhood, feeders = result.neighbourhood, outcome["feeders"]
    flow_kwh = np.array([feeder["flow_kwh"] for feeder in feeders])
    ranked = _bills(outcome, "")
    ranks = spaced_indices(len(ranked), SAVINGS_CHARTED)
    return plain(
        {
            "market_price": outcome["market_price"],
            "import_price": neighbourhood.import_price,
            "export_price": neighbourhood.export_price,
            "grid_kwh": outcome["grid_kwh"],
            "grid_alone_kwh": outcome["grid_alone_kwh"],
            "feeders": [
                {key: feeders[at][key] for key in ("name", "edt_kwh")} | {"kwh": flow_kwh[at]}
                for at in busiest_feeders(flow_kwh, neighbourhood.edt_kwh)
            ],
            "savings": [
                {"rank": at + 1, "name": ranked[at]["name"], "saving": ranked[at]["saving"]}
                for at in ranks
            ],
        }
    )
