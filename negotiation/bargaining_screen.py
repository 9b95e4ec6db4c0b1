"""The Negotiation run screen: how did they agree, and what did it bring?"""

from functools import reduce
from operator import getitem

import numpy as np
from django.http import HttpRequest

from marketsite.market.arrays import Json, plain
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.market.results.common import Bills, Meters, Totals
from marketsite.market.thinning import Span
from marketsite.runs.outcome_charts import battery_levels
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.runs.screen_hooks import TablesHook
from marketsite.scenarios.examples import Example, register_example
from marketsite.web.charts import span_of
from marketsite.web.pages import query_index
from negotiation.bargaining import tables
from negotiation.bargaining.mechanism import FIGURES, NEGOTIATION
from negotiation.examples.paper_homes import cloudy, sunny
from negotiation.screen_parts import gain_parts, marks, net_flow, peak_change

# The paper's metrics by their keys: two compare with a baseline, and five stand by themselves.
RELATIVE_METRICS = ("peak_reduction", "cost_benefit")
OWN_METRICS = (
    "peak_to_average",
    "appliance_delay_h",
    "flexibility_used",
    "self_load_ratio",
    "self_supply_ratio",
)
BASELINES = ("alone", "idle_batteries")

outcome_tables = TablesHook(("talks", "appliances"))


