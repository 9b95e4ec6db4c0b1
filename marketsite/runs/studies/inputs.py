"""How each input that a study varies changes the scenario's document."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain, count
from statistics import fmean
from typing import Any

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.series import Values, is_series, total_of
from marketsite.market.validation import check_size
from marketsite.runs.studies.declared_inputs import MAX_PERCENT as MAX_PERCENT
from marketsite.runs.studies.declared_inputs import ScenarioInputs as ScenarioInputs
from marketsite.scenarios.editors.creating import usual_retailer
from marketsite.scenarios.typical import (
    DEFAULT_YIELD_KWH_PER_KWP,
    Timing,
    typical_car,
    typical_heat_pump,
    typical_pv,
    with_load,
)

NEW_BATTERY_KW_PER_KWH, NEW_BATTERY_EFFICIENCY = 0.5, 0.95
BATTERY_SIZES = ("capacity_kwh", "charge_kw", "discharge_kw", "initial_kwh", "min_kwh", "max_kwh")
COUNTS = ("buyers", "sellers", "customers")
LOAD_SHARES = {"car_share": "car", "heat_pump_share": "heat_pump"}  # with their kind of load
SEEDED = (*COUNTS, *LOAD_SHARES)
# What an input gives a scenario that may lack it, as `field(when=...)` names that.
ADDED_FEATURES = {
    **dict.fromkeys(("battery_kwh", "shared_battery_kwh"), "batteries"),
    **dict.fromkeys(LOAD_SHARES, "flexible_loads"),
    "shared_pv_kwp": "generation",
    "edt_kwh": "edts",
}
OVERLAPPING = (
    {"customers", "buyers"},
    {"customers", "sellers"},
    {"edt_kwh", "edt_percent"},
    {"battery_kwh", "battery_percent"},
)


def varied(
    document: Json,
    interval_count: int,
    inputs: Json,
    seed: int,
    yield_kwh_per_kwp: float = DEFAULT_YIELD_KWH_PER_KWP,
) -> Json:
    """A copy of `document` with the inputs changed. It shares whatever stays the same."""
    document = document | {"intervals": interval_count}
    for key in ScenarioInputs.model_fields:
        if key in inputs and key in COUNTS:
            document |= {"customers": _recounted(document, key, inputs[key], seed)}
        elif key in inputs and key in LOAD_SHARES:
            document |= {"customers": _with_share(document, key, inputs[key], seed)}
        elif key in inputs and key == "shared_pv_kwp":
            document |= _add_typical_pv(document, inputs[key], yield_kwh_per_kwp)
        elif key in inputs:
            document |= CHANGES[key](document, inputs[key])
    return document


def check_changeable(document: Json, key: str) -> None:
    """Refuse an input that this scenario lacks, as every cell would be the same."""
    if key in COUNTS:
        is_lacking = not members(document, key)
    elif key in LOAD_SHARES:
        is_lacking = not any(_has(each, "demand_kwh") for each in document["customers"])
    elif key == "shared_pv_kwp":
        is_lacking = False
    else:
        is_lacking = CHANGES[key](document, 0.25) == CHANGES[key](document, 0.5)
    if is_lacking:
        label = ScenarioInputs.model_fields[key].title
        raise InputError(Problem("", f"this scenario has nothing that “{label}” would change"))


def members(document: Json, key: str) -> list[Json]:
    """The customers that one of COUNTS counts."""
    customers = document["customers"]
    if key == "customers":
        return customers
    return [each for each in customers if _sells(each) == (key == "sellers")]


def _sells(customer: Json) -> bool:
    return _has_pv(customer) or _has(customer, "wind_kwh") or "generator" in customer


def _has_pv(customer: Json) -> bool:
    return _has(customer, "generation_kwh")


def has_true_pv(customer: Json) -> bool:
    """Whether its series is what its roof generated over the whole span. Feed-in lacks what the
    home used itself, and a member's series may be 0 outside its dates."""
    has_dates = customer.get("member_from") or customer.get("member_until")
    return _has_pv(customer) and customer.get("metering") != "grid" and not has_dates


