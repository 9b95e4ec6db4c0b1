"""Telling which field a column heading means, and in which unit."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from marketsite.scenarios.files.flat_fields import FlatField

# A heading's unit: the fields' unit that it converts to, and what to divide by.
UNITS = {
    "kwh": ("kWh", 1.0),
    "wh": ("kWh", 1e3),
    "mwh": ("kWh", 1e-3),
    "kw": ("kW", 1.0),
    "kva": ("kW", 1.0),
    "w": ("kW", 1e3),
    "mw": ("kW", 1e-3),
    "mva": ("kW", 1e-3),
    "km": ("km", 1.0),
    "m": ("km", 1e3),
    "%": ("", 100.0),
    "percent": ("", 100.0),
    "eur kwh": ("¤/kWh", 1.0),
    "per kwh": ("¤/kWh", 1.0),
    "ct kwh": ("¤/kWh", 100.0),
    "p kwh": ("¤/kWh", 100.0),
    "eur mwh": ("¤/kWh", 1e3),
    "per mwh": ("¤/kWh", 1e3),
    "deg": ("°", 1.0),
    "c": ("°C", 1.0),
    "a": ("A", 1.0),
    "ka": ("A", 1e-3),
    **dict.fromkeys(("ohm km", "ohm per km", "ω km", "ω per km"), ("Ω/km", 1.0)),
}
AMOUNT = re.compile(r"(.*\d) ?(\D{1,12})")
UNIT_AT_END = re.compile(rf"(.+?)(?: in)? ({'|'.join(UNITS)})(?: per interval)?")


@dataclass(frozen=True)
class Meaning:
    field: FlatField
    unit: str | None = None  # as the heading states it

    def divisor(self, interval_hours: float) -> float:
        """What turns a cell into the field's unit; a ValueError where nothing does."""
        if self.unit is None:
            return 1.0
        unit, divisor = UNITS[self.unit]
        wanted = self.field.unit
        if wanted == "kWh per interval" and unit == "kW":
            return divisor / interval_hours
        if unit != wanted.removesuffix(" per interval"):
            raise ValueError(
                f"{self.field.label} is in {wanted or 'no unit'}, not in {unit or '%'}"
            )
        return divisor


class Vocabulary:
    """Knows a field by its key, its label and its `synonyms` (by key), in any spelling."""

    def __init__(
        self, fields: Iterable[FlatField], synonyms: Mapping[str, Iterable[str]] | None = None
    ) -> None:
        self.fields = {field.key: field for field in fields}
        self._by_name = {
            _squeezed(name): field
            for field in self.fields.values()
            for name in [*_names(field), *(synonyms or {}).get(field.key, ())]
        }

    def meaning(self, heading: str) -> Meaning | None:
        if field := self._by_name.get(_squeezed(heading)):
            return Meaning(field)
        stem, unit = _split_unit(heading)
        field = self._by_name.get(_squeezed(stem))
        return Meaning(field, unit) if field and field.kind is not str else None

    def meaning_as(self, heading: str, key: str) -> Meaning:
        """For a column that someone has assigned to a field; the heading still gives the unit."""
        field = self.fields[key]
        found = self.meaning(heading)
        if found and found.field == field:
            return found
        return Meaning(field, None if field.kind is str else _split_unit(heading)[1])


def split_amount(text: str) -> tuple[str, str | None]:
    """A cell such as "210 m" as its number and unit; any other as it is."""
    found = AMOUNT.fullmatch(text)
    if found and (unit := _words(found[2])) in UNITS:
        return found[1], unit
    return text, None


def is_unit(text: str) -> bool:
    return _words(text) in UNITS


def with_unit(heading: str, unit: str) -> str:
    is_new = unit and _split_unit(heading)[1] != _words(unit)
    return f"{heading} ({unit.strip('[]()')})" if is_new else heading


def _names(field: FlatField) -> Iterator[str]:
    yield field.key
    yield _split_unit(field.key)[0]
    yield field.label


def _words(text: str) -> str:
    text = re.sub(r"[€$£¤]|\b(usd|gbp|aud|chf)\b", " eur ", text.casefold())
    return re.sub(r"(?<= k) (?=wh?$)", "", " ".join(re.findall(r"[^\W_]+|%", text)))  # K Wh


def _squeezed(text: str) -> str:
    return _words(text).replace(" ", "")


def _split_unit(heading: str) -> tuple[str, str | None]:
    match = UNIT_AT_END.fullmatch(_words(heading[:200]))
    return (match[1], match[2]) if match else (heading, None)
