"""The Posted prices run screen: the load, the cost, sellers' prices, and interest tables."""

from django.http import HttpRequest
from django.template.loader import render_to_string

from marketsite.market.arrays import Json
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.market.thinning import Span
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.scenarios.examples import Example, register_example
from marketsite.web.pages import query_index, search_text
from matching import contracts_screen
from matching.engine.posted_price.charts import generations_chart
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.engine.posted_price.tables import Asks, Costs, SellerOffers
from matching.examples.posted_price import community
from matching.interest_lookup import busiest_table, customer_named, interest_table

NAMES_SUGGESTED = 2_000


def install() -> None:
    register(
        Screen(
            POSTED_PRICE,
            run_template="matching/posted_price.html",
            run_context=run_context,
            preselected={"algorithm": "lp"},
            data={"interest": interest, "charts": charts, **contracts_screen.DATA},
            outcome_template="matching/outcome.html",
            outcome_context=contracts_screen.outcome_context,
            outcome_tables=contracts_screen.outcome_tables,
            outcome_page=contracts_screen.outcome_page,
        )
    )
    register_example(Example("posted-price", community, POSTED_PRICE.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    head, outcome = result.summary, result.open(SINGLE_LABEL)
    first, whole = busiest_table(outcome), contracts_screen.whole_span(result)
    return {
        **contracts_screen.load_context(outcome),
        "head": head,
        "tariffs_differ": not result.setting.tariffs.is_uniform,
        "has_evolved": len(head["cost_by_generation"]) > 1,
        "buyer_names": result.axes.customers[:NAMES_SUGGESTED],
        "table": first,
        "time": contracts_screen.time_label(result.axes, first.interval) if first else None,
        "last_interval": result.axes.interval_count - 1,
        "page_data": {
            "charts": _charts(outcome, whole),
            "net_flow": contracts_screen.net_flow_chart(outcome, whole),
        },
    }


def charts(request: HttpRequest, result: StoredResult) -> Json:
    return _charts(*contracts_screen.asked(request, result))


def interest(request: HttpRequest, result: StoredResult) -> Json:
    interval = query_index(request, "interval", result.axes.interval_count)
    name, outcome = search_text(request, "buyer"), result.open(SINGLE_LABEL)
    buyer = customer_named(result.axes.customers, name)
    context = {
        "name": name,
        "table": None if buyer is None else interest_table(outcome, buyer, interval),
        "time": contracts_screen.time_label(result.axes, interval),
        "currency": result.axes.currency,
    }
    return {"html": render_to_string("matching/posted_price_table.html", context)}


def _charts(outcome: StoredOutcome, span: Span) -> Json:
    """In the shapes of the live charts."""
    asks = outcome.read(Asks, intervals=span.slice)
    sellers = outcome.read(SellerOffers, intervals=span.slice)
    offers = zip(sellers.names, sellers.offer, strict=True) if sellers.names else ()
    cost = outcome.read(Costs, intervals=span.slice).cost_by_interval
    return {
        "cost": generations_chart(outcome.result.summary["cost_by_generation"])
        | {"cost_by_interval": span.means(cost)},
        "prices": {
            "ask": span.peaks(asks.ask),
            "seller_offers": {"low": span.peaks(asks.lowest), "high": span.peaks(asks.highest)},
            "sellers": [{"name": name, "offer": span.peaks(offer)} for name, offer in offers],
            "band": contracts_screen.band_chart(outcome, span),
        },
    }
