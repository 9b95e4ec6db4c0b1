"""Splitting a frame into its series: which columns hold values, and which name the meters."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.errors import InputError
from marketsite.scenarios.files.numbers import (
    DecimalMark,
    decimal_evidence,
    find_decimal_mark,
    parse_numbers,
)
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.header import Heading
from marketsite.scenarios.files.series.meters import Meter, check_series_count, find_meters
from marketsite.scenarios.files.series.options import Layout, SeriesOptions
from marketsite.scenarios.files.series.result import Log, Wording
from marketsite.scenarios.files.series.timeline import Timeline
from marketsite.scenarios.files.series.wording import meter_wordings, with_heading

SHORTEST_CODE = 8
FEW_CODES = 3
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

    @property
    def lines(self) -> Ints:
        return self.row_lines.repeat(len(self.values) // len(self.row_lines))


@dataclass(frozen=True)
class Tracks:
    tracks: list[Track]
    layout: Layout
    decimal_mark: DecimalMark


def find_tracks(
    frame: Frame,
    columns: Sequence[Column],
    timeline: Timeline,
    options: SeriesOptions,
    log: Log,
) -> Tracks:
    free = [column for column in columns if column.index not in timeline.used]
    value_columns = timeline.day_columns or _value_columns(frame, free, options)
    taken = {column.index for column in value_columns}
    labels = [column for column in free if column.index not in taken and column.kind != "empty"]
    spare = [] if timeline.day_columns else value_columns
    meters, keys = find_meters(frame, labels, spare, timeline, options, log)
    value_columns = [column for column in value_columns if column not in keys]
    if not any(column.kind == "number" for column in value_columns):
        raise InputError("no column of numbers was found beside the times")
    check_series_count(len(meters) * (1 if timeline.day_columns else len(value_columns)))
    for column in labels:
        if column not in keys and len(column.sample) > 1:
            log.note("not read, as it holds no energy or prices.", about=column.name)
    marks = _decimal_marks(frame, value_columns, options)
    values = [_values(frame, *each, log) for each in zip(value_columns, marks, strict=True)]
    layout: Layout
    if timeline.day_columns:
        layout, tracks = "day-rows", _day_tracks(frame, meters, value_columns, values, timeline)
    else:
        layout, tracks = (
            "long" if keys else "columns",
            _column_tracks(frame, meters, value_columns, values, timeline),
        )
    return Tracks(list(tracks), layout, Counter(marks).most_common(1)[0][0])


def _value_columns(frame: Frame, free: Sequence[Column], options: SeriesOptions) -> list[Column]:
    numeric = [column for column in free if column.kind == "number"]
    measured = [each for each in numeric if not _is_label(frame, each, options)] or numeric[-1:]
    empty = [
        column
        for column in free
        if column.kind == "empty"
        and column.heading
        and not vocabulary.mentions(column.heading, vocabulary.FLAG)
    ]
    return sorted(measured + empty, key=lambda column: column.index)


def _is_label(frame: Frame, column: Column, options: SeriesOptions) -> bool:
    """Whether a column's numbers identify, count or flag rather than measure."""
    if not column.is_whole or column.unit:
        return False
    if len(column.sample) == 1 and len(column.sample[0]) >= SHORTEST_CODE:
        return not options.cumulative or _is_named_as_label(column)  # a register may stand still
    if len(column.sample) < FEW_CODES and any(re.match(r"0\d\d", text) for text in column.sample):
        return True  # nobody writes a measurement as 007
    if vocabulary.meanings(column.heading) == {"tariff"} and all(
        len(t) == 1 for t in column.sample
    ):
        return column.sample != ["0"] and vocabulary.words(column.heading)[0].startswith("tari")
    if not column.heading:  # a row counter
        return column.index == 0 and any(heading.text for heading in frame.headings)
    if vocabulary.says_only(column.heading, vocabulary.METERED):
        texts, codes = frame.coded(column.index)
        is_in_blocks = np.count_nonzero(np.diff(codes)) == len(texts) - 1
        return bool(is_in_blocks) and 2 * len(texts) <= len(codes)
    return _is_named_as_label(column)


def _is_named_as_label(column: Column) -> bool:
    return (
        vocabulary.says_only(column.heading, vocabulary.LABEL | vocabulary.CALENDAR)
        or vocabulary.words(column.heading)[-1:] in (("id",), ("key",))
        or vocabulary.mentions(column.heading, vocabulary.FLAG)
    )


def _decimal_marks(
    frame: Frame, columns: Sequence[Column], options: SeriesOptions
) -> list[DecimalMark]:
    """Each column's own mark, or where its cells leave that open, the rest of the file's."""
    if options.decimal_mark:
        return [options.decimal_mark] * len(columns)
    proven = [decimal_evidence(column.sample)[0] for column in columns]
    in_file = set[DecimalMark]().union(*proven)
    file_mark = in_file.pop() if len(in_file) == 1 else None
    return [
        own.pop() if len(own) == 1 else _unproven_mark(frame, column, file_mark)
        for column, own in zip(columns, proven, strict=True)
    ]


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
    return np.where(unreadable, np.nan, values)


def _column_tracks(
    frame: Frame,
    meters: Sequence[Meter],
    columns: Sequence[Column],
    values: Sequence[Floats],
    timeline: Timeline,
) -> Iterator[Track]:
    filled = [column for column in columns if column.kind == "number"]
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
                with_heading(wording, column.above, name),
                unit,
                timeline,
                meter.rows,
                numbers if len(meter.rows) == len(numbers) else numbers[meter.rows],
                meter.lines,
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
    for meter, wording in zip(meters, meter_wordings(frame, meters, 1), strict=True):
        entries = (timeline.row_entries[meter.rows, None] + np.arange(len(columns))).ravel()
        numbers = np.column_stack([column[meter.rows] for column in values]).ravel()
        name, unit = meter.name or "Series", columns[0].unit or meter.unit
        wording = with_heading(wording, Heading(), name)
        yield Track(name, "", wording, unit, timeline, entries, numbers, meter.lines)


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
