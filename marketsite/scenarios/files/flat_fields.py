"""A Part's fields as the columns of a table, read off its declaration."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from marketsite.market.arrays import Json
from marketsite.market.fields import Part


@dataclass(frozen=True)
class FlatField:
    """A field of a part or of one of its devices, such as `battery.capacity_kwh`."""

    path: tuple[str, ...]
    labels: tuple[str, ...]
    unit: str
    help: str
    kind: type  # of one value
    takes_one: bool
    takes_list: bool
    is_day: bool = False  # then its `kind` is text

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def label(self) -> str:
        return ": ".join(self.labels)

    def value_in(self, document: Json) -> Any:
        value: Any = document
        for step in self.path:
            value = (value or {}).get(step)
        return value

    def set_in(self, document: Json, value: Any) -> None:
        """Devices on the way are copied, so that a document which shares them stays as it was."""
        for step in self.path[:-1]:
            document[step] = dict(document.get(step) or {})
            document = document[step]
        document[self.path[-1]] = value


@cache
def flat_fields(part: type[Part]) -> tuple[FlatField, ...]:
    """Every field but the lists of parts and of ranges."""
    found: list[FlatField] = []
    for name, declared in part.model_fields.items():
        shapes = list(_shapes(declared.annotation))
        kind, label = shapes[0][0], declared.title or name
        if kind is list:
            continue
        if not issubclass(kind, Part):
            extra = declared.json_schema_extra
            unit = str(extra.get("x-unit", "")) if isinstance(extra, dict) else ""
            listed = {is_list for _, is_list in shapes}
            help_text = declared.description or ""
            shape = (str if kind is date else kind, False in listed, True in listed, kind is date)
            found.append(FlatField((name,), (label,), unit, help_text, *shape))
        elif name not in part_lists(part):
            found += (
                replace(inner, path=(name, *inner.path), labels=(label, *inner.labels))
                for inner in flat_fields(kind)
            )
    return tuple(found)


@cache
def part_lists(part: type[Part]) -> dict[str, type[Part]]:
    """The lists of parts, such as a scenario's customers, by key."""
    return {
        name: kind
        for name, declared in part.model_fields.items()
        for kind, is_list in _shapes(declared.annotation)
        if is_list and issubclass(kind, Part)
    }


def _shapes(annotation: Any, is_list: bool = False) -> Iterator[tuple[type, bool]]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _shapes(arguments[0], is_list)
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _shapes(argument, is_list)
    elif origin is list and is_list:
        yield list, is_list
    elif origin is list:
        yield from _shapes(arguments[0], is_list=True)
    elif origin is Literal:
        yield type(arguments[0]), is_list
    elif annotation is not NoneType:
        yield annotation, is_list
