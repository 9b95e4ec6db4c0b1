"""Splitting a frame into its series: one for each meter and column of values."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.errors import InputError
from marketsite.scenarios.files.numbers import (
    DecimalMark,
    decimal_evidence,
    find_decimal_mark,
    is_number,
    parse_numbers,
)
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.header import Heading
from marketsite.scenarios.files.series.meters import Key, Meter, check_series_count, find_meters
from marketsite.scenarios.files.series.options import Layout, SeriesOptions
from marketsite.scenarios.files.series.recipe import VALUE_USES, RecipeColumn, Unit
from marketsite.scenarios.files.series.result import Kind, Log, Wording
from marketsite.scenarios.files.series.timeline import Timeline, used_as
from marketsite.scenarios.files.series.wording import meter_wordings, with_heading

LONGEST_UNIT = 8


@dataclass(frozen=True, eq=False)
class Track:
    """One series as the file has it: `values` belong to the `entries` of its `timeline`."""

    name: str
    heading: str
    wording: Wording
    stated_unit: units.Stated | None
    timeline: Timeline
    entries: Ints
    values: Floats
    row_lines: Ints
    entry: RecipeColumn
    numbers: tuple[int, ...]  # of its columns in the file
    unit: Unit = "kWh"  # this and `kind` are settled once all of the file's series are known
    kind: Kind = "interval"

    @property
    def lines(self) -> Ints:
        return self.row_lines.repeat(len(self.values) // len(self.row_lines))


@dataclass(frozen=True, eq=False)
class Tracks:
    """A table's series, without its text."""

    tracks: list[Track]
    caption: str
    row_count: int
    layout: Layout
    decimal_mark: DecimalMark
    is_mark_proven: bool


def find_tracks(
    frame: Frame,
    columns: Sequence[Column],
    timeline: Timeline,
    key_of: Callable[[Column], Key],
    marks_in_file: set[DecimalMark],
    options: SeriesOptions,
    log: Log,
) -> Tracks:
    value_columns = used_as(columns, *VALUE_USES)
    meters = find_meters(frame, columns, key_of, log)
    if not any(is_number(text) for column in value_columns for text in column.sample):
        raise InputError("no column of numbers was found beside the times")
    check_series_count(len(meters) * (1 if timeline.day_columns else len(value_columns)))
    proven = marks_in(value_columns)
    marks = [
        options.decimal_mark or _decimal_mark(frame, each, proven or marks_in_file, timeline)
        for each in value_columns
    ]
    values = [_values(frame, *each, log) for each in zip(value_columns, marks, strict=True)]
    layout: Layout = "long" if used_as(columns, "meter", "channel") else "columns"
    layout = "day-rows" if timeline.day_columns else layout
    split = _day_tracks if timeline.day_columns else _column_tracks
    tracks = list(split(frame, meters, value_columns, values, timeline))
    usual = Counter(marks).most_common(1)[0][0]
    is_proven = proven == set(marks) == {usual}
    return Tracks(tracks, frame.caption, len(frame.lines), layout, usual, is_proven)


def marks_in(columns: Iterable[Column]) -> set[DecimalMark]:
    """The decimal marks that some of their cells can only be read with."""
    numeric = (column for column in columns if column.kind == "number")
    return set[DecimalMark]().union(*(decimal_evidence(column.sample)[0] for column in numeric))


def _decimal_mark(
    frame: Frame, column: Column, in_file: set[DecimalMark], timeline: Timeline
) -> DecimalMark:
    """Its own, or where its cells leave that open, the rest of the file's or the recipe's."""
    if len(own := decimal_evidence(column.sample)[0]) == 1:
        return own.pop()
    if (given := timeline.recipe.decimal_mark) and in_file != {"point", "comma"} - {given}:
        return given
    return _unproven_mark(frame, column, min(in_file) if len(in_file) == 1 else None)


def _unproven_mark(frame: Frame, column: Column, file_mark: DecimalMark | None) -> DecimalMark:
    texts = dict.fromkeys(_numbers(frame, column)[0])
    own, doubtful = decimal_evidence(texts)
    if file_mark and not own:
        # Only 987 beside 1.234 makes it safe to take the point for a thousands separator.
        has_hundreds = any(text.isdecimal() and len(text) == 3 for text in texts)
        is_decimal = doubtful is None or ("," in doubtful) == (file_mark == "comma")
        if is_decimal or has_hundreds:
            return file_mark
    return find_decimal_mark(texts, f"column {quoted(column.name)}", frame.usual_decimal_mark)


