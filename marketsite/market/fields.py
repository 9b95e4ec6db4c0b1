"""Declaring a field once, with its label, unit, help and bounds, and checking input against it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time
from functools import cache
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    SerializationInfo,
    StringConstraints,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticUndefined

from marketsite.market import limits
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.series import Values, is_series

ONE_VALUE, PER_INTERVAL = "<one value>", "<per interval>"
MAX_PROBLEMS = 100
LEAN = "lean"  # as the context of `model_dump`, it leaves series as Values
NAMED_LISTS = {
    "customers": "customer",
    "feeders": "feeder",
    "retailers": "retailer",
    "appliances": "appliance",
    "flexible_loads": "flexible load",
    "grid.cables": "cable",
}


class Part(BaseModel):
    """An immutable piece of input that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for key, declared in cls.model_fields.items():
            if _holds_values(declared.rebuild_annotation()):
                setattr(cls, key, _AsList(key))

    def lean(self, key: str) -> Any:
        """A field that may be a series: its `Values`, where the attribute would make a list."""
        value = self.__dict__[key]
        return Values(value) if isinstance(value, list) else value

    def series_within(self) -> Iterator[tuple[Path, Values]]:
        """Everything within it that must have one value per interval, with its path."""
        for key in _keys_with_series(type(self)):
            value = self.__dict__[key]
            if isinstance(value, Part):
                yield from (((key, *path), values) for path, values in value.series_within())
            elif isinstance(value, list) and value and isinstance(value[0], Part):
                for index, part in enumerate(value):
                    yield from (
                        ((key, index, *path), values) for path, values in part.series_within()
                    )
            elif isinstance(value, list | Values) and len(value):
                yield (key,), self.lean(key)


class _AsList:
    """Programs read and edit a part's series as a list. It is made when one asks for it, and from
    then on it is the part's series. The product asks `lean` instead."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __get__(self, part: Part | None, kind: type[Part]) -> Any:
        if part is None:
            raise AttributeError(self.key)  # as for any other field
        if isinstance(value := part.__dict__[self.key], Values):
            part.__dict__[self.key] = value = value.tolist()
        return value

    def __set__(self, part: Part, value: Any) -> None:
        """Only with this does the descriptor come before the part's `__dict__`."""
        raise AttributeError(self.key)


def _holds_values(annotation: Any) -> bool:
    return annotation is _AS_VALUES or any(map(_holds_values, get_args(annotation)))


@cache
def _keys_with_series(kind: type[Part]) -> tuple[str, ...]:
    def leads_to_series(annotation: Any) -> bool:
        if isinstance(annotation, type) and issubclass(annotation, Part):
            return bool(_keys_with_series(annotation))
        return annotation is _AS_VALUES or any(map(leads_to_series, get_args(annotation)))

    declared = kind.model_fields
    return tuple(key for key in declared if leads_to_series(declared[key].rebuild_annotation()))


def field(
    label: str,
    default: Any = PydanticUndefined,
    *,
    unit: str = "",
    help: str = "",
    expert: bool = False,
    labels: Mapping[str, str] | None = None,
    same_as: str = "",
    when: Sequence[Mapping[str, Sequence[Any]]] = (),
    **bounds: Any,
) -> Any:
    """A field as forms, the API schema and validation all see it.

    In `unit`, "¤" stands for the scenario's currency. Forms fold `expert` fields away, show a
    choice by its `labels`, and leave out a field that is the `same_as` another.

    `when` lists the cases in which a setting has an effect; the run form shows it only in those.
    A case gives the values that other settings must have, and under "scenario" what the scenario
    must have one of: batteries, flexible_loads, generation, generators, cooling, edts or cables.
    """
    extra: dict[str, Any] = {"x-unit": unit} if unit else {}
    if expert:
        extra["x-expert"] = True
    if labels:
        extra["x-labels"] = dict(labels)
    if same_as:
        extra["x-same-as"] = same_as
    if when:
        extra["x-when"] = [{key: list(values) for key, values in case.items()} for case in when]
    return Field(default, title=label, description=help or None, json_schema_extra=extra, **bounds)


def _printable(text: str) -> str:
    for character in text:
        is_control = unicodedata.category(character) in ("Cc", "Cs") and character not in "\n\r\t"
        if is_control or character in "\ufffe\uffff":
            raise ValueError(f"must not contain the control character U+{ord(character):04X}")
    return text


def _one_line(text: str) -> str:
    if any(character in text for character in "\n\r\t"):
        raise ValueError("must be one line, without tabs")
    return text


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _day(value: Any) -> date:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()  # a spreadsheet's date
    try:
        day = value if type(value) is date else date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"must be a date such as 2026-03-01, not {str(value)[:40]!r}") from None
    if not 1900 <= day.year <= 2200:
        raise ValueError(f"must lie between the years 1900 and 2200, not in {day.year}")
    return day


def _time_of_day(value: Any) -> str:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(value).strip())
    if not found:
        raise ValueError(f"must be a time of day such as 07:00, not {str(value)[:40]!r}")
    return f"{int(found[1]):02}:{found[2]}"


def _shape(value: Any) -> str:
    return PER_INTERVAL if is_series(value) else ONE_VALUE


def _as_values(given: Any, check_list: ValidatorFunctionWrapHandler) -> Values:
    """An array passes if its extremes do. If not, it is checked as a list, to name the place."""
    if hasattr(given, "__array__") and not isinstance(given, Values):
        array = np.asarray(given)
        is_numbers = array.ndim == 1 and array.dtype.kind in "fiu"
        if is_numbers and _passes(values := Values(array), check_list):
            return values
        given = array.tolist()
    elif isinstance(given, Values):
        if _passes(given, check_list):
            return given
        given = given.tolist()
    return Values(check_list(given))


