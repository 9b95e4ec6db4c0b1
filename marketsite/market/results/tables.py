"""Declaring a table of results once. Storage, `result/1`, downloads and the schema follow."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, dataclass_transform, get_type_hints

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, Json, no_values
from marketsite.market.neighbourhood import Neighbourhood

Texts = Sequence[str]
# A row for each member, or None for a member that has no such series.
SomeFloats = Sequence[Floats | None]
SomeFlags = Sequence[Flags | None]

INTERVAL, CUSTOMER, FEEDER, RETAILER = "interval", "customer", "feeder", "retailer"
DAY, MONTH, TIME_OF_DAY = "day", "month", "time_of_day"
EACH = "[]"  # in a place: the list over which a column's rows are spread
NOBODY = -1  # in a column of indices

Kind = Literal["number", "whole", "flag", "text", "nested"]
KINDS: Mapping[Any, Kind] = {
    Floats: "number",
    SomeFloats: "number",
    Ints: "whole",
    Flags: "flag",
    SomeFlags: "flag",
    Texts: "text",
}


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    kind: Kind
    unit: str = ""
    place: tuple[str, ...] | None = None  # in `result/1`
    heading: str = ""  # in downloads
    names_of: str = ""
    as_index: bool = False
    with_end: bool = False
    is_sparse: bool = False
    omit_absent: bool = False


@dataclass(frozen=True)
class Layout:
    """A declaration as plain data. It is stored with a result, which so describes itself."""

    title: str
    per: tuple[str, ...]
    columns: tuple[Column, ...]
    downloads: tuple[str, ...] = ()
    skip_empty: bool = False

    @property
    def name(self) -> str:
        """As in a download's address."""
        return "-".join(self.title.lower().split())

    def __getitem__(self, name: str) -> Column:
        return {each.name: each for each in self.columns}[name]


def column(
    label: str,
    unit: str = "",
    *,
    at: str | None = "",
    heading: str = "",
    names_of: str = "",
    as_index: bool = False,
    with_end: bool = False,
    omit_absent: bool = False,
    init: bool = True,
    optional: bool = False,
) -> Any:
    """A column of a `Table`. Its annotation gives its kind: `Floats`, `Ints`, `Flags`, `Texts`,
    `SomeFloats`, `SomeFlags`, or any other sequence, whose items are then any JSON values.

    In `unit`, "¤" is the scenario's currency, and "%" a share of 1.
    `at` is its key below the table's place in `result/1`: by default its name, and None for none.
    `names_of` marks indices into an axis, such as CUSTOMER. They are written as names, or in
    `result/1` with `as_index` as they are.
    `with_end` marks a level, which has one more value than there are intervals.
    `omit_absent` leaves the key out for a member without the series, instead of writing null.
    An `optional` column of numbers is undefined unless it is given. One that is added to a
    released table must be, and must come last.
    """
    declared = {
        "label": label,
        "unit": unit,
        "heading": heading,
        "names_of": names_of,
        "as_index": as_index,
        "with_end": with_end,
        "omit_absent": omit_absent,
    }
    metadata = {"declared": declared, "at": at}
    default: Any = no_values if optional else MISSING
    return field(init=init, default_factory=default, metadata=metadata)


@dataclass_transform(
    kw_only_default=True, eq_default=False, frozen_default=True, field_specifiers=(column,)
)
class _Declared:
    """Tells the type checker that tables are dataclasses."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Table(_Declared):
    """Subclass it, with `column`s as fields:

        class Bids(Table, title="Bids", per=(CUSTOMER, INTERVAL), place="customers[]"):
            bid: Floats = column("Bid", "¤/kWh")

    `per` names the axes of every column: one, two, or none for free rows. An axis that the
    scenario does not have, such as "cable", comes first and is named by the field `names`.
    `place` is where the columns go in `result/1`, with dots between keys: "" is the top, and None
    nowhere. "[]" spreads the rows over a list of objects; without it a column is one list.
    `downloads` are the columns of its CSV, in order: by default all that are not nested, and with
    () it has no download. `skip_empty` offers none while it has no rows.
    """

    layout: ClassVar[Layout]
    names: Sequence[str] = ()

    def __init_subclass__(
        cls,
        *,
        title: str,
        per: tuple[str, ...],
        place: str | None = None,
        downloads: Sequence[str] | None = None,
        skip_empty: bool = False,
    ) -> None:
        dataclass(frozen=True, eq=False, kw_only=True, repr=False)(cls)
        hints = get_type_hints(cls)
        columns = tuple(
            Column(
                name=each.name,
                kind=KINDS.get(hints[each.name], "nested"),
                place=_place(place, each.metadata["at"], each.name),
                is_sparse=hints[each.name] in (SomeFloats, SomeFlags),
                **each.metadata["declared"],
            )
            for each in fields(cls)
            if each.name != "names"
        )
        flat = [each.name for each in columns if each.kind != "nested"]
        if unknown := set(downloads or ()) - set(flat):
            raise TypeError(f"{title} cannot offer {', '.join(sorted(unknown))} as a download")
        offered = tuple(flat if downloads is None else downloads)
        cls.layout = Layout(title, per, columns, offered, skip_empty)

    def __post_init__(self) -> None:
        for each in fields(self):
            if each.default_factory is no_values and not np.size(getattr(self, each.name)):
                shape = np.shape(getattr(self, self.layout.columns[0].name))
                vars(self)[each.name] = np.full(shape, np.nan)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        """For a run that release 1.0.0 stored as JSON: the columns, or `names`, that have no
        place there. `found` has the others. A table that stays incomplete is left out."""
        return {}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A table that was read from a record fetches each column when it is first used."""
            fetch = self.__dict__.get("_fetch")
            if fetch is None or name not in self.__dataclass_fields__:
                raise AttributeError(name)
            return self.__dict__.setdefault(name, fetch(name))


def _place(table_place: str | None, at: str | None, name: str) -> tuple[str, ...] | None:
    """`at="."` is the table's place itself."""
    if table_place is None or at is None:
        return None
    dotted = f"{table_place}.{at or name}".replace(EACH, f".{EACH}")
    return tuple(key for key in dotted.split(".") if key)
