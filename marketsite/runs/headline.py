"""What every page about an outcome says first: the physical load, and then the gain."""

from collections.abc import Mapping
from dataclasses import dataclass

from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.kpis import KPIS
from marketsite.web.display import figure, money, number, percent

Figures = Mapping[str, float | None]
NOTICEABLE_MONEY = 0.005


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    hint: str
    is_alarming: bool = False


def load_tiles(kpis: Figures) -> list[Tile]:
    """Each beside its value with no local market. Runs of release 1.0.0 have only the peaks."""
    tiles = []
    for key, overload_key, label, limit in (
        ("highest_transformer_load", "transformer_overload_kwh", "Transformer", "its rating"),
        ("highest_net_load", "net_overload_kwh", "Fullest feeder", "its EDT"),
    ):
        if (load := kpis.get(key)) is not None:
            alone, is_over = percent(kpis.get(f"{key}_alone")), bool(kpis.get(overload_key))
            hint = f"{'Overloaded. ' if is_over else ''}At most, of {limit}. Alone: {alone}."
            tiles.append(Tile(label, percent(load), hint, is_over))
    for direction in ("import", "export"):
        peak_kw, alone_kw = kpis[f"peak_{direction}_kw"], kpis.get(f"peak_{direction}_alone_kw")
        hint = "" if alone_kw is None else f"Alone: {number(alone_kw)} kW."
        tiles.append(Tile(f"Peak {direction}", f"{number(peak_kw)} kW", hint))
    return tiles


def gain_tiles(kpis: Figures, currency: str) -> list[Tile]:
    key = "gain" if "gain" in kpis else "savings"
    hint = "Against no local market."
    if (
        abs((kpis[key] or 0) - (cash := kpis.get("cash_savings") or kpis[key] or 0))
        > NOTICEABLE_MONEY
    ):
        hint = f"In cash, bills {'fall' if cash > 0 else 'rise'} by {money(abs(cash), currency)}."
    worse_off, unserved_kwh = kpis["customers_worse_off"], kpis["unserved_kwh"] or 0
    tiles = [
        Tile(KPIS[key].label, figure(kpis[key], KPIS[key], currency), hint),
        Tile(
            "Customers worse off", number(worse_off), "Than with no local market.", bool(worse_off)
        ),
    ]
    if unserved_kwh > NEGLIGIBLE_KWH:
        hint = "Need that the EDTs hold back."
        tiles.append(Tile("Unserved energy", f"{number(unserved_kwh)} kWh", hint, True))
    return tiles
