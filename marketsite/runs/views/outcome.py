"""The Outcome screen: what one solution means for the grid and for customers."""

from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from marketsite.market.arrays import Json
from marketsite.market.kpis import WORSE_OFF_TOLERANCE
from marketsite.market.results.common import Bills
from marketsite.market.results.statements import Statements
from marketsite.market.results.totals import Months
from marketsite.market.results.trades import Contracts
from marketsite.market.thinning import LONGEST_LIST
from marketsite.runs import headline, outcome_charts
from marketsite.runs.exports import exports_of
from marketsite.runs.grid.verdict import LIMIT_NAMES
from marketsite.runs.models import Run
from marketsite.runs.registry import SCREENS, result_of
from marketsite.runs.results import StoredOutcome
from marketsite.runs.screen_hooks import ContextHook
from marketsite.runs.views.devices import BATTERIES_LISTED as BATTERIES_LISTED
from marketsite.runs.views.devices import devices_context
from marketsite.runs.views.run import joined, run_context
from marketsite.web.pages import page_of, search_text

# Beside the summary, by the end of their addresses. `grid/` is the power flow's own page.
TABS = {
    "money": "Money",
    "load": "Grid",
    "devices": "Devices",
    "trades": "Trades",
    "downloads": "Downloads",
}


@require_safe
def outcome_detail(
    request: HttpRequest, run_id: int, point: str, tab: str = "summary"
) -> HttpResponse:
    """Every tab's text and tables are in the page. A tab's charts load when it is opened."""
    result = result_of(get_object_or_404(Run, pk=run_id))
    chosen, screen = result.parse_point(point), SCREENS[result.run.mechanism]
    outcome = result.open(chosen)
    context = joined(run_context(result.run), _common_context(request, outcome))
    context |= {"tab": tab, "tabs": TABS}
    if screen.outcome_page:
        context = joined(context, screen.outcome_page(request, outcome))
    elif screen.outcome_context or screen.outcome_template != "runs/outcome.html":
        context["outcome"] = result.outcome(chosen)  # such a template may ask for any key
    if screen.outcome_context and not isinstance(screen.outcome_context, ContextHook):
        context = joined(context, screen.outcome_context(request, result, result.outcome(chosen)))
    return render(request, screen.outcome_template, context)


def _common_context(request: HttpRequest, outcome: StoredOutcome) -> Json:
    result, decision = outcome.result, outcome.result.run.decision
    setting = result.setting
    limits_contracts = outcome.has(Contracts) and np.isfinite(setting.contract_limit_kwh).any()
    found = _found_customers(outcome, search_text(request))
    foresight = headline.foresight_of(outcome.summary)
    return {
        "result": result,
        "point": outcome.point,
        "outcome": outcome.summary,
        "shown_outcome": outcome,
        "is_decided": bool(decision and result.is_same_point(decision.point, outcome.point)),
        "overloads": headline.overload_sentences(outcome.summary, setting.scenario),
        "steps": headline.steps_to_gain(outcome.kpis),
        "kpi_groups": headline.kpi_groups(outcome.kpis, setting.edt_rule),
        "binding_limits": page_of(request, _binding_limits(outcome.summary), "limits"),
        "limits_contracts": limits_contracts,
        "is_long_span": outcome.axes.interval_count > LONGEST_LIST,
        "has_months": outcome.has(Months),
        "has_statements": outcome.has(Statements),
        "added_by_market": _added_by_market(outcome.kpis),
        "has_fee": setting.local_fee.any(),
        "bills": _bills_page(request, outcome, found, "bills"),
        "foresight_note": headline.FORESIGHT_NOTES.get(foresight or ""),
        **devices_context(request, outcome),
        "flexibility": _flexibility(request, outcome),
        "tables": exports_of(outcome),
        "page_data": {
            "point": outcome.point,
            "savings": outcome_charts.ranked_savings(outcome),
        },
    }


def _added_by_market(kpis: headline.Figures) -> float | None:
    gain, on_their_own = kpis.get("gain"), kpis.get("gain_on_their_own")
    return None if gain is None or on_their_own is None else gain - on_their_own


def _binding_limits(summary: Json) -> list[tuple[str, float]]:
    limits = (summary.get("steering") or {}).get("binding_limits", ())
    return [(LIMIT_NAMES[each["kind"]].format(each["name"]), each["hours"]) for each in limits]


def _found_customers(outcome: StoredOutcome, text: str) -> list[int]:
    """Those who are worse off come first, and then the lowest savings."""
    bills, axes, text = outcome.read(Bills), outcome.axes, text.casefold()
    return [
        row
        for row in np.lexsort((bills.saving, ~bills.worse_off)).tolist()
        if text in axes.customers[row].casefold()
        or text in axes.feeders[bills.feeder[row]].casefold()
    ]


def _bills_page(request: HttpRequest, outcome: StoredOutcome, rows: list[int], key: str) -> Any:
    page: Any = page_of(request, rows, key)
    bills, axes = outcome.read(Bills), outcome.axes
    money = ("bill", "bill_alone", "saving", "flexibility_payment")
    page.object_list = [
        {
            "index": row,
            "name": axes.customers[row],
            "feeder": axes.feeders[bills.feeder[row]],
            "is_worse_off": bool(bills.worse_off[row]),
            **{name: float(getattr(bills, name)[row]) for name in money},
        }
        for row in page.object_list
    ]
    return page


def _flexibility(request: HttpRequest, outcome: StoredOutcome) -> Json | None:
    """Who is paid for being steered, and how much in all."""
    payment = outcome.read(Bills).flexibility_payment
    count = np.count_nonzero(payment > WORSE_OFF_TOLERANCE)
    if not count:
        return None
    rows = np.argsort(-payment, kind="stable")[:count].tolist()
    total = float(payment[payment > 0].sum())
    return {"total": total, "page": _bills_page(request, outcome, rows, "paid")}
