"""A part's values in a few words, for lists, for feedback on a paste, and for conflicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from marketsite.market.arrays import Json
from marketsite.market.fields import Part, fields_by_key
from marketsite.market.series import Values, is_series
from marketsite.scenarios.editors.forms import INTERVAL_UNIT, inner_parts
from marketsite.scenarios.editors.frame import Frame
from marketsite.scenarios.files.names import listed
from marketsite.web.display import number

NOT_SET = "not set"


@dataclass(frozen=True)
class Fact:
    label: str
    text: str
    value: Any


def series_text(values: Sequence[float | None], unit: str, interval_minutes: int) -> str:
    summary = (values if isinstance(values, Values) else Values(values)).summary
    facts = [f"{summary.length:,} value{'s' * (summary.length != 1)}"]
    if summary.gaps < summary.length:
        lowest, highest = f"{summary.lowest:,.6g}", f"{summary.highest:,.6g}"
        extent = f"of {lowest}" if lowest == highest else f"from {lowest} to {highest}"
        facts[0] += f" {extent} {unit}"
    if summary.gaps:
        facts.append(f"{summary.gaps:,} empty")
    elif unit in ("kW", "kWh per interval"):
        hours = interval_minutes / 60 if unit == "kW" else 1.0
        facts.append(f"{number(summary.total * hours)} kWh in all")
    return ", ".join(facts)


def facts_of(kind: type[Part], part: Json, frame: Frame, within: str = "") -> Iterator[Fact]:
    """One for each key of `part`, and of the devices in it."""
    inner = {key: each for key, each, _ in inner_parts(kind)}
    for key, declared in fields_by_key(kind).items():
        if key not in part:
            continue
        label, value = f"{within}{declared.title}", part[key]
        if key not in inner:
            yield Fact(label, _value_text(value, declared, frame), value)
        elif isinstance(value, list):
            for place, device in enumerate(value, 1):
                yield from facts_of(inner[key], device, frame, f"{label} {place}: ")
        elif value is not None:
            yield from facts_of(inner[key], value, frame, f"{label}: ")


def _value_text(value: Any, declared: FieldInfo, frame: Frame) -> str:
    extra: Any = declared.json_schema_extra
    unit = extra.get("x-unit", "").replace("¤", frame.scenario.currency)
    if value in (None, "", []):
        return _meaning_of_empty(declared)
    if labels := extra.get("x-labels"):
        return labels[value].partition(":")[0]
    if isinstance(value, list) and isinstance(value[0], list):
        return listed(
            frame.range_text(*each) for each in value if each[1] < frame.scenario.intervals
        )
    if is_series(value):
        return series_text(value, unit, frame.scenario.interval_minutes)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if unit == INTERVAL_UNIT:
        return frame.clock_labels[value]
    return f"{value:,.10g} {unit}".strip() if isinstance(value, float) else str(value)


def _meaning_of_empty(declared: FieldInfo) -> str:
    _, _, meaning = (declared.description or "").partition("Empty: ")
    return meaning.removesuffix(".") or NOT_SET


def differences(
    kind: type[Part], theirs: Json, yours: Json, frame: Frame
) -> list[tuple[str, str, str]]:
    """The label, their text and your text of every value that differs."""
    sides = [{fact.label: fact for fact in facts_of(kind, part, frame)} for part in (theirs, yours)]
    rows = []
    for label in sides[0] | sides[1]:
        their, your = (side.get(label, Fact(label, NOT_SET, None)) for side in sides)
        if their.value != your.value:
            rows.append((label, their.text, your.text))
    return rows
