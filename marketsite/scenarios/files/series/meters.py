"""Telling apart the meters, registers or price areas that share a table's rows."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Ints
from marketsite.market.errors import InputError
from marketsite.scenarios.files.arrow import coded, text_array
from marketsite.scenarios.files.numbers import is_missing
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.timeline import UNKNOWN, Timeline, used_as

MAX_SERIES = limits.MAX_CUSTOMERS
MAX_KEY_CANDIDATES = 12
SAMPLED_ROWS = 100


@dataclass(frozen=True, eq=False)
class Meter:
    """Rows that belong together. The one meter of a table that names none has no `name`.

    `constants` are the cells that its rows share, by their column.
    """

    name: str
    constants: dict[Column, str]
    unit: units.Stated | None
    rows: Ints
    lines: Ints


@dataclass(frozen=True, eq=False)
class Key:
    """A column of labels: its distinct cells, and which of them each row has."""

    column: Column
    texts: list[str]
    codes: Ints

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]


def guess_keys(
    given: Sequence[Column],
    labels: Sequence[Column],
    value_columns: Sequence[Column],
    timeline: Timeline,
    key_of: Callable[[Column], Key],
    options: SeriesOptions,
) -> list[Key]:
    """The columns that tell the series apart: labels, or whole numbers taken for values."""
    candidates, keys = list(map(key_of, labels)), list(map(key_of, given))
    if options.layout != "columns" and (labels or len(value_columns) > 1):
        moments = _moments(timeline)
        most = len(moments) if timeline.day_columns else len(moments) // 2 + 1
        varying = [key for key in candidates if 1 < len(set(key.texts) - {""}) <= most]
        keys = _telling_keys(keys, varying, moments)
        keys += _numeric_key(value_columns, key_of, keys, moments)
        if options.layout == "long":
            keys = keys or varying[:1]
    keys = keys or [key for key in candidates if _is_one_meter(key)][:1]
    if options.layout == "long" and not keys:
        raise ask("layout", "", "no column names the meters; choose another layout")
    return keys


def find_meters(
    frame: Frame, columns: Sequence[Column], key_of: Callable[[Column], Key], log: Log
) -> list[Meter]:
    keys = list(map(key_of, used_as(columns, "meter", "channel")))
    labels = list(map(key_of, used_as(columns, "meter", "channel", "label")))
    groups = _groups(keys, len(frame.lines))
    check_series_count(int(groups.max()) + 1)
    order = np.argsort(groups, kind="stable")
    meters = []
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    for rows in sorted(members, key=lambda rows: rows[0]):
        name = " ".join(filter(None, (key.at(rows[0]) for key in keys)))
        if keys and not name and len(members) > 1:
            log.put_aside("no meter is named", frame.lines[rows])
        else:
            constants = _constants([*keys, *labels], rows)
            meters.append(Meter(name, constants, _unit(labels, rows), rows, frame.lines[rows]))
    return meters


def check_series_count(count: int) -> None:
    if count > MAX_SERIES:
        raise InputError(f"the file has {count:,} series, more than the limit of {MAX_SERIES:,}")


def read_key(frame: Frame, column: Column) -> Key:
    texts, codes = frame.coded(column.index)
    # ="0123" is how some portals keep a spreadsheet from reading an identifier as a number.
    names = [vocabulary.tidy_name(re.sub(r'^="(.*)"$', r"\1", text)) for text in texts]
    spelling_of: dict[str, str] = {}
    for code, name in enumerate(names):
        identity = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        names[code] = spelling_of.setdefault(identity, name)
    names, name_codes = coded(text_array(names))
    return Key(column, names, name_codes[codes])


def names_meter(column: Column) -> bool:
    """As its heading or the given recipe says."""
    if column.use in ("meter", "channel") and column.entry.is_given("use"):
        return column.use == "meter"
    is_other = vocabulary.mentions(column.heading, frozenset({"serial", "type"}))
    return vocabulary.mentions(column.heading, vocabulary.METER) and not is_other


def is_spoilt(meter_id: str) -> bool:
    """Blanked, or rounded by a spreadsheet, so that other meters have it too."""
    return bool(re.fullmatch(r"[0xX*]+|\d[.,]?\d*E\+\d+", meter_id))


def _is_one_meter(key: Key) -> bool:
    return len(key.texts) == 1 and names_meter(key.column) and not is_spoilt(key.texts[0])


def _constants(keys: Sequence[Key], rows: Ints) -> dict[Column, str]:
    """An empty cell does not count, nor a sign for none."""
    constants = {}
    for key in keys:
        codes = set(key.codes[rows[:: len(rows) // SAMPLED_ROWS + 1]].tolist())
        texts = [key.texts[code] for code in codes if not is_missing(key.texts[code])]
        if len(texts) == 1:
            constants[key.column] = texts[0]
    return constants


def _moments(timeline: Timeline) -> Ints:
    """A code for each row's time, or for its day."""
    if timeline.day_columns:
        times = timeline.row_entries
    else:
        offsets = timeline.times.offsets
        times = timeline.local - np.where(offsets == UNKNOWN, 0, offsets)
    return np.unique(times, return_inverse=True)[1]