def scales_feed_in(document: Json, key: str) -> bool:
    feeding = (each for each in document["customers"] if each.get("metering") == "grid")
    return key == "pv_percent" and any(map(_has_pv, feeding))


def _has(customer: Json, series: str) -> bool:
    values = customer.get(series)
    return total_of(values) > 0 if isinstance(values, Values) else any(values or ())


def _recounted(document: Json, key: str, wanted: int, seed: int) -> list[Json]:
    """With one seed, a larger number always includes the customers of a smaller one."""
    customers, group = document["customers"], members(document, key)
    check_size(len(customers) - len(group) + wanted, document["intervals"])
    order = np.random.default_rng([seed, COUNTS.index(key)]).permutation(len(group))
    drawn = [group[place] for place in order]
    left_out = {each["name"] for each in drawn[wanted:]}
    taken, numbers = {each["name"] for each in customers}, count(1)
    kept = [each for each in customers if each["name"] not in left_out]
    for place in range(len(group), wanted):
        original = drawn[place % len(group)]
        stem = original["name"][: limits.MAX_NAME_LENGTH - len(" (copy 999999)")]
        name = next(name for number in numbers if (name := f"{stem} (copy {number})") not in taken)
        kept.append(original | {"name": name})
    return kept


def _with_share(document: Json, key: str, share: float, seed: int) -> list[Json]:
    """With one seed, a larger share always includes the homes of a smaller one."""
    kind, customers = LOAD_SHARES[key], list(document["customers"])

    def other_loads(customer: Json) -> list[Json]:
        return [each for each in customer.get("flexible_loads", []) if each.get("kind") != kind]

    def lacks_one(place: int) -> bool:
        return len(other_loads(customers[place])) == len(customers[place].get("flexible_loads", []))

    homes = [place for place, each in enumerate(customers) if _has(each, "demand_kwh")]
    drawn = np.random.default_rng([seed, SEEDED.index(key)]).permutation(homes).tolist()
    wanted, timing = math.floor(share * len(homes) + 0.5), Timing.of_document(document)
    for rank, place in enumerate(sorted(drawn, key=lacks_one)):
        home = customers[place]
        if rank >= wanted:
            customers[place] = home | {"flexible_loads": other_loads(home)}
        elif lacks_one(place):
            make = typical_car if kind == "car" else typical_heat_pump
            customers[place] = with_load(home, make(timing, None, seed, home["name"]))
    return customers


def _scaled(value: Any, percent: float) -> Any:
    if is_series(value):
        scaled = Values(np.asarray(value, dtype=float) * (percent / 100))
        return scaled if isinstance(value, Values) else scaled.tolist()
    return None if value is None else value * (percent / 100)


def _with_scaled(part: Json, keys: Iterable[str], percent: float) -> Json:
    return part | {key: _scaled(part[key], percent) for key in keys if key in part}


def _scale(list_name: str, key: str, document: Json, percent: float) -> Json:
    return {list_name: [_with_scaled(each, [key], percent) for each in document[list_name]]}


def _scale_source(series: str, ratings: list[str], document: Json, percent: float) -> Json:
    """Ratings cap the forecast's variations, so they grow with the series."""
    customers = _scale("customers", series, document, percent)["customers"]
    for each in customers:
        if series in each and "forecast" in each:
            each["forecast"] = _with_scaled(each["forecast"], ratings, percent)
    return {"customers": customers}


def _scale_batteries(document: Json, percent: float) -> Json:
    def resized(customer: Json) -> Json:
        battery = _with_scaled(customer["battery"], BATTERY_SIZES, percent) if percent else None
        return customer | {"battery": battery}

    customers = document["customers"]
    return {"customers": [resized(each) if each.get("battery") else each for each in customers]}


def _new_battery(capacity_kwh: float) -> Json:
    return {
        "capacity_kwh": capacity_kwh,
        "charge_kw": NEW_BATTERY_KW_PER_KWH * capacity_kwh,
        "discharge_kw": NEW_BATTERY_KW_PER_KWH * capacity_kwh,
        "efficiency": NEW_BATTERY_EFFICIENCY,
    }


