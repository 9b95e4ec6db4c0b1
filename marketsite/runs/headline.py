"""What every page about an outcome says first: the physical load, and then the gain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from marketsite.market import kpis as declared
from marketsite.market.arrays import Json
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.kpis import KPIS, Kpi
from marketsite.market.overloads import Overload
from marketsite.market.power_flow.tables import transformer_extreme
from marketsite.market.scenario import Scenario
from marketsite.runs.grid.verdict import load_text
from marketsite.web.display import money, number, percent

Figures = Mapping[str, float | None]
NOTICEABLE_MONEY = 0.005
FORESIGHT_NOTES = {"perfect": "Steered with perfect foresight", "forecast": "Steered on forecasts"}


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    hint: str
    is_alarming: bool = False


@dataclass(frozen=True)
class Step:
    """A line on the way from cash to the savings and to the gain. None: it is no part of that."""

    kpi: Kpi
    in_savings: float | None
    in_gain: float | None


def foresight_of(summary: Json) -> str | None:
    """None where nothing is steered. Release 1.1.0 had only perfect foresight."""
    steering = summary.get("steering")
    return steering.get("foresight", "perfect") if steering else None


def solved_flow(summary: Json, key: str = "power_flow") -> Any:
    """None also where an interval has no solution: its extremes then lack the worst intervals."""
    flow = summary.get(key)
    return None if not flow or flow["not_converged_hours"] else flow


def outcome_tiles(summary: Json, currency: str) -> list[Tile]:
    """With the transformer as the power flow finds it, and the foresight that steering had."""
    load, gain = load_tiles(summary["kpis"]), gain_tiles(summary["kpis"], currency)
    flows = [solved_flow(summary, key) for key in ("power_flow", "power_flow_alone")]
    own, alone = (transformer_extreme(flow) if flow else None for flow in flows)
    if own:
        without = load_text(alone["value"]) if alone else "no solution"
        hint = f"Its peak in the power flow. Alone: {without}."
        hint = f"Overloaded. {hint}" if own["hours"] else hint
        load[0] = Tile("Transformer", load_text(own["value"]), hint, bool(own["hours"]))
    if foresight := foresight_of(summary):
        for tiles in (load, gain):
            tiles[0] = replace(tiles[0], hint=f"{tiles[0].hint} {FORESIGHT_NOTES[foresight]}.")
    return load + gain


def load_tiles(kpis: Figures) -> list[Tile]:
    """Each beside its value with no local market."""
    tiles = []
    for key, overload_key, label, limit in (
        ("highest_transformer_load", "transformer_overload_kwh", "Transformer", "its rating"),
        ("highest_net_load", "net_overload_kwh", "Fullest feeder", "its limit"),
    ):
        if (load := kpis.get(key)) is not None:
            alone, is_over = percent(kpis.get(f"{key}_alone")), bool(kpis.get(overload_key))
            hint = f"{'Overloaded. ' if is_over else ''}Its peak, against {limit}. Alone: {alone}."
            tiles.append(Tile(label, percent(load), hint, is_over))
    for direction in ("import", "export"):
        peak_kw, alone_kw = kpis[f"peak_{direction}_kw"], kpis.get(f"peak_{direction}_alone_kw")
        hint = "" if alone_kw is None else f"Alone: {number(alone_kw)} kW."
        tiles.append(Tile(f"Peak {direction}", f"{number(peak_kw)} kW", hint))
    return tiles


def gain_tiles(kpis: Figures, currency: str) -> list[Tile]:
    key = "savings" if kpis.get("gain") is None else "gain"
    hint, cash = "Against no local market.", kpis.get("cash_savings")
    if cash is not None and abs((kpis[key] or 0) - cash) > NOTICEABLE_MONEY:
        change = "fall" if cash > 0 else "rise"
        hint = f"In cash, bills {change} by {short_money(abs(cash), currency)}."
    if abs(own := kpis.get("gain_on_their_own") or 0) > NOTICEABLE_MONEY:
        hint += f" The market's part: {short_money((kpis[key] or 0) - own, currency)}."
    worse_off, unserved_kwh = kpis["customers_worse_off"], kpis["unserved_kwh"] or 0
    tiles = [
        Tile(KPIS[key].label, short_money(kpis[key] or 0, currency), hint),
        Tile("Customers worse off", number(worse_off), "Against no local market.", bool(worse_off)),
    ]
    if unserved_kwh > NEGLIGIBLE_KWH:
        hint = "Need that the feeders' limits hold back."
        tiles.append(Tile("Unserved energy", f"{number(unserved_kwh)} kWh", hint, True))
    return tiles


def short_money(amount: float, currency: str) -> str:
    return f"{number(amount, 0)} {currency}" if abs(amount) >= 1000 else money(amount, currency)


def overload_sentences(summary: Json, scenario: Scenario) -> list[str]:
    sentences = (Overload(**each).describe(scenario) for each in summary.get("overloads", ()))
    return [sentence[0].upper() + sentence[1:] for sentence in sentences]


def steps_to_gain(kpis: Figures) -> list[Step]:
    """Cash, and each correction that is not 0. Each column adds up to its figure."""
    if kpis.get("gain") is None:
        return []
    steps: list[Step] = []
    for key, sign, is_in_savings, is_in_gain in (
        ("cash_savings", 1, True, True),
        ("fuel_cost", -1, True, True),
        ("extra_battery_wear", -1, True, True),
        ("changed_use_value", 1, True, True),
        ("unserved_value", 1, True, True),
        ("stored_value", 1, True, False),
        ("stored_value_at_tariff", 1, False, True),
        ("aggregator_margin", 1, False, True),
        ("wholesale_discount", -1, False, True),
    ):
        amount = sign * (kpis.get(key) or 0.0)
        if not steps or abs(amount) > declared.WORSE_OFF_TOLERANCE:
            steps.append(
                Step(KPIS[key], amount if is_in_savings else None, amount if is_in_gain else None)
            )
    return steps


def kpi_groups(kpis: Figures, edt_rule: str) -> dict[str, dict[str, Kpi]]:
    """By heading, without those that this outcome lacks or that would only repeat another."""
    by_contracts = declared.CONTRACT_KPIS if edt_rule == "contracts" else {}
    groups = {
        "Physical load": declared.GRID_KPIS | by_contracts,
        "Money": declared.MONEY_KPIS,
        "Energy": declared.ENERGY_KPIS,
    }
    repeated = {"lossless_gain"} if kpis.get("lossless_gain") == kpis.get("gain") else set()
    return {
        heading: {
            k: kpi for k, kpi in group.items() if kpis.get(k) is not None and k not in repeated
        }
        for heading, group in groups.items()
    }
