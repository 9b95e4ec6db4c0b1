"""What the compared runs do to the grid: the power flow's verdict, and the net flow over time."""

from collections.abc import Mapping, Sequence

from marketsite.market.arrays import Json, plain
from marketsite.market.power_flow.tables import PowerFlowSummary, transformer_extreme
from marketsite.market.results.common import Totals
from marketsite.market.thinning import Span
from marketsite.runs.comparison.entries import Entry
from marketsite.runs.comparison.wording import joined_words
from marketsite.web.display import money


def power_flows(finished: Sequence[Entry], names: Mapping[str, str]) -> Json | None:
    """None if no run has cables. `names` are by pick."""
    checked = [entry for entry in finished if entry.stored.summary.get("power_flow")]
    if not checked:
        return None
    rows = [_row(names[each.pick], each, each.stored.summary["power_flow"]) for each in checked]
    violated = [row for row in rows if row["flow"]["violation_hours"]]
    if not violated:
        text = "Every limit is kept in each run below."
    elif len(violated) == len(rows):
        text = "A limit is exceeded in every run below. The gain does not count that."
    else:
        text = f"A limit is exceeded in {len(violated)} of these {len(rows)} runs."
        text += _cost_of_limits(rows) or " The gain does not count that."
    if unchecked := [names[each.pick] for each in finished if each not in checked]:
        text += f" There is no power flow of {joined_words(unchecked)}."
    alone = checked[0].stored.summary["power_flow_alone"]
    is_common = all(each.stored.summary["power_flow_alone"] == alone for each in checked)
    if is_common and all(row["flow"] != alone for row in rows):
        rows.insert(0, _row("Homes alone", checked[0], alone) | {"gain": None})
    return {"text": text, "tone": "error" if violated else "success", "rows": rows}


def _cost_of_limits(rows: Sequence[Json]) -> str:
    """Empty unless the runs share their scenario, and the highest gain exceeds a limit."""
    if len({row["entry"].run.snapshot_id for row in rows}) > 1 or any(
        row["gain"] is None for row in rows
    ):
        return ""
    ranked = sorted(rows, key=lambda row: -row["gain"])
    best, kept = ranked[0], next(row for row in ranked if not row["flow"]["violation_hours"])
    if best["gain"] - kept["gain"] < 0.005:
        return ""
    less = money(best["gain"] - kept["gain"], best["entry"].currency)
    return f" “{kept['name']}” keeps every limit, and gains {less} less than “{best['name']}”."


def _row(name: str, entry: Entry, flow: PowerFlowSummary) -> Json:
    loads = [(transformer_extreme(flow), False), (flow["cable"], False)]
    voltages = [(flow["low_voltage"], True), (flow["high_voltage"], True)]
    gain = entry.stored.summary["kpis"].get("gain")
    return {"name": name, "entry": entry, "flow": flow, "extremes": loads + voltages, "gain": gain}


def net_flows(finished: Sequence[Entry]) -> Json | None:
    """For a chart over time. None unless the runs share their times and transformer, and differ."""
    axes = [entry.stored.axes for entry in finished]
    if len({(each.start, each.interval_minutes, each.interval_count) for each in axes}) != 1:
        return None
    span, hours = Span(0, axes[0].interval_count), axes[0].interval_hours
    totals = [entry.stored.read(Totals) for entry in finished]
    limits_kw = {plain(each.transformer_limit_kwh[0] / hours) for each in totals}
    if len(limits_kw) > 1:
        return None
    flows_kw = [span.peaks((each.net_flow_kwh / hours).round(3)) for each in totals]
    if len(flows_kw) > 1 and all(each == flows_kw[0] for each in flows_kw):
        return None
    return {"kw": flows_kw, "limit_kw": limits_kw.pop()}
