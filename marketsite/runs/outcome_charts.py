"""What the charts of every outcome show, read from only the pieces that they need."""

from zoneinfo import ZoneInfo

import numpy as np
from django.http import HttpRequest

from marketsite.market.arrays import Floats, Json, plain, spaced_indices
from marketsite.market.results.axes import Axes
from marketsite.market.results.common import (
    Bills,
    Customers,
    FeederLoads,
    Feeders,
    Meters,
    NetFlows,
    Prices,
    Totals,
)
from marketsite.market.results.devices import DeviceUse, PlannedFlow
from marketsite.market.results.totals import Months
from marketsite.market.thinning import Span
from marketsite.market.timeline import time_labels
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.scenarios.overview import FEEDERS_CHARTED
from marketsite.web.charts import carpet, duration_curve, span_of
from marketsite.web.pages import query_index

SAVINGS_CHARTED = 300


def net_flow(outcome: StoredOutcome, span: Span) -> Json:
    totals = outcome.read(Totals, intervals=span.slice)
    return {
        "kwh": span.peaks(totals.net_flow_kwh),
        "alone_kwh": span.peaks(totals.net_flow_alone_kwh),
        "limit_kw": _limit_kw(outcome, totals),
    }


def over_time(outcome: StoredOutcome, span: Span, with_contracts: bool) -> Json:
    prices = outcome.read(Prices, intervals=span.slice)
    return {
        "net_flow": net_flow(outcome, span),
        "feeders": [_feeder(outcome, row, span, with_contracts) for row in _busiest(outcome)],
        "market_price": span.peaks(prices.market_price),
        "import_price": span.peaks(prices.import_price),
        "export_price": span.peaks(prices.export_price),
        "band_low": span.peaks(prices.band_low),
        "band_high": span.peaks(prices.band_high),
    }


def battery_levels(outcome: StoredOutcome, span: Span, customer: int | None = None) -> Json:
    """At the end of each interval: of one customer's battery, or of all together."""
    capacity_kwh = outcome.read(Customers).battery_max_kwh
    if customer is None:
        totals = outcome.read(Totals, intervals=span.slice)
        levels = totals.stored_kwh, totals.stored_alone_kwh
    else:
        meters = outcome.read(Meters, rows=customer, intervals=span.slice)
        levels = _at_ends(meters.battery_kwh[0], span), _at_ends(meters.battery_alone_kwh[0], span)
    return {
        "stored_kwh": span.peaks(levels[0]),
        "alone_kwh": span.peaks(levels[1]),
        "most_kwh": float(capacity_kwh.sum() if customer is None else capacity_kwh[customer]),
    }


def _device_use(outcome: StoredOutcome, span: Span) -> Json:
    """Each kind's power over the span and on its average day, and the flow as it was planned."""
    times = outcome.axes.times_of_day
    slots, slot = np.unique(times.of_interval[span.slice], return_inverse=True)

    def lines(kind: str, power_kw: Floats) -> Json:
        power_kw = -power_kw if kind == "generation" else power_kw
        day_kw = np.bincount(slot, power_kw) / np.bincount(slot)
        return {"kw": span.peaks(power_kw), "day_kw": plain(day_kw)}

    charts: Json = {"times": [times.names[each] for each in slots], "kinds": []}
    if outcome.has(DeviceUse):
        use = outcome.read(DeviceUse, intervals=span.slice)
        charts["kinds"] = [
            {"kind": kind, "steered": lines(kind, steered_kw), "alone": lines(kind, alone_kw)}
            for kind, steered_kw, alone_kw in zip(
                use.names, use.power_kw, use.power_alone_kw, strict=True
            )
        ]
    if outcome.has(PlannedFlow):
        flow = outcome.read(PlannedFlow, intervals=span.slice)
        charts["flow"] = {
            "planned_kwh": span.peaks(flow.planned_kwh),
            "actual_kwh": span.peaks(flow.actual_kwh),
            "limit_kw": _limit_kw(outcome, outcome.read(Totals, intervals=0)),
        }
    return charts


