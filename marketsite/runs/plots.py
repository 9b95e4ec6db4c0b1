"""An outcome's tables as Plotly figures, for notebooks. Free of Django."""

from collections.abc import Callable, Mapping, Sequence
from html import escape

import numpy as np
import plotly.graph_objects as go

from marketsite.market.arrays import Floats, Json
from marketsite.market.results.common import Bills, Feeders, NetFlows, Prices, Totals
from marketsite.market.results.record import Record
from marketsite.market.results.totals import Months

MARKET, BASELINE, ALERT, BUYERS, SELLERS = "#009e73", "#7d8a86", "#d55e00", "#0072b2", "#e69f00"
FEEDERS_SHOWN = 12


def _figure(traces: Sequence[object], y_title: str, x_title: str = "") -> go.Figure:
    layout = {"template": "plotly_white", "xaxis_title": x_title, "yaxis_title": y_title}
    return go.Figure(list(traces), layout)


def _over_time(
    outcome: Record, lines: Mapping[str, tuple[Floats, str | None]], y_title: str
) -> go.Figure:
    times = [time.replace(tzinfo=None) for time in outcome.axes.times()]
    traces = [
        go.Scatter(x=times, y=y, name=name, mode="lines", line={"color": color, "shape": "hv"})
        for name, (y, color) in lines.items()
    ]
    return _figure(traces, y_title, f"Time in {outcome.axes.timezone}")


def _flows_kw(outcome: Record) -> dict[str, tuple[Floats, str | None]]:
    totals, hours = outcome.read(Totals), outcome.axes.interval_hours
    return {
        "Alone": (totals.net_flow_alone_kwh / hours, BASELINE),
        "With this market": (totals.net_flow_kwh / hours, MARKET),
    }


def _with_limits(figure: go.Figure, outcome: Record) -> go.Figure:
    limit_kw = outcome.read(Totals).transformer_limit_kwh[0] / outcome.axes.interval_hours
    for level_kw in (limit_kw, -limit_kw) if np.isfinite(limit_kw) else ():
        line = {"color": ALERT, "dash": "dash"}
        figure.add_hline(level_kw, line=line, annotation_text="Transformer's limit")
    return figure


def net_flow(outcome: Record) -> go.Figure:
    return _with_limits(_over_time(outcome, _flows_kw(outcome), "Net import (kW)"), outcome)


def load_duration(outcome: Record) -> go.Figure:
    hours = np.arange(outcome.axes.interval_count) * outcome.axes.interval_hours
    traces = [
        go.Scatter(x=hours, y=np.sort(kw)[::-1], name=name, mode="lines", line_color=color)
        for name, (kw, color) in _flows_kw(outcome).items()
    ]
    return _with_limits(_figure(traces, "Net import (kW)", "Hours above this level"), outcome)


def carpet(outcome: Record) -> go.Figure:
    """Of the hour that a clock change repeats, the second is shown."""
    days, times = outcome.axes.days, outcome.axes.times_of_day
    flow_kw = np.full((len(times.names), len(days.names)), np.nan)
    flow_kw[times.of_interval, days.of_interval] = _flows_kw(outcome)["With this market"][0]
    scale = {"colorscale": "RdBu_r", "zmid": 0, "colorbar_title": "Net import (kW)"}
    return _figure([go.Heatmap(x=days.names, y=times.names, z=flow_kw, **scale)], "Time of day")


def feeders(outcome: Record) -> go.Figure:
    """Those with the highest net flow."""
    highest = np.argsort(-outcome.read(Feeders).highest_net_kwh, kind="stable")[:FEEDERS_SHOWN]
    flow_kw = outcome.read(NetFlows).net_flow_kwh / outcome.axes.interval_hours
    lines = {escape(outcome.axes.feeders[at], False): (flow_kw[at], None) for at in sorted(highest)}
    return _over_time(outcome, lines, "Net import (kW)")


def prices(outcome: Record) -> go.Figure:
    table = outcome.read(Prices)
    lines = {
        "Import price": (table.import_price, BUYERS),
        "Export price": (table.export_price, SELLERS),
        "Market price": (table.market_price, MARKET),
    }
    return _over_time(outcome, lines, f"Price ({escape(outcome.axes.currency)}/kWh)")


def savings(outcome: Record) -> go.Figure:
    bills = outcome.read(Bills)
    order = np.argsort(bills.saving, kind="stable")
    bars = go.Bar(
        x=[escape(outcome.axes.customers[at], False) for at in order],
        y=bills.saving[order],
        marker_color=np.where(bills.worse_off[order], ALERT, MARKET),
    )
    figure = _figure([bars], f"Saving ({escape(outcome.axes.currency)})")
    return figure.update_xaxes(type="category")


def months(outcome: Record) -> go.Figure:
    table, names = outcome.read(Months), outcome.axes.months.names
    bars = [
        go.Bar(x=names, y=table.bill_alone.sum(axis=0), name="Alone", marker_color=BASELINE),
        go.Bar(x=names, y=table.bill.sum(axis=0), name="With this market", marker_color=MARKET),
    ]
    return _figure(bars, f"Bills ({escape(outcome.axes.currency)})").update_xaxes(type="category")


def front(points: Sequence[Json], labelled: Mapping[str, int]) -> go.Figure:
    """Its first two keys are the objectives."""
    across, up = list(points[0])[:2]
    labels = ["".join(k for k in labelled if labelled[k] == at) for at in range(len(points))]
    trace = go.Scatter(
        x=[point[across] for point in points],
        y=[point[up] for point in points],
        text=labels,
        hovertext=[f"Point {at}" for at in range(len(points))],
        mode="markers+text",
        textposition="top center",
        marker_color=[ALERT if label else MARKET for label in labels],
    )
    return _figure([trace], up, across)


PLOTS: Mapping[str, Callable[[Record], go.Figure]] = {
    "net-flow": net_flow,
    "load-duration": load_duration,
    "carpet": carpet,
    "feeders": feeders,
    "prices": prices,
    "savings": savings,
    "months": months,
}
