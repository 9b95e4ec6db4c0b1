"""Putting series that fit a scenario's intervals into its document."""

from collections.abc import Container, Mapping
from itertools import count
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.errors import InputError
from marketsite.market.limits import MAX_NAME_LENGTH
from marketsite.market.scenario import CUSTOMER_SERIES, Scenario
from marketsite.market.series import Values, is_series
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.editors.retiming import with_clock_moved
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import marked_up
from marketsite.scenarios.uploads.planning.options import (
    EXISTING,
    Existing,
    Role,
    SeriesUploadOptions,
)
from marketsite.scenarios.uploads.planning.placing import Span, is_constant

TARIFF_KEYS = ("import_price", "export_price")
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


def move_dates(document: Json, before: Scenario, span: Span) -> None:
    """The dates of the customers whose old readings have moved to `span` move with them."""
    shift = span.start.replace(tzinfo=None) - before.local_start.replace(tzinfo=None)
    for old, new in zip(before.customers, document["customers"], strict=False):
        if any(new.get(key) is each for key, each in readings_of(old.to_document(True)).items()):
            new |= with_clock_moved(new, shift)


def readings_of(customer: Json) -> dict[str, Values]:
    """Its demand and generation, without placeholders."""
    series = {key: customer[key] for key in CUSTOMER_SERIES if key in customer}
    return {key: values for key, values in series.items() if not is_constant(values)}


def put_prices(
    document: Json,
    prices: Mapping[Role, Floats],
    retailer_name: str | None,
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
    unpriced = {key: 0.0 if key in new else retailers[0][key] for key in TARIFF_KEYS}
    retailer = found_or_added(retailers, retailer_name or options.retailer, unpriced)
    values = {key: Values(each) for key, each in new.items()}
    _put_over(retailer, values, f"the prices of {retailer['name']}", existing, notes)


def put_transformer(document: Json, rating_kva: float) -> None:
    grid = document.get("grid") or {}
    transformer = (grid.get("transformer") or {}) | {"rating_kva": rating_kva}
    document["grid"] = grid | {"transformer": transformer}


def _put_over(
    part: Json, new: Mapping[str, Values], what: str, existing: Existing, notes: list[str]
) -> None:
    if would_replace(part, new):
        if existing == "ask":
            cause = f"this would replace {what}, which the scenario has for each interval already"
            raise Question("", cause, "existing", answers("replace", "keep"))
        if existing != "replace":
            notes.append(f"The scenario keeps {what}, and the file's values are not used.")
            return
        notes.append(f"The file replaces {what}.")
    part |= new


def would_replace(part: Json, new: Mapping[str, Values]) -> bool:
    old = {key: part[key] for key in new if is_series(part.get(key))}
    return any(each != new[key] and not is_constant(each) for key, each in old.items())


def answers(*keys: Existing) -> dict[str, str]:
    return {key: EXISTING[key] for key in keys}


def unused_name(name: str, taken: Container[str]) -> str:
    """`taken` is in folded case."""
    numbered = (f"{name[: MAX_NAME_LENGTH - 8]} ({n})" if n > 1 else name for n in count(1))
    return next(each for each in numbered if each.casefold() not in taken)


def found_or_added(parts: list[Json], name: str | None, template: Json) -> Json:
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
