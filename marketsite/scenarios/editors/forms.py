"""Forms for any part of a scenario, made from its declaration."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, get_args, get_origin

from django import forms

from marketsite.market.arrays import Json
from marketsite.market.errors import PROBLEMS_IN_MESSAGE, InputError, Path, Problem
from marketsite.market.fields import Part
from marketsite.market.scenario import Customer, known_timezones
from marketsite.scenarios.editors import fields
from marketsite.scenarios.editors.frame import Frame
from marketsite.scenarios.editors.pasting import SeriesRules
from marketsite.web.forms import PartForm

INTERVAL_UNIT = "interval"
LONGEST_LINE = 1000
CUSTOMER_KEYS_FIRST = (
    "name", "retailer", "member_from", "member_until", "feeder", "node", "x_km", "y_km", "metering",
)  # fmt: skip


def inner_parts(kind: type[Part]) -> Iterator[tuple[str, type[Part], bool]]:
    """Each field that holds parts: its key, their kind, and whether it is a list of them."""
    for key, declared in kind.model_fields.items():
        for each in (declared.annotation, *get_args(declared.annotation)):
            if get_origin(each) is None and isinstance(each, type) and issubclass(each, Part):
                yield key, each, get_origin(declared.annotation) is list


def plain_keys(kind: type[Part]) -> list[str]:
    inner = {key for key, _, _ in inner_parts(kind)}
    return [key for key in kind.model_fields if key not in inner]


def _variants(schema: Json) -> list[Json]:
    options = schema.get("anyOf") or schema.get("oneOf")
    return [each for option in options for each in _variants(option)] if options else [schema]


def _types(schema: Json) -> set[str]:
    return {each.get("type", "") for each in _variants(schema)}


class EditorForm(PartForm):
    """The plain fields of a part, showing `stored`. Series and clock times need a `frame`.

    A device's power profile is as long as it is; other series have a value for each interval.
    """

    def __init__(
        self,
        kind: type[Part],
        data: Any = None,
        *,
        stored: Json | None = None,
        frame: Frame | None = None,
        keys: Iterable[str] | None = None,
        is_device: bool = False,
        prefix: str | None = None,
    ) -> None:
        self.stored, self.known_frame, self.is_device = stored or {}, frame, is_device
        self.is_customer = issubclass(kind, Customer)
        self.titles: dict[str, str] = {}
        self.emptiable_keys: set[str] = set()
        super().__init__(
            kind,
            data,
            keys=plain_keys(kind) if keys is None else keys,
            currency=frame.scenario.currency if frame else "",
            prefix=prefix,
            use_required_attribute=False,
        )
        if self.is_customer:
            self.order_fields(CUSTOMER_KEYS_FIRST)

    @property
    def frame(self) -> Frame:
        assert self.known_frame
        return self.known_frame

    def make_field(self, key: str, schema: Json, **common: Any) -> forms.Field:
        default, types = common["initial"], _types(schema)
        common["initial"] = self.stored.get(key, default)
        self.titles[key] = schema["title"]
        if "null" in types:
            self.emptiable_keys.add(key)
        if key == "estimated":
            return fields.RangesField(self.frame, **common)
        if "array" in types:
            return self._series_field(schema, common)
        if schema.get("x-unit") == INTERVAL_UNIT:
            return self._clock_field(schema, common | {"label": schema["title"]})
        if key in ("feeder", "to_feeder"):
            return fields.FeederField(self.frame.feeder_names, **common)
        if key == "retailer":
            return fields.RetailerField(self.frame.retailer_names, self.is_customer, **common)
        if key == "timezone":
            zones = [(name, name) for name in sorted(known_timezones())]
            return forms.ChoiceField(choices=zones, widget=fields.LongSelect, **common)
        if labels := schema.get("x-labels"):
            choices = [(value, labels[value]) for value in schema["enum"]]
            widget = forms.Select if self.is_device else forms.RadioSelect
            return forms.ChoiceField(choices=choices, widget=widget, **common)
        if schema.get("maxLength", 0) > LONGEST_LINE:
            return fields.ProseField(**common)
        if schema.get("type") == "number":
            shown = {} if default is None or "null" in types else {"placeholder": f"{default:g}"}
            return fields.NumberField(widget=forms.TextInput(shown), **common)
        return super().make_field(key, schema, **common)

    def _series_field(self, schema: Json, common: Json) -> forms.Field:
        scenario = self.frame.scenario
        array = next(each for each in _variants(schema) if each.get("type") == "array")
        unit = schema.get("x-unit", "")
        rules = SeriesRules(
            unit=unit.replace("¤", scenario.currency),
            count=None if self.is_device and unit == "kW" else scenario.intervals,
            interval_minutes=scenario.interval_minutes,
            allows_gaps="null" in _types(array["items"]),
        )
        return fields.SeriesField(rules, keeps_one="number" in _types(schema), **common)

    def _clock_field(self, schema: Json, common: Json) -> forms.Field:
        first = schema.get("minimum", 0)  # 0 for a beginning, 1 for an end
        last = self.frame.scenario.intervals - 1 + first
        return fields.ClockField(self.frame, first, last, **common)

    def has_series(self) -> bool:
        return any(isinstance(each, fields.SeriesField) for each in self.fields.values())

    def document(self) -> Json:
        emptied = dict.fromkeys(key for key in self.fields if key in self.emptiable_keys)
        given = super().document()
        days = {key: value.isoformat() for key, value in given.items() if isinstance(value, date)}
        return emptied | given | days

    def add_problems(self, error: InputError, within: Path = ()) -> None:
        """Also those of the whole part or of another part, where they name one of our fields."""
        problems = [self._reworded(problem, within) for problem in error.problems]
        super().add_problems(InputError(problems[:PROBLEMS_IN_MESSAGE]), within)
        if (hidden := len(problems) - PROBLEMS_IN_MESSAGE) > 0:
            self.add_error(None, f"There are at least {hidden} more problems.")

    def _reworded(self, problem: Problem, within: Path) -> Problem:
        """The validation speaks of keys and interval numbers, the page of labels and times."""
        if len(problem.path) == 3 and problem.path[::2] == (*within[:1], "name"):
            # Of two parts with one name, the validation blames the later.
            return Problem(problem.place, problem.cause, (*within, "name"))
        clock_keys = [k for k, each in self.fields.items() if isinstance(each, fields.ClockField)]
        keys = "|".join([*(key for key in self.fields if "_" in key), *clock_keys]) or "(?!)"
        mention = re.compile(rf"\b(?:\w+\.)?({keys})\b(?: (\d+)\b(?!\.))?")

        def in_words(found: re.Match[str]) -> str:
            key, number = found.groups()
            if number and key in clock_keys:
                number = self.fields[key].prepare_value(int(number))
            return f"“{self.titles[key]}”" + (f" {number}" if number else "")

        cause = mention.sub(in_words, problem.cause)
        if self.known_frame:
            cause = re.sub(r"in interval (\d+)$", self._at_clock_time, cause)
        is_ours = problem.path[: len(within)] == within
        named = mention.search(problem.cause)
        if named and not (is_ours and set(problem.path[len(within) :][:1]) & self.fields.keys()):
            cause = cause if is_ours else f"{problem.place}: {cause}"
            return Problem(problem.place, cause, (*within, named[1]))
        return Problem(problem.place, cause, problem.path)

    def _at_clock_time(self, found: re.Match[str]) -> str:
        labels, interval = self.frame.clock_labels, int(found[1])
        return f"at {labels[interval]}" if interval < len(labels) else found[0]