def whole_span(outcome: StoredOutcome) -> Json:
    """The carpet, the load-duration curves and the months of a long span."""
    axes, totals = outcome.axes, outcome.read(Totals)
    hours, start = axes.interval_hours, axes.start.astimezone(ZoneInfo(axes.timezone))
    charts = {
        "carpet": carpet(totals.net_flow_kwh / hours, start, axes.interval_minutes),
        "duration": duration_curve(totals.net_flow_kwh / hours, hours),
        "duration_alone": duration_curve(totals.net_flow_alone_kwh / hours, hours),
        "limit_kw": _limit_kw(outcome, totals),
    }
    if outcome.has(Months):
        months = outcome.read(Months)
        charts["cash_saved_by_month"] = plain((months.bill_alone - months.bill).sum(axis=0))
    return charts


def ranked_savings(outcome: StoredOutcome) -> list[Json]:
    bills, names = outcome.read(Bills), outcome.axes.customers
    order = np.argsort(bills.saving, kind="stable")
    return [
        {"rank": rank + 1, "name": names[order[rank]], "saving": float(bills.saving[order[rank]])}
        for rank in spaced_indices(len(order), SAVINGS_CHARTED).tolist()
    ]


def time_label(axes: Axes, interval: int) -> str:
    """As among all intervals: the ends decide its form, and the hours around it a clock change."""
    last, hour = axes.interval_count - 1, 60 // axes.interval_minutes
    beside = sorted({0, max(interval - hour, 0), interval, min(interval + hour, last), last})
    times = [axes.times(slice(each, each + 1))[0] for each in beside]
    return time_labels(times)[beside.index(interval)]


def _limit_kw(outcome: StoredOutcome, totals: Totals) -> float | None:
    return plain(totals.transformer_limit_kwh[0] / outcome.axes.interval_hours)


def _at_ends(level_kwh: Floats | None, span: Span) -> Floats:
    return np.zeros(span.length) if level_kwh is None else level_kwh[1:]


def _busiest(outcome: StoredOutcome) -> list[int]:
    """As many feeders as a chart can show, in their own order: by load, and then by flow."""
    feeders = outcome.read(Feeders)
    load = np.nan_to_num(np.fmax(feeders.highest_net_load, feeders.highest_load))
    return sorted(np.lexsort((-feeders.highest_net_kwh, -load))[:FEEDERS_CHARTED].tolist())


def _feeder(outcome: StoredOutcome, row: int, span: Span, with_contracts: bool) -> Json:
    by_rule = outcome.read(FeederLoads, rows=row, intervals=span.slice)
    edt_kwh = by_rule.edt_kwh[0]

    def lines(flow_kwh: Floats) -> Json:
        load = flow_kwh / np.where(edt_kwh > 0, edt_kwh, np.nan)
        return {"kwh": span.peaks(flow_kwh), "load": span.peaks(load)}

    return {
        "name": outcome.axes.feeders[row],
        "edt_kwh": span.peaks(edt_kwh),
        **lines(outcome.read(NetFlows, rows=row, intervals=span.slice).net_flow_kwh[0]),
        "contracts": lines(by_rule.flow_kwh[0]) if with_contracts else None,
    }


def asked(request: HttpRequest, result: StoredResult) -> tuple[StoredOutcome, Span]:
    """The point and the intervals that a chart asks for."""
    outcome = result.open(result.parse_point(request.GET.get("point")))
    return outcome, span_of(request, result.axes.interval_count)


def _over_time_data(request: HttpRequest, result: StoredResult) -> Json:
    return over_time(*asked(request, result), with_contracts="contracts" in request.GET)


def _battery_data(request: HttpRequest, result: StoredResult) -> Json:
    is_one = bool(request.GET.get("customer"))
    customer = query_index(request, "customer", len(result.axes.customers)) if is_one else None
    return battery_levels(*asked(request, result), customer)


def _device_data(request: HttpRequest, result: StoredResult) -> Json:
    return _device_use(*asked(request, result))


def _whole_span_data(request: HttpRequest, result: StoredResult) -> Json:
    return whole_span(asked(request, result)[0])


# At runs/ID/data/NAME/, beside a screen's own.
OUTCOME_DATA = {
    "outcome-over-time": _over_time_data,
    "outcome-battery": _battery_data,
    "outcome-devices": _device_data,
    "outcome-whole-span": _whole_span_data,
}
