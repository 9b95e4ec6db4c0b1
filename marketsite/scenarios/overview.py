"""What the Scenario screen shows, in a size that does not grow with the series."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Json, plain
from marketsite.market.flows import Loading
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.axes import Axes
from marketsite.market.scenario import Customer as DeclaredCustomer
from marketsite.market.series import is_series, total_of
from marketsite.market.thinning import LONGEST_LIST, Span
from marketsite.market.timeline import time_labels
from marketsite.market.warnings import warnings_about
from marketsite.scenarios.files.simbench import Terms
from marketsite.scenarios.models import Customer
from marketsite.scenarios.totals import Totals
from marketsite.web.charts import carpet, duration_curve, time_frame

FEEDERS_CHARTED = 12


def page_frame(neighbourhood: NeighbourhoodFrame) -> Json:
    """What every chart over time needs. Pages pass it to their script as `frame`."""
    scenario, count = neighbourhood.scenario, neighbourhood.interval_count
    return time_frame(scenario.local_start, scenario.interval_minutes, count, scenario.currency)


def chart_frame(neighbourhood: NeighbourhoodFrame) -> Json:
    """With a label for every interval, which takes a moment for a year."""
    return page_frame(neighbourhood) | {"times": time_labels(neighbourhood.local_times)}


def busiest_feeders(load_kwh: np.ndarray, edt_kwh: np.ndarray) -> list[int]:
    """As many as a chart can show, in their own order: by share of EDT, then by peak."""
    share = (load_kwh / np.maximum(edt_kwh, 1e-12)).max(axis=1)
    return sorted(np.lexsort((-load_kwh.max(axis=1), -share))[:FEEDERS_CHARTED].tolist())


def overview(neighbourhood: NeighbourhoodFrame) -> Json:
    return summary_of(Totals.of(neighbourhood))


def has_assumed_tariff(frame: NeighbourhoodFrame) -> bool:
    """Whether the prices are still those that files without any are given."""
    assumed = Terms()
    is_assumed = frame.retailer_import_price == assumed.import_price
    return bool((is_assumed & (frame.retailer_export_price == assumed.export_price)).all())


def summary_of(totals: Totals) -> Json:
    frame, flows = totals.frame, totals.flows
    scenario, count = frame.scenario, frame.interval_count
    charts = charts_over_time(chart_columns(totals), Span(0, count))
    charts["long_span"] = _long_span(totals) if count > LONGEST_LIST else None
    return charts | plain(
        {
            "frame": page_frame(frame),
            "warnings": warnings_about(flows, totals.need_kwh),
            "transformer": _loading(flows.transformer, frame.interval_hours),
            "fullest_feeder": _loading(flows.feeders, frame.interval_hours),
            "limit_kw": frame.transformer_limit_kwh / frame.interval_hours,
            "peak_import_kw": flows.peak_import_kw,
            "peak_export_kw": flows.peak_export_kw,
            "edt_rule": frame.edt_rule,
            "has_edts": np.isfinite(frame.edt_kwh).any(),
            "has_assumed_tariff": has_assumed_tariff(frame),
            "has_fee": frame.local_fee.any(),
            "cable_count": len(scenario.grid.cables) if scenario.grid else 0,
            "feeder_names": frame.feeder_names,
            "map": {
                "names": frame.names,
                "feeder": frame.feeder_index,
                "x_km": frame.position_km[:, 0],
                "y_km": frame.position_km[:, 1],
                "is_one_place": (frame.position_km == frame.position_km[0]).all(),
                "generates": totals.generates,
                "plant": {"x_km": scenario.plant.x_km, "y_km": scenario.plant.y_km},
            },
            "totals": {
                "load_kwh": totals.load_kwh.sum(),
                "generation_kwh": totals.generation_kwh.sum(),
                "batteries": frame.batteries.present.sum(),
                "flexible_loads": sum(len(each.flexible_loads) for each in scenario.customers),
            },
        }
    )


def chart_columns(totals: Totals) -> dict[str, Floats]:
    """Every series that is charted over time. A feeder's have its name after a colon."""
    frame, flow_kwh = totals.frame, totals.flows.feeder_kwh
    columns = {
        "net_kwh": totals.flows.total_kwh,
        "load_kwh": totals.load_kwh,
        "generation_kwh": totals.generation_kwh,
        "import_price": frame.import_price,
        "export_price": frame.export_price,
        "local_fee": frame.local_fee,
    }
    by_chart = {"net": flow_kwh}
    if frame.edt_rule == "contracts" and np.isfinite(frame.edt_kwh).any():
        by_chart["need"] = totals.need_kwh
    for chart, kwh in by_chart.items():
        for feeder in busiest_feeders(np.abs(kwh), frame.edt_kwh):
            columns[f"{chart}:{frame.feeder_names[feeder]}"] = kwh[feeder]
            columns[f"edt:{frame.feeder_names[feeder]}"] = frame.edt_kwh[feeder]
    return columns


