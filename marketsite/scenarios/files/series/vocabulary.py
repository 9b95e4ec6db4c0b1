"""Finding the words of words.toml in headings."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple

LONGEST_HEADING = 300
LONGEST_PHRASE = 4
TABLE = tomllib.loads((files(__package__) / "words.toml").read_text("utf-8"))
WORD = re.compile(r"[^\W\d_]+?(?:(?<=[a-z])(?=[A-Z])|(?![^\W\d_]))")
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def _plain(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


def _entries(by_language: dict[str, str]) -> list[str]:
    written = " ".join(by_language.values())
    return list(dict.fromkeys(_plain(f"{written} {written.translate(UMLAUTS)}").split()))


def _set(*meanings: str) -> frozenset[str]:
    return frozenset(word for each in meanings for word in _entries(TABLE["words"][each]))


START, END, TIME, DAY = _set("start"), _set("end"), _set("time"), _set("day")
HOUR, MINUTE, PERIOD = _set("hour"), _set("minute"), _set("hour", "period")
CALENDAR = PERIOD | _set("minute", "time", "calendar")
WHEN = TIME | DAY | PERIOD | START | END
EVENT, TIME_ZONE, AREA = _set("event"), _set("time-zone"), _set("area")
METERED, METER_ID, NAME = _set("metered"), _set("meter-id"), _set("name")
METER = METERED | METER_ID | NAME | _set("identity")
LABEL = METER | _set("label")
DIRECTION, UNIT, FLAG, SIGNAL = _set("direction"), _set("unit"), _set("flag"), _set("signal")
TOTAL, RATING, PRICE = _set("total"), _set("rating"), _set("price")
STREET, MINOR, MISSING = _set("street"), _set("minor"), _set("missing")

_TERMS = [(entry, meaning) for meaning, each in TABLE["terms"].items() for entry in _entries(each)]
_PHRASES = {entry.replace("-", ""): meaning for entry, meaning in _TERMS if "*" not in entry}
_COMPOUNDS = [
    (re.compile(entry.replace("*", ".*")), meaning)
    for entry, meaning in sorted(_TERMS, key=lambda term: -len(term[0].strip("*")))
    if "*" in entry
]
_CODES = {meaning: re.compile(code, re.IGNORECASE) for meaning, code in TABLE["codes"].items()}
_STREET_ENDINGS = tuple(word for word in STREET if len(word) > 3)
_UNIT_WORD = re.compile(r"[km]?wh?|k|kilo|watts?|kilowatts?|hours")


class Term(NamedTuple):
    """A word, phrase or code with a known meaning, and where it stands in its heading."""

    meaning: str
    start: int
    end: int
    is_code: bool = False


@lru_cache(maxsize=2**16)
def words(heading: str) -> tuple[str, ...]:
    """The words of a heading in plain lower case: ZählerID_2 gives zahler and id."""
    return tuple(map(_plain, WORD.findall(unicodedata.normalize("NFC", heading[:LONGEST_HEADING]))))


@lru_cache(maxsize=2**16)
def terms(heading: str) -> tuple[Term, ...]:
    heading = heading[:LONGEST_HEADING]
    codes = [
        Term(meaning, *found.span(), is_code=True)
        for meaning, code in _CODES.items()
        for found in code.finditer(heading)
    ]
    return (*codes, *_worded_terms(heading))


def _worded_terms(heading: str) -> Iterator[Term]:
    found = list(WORD.finditer(heading))
    plain = [_plain(word[0]) for word in found]
    at = 0
    while at < len(plain):
        for end in range(min(len(plain), at + LONGEST_PHRASE), at, -1):
            if meaning := _PHRASES.get("".join(plain[at:end])):
                break
        meaning = meaning or _compound(plain[at])
        if meaning and STREET.isdisjoint(plain[end : end + 1]):
            yield Term(meaning, found[at].start(), found[end - 1].end())
        at = end


@lru_cache(maxsize=2**12)
def _compound(word: str) -> str | None:
    if word.endswith(_STREET_ENDINGS):
        return None
    return next((meaning for pattern, meaning in _COMPOUNDS if pattern.fullmatch(word)), None)


def meanings(heading: str) -> set[str]:
    return {term.meaning for term in terms(heading)}


def without(heading: str, dropped: list[Term]) -> str:
    kept = list(heading)
    for term in dropped:
        kept[term.start : term.end] = [""] * (term.end - term.start)
    return "".join(kept)


def is_all_terms(text: str) -> bool:
    """Whether a cell is like "Gas usage (kWh)", and not like "British Gas"."""
    found = terms(text)
    rest = words(without(text, list(found)))
    return bool(found) and all(word in MINOR or _UNIT_WORD.fullmatch(word) for word in rest)


def tidy_name(text: str) -> str:
    """On one line, without control characters, and with accents stored one way."""
    printable = re.sub(r"[\0-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)
    return " ".join(unicodedata.normalize("NFC", printable).split())


def mentions(heading: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(heading))


def says_only(heading: str, vocabulary: frozenset[str]) -> bool:
    """Whether a heading is like "Meter ID", and not like "Meter 7" or "Meter reading"."""
    found = words(heading)
    return bool(found) and vocabulary.issuperset(found) and not re.search(r"\d", heading)


def edge_named(heading: str) -> str | None:
    """Whether a time column's heading says that it holds starts or ends."""
    is_start, is_end = mentions(heading, START), mentions(heading, END)
    if is_start != is_end:
        return "start" if is_start else "end"
    return None