def _numbers(frame: Frame, column: Column) -> tuple[list[str], Ints, Floats]:
    """The distinct cells without units, which each row has, and what turns each into the usual."""
    texts, codes = frame.coded(column.index)
    factors = np.ones(len(texts))
    for at, text in enumerate(texts if column.has_amounts else ()):
        texts[at], unit = units.split_amount(text)
        if unit:
            factors[at] = units.factor_between(unit, column.cell_unit or unit)
    return texts, codes, factors


def _values(frame: Frame, column: Column, mark: DecimalMark, log: Log) -> Floats:
    texts, codes, factors = _numbers(frame, column)
    values, unreadable = parse_numbers(texts, mark)
    unreadable = (unreadable | np.isinf(factors))[codes]
    values = (values * np.nan_to_num(factors, posinf=0))[codes]
    unreadable |= np.abs(values) > 1e15
    if unreadable.any():
        example = quoted(frame.columns[column.index][int(unreadable.argmax())].as_py())
        reason = f"{example} in column {quoted(column.name)} is not a usable number"
        log.put_aside(reason, frame.lines[unreadable])
    return np.where(unreadable | (_is_flagged(frame, column) & (values == 0)), np.nan, values)


def _is_flagged(frame: Frame, column: Column) -> Flags | bool:
    """Whether the status in the next column says that a row has no value."""
    at = column.index + 1
    if at == len(frame.columns) or not vocabulary.mentions(frame.name(at), vocabulary.FLAG):
        return False
    texts, codes = frame.coded(at)
    return np.array([vocabulary.mentions(text, vocabulary.MISSING) for text in texts])[codes]


def _column_tracks(
    frame: Frame,
    meters: Sequence[Meter],
    columns: Sequence[Column],
    values: Sequence[Floats],
    timeline: Timeline,
) -> Iterator[Track]:
    filled = [column for column in columns if column.kind != "empty"]
    for meter, wording in zip(meters, meter_wordings(frame, meters, len(filled)), strict=True):
        for column, numbers in zip(columns, values, strict=True):
            if column.kind == "empty" and meter is not meters[0]:
                continue
            if column.kind == "empty" or (len(meters) == 1 and len(filled) > 1):
                name = column.name
            elif len(filled) == 1:
                name = meter.name or column.name
            else:
                name = f"{meter.name} {column.name}"
            unit = column.unit or _unit_beside(column, meter) or meter.unit
            yield Track(
                name,
                column.hint,
                with_heading(wording, column.above, name, column.entry, column.number),
                unit,
                timeline,
                meter.rows,
                numbers if len(meter.rows) == len(numbers) else numbers[meter.rows],
                meter.lines,
                column.entry,
                (column.number,),
            )


def _unit_beside(column: Column, meter: Meter) -> units.Stated | None:
    """Where each column of values is followed by one with its unit."""
    cells = (text for each, text in meter.constants.items() if each.index == column.index + 1)
    return next((units.unit_in(text) for text in cells if len(text) <= LONGEST_UNIT), None)


def _day_tracks(
    frame: Frame,
    meters: Sequence[Meter],
    columns: Sequence[Column],
    values: Sequence[Floats],
    timeline: Timeline,
) -> Iterator[Track]:
    """What the recipe says of one of the columns holds for all."""
    taken, entry = tuple(column.number for column in columns), RecipeColumn()
    for column in columns:
        said = column.entry.model_dump(include={"unit", "cumulative", "whose"})
        entry = entry.filled(True, use=None if column.use == "values" else column.use, **said)
    for meter, wording in zip(meters, meter_wordings(frame, meters, 1), strict=True):
        entries = (timeline.row_entries[meter.rows, None] + np.arange(len(columns))).ravel()
        numbers = np.column_stack([column[meter.rows] for column in values]).ravel()
        name, unit = meter.name or "Series", columns[0].unit or meter.unit
        wording = with_heading(wording, Heading(), name, entry, columns[0].number)
        yield Track(name, "", wording, unit, timeline, entries, numbers, meter.lines, entry, taken)


def named_apart(tracks: Iterable[Track]) -> list[Track]:
    named: dict[str, Track] = {}
    counts = Counter[str]()
    for track in tracks:
        name = track.name
        while name in named:
            counts[track.name] += 1
            name = f"{track.name} ({counts[track.name] + 1})"
        named[name] = replace(track, name=name)
    return list(named.values())
