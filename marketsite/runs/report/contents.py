"""What the report says, with or without names."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import timedelta

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.common import Bills, Totals
from marketsite.runs import answer, headline
from marketsite.runs.comparison.wording import joined_words
from marketsite.runs.grid.verdict import steering_remarks, verdict
from marketsite.runs.report.charts import report_charts
from marketsite.runs.results import StoredOutcome
from marketsite.web.display import counted, number, price

CUSTOMERS_LISTED = 240
_LOAD_NOUNS = {"car": "car", "heat_pump": "heat pump", "other": "other flexible load"}


def report_contents(outcome: StoredOutcome, has_names: bool) -> Json:
    """For report/_document.html."""
    result, axes, summary = outcome.result, outcome.axes, outcome.summary
    frame, decision = result.setting, result.run.decision
    shown = str if has_names else _without_names(frame)
    (first,), (last,) = axes.times(slice(1)), axes.times(slice(-1, None))
    if decision and not result.is_same_point(decision.point, outcome.point):
        decision = None
    return {
        "has_names": has_names,
        "point": outcome.point,
        "scenario_name": shown(result.run.scenario_name),
        "first_day": first.date(),
        "last_day": (last + timedelta(minutes=axes.interval_minutes - 1)).date(),
        "decision": decision,
        "note": shown(decision.note) if decision else "",
        "sentences": answer.answer_sentences(outcome),
        "caveats": [shown(each) for each in answer.caveats(outcome)] + result.rule_changes,
        "tiles": headline.outcome_tiles(summary, axes.currency),
        "charts": list(report_charts(outcome)),
        "has_power_flow": bool(summary.get("power_flow")),
        "grid": _grid(outcome, has_names),
        "assumptions": list(answer.assumptions(outcome)),
        "description": shown(frame.scenario.description),
        "facts": list(_facts(outcome)),
        **_customers(outcome, has_names),
    }


def _without_names(frame: NeighbourhoodFrame) -> Callable[[str], str]:
    """For free text, such as a description that lists the meter files."""
    nodes = (each.node for each in frame.scenario.customers if each.node)
    names = sorted({*frame.names, *nodes}, key=len, reverse=True)
    found = re.compile(rf"(?<![^\W_])({'|'.join(map(re.escape, names))})(?![^\W_])", re.IGNORECASE)
    return lambda text: found.sub("[name]", text)


def _customers(outcome: StoredOutcome, has_names: bool) -> Json:
    """Of too many to list, those who save least and most."""
    bills, half = outcome.read(Bills), CUSTOMERS_LISTED // 2
    rows = np.lexsort((bills.saving, ~bills.worse_off)).tolist()
    listed = rows if len(rows) <= CUSTOMERS_LISTED else rows[:half] + rows[-half:]
    quartiles = np.quantile(bills.saving, (0, 0.25, 0.5, 0.75, 1)).tolist()
    labels = ("Lowest", "A quarter save less than", "Median", "A quarter save more than", "Highest")
    return {
        "quartiles": list(zip(labels, quartiles, strict=True)),
        "not_listed": len(rows) - len(listed),
        "customers": [
            (outcome.axes.customers[row], float(bills.saving[row]), bills.worse_off[row])
            for row in (listed if has_names else ())
        ],
    }


def _grid(outcome: StoredOutcome, has_names: bool) -> list[str]:
    """Cables, nodes and feeders are often named after a home, so they count as names."""
    summary, scenario = outcome.summary, outcome.result.setting.scenario
    flow, alone, steering = (summary.get(k) for k in ("power_flow", "power_flow_alone", "steering"))
    overloads = [
        each if has_names or each["feeder"] is None else each | {"feeder": "[name]"}
        for each in summary.get("overloads", ())
        if each["feeder"] is not None or not flow
    ]
    sentences = headline.overload_sentences({"overloads": overloads}, scenario)
    if flow and alone:
        steering = steering if has_names or not steering else steering | {"binding_limits": []}
        remarks = steering_remarks(steering, flow, scenario.currency) if steering else ()
        return [verdict(flow, alone).text, *remarks, *sentences]
    if all(
        outcome.kpis.get(key) is None for key in ("highest_transformer_load", "highest_net_load")
    ):
        return sentences or ["Neither the transformer nor a feeder has a limit to check against."]
    return sentences or ["The net flows stay within every limit that the scenario gives."]


def _facts(outcome: StoredOutcome) -> Iterator[str]:
    frame, axes, totals = outcome.result.setting, outcome.axes, outcome.read(Totals)
    devices = Counter(_LOAD_NOUNS[load.kind] for _, load in frame.flexible_loads)
    devices += {"battery": int(frame.batteries.present.sum())}
    owned = joined_words([counted(n, noun) for noun, n in devices.items()] or ["no battery"])
    use, generation = (number(kwh.sum()) for kwh in (totals.load_kwh, totals.generation_kwh))
    yield (
        f"{counted(len(axes.customers), 'customer')} with {owned}, in "
        f"{counted(axes.interval_count, 'interval')} of {axes.interval_minutes} minutes. They use "
        f"{use} kWh and generate {generation} kWh."
    )
    yield (
        f"In {axes.currency} a kWh, imports cost {_range(frame.tariffs.import_price)}, exports "
        f"earn {_range(frame.tariffs.export_price)}, and the local fee is "
        f"{_range(frame.local_fee)}."
    )


def _range(prices: Floats) -> str:
    lowest, highest = price(float(prices.min())), price(float(prices.max()))
    return lowest if lowest == highest else f"{lowest} to {highest}"
