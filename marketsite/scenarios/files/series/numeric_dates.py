"""Dates that are numbers (20260621, Unix times, day numbers, three columns) or need a pattern."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial

from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.result import Log

Rewrite = Callable[[Iterable[Row]], Iterable[Row]]
Respell = Callable[[str], str | None]

MOST_FOOTERS = 30
COMPACT = re.compile(
    r"(199\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :_]?([0-2]\d):?(\d\d)?:?(\d\d)?(Z|[+-][\d:]+)?)?"
)
EPOCH = re.compile(r"(1\d{9})(?:\d{3}|\d{6}|\d{9})?(?:[.,]\d+)?")
SERIAL = re.compile(r"[345]\d{4}(?:[.,]\d+)?")
YEAR_MONTH_DAY = re.compile(r"(199\d|20\d\d)-(0?[1-9]|1[0-2])-[0-3]?\d")
PARTS = ("year", "month", "day")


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


def _from_pattern(text: str, pattern: str, year: str = "") -> str | None:
    try:
        return datetime.strptime(year + text, pattern).isoformat()
    except ValueError:
        return None


SPELLINGS: dict[str, tuple[Respell, str]] = {
    "compact": (_from_compact, "dates without separators (20260621)"),
    "unix": (_from_epoch, "Unix times"),
    "spreadsheet": (_from_serial, "a spreadsheet's day numbers"),
}


def guess_numeric_dates(draft: RecipeDraft, log: Log) -> None:
    """For a table without written dates: which of its numbers are dates, and in which format."""
    table = [cells for _, cells in draft.rows]
    width = max(map(len, table))
    for index in range(0 if draft.indexes("time", *PARTS) else width - 2):
        triples = ("-".join(cells[index : index + 3]) for cells in table)
        if _are_most([bool(YEAR_MONTH_DAY.fullmatch(triple)) for triple in triples]):
            for number, use in enumerate(PARTS, index + 1):
                draft.columns[number] = draft.column(number).filled(True, use=use)
            return
    for name, (respell, kind) in SPELLINGS.items():
        if _date_columns(draft, respell):
            log.note(f"The times are numbers, and are read as {kind}.")
            draft.guess(True, time_format=name)
            return


def written_dates(draft: RecipeDraft, options: SeriesOptions) -> Rewrite | None:
    """What writes out the dates as the recipe says, each in its own or its year's cell."""
    if draft.indexes(*PARTS):
        if missing := next((use for use in PARTS if not draft.indexes(use)), None):
            raise ask(
                "recipe", "recipe, columns", f"a date in parts needs a column for its {missing} too"
            )
        return partial(_joined, indexes=[draft.indexes(use)[0] for use in PARTS])
    if not (pattern := draft.recipe.time_format):
        return None
    respell = SPELLINGS[pattern][0] if pattern in SPELLINGS else None
    if not (respell or "%y" in pattern.lower()):
        if options.first_day is None:
            raise ask("first_day", "", "the format of the dates has no year; choose the first day")
        respell = partial(_from_pattern, pattern=f"%Y {pattern}", year=f"{options.first_day:%Y} ")
    respell = respell or partial(_from_pattern, pattern=pattern)
    indexes = {*draft.indexes("time", "end"), *_date_columns(draft, respell)}
    return partial(_respelled, indexes=indexes, respell=respell)


def _are_most(are_dates: list[bool]) -> bool:
    """Whether there is a run of dates, however many titles and footers stand around it."""
    dated = [number for number, is_date in enumerate(are_dates) if is_date]
    is_run = len(dated) > 1 and 2 * len(dated) > dated[-1] - dated[0]
    is_last = is_run and dated[-1] + MOST_FOOTERS >= len(are_dates)
    return is_last or 2 * len(dated) >= len(are_dates)


def _date_columns(draft: RecipeDraft, respell: Respell) -> list[int]:
    """Columns of such cells that the recipe or a heading calls times, or else a first column."""
    headed, unheaded = [], []
    time_words = vocabulary.TIME | vocabulary.START | vocabulary.END | vocabulary.DAY
    for index in range(max(len(cells) for _, cells in draft.rows)):
        use = draft.column(index + 1).use
        column = ["".join(cells[index : index + 1]) for _, cells in draft.rows]
        if use not in (None, "time") or not _are_most([bool(respell(text)) for text in column]):
            continue
        is_worded = any(not is_number(text) and respell(text) for text in column)
        if use or is_worded or any(vocabulary.mentions(text, time_words) for text in column):
            headed.append(index)
        elif index == 0 and (draft.given.time_format or all(map(is_number, filter(None, column)))):
            unheaded.append(index)
    return headed or unheaded


def _joined(rows: Iterable[Row], indexes: list[int]) -> Iterator[Row]:
    for line, cells in rows:
        if len(cells) > max(indexes) and cells[indexes[0]].isdigit():
            year, month, day = (cells[index] for index in indexes)
            is_iso = len(year) == 4 and month.isdigit()
            cells[indexes[0]] = f"{year}-{month}-{day}" if is_iso else f"{day}.{month}.{year}"
        yield line, cells


def _respelled(rows: Iterable[Row], indexes: set[int], respell: Respell) -> Iterator[Row]:
    for line, cells in rows:
        for index in indexes:
            if index < len(cells):
                cells[index] = respell(cells[index]) or cells[index]
        yield line, cells
