"""Gathering what a file says of each series: in its headings, its rows and its titles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.header import Heading
from marketsite.scenarios.files.series.meters import Meter, is_spoilt, names_meter
from marketsite.scenarios.files.series.recipe import ROLE_USES, RecipeColumn, Role
from marketsite.scenarios.files.series.result import Wording

# Six characters or more, most of them digits, and not a date such as 20260621.
IDENTIFIER = re.compile(r"\b(?!20\d\d[01]\d[0-3]\d\b)(?=[A-Z]*\d{4})[A-Z\d]{6,}\b")
MOST_TITLES = 60


def meter_wordings(frame: Frame, meters: Sequence[Meter], column_count: int) -> Iterator[Wording]:
    """What holds for all of a meter's series."""
    titles = tuple(frame.titles[:MOST_TITLES])
    in_titles = _meter_in(titles)
    names = [_name_of(meter) for meter in meters]
    # Where each meter has several series, its name is no more than a name.
    are_several = len(set(names)) > 1
    are_owners = are_several and (column_count > 1 or len(set(names)) < len(names))
    names = names if are_several or not is_spoilt(names[0]) else [""] * len(names)
    for meter, name in zip(meters, names, strict=True):
        wording = _in_rows(frame, meter, name)
        is_owner = (are_owners and wording.meter) or (are_several and wording.whose)
        yield replace(
            wording, owner=name if is_owner else "", meter=wording.meter or in_titles, titles=titles
        )


def _in_rows(frame: Frame, meter: Meter, name: str) -> Wording:
    cells = {column: text for column, text in meter.constants.items() if text != name}
    directions = (
        text
        for column, text in cells.items()
        if vocabulary.mentions(column.heading, vocabulary.DIRECTION) and vocabulary.terms(text)
    )
    identifier = "" if vocabulary.terms(name) else name
    keys = [column for column in cells if column.use in ("meter", "channel")]
    is_split = any(each.use == "channel" and each.entry.is_given("use") for each in keys)
    return Wording(
        meter=identifier,
        direction=next(directions, ""),
        labels=tuple(filter(vocabulary.is_all_terms, cells.values())),
        channel=" ".join(filter(None, [frame.caption, *map(cells.__getitem__, keys)])),
        has_meter_cell=bool(identifier) or any(map(IDENTIFIER.search, cells.values())),
        whose="file" if is_split else None,
    )


def with_heading(
    wording: Wording, heading: Heading, name: str, entry: RecipeColumn, number: int
) -> Wording:
    in_name, whose = IDENTIFIER.search(name), entry.whose or wording.whose
    return replace(
        wording,
        column=number,
        role=cast(Role, entry.use) if entry.use in ROLE_USES else None,
        whose=whose,
        owner=wording.owner or ("" if whose == "file" else heading.owner),
        meter=heading.meter or wording.meter or (in_name[0] if in_name else ""),
        direction=heading.direction if vocabulary.terms(heading.direction) else wording.direction,
        heading=heading.hint,
        labels=(*filter(vocabulary.is_all_terms, heading.labels), *wording.labels),
    )


def _name_of(meter: Meter) -> str:
    """The cell that the series are named by, or else the best identifier."""
    named = [(column, text) for column, text in meter.constants.items() if names_meter(column)]
    named.sort(key=lambda each: each[1] not in meter.name)
    return named[0][1] if named else ""


def _meter_in(titles: Sequence[str]) -> str:
    for title, following in pairwise([*titles, ""]):
        if vocabulary.mentions(title, vocabulary.METER_ID) and (
            found := IDENTIFIER.search(f"{title} {following}")
        ):
            return found[0]
    return ""
