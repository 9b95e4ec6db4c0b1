"""What declared tables and details put into `result/1`, as JSON Schema."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    NotRequired,
    Required,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from marketsite.market.arrays import Json
from marketsite.market.results.tables import EACH, Column, Table

SCALARS = {float: "number", int: "integer", bool: "boolean", str: "string", NoneType: "null"}
VALUE_TYPES = {
    "number": ["number", "null"],
    "whole": "integer",
    "flag": "boolean",
    "text": "string",
}


def schema_of(tables: Iterable[type[Table]], details: type | None = None) -> Json:
    """No key is required, as a summary leaves the tables out and older runs lack newer keys."""
    schema = _of_type(details) if details else {"type": "object"}
    for table in tables:
        for column in table.layout.columns:
            if column.place:
                _place(schema, column.place).update(_of_column(column, table.layout.per))
    return schema


def _place(schema: Json, keys: Sequence[str]) -> Json:
    for key in keys:
        if key == EACH:
            schema.setdefault("type", "array")
            schema = schema.setdefault("items", {})
        else:
            schema = schema.setdefault("properties", {}).setdefault(key, {})
    return schema


def _of_column(column: Column, per: Sequence[str]) -> Json:
    schema: Json = {"type": VALUE_TYPES[column.kind]} if column.kind in VALUE_TYPES else {}
    if column.names_of and not column.as_index:
        schema = {"type": ["string", "null"]}
    axes = list(per or ["row"])[EACH in (column.place or ()) :]
    for _ in axes:
        schema = {"type": ["array", "null"] if column.is_sparse else "array", "items": schema}
    if axes:
        end = ", and one for the end" if column.with_end else ""
        schema["description"] = f"One for each {' and '.join(axes)}{end}."
    return schema | {"title": column.label} | ({"x-unit": column.unit} if column.unit else {})


def _of_type(hint: Any) -> Json:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in SCALARS:
        return {"type": ["number", "null"] if hint is float else SCALARS[hint]}  # NaN is null
    if origin is Annotated:  # an object with the fields of the dataclass that it names
        return _of_type(arguments[1])
    if origin in (Union, UnionType):
        return {"anyOf": [_of_type(each) for each in arguments]}
    if origin in (Required, NotRequired):
        return _of_type(arguments[0])
    if origin in (list, Sequence):
        return {"type": "array", "items": _of_type(arguments[0])}
    if origin in (dict, Mapping):
        return {"type": "object", "additionalProperties": _of_type(arguments[1])}
    if is_dataclass(hint) or hasattr(hint, "__required_keys__"):  # or a TypedDict
        keys = get_type_hints(hint, include_extras=True)
        return {"type": "object", "properties": {key: _of_type(keys[key]) for key in keys}}
    return {}