def _groups(keys: Sequence[Key], row_count: int) -> Ints:
    groups = np.zeros(row_count, dtype=np.int64)
    for key in keys:
        groups = np.unique(groups * len(key.texts) + key.codes, return_inverse=True)[1]
    return groups


def _clashes(keys: Sequence[Key], moments: Ints) -> int:
    """How many rows share both their time and their keys with an earlier one."""
    pairs = np.sort(_groups(keys, len(moments)) * len(moments) + moments)
    return int((np.diff(pairs) == 0).sum())


def _telling_keys(given: list[Key], candidates: Sequence[Key], moments: Ints) -> list[Key]:
    """Those that name meters or units, and those without which times would come twice."""
    keys = given + [
        key
        for key in candidates
        if names_meter(key.column) or len(set(map(units.unit_in, key.texts[:50])) - {None}) > 1
    ]
    others = [key for key in candidates if key not in keys]
    clashes = _clashes(keys, moments) if others else 0
    while others and clashes:
        left = {key: _clashes([*keys, key], moments) for key in others}
        best = min(left, key=left.__getitem__)
        # A tariff band or a remark may set a few repeated rows apart by chance.
        if 4 * (clashes - left[best]) > len(moments) - np.bincount(best.codes).max():
            keys.append(best)
            clashes = left[best]
        others.remove(best)
    keys.sort(key=lambda key: key.column.index)
    for key in keys[::-1] if len(keys) > 1 else ():
        rest = [other for other in keys if other is not key]
        if (
            key not in given
            and _groups(rest, len(moments)).max() == _groups(keys, len(moments)).max()
        ):
            keys = rest
    return keys


def _numeric_key(
    value_columns: Sequence[Column], key_of: Callable[[Column], Key], keys: list[Key], moments: Ints
) -> list[Key]:
    """A column of meter numbers under a heading that does not give it away."""
    if len(value_columns) < 2 or 3 * (clashes := _clashes(keys, moments)) < len(moments):
        return []
    for column in value_columns[:MAX_KEY_CANDIDATES]:
        if column.is_whole and not column.unit:
            key = key_of(column)
            if (
                2 * len(key.texts) <= len(moments)
                and 10 * _clashes([*keys, key], moments) < clashes
            ):
                return [key]
    return []


def _unit(labels: Sequence[Key], rows: Ints) -> units.Stated | None:
    """The unit that a meter's rows state in a cell, as in "kWh" or "Active Import (kW)"."""
    for key in sorted(labels, key=lambda key: names_meter(key.column)):
        for code in dict.fromkeys(key.codes[rows[:SAMPLED_ROWS]].tolist()):
            unit = units.unit_in(key.texts[code])
            if unit and not (unit == "other" and names_meter(key.column)):
                return unit
    return None
