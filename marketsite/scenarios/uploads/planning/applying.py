"""Putting series that fit a scenario's intervals into its document."""

from collections.abc import Container, Mapping
from itertools import count
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.errors import InputError
from marketsite.market.limits import MAX_NAME_LENGTH
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values, is_series
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import marked_up
from marketsite.scenarios.uploads.planning.options import (
    EXISTING,
    Existing,
    Role,
    SeriesUploadOptions,
)
from marketsite.scenarios.uploads.planning.placing import Span, is_constant

NO_MARKUP = (
    "With no mark-up, import and export prices are equal, so neighbours gain nothing "
    "by trading. Add the grid fees and levies as the import surcharge."
)


def moved(scenario: Scenario, span: Span) -> Json:
    """Its document on `span`, which its constant series fill."""
    document = scenario.to_document(lean=True) | span.to_document()
    for (*steps, key), values in scenario.series():
        if len(values) != span.interval_count and is_constant(values):
            part: Any = document
            for step in steps:
                part = part[step]
            part[key] = Values(np.full(span.interval_count, values[0]))
    return document


def put_series(
    document: Json,
    series: Mapping[str, Mapping[str, Floats]],
    options: SeriesUploadOptions,
    notes: list[str],
) -> dict[str, str]:
    """`series` are by customer and key. Returns the names of those that were added beside one."""
    customers = {customer["name"]: customer for customer in document["customers"]}
    new = {name: {key: Values(v) for key, v in own.items()} for name, own in series.items()}
    clashing = [name for name in new if _would_replace(customers.get(name, {}), new[name])]
    renamed, existing = {}, options.existing or "ask"
    if clashing and existing == "ask":
        has = "has" if len(clashing) == 1 else "have"
        cause = f"{listed(clashing)} {has} other series already; choose what becomes of them"
        raise Question("", cause, "existing", _answers("replace", "keep", "add"))
    if clashing and existing == "replace":
        notes.append(f"The series of {listed(clashing)} are replaced.")
    elif clashing and existing == "keep":
        notes.append(
            f"{listed(clashing)}: the scenario's series stay, and the file's are not used."
        )
        new = {name: own for name, own in new.items() if name not in set(clashing)}
    elif clashing:
        taken = {name.casefold() for name in (*customers, *new)}
        for name in clashing:
            renamed[name] = unused_name(name, taken)
            taken.add(renamed[name].casefold())
        new = {renamed.get(name, name): own for name, own in new.items()}
    if added := [name for name in new if name not in customers]:
        place = _place_of_new_customers(document, options.feeder, notes)
        customers |= {name: {"name": name, **place} for name in added}
    for name, own in new.items():
        customers[name] |= own
    document["customers"] = list(customers.values())
    return renamed


def _place_of_new_customers(document: Json, feeder_name: str | None, notes: list[str]) -> Json:
    feeder = _found_or_added(document["feeders"], feeder_name, {"edt_kwh": None})["name"]
    grid = document.get("grid") or {}
    node = grid["transformer"]["node"] if grid.get("cables") else None
    notes.append(
        f"New customers join {feeder} at position (0, 0){', at the transformer' if node else ''}. "
        "A table of customers can place them and give them batteries."
    )
    return {"feeder": feeder} | ({"node": node} if node else {})


def put_prices(
    document: Json,
    prices: Mapping[Role, Floats],
    options: SeriesUploadOptions,
    notes: list[str],
) -> None:
    existing = options.existing or "ask"
    if "local-fee" in prices:
        fee = {"local_fee_per_kwh": Values(prices["local-fee"])}
        _put_over(document["market"], fee, "the fee on local energy", existing, notes)
    new: dict[str, Floats] = {}
    if "spot-price" in prices:
        new["import_price"], new["export_price"] = marked_up(prices["spot-price"], options)
    for role in prices.keys() & {"import-price", "export-price"}:
        new[role.replace("-", "_")] = prices[role]
    if not new:
        return
    if "spot-price" in prices and np.array_equal(new["import_price"], new["export_price"]):
        notes.append(NO_MARKUP)
    retailers = document["retailers"]
    unpriced = retailers[0] | dict.fromkeys(new, 0.0)
    retailer = _found_or_added(retailers, options.retailer, unpriced)
    values = {key: Values(each) for key, each in new.items()}
    _put_over(retailer, values, f"the prices of {retailer['name']}", existing, notes)


def put_transformer(document: Json, rating_kva: float) -> None:
    grid = document.get("grid") or {}
    transformer = (grid.get("transformer") or {}) | {"rating_kva": rating_kva}
    document["grid"] = grid | {"transformer": transformer}


def _put_over(
    part: Json, new: Mapping[str, Values], what: str, existing: Existing, notes: list[str]
) -> None:
    if _would_replace(part, new):
        if existing == "ask":
            cause = f"this would replace {what}, which the scenario has for each interval already"
            raise Question("", cause, "existing", _answers("replace", "keep"))
        if existing != "replace":
            notes.append(f"The scenario keeps {what}, and the file's values are not used.")
            return
        notes.append(f"The file replaces {what}.")
    part |= new


def _would_replace(part: Json, new: Mapping[str, Values]) -> bool:
    old = {key: part[key] for key in new if is_series(part.get(key))}
    return any(each != new[key] and not is_constant(each) for key, each in old.items())


def _answers(*keys: Existing) -> dict[str, str]:
    return {key: EXISTING[key] for key in keys}


def unused_name(name: str, taken: Container[str]) -> str:
    """`taken` is in folded case."""
    numbered = (f"{name[: MAX_NAME_LENGTH - 8]} ({n})" if n > 1 else name for n in count(1))
    return next(each for each in numbered if each.casefold() not in taken)


def _found_or_added(parts: list[Json], name: str | None, template: Json) -> Json:
    if name is None:
        return parts[0]
    if (known := Names(part["name"] for part in parts).find(name)) is None:
        parts.append({**template, "name": name})
    return next(part for part in parts if part["name"] == (known or name))


def parsed_after_moving(document: Json, base: Scenario | None, span: Span) -> Scenario:
    try:
        return parse_scenario(document)
    except InputError as error:
        is_about_a_name = error.problems[0].path[-1:] == ("name",)
        if base is None or base.interval_count == span.interval_count or is_about_a_name:
            raise
        cause = (
            f"with the file's days, {error.problems[0]}; choose as many days as the scenario has"
        )
        raise Question("", cause, "last_day") from None
