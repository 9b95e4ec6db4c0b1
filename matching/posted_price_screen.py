"""The Posted prices run screen: cost by generation, sellers' prices, and interest tables."""

import numpy as np
from django.http import HttpRequest
from django.template.loader import render_to_string

from marketsite.market.arrays import Json
from marketsite.market.kpis import KPIS
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import StoredResult
from marketsite.scenarios.examples import Example, register_example
from marketsite.web.pages import query_index, search_text
from matching import contracts_screen
from matching.engine.posted_price.charts import cost_chart
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.examples.posted_price import community
from matching.interest_lookup import InterestLookup

OWN_TILES = ("buyer_cost", "seller_benefit")
COMMON_TILES = ("savings", "customers_worse_off")
NAMES_SUGGESTED = 2_000


def install() -> None:
    register(
        Screen(
            POSTED_PRICE,
            run_template="matching/posted_price.html",
            run_context=run_context,
            preselected={"algorithm": "lp"},
            data={"interest": interest, "trades": contracts_screen.trades},
            outcome_template="matching/outcome.html",
            outcome_context=contracts_screen.outcome_context,
            outcome_tables=contracts_screen.outcome_tables,
        )
    )
    register_example(Example("posted-price", community, POSTED_PRICE.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    head, outcome = result.head, result.outcome(SINGLE_LABEL)
    lookup = InterestLookup(result.neighbourhood, outcome)
    first = lookup.busiest_table()
    return {
        "head": head,
        "outcome": outcome,
        "tiles": {key: POSTED_PRICE.figures[key] for key in OWN_TILES}
        | {key: KPIS[key] for key in COMMON_TILES},
        "tile_values": outcome["kpis"] | {key: outcome[key] for key in OWN_TILES},
        "has_evolved": len(head["cost_by_generation"]) > 1,
        "buyer_names": lookup.buyer_names()[:NAMES_SUGGESTED],
        "table": first,
        "time": result.frame["times"][first.interval] if first else None,
        "last_interval": result.neighbourhood.interval_count - 1,
        "page_data": {
            "cost": cost_chart(np.array(outcome["cost_by_interval"]), head["cost_by_generation"]),
            "prices": outcome["prices"],
        },
    }


def interest(request: HttpRequest, result: StoredResult) -> Json:
    interval = query_index(request, "interval", result.neighbourhood.interval_count)
    lookup = InterestLookup(result.neighbourhood, result.outcome(SINGLE_LABEL))
    name = search_text(request, "buyer")
    buyer = lookup.customer_named(name)
    context = {
        "name": name,
        "table": None if buyer is None else lookup.table(buyer, interval),
        "time": result.frame["times"][interval],
        "currency": result.frame["currency"],
    }
    return {"html": render_to_string("matching/posted_price_table.html", context)}
