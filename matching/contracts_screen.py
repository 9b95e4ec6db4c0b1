"""What the screens of markets that end in contracts share. Each reads only what it shows."""

from typing import Any

import numpy as np
from django.core.paginator import Page
from django.http import HttpRequest

from marketsite.market.arrays import Json, plain
from marketsite.market.results.axes import ALL, Axes
from marketsite.market.results.common import Customers, Meters, Prices
from marketsite.market.results.tables import NOBODY
from marketsite.market.results.trades import Contracts
from marketsite.market.thinning import Span
from marketsite.runs.outcome_charts import asked as asked
from marketsite.runs.outcome_charts import net_flow
from marketsite.runs.outcome_charts import time_label as time_label
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.runs.screen_hooks import ContextHook, TablesHook
from marketsite.web.pages import page_of, query_index, search_text
from matching.engine.tables import EdtsNeeded, SentByMethod, Unserved

net_flow_chart = net_flow
TRADES_ON_MAP = 400
MOST_CONTRACTS_SEARCHED = 100_000  # more are listed a day at a time


def whole_span(result: StoredResult) -> Span:
    return Span(0, result.axes.interval_count)


def busiest_interval(outcome: StoredOutcome) -> int:
    """With most local trade, or else with most energy from the plant."""
    sent = outcome.read(SentByMethod)
    local_kwh = sent.inside_feeder + sent.feeder_to_feeder
    return int((local_kwh if local_kwh.any() else sent.plant).argmax())


def load_context(outcome: StoredOutcome) -> Json:
    """What both run screens begin with."""
    return {"outcome": outcome.summary}


def band_chart(outcome: StoredOutcome, span: Span) -> Json:
    prices = outcome.read(Prices, intervals=span.slice)
    return {"low": span.peaks(prices.band_low), "high": span.peaks(prices.band_high)}


def outcome_page(request: HttpRequest, outcome: StoredOutcome) -> Json:
    axes, customers, busiest = outcome.axes, outcome.read(Customers), busiest_interval(outcome)
    day = _day_listed(request, outcome, busiest)
    has_map = bool(np.ptp(customers.x_km) or np.ptp(customers.y_km))
    page_data = {"sent_by_method_kwh": _methods_chart(outcome, whole_span(outcome.result))}
    if has_map:
        plant = dict(zip(("x_km", "y_km"), axes.plant_km, strict=True))
        places = {"names": axes.customers, "x_km": customers.x_km, "y_km": customers.y_km}
        page_data |= {"map": plain(places | {"plant": plant}), "trades": _trades(outcome, busiest)}
    return {
        "last_interval": axes.interval_count - 1,
        "day": None if day is None else axes.days.names[day],
        "days": None if day is None else axes.days.names,
        "contracts": _timed(axes, _contracts_page(request, outcome, day)),
        "unserved": _timed(axes, page_of(request, outcome.rows(Unserved), "unserved")),
        "edt_needed": _timed(axes, page_of(request, outcome.rows(EdtsNeeded), "edts")),
        "page_data": page_data,
    }


def _day_listed(request: HttpRequest, outcome: StoredOutcome, otherwise: int) -> int | None:
    """None if all contracts are listed together."""
    if outcome.count(Contracts) <= MOST_CONTRACTS_SEARCHED or len(outcome.axes.days.names) == 1:
        return None
    days, name = outcome.axes.days, request.GET.get("day")
    return days.names.index(name) if name in days.names else int(days.of_interval[otherwise])


def _contracts_page(request: HttpRequest, outcome: StoredOutcome, day: int | None) -> Page[Any]:
    intervals, names, text = ALL, outcome.axes.customers, search_text(request).casefold()
    if day is not None:
        of_day = np.flatnonzero(outcome.axes.days.of_interval == day)
        intervals = slice(int(of_day[0]), int(of_day[-1]) + 1)
    if not text:
        return page_of(request, outcome.rows(Contracts, intervals=intervals), "contracts")
    contracts = outcome.read(Contracts, intervals=intervals)
    is_named = np.array([text in name.casefold() for name in names] + [False])  # NOBODY is last
    found = np.flatnonzero(is_named[contracts.buyer] | is_named[contracts.seller])
    page = page_of(request, found.tolist(), "contracts")
    page.object_list = [
        {
            "interval": int(contracts.interval[row]),
            "buyer": names[contracts.buyer[row]],
            "seller": None if contracts.seller[row] == NOBODY else names[contracts.seller[row]],
            "sent_kwh": float(contracts.sent_kwh[row]),
            "delivered_kwh": float(contracts.delivered_kwh[row]),
            "price": float(contracts.price[row]),
        }
        for row in page.object_list
    ]
    return page


def _timed(axes: Axes, page: Page[Any]) -> Page[Any]:
    page.object_list = [
        row | {"time": time_label(axes, row["interval"])} for row in page.object_list
    ]
    return page


def _methods_chart(outcome: StoredOutcome, span: Span) -> Json:
    sent = outcome.read(SentByMethod, intervals=span.slice)
    return {
        "inside_feeder": span.means(sent.inside_feeder),
        "feeder_to_feeder": span.means(sent.feeder_to_feeder),
        "plant": span.means(sent.plant),
    }


def _trades(outcome: StoredOutcome, interval: int) -> Json:
    """The interval's largest contracts, with customers as indices into the map."""
    contracts = outcome.read(Contracts, intervals=interval)
    largest = np.argsort(-contracts.sent_kwh, kind="stable")[:TRADES_ON_MAP]
    columns = (contracts.buyer, contracts.seller, contracts.sent_kwh)
    return {
        "interval": interval,
        "count": len(contracts.sent_kwh),
        "net_kwh": plain(outcome.read(Meters, intervals=interval).net_kwh[:, 0]),
        "contracts": [
            [buyer, None if seller == NOBODY else seller, kwh]
            for buyer, seller, kwh in zip(
                *(each[largest].tolist() for each in columns), strict=True
            )
        ],
    }


def trades(request: HttpRequest, result: StoredResult) -> Json:
    outcome = result.open(result.parse_point(request.GET.get("point")))
    return _trades(outcome, query_index(request, "interval", result.axes.interval_count))


def _methods(request: HttpRequest, result: StoredResult) -> Json:
    return _methods_chart(*asked(request, result))


def _net_flow(request: HttpRequest, result: StoredResult) -> Json:
    return net_flow(*asked(request, result))


DATA = {"trades": trades, "methods": _methods, "net-flow": _net_flow}
outcome_context = ContextHook(outcome_page)
outcome_tables = TablesHook(("contracts", "unserved-energy"))