def _passes(values: Values, check_list: ValidatorFunctionWrapHandler) -> bool:
    summary = values.summary
    try:
        check_list([summary.lowest, summary.highest, *[None] * (summary.gaps > 0)])
    except ValidationError:
        return False
    return 0 < summary.length <= limits.MAX_INTERVALS


def _dumped(values: Any, _: Any, info: SerializationInfo):  # type: ignore[no-untyped-def]
    # A return type would take the place of the list in the JSON schema.
    if info.context == LEAN:
        return Values(values) if isinstance(values, list) else values
    return values.tolist() if isinstance(values, Values) else values


_AS_VALUES = WrapValidator(_as_values)


Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Energy = Annotated[Number, Field(ge=0, le=limits.MAX_ENERGY_KWH)]
Price = Annotated[Number, Field(ge=-limits.MAX_PRICE, le=limits.MAX_PRICE)]
Fee = Annotated[Number, Field(ge=0, le=limits.MAX_PRICE)]
Share = Annotated[Number, Field(ge=0, le=1)]
Celsius = Annotated[Number, Field(ge=-90, le=90)]
Coordinate = Annotated[Number, Field(ge=-limits.MAX_COORDINATE_KM, le=limits.MAX_COORDINATE_KM)]
Day = Annotated[date, BeforeValidator(_day), PlainSerializer(date.isoformat)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Text = Annotated[str, StringConstraints(max_length=4000), AfterValidator(_printable)]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=limits.MAX_NAME_LENGTH),
    AfterValidator(_printable),
    AfterValidator(_one_line),
]

Item = TypeVar("Item")
Series = Annotated[list[Item], Field(min_length=1, max_length=limits.MAX_INTERVALS, fail_fast=True)]
# Held as `Values`, and given as a list or an array.
IntervalSeries = Annotated[Series[Item], _AS_VALUES, WrapSerializer(_dumped)]
OneOrSeries = Annotated[
    Annotated[Item, Tag(ONE_VALUE)] | Annotated[IntervalSeries[Item], Tag(PER_INTERVAL)],
    Discriminator(_shape),
]

AnyPart = TypeVar("AnyPart", bound=Part)


def fields_by_key(kind: type[Part]) -> dict[str, FieldInfo]:
    """By their keys in a document, where a cable's `from_node` is "from"."""
    return {declared.alias or name: declared for name, declared in kind.model_fields.items()}


def parse_part(kind: type[AnyPart], document: Any, within: str = "") -> AnyPart:
    """`document` as a `kind`, or an InputError whose places start with `within`."""
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        problems = []
        for details in error.errors(include_url=False)[:MAX_PROBLEMS]:
            path = tuple(step for step in details["loc"] if step not in (ONE_VALUE, PER_INTERVAL))
            place = ", ".join(filter(None, [within, describe_place(document, path)]))
            problems.append(Problem(place, _cause(details), path))
        raise InputError(problems) from None


def describe_place(document: Any, path: Path) -> str:
    """("customers", 3, "demand_kwh", 5) in words: customer "No. 3", demand_kwh[5]."""
    named: list[str] = []
    keys = ""
    for step in path:
        document = _child(document, step)
        if isinstance(step, int) and keys in NAMED_LISTS:
            name = _child(document, "name")
            label = f'"{_shortened(name)}"' if isinstance(name, str) and name.strip() else ""
            named.append(f"{NAMED_LISTS[keys]} {label or f'number {step + 1}'}")
            keys = ""
        elif isinstance(step, int):
            keys += f"[{step}]"
        else:
            keys += ("." if keys else "") + _shortened(step)
    return ", ".join([*named, keys] if keys else named)


def _child(parent: Any, step: str | int) -> Any:
    if isinstance(parent, Mapping):
        return parent.get(step)
    if isinstance(parent, list | tuple) and isinstance(step, int) and step < len(parent):
        return parent[step]
    return vars(parent).get(str(step)) if isinstance(parent, Part) else None


def _shortened(text: str) -> str:
    text = text.encode(errors="replace").decode()
    return text if len(text) <= 80 else text[:79] + "…"


PLAIN_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not a known key",
    "string_too_short": "must not be empty",
}
EXPECTATIONS = {
    "model_type": "must be an object with keys",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "list_type": "must be a list",
    "string_type": "must be text",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:,.10g}",
    "too_short": "must have at least {min_length} entry",
    "too_long": "must have at most {max_length:,} entries",
    "string_too_long": "must have at most {max_length:,} characters",
    "literal_error": "must be {expected}",
}


def _cause(details: ErrorDetails) -> str:
    kind, context, given = details["type"], details.get("ctx", {}), details["input"]
    if kind == "value_error":
        return str(context["error"])
    if kind in PLAIN_CAUSES:
        return PLAIN_CAUSES[kind]
    if kind in EXPECTATIONS:
        expectation = EXPECTATIONS[kind].format(**context)
    else:
        expectation = details["msg"].replace("Input should", "must")
    if isinstance(given, list | tuple | Mapping) or (isinstance(given, int) and abs(given) > 1e30):
        return expectation
    shown = "null" if given is None else repr(given)
    return f"{expectation}, not {_shortened('NaN' if shown == 'nan' else shown)}"