def charts_over_time(columns: Mapping[str, Floats], span: Span) -> Json:
    shown = {key: values[span.slice] for key, values in columns.items()}

    def feeders(chart: str) -> Iterator[Json]:
        for key, kwh in shown.items():
            kind, _, name = key.partition(":")
            if kind == chart:
                edt_kwh = shown[f"edt:{name}"]
                load = kwh / np.where(edt_kwh > 0, edt_kwh, np.nan)
                series = {"kwh": kwh, "edt_kwh": edt_kwh, "load": load}
                yield {"name": name} | {key: span.peaks(each) for key, each in series.items()}

    whole = {key: span.peaks(values) for key, values in shown.items() if ":" not in key}
    return whole | {"net_flows": list(feeders("net")), "feeders": list(feeders("need"))}


def _loading(loading: Loading, interval_hours: float) -> Json:
    is_over = np.atleast_2d(loading.excess_kwh).any(axis=0)
    return {"highest": loading.highest_load, "hours_over": is_over.sum() * interval_hours}


def _long_span(totals: Totals) -> Json:
    frame, axes = totals.frame, Axes.of(totals.frame)
    net_kw = totals.flows.total_kwh / frame.interval_hours
    month = axes.months.of_interval
    return {
        "carpet": carpet(net_kw, frame.scenario.local_start, axes.interval_minutes),
        "duration": duration_curve(net_kw, frame.interval_hours),
        "months": {
            "names": [f"{date.fromisoformat(f'{name}-01'):%b %Y}" for name in axes.months.names],
            "load_kwh": np.bincount(month, totals.load_kwh).tolist(),
            "generation_kwh": np.bincount(month, totals.generation_kwh).tolist(),
        },
    }


def customer_summary(customer: Customer) -> Json:
    """One row of a table of customers."""
    keys, declared = customer.devices, DeclaredCustomer.model_fields
    devices = {key for key, value in keys.items() if isinstance(value, dict)} | {"appliances"}
    loads = keys.get("flexible_loads", [])
    shares = {key: keys.get(key) for key in ("sharing_weight", "participation")}
    dates = [("from", keys.get("member_from")), ("until", keys.get("member_until"))]
    days = [(word, date.fromisoformat(day)) for word, day in dates if day]
    return {
        "row": customer,
        "demand_kwh": total_of(customer.demand_kwh),
        "generation_kwh": total_of(customer.generation_kwh) + total_of(customer.wind_kwh),
        "flexible_kwh": sum(total_of(load["use_kwh"]) for load in loads),
        "devices": [
            *(field.title for key, field in declared.items() if key in devices and keys.get(key)),
            *(load["name"] for load in loads),
        ],
        "membership": " ".join(f"{word} {day.day} {day:%b %Y}" for word, day in days) or None,
        "has_grid_readings": keys.get("metering") == "grid",
        "varies": {key: is_series(value) for key, value in shares.items()},
        **{key: _mean(value) for key, value in shares.items()},
        **{key: keys.get(key) for key in ("node", "retailer")},
    }


def _mean(value: Any) -> float | None:
    return total_of(value) / len(value) if is_series(value) else value
