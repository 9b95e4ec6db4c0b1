"""The Matching run screen: the front, solutions A, B and C, and a preview of any point."""

import numpy as np
from django.http import HttpRequest
from django.template.loader import render_to_string

from marketsite.market.arrays import Json
from marketsite.market.results.common import Feeders
from marketsite.market.thinning import Span
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import LONG_CUSTOMER_INTERVALS, StoredOutcome, StoredResult
from marketsite.scenarios.examples import Example, register_example
from matching import contracts_screen
from matching.engine.mechanism import MATCHING
from matching.engine.tables import MarketPrices, MatchingDetails
from matching.examples import paper
from matching.examples.simbench import rural1, simbench

LEANINGS = {"A": "Best for buyers", "C": "Balanced", "B": "Best for sellers"}
INVITATION = (
    "On a summer day, the solar power of a rural benchmark grid overloads its transformer. Watch "
    "steered batteries relieve it and the neighbours' prices meet, then pick the solution for "
    "buyers, for sellers, or a balance."
)


def install() -> None:
    register(
        Screen(
            MATCHING,
            run_template="matching/run.html",
            run_context=run_context,
            data={"preview": preview, "prices": prices, **contracts_screen.DATA},
            outcome_template="matching/outcome.html",
            outcome_context=contracts_screen.outcome_context,
            outcome_tables=contracts_screen.outcome_tables,
            outcome_page=contracts_screen.outcome_page,
        )
    )
    steered = {"steering": "flattest"}
    register_example(Example("simbench-rural1", rural1, MATCHING.name, INVITATION, steered))
    register_example(Example("simbench", simbench, MATCHING.name))
    for build in (paper.es1, paper.es2, paper.es3, paper.es4, paper.congested):
        register_example(Example(build.__name__, build, MATCHING.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    head, outcomes = result.summary, {label: result.open(label) for label in LEANINGS}
    whole = contracts_screen.whole_span(result)
    return {
        **contracts_screen.load_context(outcomes["C"]),
        "cards": [_card(outcome) for outcome in outcomes.values()],
        "head": head,
        "least_unserved_kwh": min(each.summary["unserved_kwh"] for each in outcomes.values()),
        "page_data": {
            "front": head["front"],
            "points": head["points"],
            "previews": {label: _preview(outcome) for label, outcome in outcomes.items()},
            "net_flow": contracts_screen.net_flow_chart(outcomes["C"], whole),
        },
    }


def preview(request: HttpRequest, result: StoredResult) -> Json:
    point, axes = result.parse_point(request.GET.get("point")), result.axes
    is_long = len(axes.customers) * axes.interval_count >= LONG_CUSTOMER_INTERVALS
    if not is_long or result.label_of(point):
        return _preview(result.open(point))
    # Building a long outcome takes a worker a while, so sliding along the front builds none.
    card = {"point": point, "outcome": result.summary["front"][point]}
    return {"point": point, "html": _preview_html(result, card), "prices": None}


def prices(request: HttpRequest, result: StoredResult) -> Json:
    return _prices_chart(*contracts_screen.asked(request, result))


def _card(outcome: StoredOutcome) -> Json:
    card: Json = {
        "point": outcome.point,
        "leaning": LEANINGS.get(str(outcome.point), ""),
        "outcome": outcome.summary,
    }
    if outcome.result.setting.edt_rule == "contracts":
        feeders = outcome.read(Feeders)
        load = np.nan_to_num(feeders.highest_load, nan=-1)
        busiest = int(np.lexsort((feeders.highest_flow_kwh, load))[-1])
        card["busiest_feeder"] = outcome.axes.feeders[busiest]
        card["busiest_flow_kwh"] = float(feeders.highest_flow_kwh[busiest])
    return card


def _preview(outcome: StoredOutcome) -> Json:
    return {
        "point": outcome.point,
        "html": _preview_html(outcome.result, _card(outcome)),
        "prices": _prices_chart(outcome, contracts_screen.whole_span(outcome.result)),
    }


def _preview_html(result: StoredResult, card: Json) -> str:
    context = {"card": card, "run": result.run, "currency": result.axes.currency}
    context["tariffs_differ"] = not result.setting.tariffs.is_uniform
    return render_to_string("matching/_preview.html", context)


def _prices_chart(outcome: StoredOutcome, span: Span) -> Json:
    """In the shape of the live chart."""
    table, peaks = outcome.read(MarketPrices, intervals=span.slice), span.peaks
    return {
        "point": outcome.point,
        "market_price": peaks(table.market_price),
        "untilted_price": peaks(table.untilted_price),
        "bid": peaks(table.bid),
        "ask": peaks(table.ask),
        "buyer_offers": {"low": peaks(table.lowest_bid), "high": peaks(table.highest_bid)},
        "seller_offers": {"low": peaks(table.lowest_ask), "high": peaks(table.highest_ask)},
        "band": contracts_screen.band_chart(outcome, span),
        **outcome.details_as(MatchingDetails)["prices"],
    }
