"""What the Compare screen says of a comparison: its verdict and its table of figures."""

from collections.abc import Iterable, Sequence

from marketsite.market.arrays import Json
from marketsite.market.kpis import ENERGY_KPIS, GRID_KPIS
from marketsite.market.power_flow.tables import POWER_FLOW_FIGURES, VIOLATION_HOURS
from marketsite.runs.comparison.entries import Entry, settings_of
from marketsite.runs.comparison.ranking import best_as_written
from marketsite.runs.comparison.report import FIGURES, ComparedRun, Comparison
from marketsite.runs.comparison.wording import WAYS_OF_STEERING, joined_words, written
from marketsite.runs.registry import mechanism_named
from marketsite.web.display import figure, money, number

PHYSICAL_FIGURES = (
    *POWER_FLOW_FIGURES, "highest_transformer_load", "transformer_overload_kwh",
    "highest_net_load", "net_overload_kwh", "peak_import_kw", "peak_export_kw", "unserved_kwh",
)  # fmt: skip
LEADING_MONEY = (
    "gain", "gain_on_their_own", "gain_by_market", "lossless_gain", "customers_worse_off",
    "local_kwh",
)  # fmt: skip
ZERO_IS_NEWS = ("gain", "customers_worse_off", VIOLATION_HOURS)
# A row that says the same as another in every run is left out.
REPEATS = {"lossless_gain": "gain", "power_flow.overload_hours": VIOLATION_HOURS}
NOTICEABLE_RISE = 1.05
BY_EDT_RULE = {"highest_feeder_load": "highest_net_load", "overload_kwh": "net_overload_kwh"}


def is_overloaded(run: ComparedRun) -> bool:
    """By its net flows in kW, unless the power flow's verdict already names a violation."""
    keys = ("transformer_overload_kwh", "net_overload_kwh")
    return any(map(run.figure, keys)) and not run.figure(VIOLATION_HOURS)


def verdict(comparison: Comparison, differences: dict[int, str]) -> str:
    runs, ranking = comparison.runs, comparison.ranking
    if len(ranking) < 2:
        return ""
    leaders = [runs[place] for place in ranking if place in (comparison.best["gain"] or ranking)]
    named = [f"{run.title} ({differences[run.run] or f'run {run.run}'})" for run in leaders]
    gains = [money(run.figure("gain"), run.currency) for run in leaders]
    if len(leaders) == 1:
        return f"{named[0]} gains most: {gains[0]}.{_peak_caution(leaders)}"
    who = "All" if len(leaders) == len(ranking) else joined_words(named)
    lead = "" if len(leaders) == len(ranking) else "lead, and "
    if gains[0] == gains[-1]:
        return f"{who} {lead}gain the same: {gains[0]}.{_peak_caution(leaders)}"
    return (
        f"{who} {lead}gain from {gains[-1]} to {gains[0]}. That difference comes from modelling "
        f"line losses or not.{_peak_caution(leaders)}"
    )


def _peak_caution(leaders: Sequence[ComparedRun]) -> str:
    """Batteries that chase prices can win on gain and load the grid far more."""
    run = max(leaders, key=_peak_kw)
    peak_kw, alone_kw = _peak_kw(run), _peak_kw(run, "_alone")
    if not alone_kw or peak_kw <= alone_kw * NOTICEABLE_RISE:
        return ""
    return (
        f" But the peak on the grid rises from {number(alone_kw)} kW to as much as "
        f"{number(peak_kw)} kW, and the gain does not count that."
    )


def _peak_kw(run: ComparedRun, suffix: str = "") -> float:
    return max(run.figure(f"peak_{way}{suffix}_kw") or 0.0 for way in ("import", "export"))


def kpi_groups(comparison: Comparison) -> dict[str, list[Json]]:
    """Physical load first, and then the gain."""
    is_rest = FIGURES.keys() - {*PHYSICAL_FIGURES, *LEADING_MONEY, *GRID_KPIS, *ENERGY_KPIS}
    rest = [key for key in FIGURES if key in is_rest and "¤" in FIGURES[key].unit]
    by_rule = [
        key
        for key, physical in BY_EDT_RULE.items()
        if any(run.figure(key) != run.figure(physical) for run in comparison.runs)
    ]
    groups = {
        "Physical load": PHYSICAL_FIGURES,
        "Gain": LEADING_MONEY,
        "Money": rest,
        "Energy": (
            *(key for key in ENERGY_KPIS if key not in LEADING_MONEY),
            "curtailed_kwh",
            *by_rule,
        ),
    }
    return {heading: _kpi_rows(comparison, keys) for heading, keys in groups.items()}


