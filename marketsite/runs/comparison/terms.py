"""The terms on which a run's devices were steered. Runs on other terms are not like for like."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.kpis import NEGLIGIBLE_KWH
from marketsite.market.tariffs import retail_prices
from marketsite.runs.comparison.entries import Entry, settings_of
from marketsite.runs.preselection import preselected_settings
from marketsite.runs.registry import mechanism_named
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario

TERMS = {
    "steering": "steering",
    "curtail": "curtailment",
    "foresight": "foresight",
    "grid_limits": "grid limits",
}


def like_for_like_settings(scenario: Scenario) -> dict[str, Json]:
    """The forms' preselections by mechanism. Equilibrium curtails at negative prices, so where
    there are any, the markets that steer may curtail too."""
    lowest = np.min(retail_prices(store.load(scenario), scenario.intervals))
    return preselected_settings(scenario, {"curtail": True} if lowest < 0 else {})


def can_steer(mechanism: str) -> bool:
    return "steering" in mechanism_named(mechanism).settings.model_fields


def knows_the_future(entry: Entry) -> bool:
    is_steered = bool(entry.stored.summary.get("steering"))
    return is_steered and settings_of(entry.run).get("foresight") == "perfect"


def differing_terms(
    entries: Sequence[Entry], features: set[str]
) -> dict[str, dict[Any, list[Entry]]]:
    """For each term in which the runs differ, the runs by their value."""
    found: dict[str, dict[Any, list[Entry]]] = {term: {} for term in TERMS}
    for entry in entries:
        for term, value in _terms_of(entry, features).items():
            found[term].setdefault(value, []).append(entry)
    if "alone" not in found["steering"]:
        found["steering"].pop("market", None)  # all of them then steer the batteries
    return {term: by_value for term, by_value in found.items() if len(by_value) > 1}


def _terms_of(entry: Entry, features: set[str]) -> Json:
    """Only those that could change its outcome."""
    settings, summary, terms = settings_of(entry.run), entry.stored.summary, {}
    if not can_steer(entry.run.mechanism):
        has_curtailed = (summary["kpis"].get("curtailed_kwh") or 0) > NEGLIGIBLE_KWH
        return ({"steering": "market"} if "batteries" in features else {}) | (
            {"curtail": True} if has_curtailed else {}
        )
    way = settings["steering"]
    if features & {"batteries", "flexible_loads"} or settings["curtail"]:
        terms["steering"] = way
    if "generation" in features:
        terms["curtail"] = settings["curtail"]
    if summary.get("steering"):
        terms["foresight"] = settings["foresight"]
        if way != "own":
            terms["grid_limits"] = settings["grid_limits"]
    return terms
