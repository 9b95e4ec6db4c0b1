"""Dates that are written as numbers: 20260621, Unix times, day numbers, or three columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial

from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.result import Log

Rewrite = Callable[[Iterable[Row]], Iterable[Row]]

MOST_FOOTERS = 30
COMPACT = re.compile(
    r"(199\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :_]?([0-2]\d):?(\d\d)?:?(\d\d)?(Z|[+-][\d:]+)?)?"
)
EPOCH = re.compile(r"(1\d{9})(?:\d{3}|\d{6}|\d{9})?(?:[.,]\d+)?")
SERIAL = re.compile(r"[345]\d{4}(?:[.,]\d+)?")
YEAR_MONTH_DAY = re.compile(r"(199\d|20\d\d)-(0?[1-9]|1[0-2])-[0-3]?\d")


def _from_compact(text: str) -> str | None:
    if not (found := COMPACT.fullmatch(text)):
        return None
    year, month, day, hour, minute, second, zone = found.groups()
    clock = f"T{hour}:{minute or '00'}:{second or '00'}{zone or ''}" if hour else ""
    return f"{year}-{month}-{day}{clock}"


def _from_epoch(text: str) -> str | None:
    if not (found := EPOCH.fullmatch(text)):
        return None
    return (datetime(1970, 1, 1) + timedelta(seconds=int(found[1]))).isoformat() + "Z"


def _from_serial(text: str) -> str | None:
    if not SERIAL.fullmatch(text):
        return None
    minutes = round(float(text.replace(",", ".")) * 24 * 60)
    return (datetime(1899, 12, 30) + timedelta(minutes=minutes)).isoformat()


SPELLINGS: dict[str, Callable[[str], str | None]] = {
    "dates without separators (20260621)": _from_compact,
    "Unix times": _from_epoch,
    "a spreadsheet's day numbers": _from_serial,
}


def numeric_dates(sample: Sequence[Row], log: Log) -> Rewrite | None:
    """For a table without written dates: what writes out the numbers that are dates."""
    table = [cells for _, cells in sample]
    width = max(map(len, table))
    for index in range(width - 2):
        triples = ("-".join(cells[index : index + 3]) for cells in table)
        if _are_most([bool(YEAR_MONTH_DAY.fullmatch(triple)) for triple in triples]):
            return partial(_joined, index=index)
    for kind, respell in SPELLINGS.items():
        if indexes := _date_columns(table, width, respell):
            log.note(f"The times are numbers, and are read as {kind}.")
            return partial(_respelled, indexes=indexes, respell=respell)
    return None


def _are_most(are_dates: list[bool]) -> bool:
    """Whether there is a run of dates, however many titles and footers stand around it."""
    dated = [number for number, is_date in enumerate(are_dates) if is_date]
    is_run = len(dated) > 1 and 2 * len(dated) > dated[-1] - dated[0]
    return (is_run and dated[-1] + MOST_FOOTERS >= len(are_dates)) or 2 * len(dated) >= len(
        are_dates
    )


def _date_columns(
    table: list[list[str]], width: int, respell: Callable[[str], str | None]
) -> list[int]:
    """Columns of such numbers under a heading for time, or else a first column of them."""
    headed, unheaded = [], []
    time_words = vocabulary.TIME | vocabulary.START | vocabulary.END | vocabulary.DAY
    for index in range(width):
        column = ["".join(cells[index : index + 1]) for cells in table]
        if not _are_most([respell(text) is not None for text in column]):
            continue
        if any(vocabulary.mentions(text, time_words) for text in column):
            headed.append(index)
        elif index == 0 and all(is_number(text) or respell(text) for text in column if text):
            unheaded.append(index)
    return headed or unheaded


def _joined(rows: Iterable[Row], index: int) -> Iterator[Row]:
    for line, cells in rows:
        parts = cells[index : index + 3]
        joined = "-".join(parts) if all(map(str.isdigit, parts)) else " ".join(parts)
        yield line, [*cells[:index], joined, *cells[index + 3 :]]


def _respelled(
    rows: Iterable[Row], indexes: list[int], respell: Callable[[str], str | None]
) -> Iterator[Row]:
    for line, cells in rows:
        for index in indexes:
            if index < len(cells):
                cells[index] = respell(cells[index]) or cells[index]
        yield line, cells
