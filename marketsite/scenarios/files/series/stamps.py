"""Dates, clock times and ranges as files write them. Times are in seconds throughout."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marketsite.market.arrays import Ints
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.options import DateOrder

MINUTE, HOUR, DAY = 60, 3600, 86400
EPOCH = date(1970, 1, 1)

MONTH_NAMES = (
    "jan ene gen tammi",
    "feb fev helmi",
    "mar mrz maa mrt",
    "apr avr abr huhti",
    "may mai mei mag maj touko",
    "jun juin giu kesa",
    "jul juil lug heina",
    "aug aou ago elo",
    "sep set syys",
    "oct okt ott out loka",
    "nov marras",
    "dec dez dic des joulu",
)
ZONE_HOURS = (
    {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
    | {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
    | {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
)

_NAME, _YEAR = r"[^\W\d_]{3,11}", r"(?:\d{4}|\d\d)"
_DATE = (
    r"(?:\d{4}[-/.年년] ?\d\d?[-/.月월] ?\d\d?[日일]?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|er|\.| de)?[-/ ]?{_NAME}\.?[-/ ,]+(?:de )?{_YEAR}"
    rf"|{_NAME}\.?[- ]\d\d?(?:st|nd|rd|th)?,?[- ]\d{{4}})(?!\d)"
)
DATE = re.compile(_DATE, re.IGNORECASE)
# Such as "Mi.", "keskiviikko", "segunda-feira," or "Mittwoch, den".
_WEEKDAY = r"[^\W\d_][^\W\d_]{1,19}(?:[-'’][^\W\d_]{1,9})?\.?,?\s+(?:(?:den|der|le|the|d\.) )?"
# A date, perhaps after a weekday, and the rest of the cell.
DATED = re.compile(rf"'?(?:{_WEEKDAY})??({_DATE})(.{{0,80}})$", re.IGNORECASE)
ZONE = re.compile(
    r"\(?(?P<name>[A-Z]{1,4})?(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?",
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.h]|(?<=^\d\d))(?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)? ?(?P<zone>[^\[]*)(?:\[.*\])?",
    re.IGNORECASE,
)
BEFORE_CLOCK = re.compile(r"^(?:[ ,._:T-]|at |um |klo?\b)*", re.IGNORECASE)
# Between a date and its time, any words: a weekday, "Kl." or "à". But "to" begins a second date.
WORDS_AFTER_DATE = re.compile(
    r"^ ?\([^\W\d_]+\.?\)|^(?:[ ,.]+(?!(?:to|bis|utc|gmt)\b)[^\W\d_]+){1,3}[ .:,]+(?=\d)", re.I
)
ZONE_IN_WORDS = re.compile(r"(?<=[+-]\d{4}) \([^()]*\)$")  # as JavaScript adds after an offset
RANGE_SIGN = re.compile(r" (?:-|to|bis) | ?[–—] ?|/(?=\d{4}-)", re.IGNORECASE)


class Clock(NamedTuple):
    """A time of day, with its offset from UTC and the length of its range where it has them."""

    seconds: int
    offset: int | None = None
    length: int | None = None


def distinct(times: Ints) -> Ints:
    """As `np.unique`, whose hashing is many times slower on times that are nearly in order."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


@lru_cache(maxsize=2**12)
def parse_day(text: str, order: DateOrder) -> int | None:
    """Days since 1970, or None if there is no such date."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        day, month, year = int(numbers[0]), _month_number(text), int(numbers[1])
    elif len(numbers[0]) == 4 or order == "year-first":
        year, month, day = map(int, numbers)
    else:
        day, month, year = map(int, numbers)
        if order == "month-first":
            day, month = month, day
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - EPOCH).days if 1900 <= year <= 2200 else None
    except ValueError:
        return None


def _month_number(text: str) -> int:
    name = vocabulary.words(text.lower().replace(" de ", " "))[-1]
    starts = ((start, n) for n, names in enumerate(MONTH_NAMES, 1) for start in names.split())
    return max(((len(start), n) for start, n in starts if name.startswith(start)), default=(0, 0))[
        1
    ]


@lru_cache(maxsize=2**10)
def is_dated(text: str) -> bool:
    found = DATED.match(text)
    if not found or parse_time_of_day(found[2]) is None:
        return False
    return any(parse_day(found[1], order) is not None for order in ("day-first", "month-first"))


def split_dates(texts: list[str]) -> tuple[list[str], list[str]]:
    """Each cell's date, and what follows it."""
    pairs = [found.groups() if found else ("0-0-0", "?") for found in map(DATED.match, texts)]
    return [day for day, _ in pairs], [rest for _, rest in pairs]


def is_clock(text: str) -> bool:
    """Whether a cell on its own is a time of day or a range of them, and not just a number."""
    looks_so = re.search(r"\d ?[:h–-]|[ap]\.?m|uhr", " ".join(text.lower().split()))
    return bool(looks_so) and parse_time_of_day(text, dash_is_range=True) is not None


def parse_time_of_day(text: str, dash_is_range: bool = False) -> Clock | None:
    """What follows a date, or a cell of a time column. Nothing at all is midnight.

    `dash_is_range` reads 00:00-01:00 as a range instead of a time with an offset.
    """
    text = WORDS_AFTER_DATE.sub("", text.replace("\xa0", " "))
    text = BEFORE_CLOCK.sub("", " ".join(text.replace("−", "-").split()))
    text = ZONE_IN_WORDS.sub("", text)
    if not text:
        return Clock(0)
    parts = RANGE_SIGN.split(text, maxsplit=1)
    if len(parts) == 1 and dash_is_range and not re.search(r":\d\d:\d\d-\d\d(:\d\d)?$", text):
        parts = text.split("-", maxsplit=1)
    start = _clock(parts[0].strip())
    if start is None or len(parts) == 1:
        return start
    # The end's date is passed over: it says nothing new, and some publishers get it wrong.
    dated_end = DATED.match(parts[1])
    end = parse_time_of_day(dated_end[2] if dated_end else parts[1])
    if end is None:
        return None
    return Clock(start.seconds, start.offset, (end.seconds - start.seconds) % DAY)


def dashes_are_ranges(times: Collection[str]) -> bool:
    """An offset takes two values in a year at most; the end of a range changes with every row."""
    tails = {text.rpartition("-")[2] for text in times if re.search(r"\d-\d[\d:]*$", text)}
    return len(tails) > 2 and not any(text.startswith("T") for text in times)


def parse_offset(text: str) -> int | None:
    """Seconds ahead of UTC, for `Z`, `+02:00`, `-06`, `CEST` or `GMT+1`."""
    found = ZONE.fullmatch(text.replace(" ", ""))
    if not found or not (found["name"] or found["sign"]):
        return None
    hours = ZONE_HOURS.get((found["name"] or "UTC").upper())
    if hours is None:  # such as flat B-12
        return None
    if found["sign"]:
        seconds = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE
        return -seconds if found["sign"] == "-" else seconds
    return hours * HOUR


def _clock(text: str) -> Clock | None:
    found = CLOCK.fullmatch(text)
    if not found:
        return None
    hour = int(found["hour"])
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] in "pP" else 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    seconds = hour * HOUR + int(found["minute"] or 0) * MINUTE + second
    offset = parse_offset(found["zone"]) if found["zone"] else None
    if seconds > DAY or (found["zone"] and offset is None):
        return None
    return Clock(seconds, offset)