def _give_batteries(document: Json, capacity_kwh: float) -> Json:
    change, customers = (
        {"battery": _new_battery(capacity_kwh) if capacity_kwh else None},
        document["customers"],
    )
    return {"customers": [each | change if _has_pv(each) else each for each in customers]}


def _add_shared_battery(document: Json, capacity_kwh: float) -> Json:
    battery = _new_battery(capacity_kwh) | {"initial_kwh": 0}
    return _at_transformer(document, "Shared battery", battery=battery) if capacity_kwh else {}


def _add_shared_pv(document: Json, percent: float) -> Json:
    owners = [each for each in document["customers"] if has_true_pv(each)]
    if not (percent and owners):
        return {}
    pv_kwh = sum(np.asarray(each["generation_kwh"]) for each in owners)
    return _at_transformer(document, "Shared PV", generation_kwh=Values(pv_kwh * percent / 100))


def _add_typical_pv(document: Json, kwp: float, yield_kwh_per_kwp: float) -> Json:
    pv_kwh = typical_pv(Timing.of_document(document), kwp, yield_kwh_per_kwp)
    return _at_transformer(document, "Shared PV", generation_kwh=pv_kwh) if kwp else {}


def _set_wear(document: Json, wear_per_kwh: float) -> Json:
    def worn(customer: Json) -> Json:
        return customer | {"battery": customer["battery"] | {"wear_per_kwh": wear_per_kwh}}

    customers = document["customers"]
    return {"customers": [worn(each) if each.get("battery") else each for each in customers]}


def _at_transformer(document: Json, stem: str, **equipment: Any) -> Json:
    """A new customer in the middle of the others, on a feeder of its own that has no EDT, and
    with the retailer that most of them have."""
    customers, feeders = document["customers"], document["feeders"]
    taken = {each["name"] for each in (*customers, *feeders)}
    names = chain([stem], (f"{stem} {number}" for number in count(2)))
    name = next(name for name in names if name not in taken)
    place = {
        key: fmean([each.get(key, 0) for each in customers] or [0]) for key in ("x_km", "y_km")
    }
    busbar = ((document.get("grid") or {}).get("transformer") or {}).get("node")
    newcomer = {"name": name, "feeder": name, "node": busbar, **place, **equipment}
    newcomer["retailer"] = usual_retailer(customers)
    return {"customers": [*customers, newcomer], "feeders": [*feeders, {"name": name}]}


def _set_in_each(list_name: str, key: str, document: Json, value: float) -> Json:
    return {list_name: [each | {key: value} for each in document[list_name]]}


def _set_in_market(key: str, document: Json, value: float) -> Json:
    return {"market": document["market"] | {key: value}}


# Each gives the top-level keys that it replaces.
CHANGES: dict[str, Callable[[Json, float], Json]] = {
    "battery_kwh": _give_batteries,
    "battery_percent": _scale_batteries,
    "shared_battery_kwh": _add_shared_battery,
    "shared_pv_percent": _add_shared_pv,
    "battery_wear_per_kwh": _set_wear,
    "capacity_price_per_kw_month": partial(
        _set_in_each, "retailers", "capacity_price_per_kw_month"
    ),
    "local_fee_per_kwh": partial(_set_in_market, "local_fee_per_kwh"),
    "pv_percent": partial(_scale_source, "generation_kwh", ["pv_rating_kw"]),
    "wind_percent": partial(_scale_source, "wind_kwh", ["wind_rating_kw", "wind_cut_in_kw"]),
    "demand_percent": partial(_scale, "customers", "demand_kwh"),
    "edt_percent": partial(_scale, "feeders", "edt_kwh"),
    "edt_kwh": partial(_set_in_each, "feeders", "edt_kwh"),
    "import_price_percent": partial(_scale, "retailers", "import_price"),
    "export_price_percent": partial(_scale, "retailers", "export_price"),
    "loss_per_km": partial(_set_in_market, "loss_per_km"),
    "operator_discretion": partial(_set_in_market, "operator_discretion"),
    "malleability": partial(_set_in_each, "customers", "malleability"),
}