def install() -> None:
    register(
        Screen(
            NEGOTIATION,
            run_template="negotiation/bargaining.html",
            run_context=run_context,
            data={"load": load, "talks": talks, "home": home},
            outcome_tables=outcome_tables,
        )
    )
    register_example(Example("prosumers-sunny", sunny, NEGOTIATION.name))
    register_example(Example("prosumers-cloudy", cloudy, NEGOTIATION.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    outcome, is_paced = result.open(SINGLE_LABEL), result.run.settings["policy"] == "paced"
    summary, whole = outcome.summary, Span(0, result.axes.interval_count)
    busiest = int(outcome.read(Totals).net_flow_kwh.argmax())
    first_home = int(outcome.read(tables.HomeRecords).device_count.argmax())
    return {
        "outcome": summary,
        "is_paced": is_paced,
        "names": result.axes.customers,
        "first_home": first_home,
        "interval_count": whole.length,
        "agreed_count": int(outcome.read(tables.Agreements).agreed.sum()),
        "peak_change": peak_change(outcome),
        "gain": gain_parts(outcome),
        "steps": _steps(summary, is_paced),
        "relative_metrics": [_relative_metric(summary, key) for key in RELATIVE_METRICS],
        "own_metrics": [_own_metric(summary, key) for key in OWN_METRICS],
        "page_data": {
            "load": _load(outcome, whole),
            "talks": _talks(outcome, busiest),
            "home": _home(outcome, first_home, whole),
        },
    }


def load(request: HttpRequest, result: StoredResult) -> Json:
    return _load(result.open(SINGLE_LABEL), span_of(request, result.axes.interval_count))


def talks(request: HttpRequest, result: StoredResult) -> Json:
    interval = query_index(request, "interval", result.axes.interval_count)
    return _talks(result.open(SINGLE_LABEL), interval)


def home(request: HttpRequest, result: StoredResult) -> Json:
    index = query_index(request, "home", len(result.axes.customers))
    return _home(result.open(SINGLE_LABEL), index, span_of(request, result.axes.interval_count))


def _steps(outcome: Json, is_paced: bool) -> list[Json]:
    """From no flexibility to the outcome, each with its change from the one before."""
    baselines = outcome["baselines"]
    cases = {name: baselines[name] for name in ("idle_batteries", "alone")}
    if is_paced:
        cases["look_ahead"] = baselines["look_ahead"]
    cases["negotiated"] = outcome["metrics"]
    steps: list[Json] = []
    for name, case in cases.items():
        step = {key: case[key] for key in ("peak_kw", "peak_kw_per_home", "cost")}
        if steps:
            step |= {f"{key}_change": case[key] - steps[-1][key] for key in ("peak_kw", "cost")}
        steps.append({"name": name, **step})
    return steps


def _relative_metric(outcome: Json, key: str) -> Json:
    paths = [f"metrics.against_{baseline}.{key}" for baseline in BASELINES]
    values = [reduce(getitem, path.split("."), outcome) for path in paths]
    return {"key": key, "kpi": FIGURES[paths[0]], "values": values}


def _own_metric(outcome: Json, key: str) -> Json:
    value = outcome["metrics"][key]
    never_waits = None if value is None else 0  # appliances do not wait in a baseline
    baselines = [outcome["baselines"][name].get(key, never_waits) for name in BASELINES]
    return {"kpi": FIGURES[f"metrics.{key}"], "values": [value, *baselines]}


def _load(outcome: StoredOutcome, span: Span) -> Json:
    totals = outcome.read(Totals, intervals=span.slice)
    baselines = outcome.read(tables.Baselines, intervals=span.slice)
    agreements = outcome.read(tables.Agreements, intervals=span.slice)
    import_kw = totals.net_flow_kwh / outcome.axes.interval_hours
    is_paced = outcome.result.run.settings["policy"] == "paced"
    return {
        "import_kw": span.peaks(import_kw),
        "alone_kw": span.peaks(baselines.alone_kw),
        "idle_batteries_kw": span.peaks(baselines.idle_batteries_kw),
        "look_ahead_kw": span.peaks(baselines.look_ahead_kw) if is_paced else None,
        "limit_kw": outcome.summary["peak_limit"]["kw"],
        "transformer_kw": net_flow(outcome, span)["limit_kw"],
        "without_deal": marks(span, ~agreements.agreed, import_kw),
        "batteries": _batteries(outcome, span),
    }


def _talks(outcome: StoredOutcome, interval: int) -> Json:
    table = outcome.read(tables.TalksTable, intervals=interval)
    row = {each.name: getattr(table, each.name)[0] for each in table.layout.columns if each.place}
    return {"interval": interval, "talks": plain(row)}


def _batteries(outcome: StoredOutcome, span: Span, home: int | None = None) -> Json | None:
    levels = battery_levels(outcome, span, home)
    return levels if levels["most_kwh"] else None


def _home(outcome: StoredOutcome, index: int, span: Span) -> Json:
    hours, bills = outcome.axes.interval_hours, outcome.read(Bills, rows=index)
    meter = outcome.read(Meters, rows=index, intervals=span.slice)
    records = outcome.read(tables.HomeRecords, rows=index)
    room_c = outcome.read(tables.RoomTemperatures, rows=index, intervals=span.slice).room_c[0]
    transfers = outcome.rows(tables.Transfers)[index] if outcome.has(tables.Transfers) else {}
    return plain(
        {
            "bill": bills.bill[0],
            "bill_alone": bills.bill_alone[0],
            "refund": records.refund[0],
            "transfers": transfers,
            "has_schedule": bool(records.appliances[0]) or room_c is not None,
            **_schedule(records, span),
            "room_c": None if room_c is None else span.peaks(room_c[1:]),
            "room_range_c": records.room_range_c[0],
            "import_kw": span.peaks(-meter.net_kwh[0] / hours),
            "alone_kw": span.peaks(-meter.net_alone_kwh[0] / hours),
            "batteries": _batteries(outcome, span, index),
        }
    )


def _schedule(records: tables.HomeRecords, span: Span) -> Json:
    """Within the span, if that is short enough to show single intervals."""
    if span.bucket_length > 1:
        return {"appliances": None, "cooling": None}
    cooling, appliances = records.cooling[0], records.appliances[0]
    cooled = np.intersect1d(cooling["intervals"], range(span.first, span.last)) if cooling else None
    return {
        "appliances": [
            each
            for each in appliances
            if each["start"] < span.last and each["deadline"] > span.first
        ],
        "cooling": None if cooled is None else {"intervals": cooled},
    }