def _kpi_rows(comparison: Comparison, keys: Iterable[str]) -> list[Json]:
    """A figure that is zero, undefined or a repeat in every run is left out."""
    finished = {place: run for place, run in enumerate(comparison.runs) if run.kpis}
    rows = []
    for key in keys:
        kpi, runs = FIGURES[key], finished.values()
        values = [run.figure(key) for run in runs]
        is_repeat = key in REPEATS and values == [run.figure(REPEATS[key]) for run in runs]
        if key == "gain_by_market":
            is_repeat = not any(run.figure("gain_on_their_own") for run in runs)
        is_news = key in (*ZERO_IS_NEWS, "gain_by_market") and 0 in values and not is_repeat
        if is_news or (any(values) and not is_repeat):
            texts = [figure(run.figure(key), kpi, run.currency) for run in runs]
            best = [list(finished).index(place) for place in comparison.best[key]]
            cells = list(zip(texts, best_as_written(texts, best), strict=True))
            rows.append({"kpi": kpi, "cells": cells, "alone": _alone(key, list(runs))})
    return rows


def _alone(key: str, runs: Sequence[ComparedRun]) -> str:
    """The figure with no local market, where all runs have the same."""
    alone_key = f"{key.removesuffix('_kw')}_alone{'_kw' * key.endswith('_kw')}"
    if key not in PHYSICAL_FIGURES or alone_key not in FIGURES:
        return ""
    texts = {figure(run.figure(alone_key), FIGURES[key], run.currency) for run in runs}
    return texts.pop() if len(texts) == 1 else ""


def differences(entries: Sequence[Entry]) -> dict[int, str]:
    """By run: the values of the settings that tell it from its mechanism's other runs."""
    found = {}
    for run in (entry.run for entry in entries):
        others = [settings_of(each.run) for each in entries if each.run.mechanism == run.mechanism]
        own = (v for key, v in settings_of(run).items() if any(x[key] != v for x in others))
        found[run.pk] = ", ".join(map(written, own))
    return found


def varied_setting(entries: Sequence[Entry]) -> tuple[str, dict[int, str]]:
    """Where all runs are of one market, the title of the choice that they differ in, steering
    first, and each run's choice in words. Otherwise both are empty."""
    if len({entry.run.mechanism for entry in entries}) != 1:
        return "", {}
    declared = mechanism_named(entries[0].run.mechanism).settings.model_json_schema()["properties"]
    settings = {entry.run.pk: settings_of(entry.run) for entry in entries}
    for key in sorted(settings[entries[0].run.pk], key=lambda key: key != "steering"):
        labels = WAYS_OF_STEERING if key == "steering" else declared[key].get("x-labels")
        if labels and len({own[key] for own in settings.values()}) > 1:
            words = {pk: labels[own[key]].partition(":")[0] for pk, own in settings.items()}
            return declared[key]["title"], words
    return "", {}


def titles(entries: Sequence[Entry]) -> dict[int, str]:
    """By run: its choice of the varied setting, or else its market."""
    return varied_setting(entries)[1] or {entry.run.pk: entry.title for entry in entries}


def names(entries: Sequence[Entry]) -> dict[str, str]:
    """By pick: a name for a row or a line, which tells it from the others."""
    title_of, difference_of = titles(entries), differences(entries)
    found = {}
    for entry in entries:
        title = title_of[entry.run.pk]
        namesakes = {each.run.pk for each in entries if title_of[each.run.pk] == title}
        detail = (difference_of[entry.run.pk] or f"run {entry.run.pk}") * (len(namesakes) > 1)
        found[entry.pick] = ", ".join(filter(None, [title, detail, entry.pick.partition(":")[2]]))
    return found
