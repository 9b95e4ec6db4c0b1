"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.scenarios.files.cell_text import EITHER_WAY as EITHER_WAY
from marketsite.scenarios.files.questions import Question, quoted

DecimalMark = Literal["point", "comma"]
DECIMAL_MARKS = {"point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}
NO_VALUE = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "?", "null", "none", "nil", "nan", "na", "n/a"}
    | {"n/e", "n.a.", "n.v.", "k.a.", "#n/a", "#nv", "\\n", "missing", "unknown", "unavailable"}
)
SPELLINGS = str.maketrans(dict.fromkeys("−–‐", "-") | dict.fromkeys("'’", " "))
CURRENCY_SIGNS = "€$£ "


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{grouping} ])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


WITH_POINT, WITH_COMMA = _grammar(".", ","), _grammar(",", ".")
PLAIN_SIGNS = {"point": b"0123456789eE+-;.", "comma": b"0123456789eE+-;,"}


def is_missing(text: str) -> bool:
    """Whether a cell says "no value": empty, `-`, `Null`, `n/e` and the like."""
    return text.strip().casefold() in NO_VALUE


def is_number(text: str) -> bool:
    """Whether a cell is a number with one decimal mark or the other."""
    text = _tidied(text)
    return bool(WITH_POINT.fullmatch(text) or WITH_COMMA.fullmatch(text))


def find_decimal_mark(
    texts: Iterable[str], place: str = "", usual: DecimalMark | None = None
) -> DecimalMark:
    """The mark that the cells of a file or column prove, or a Question about a cell like 1.234.

    Where the cells prove nothing, `usual` (see `Table.usual_decimal_mark`) settles those that are
    written with it.
    """
    proven, doubtful = decimal_evidence(texts)
    if len(proven) == 1:
        return proven.pop()
    if doubtful is None:
        return usual or "point"
    if usual and not proven and ("." if usual == "point" else ",") in doubtful:
        return usual
    small, large = doubtful.replace(",", "."), re.sub("[.,]", "", doubtful)
    cause = f"{quoted(doubtful)} may mean {small} or {large}; choose the decimal mark"
    raise Question(place, cause, "decimal_mark", DECIMAL_MARKS)


def decimal_evidence(texts: Iterable[str]) -> tuple[set[DecimalMark], str | None]:
    """The marks that some cell can only be read with, and a cell that can be read with either."""
    proven: set[DecimalMark] = set()
    doubtful = None
    for text in texts:
        if "." not in text and "," not in text:
            continue
        text = _tidied(text)
        if EITHER_WAY.fullmatch(text):
            doubtful = text if doubtful is None or "," in text else doubtful
        elif WITH_POINT.fullmatch(text):
            proven.add("point")
        elif WITH_COMMA.fullmatch(text):
            proven.add("comma")
    return proven, doubtful


def parse_number(text: str, mark: DecimalMark = "point") -> float | None:
    """A finite number, or None for "no value"; anything else is a ValueError with the cause.

    `mark` decides a cell such as 1.234. One such as 0,5 has only one meaning, whatever the mark.
    """
    if is_missing(text):
        return None
    tidy = _tidied(text)
    with_point, with_comma = WITH_POINT.fullmatch(tidy), WITH_COMMA.fullmatch(tidy)
    if with_comma and (mark == "comma" or not with_point):
        tidy = tidy.replace(".", "").replace(",", ".")
    elif not with_point:
        raise ValueError(f"{quoted(text)} is not a number")
    value = float(tidy.replace(",", "").replace(" ", ""))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large a number")
    return value


def parse_numbers(texts: Sequence[str], mark: DecimalMark = "point") -> tuple[Floats, Flags]:
    """Many cells at once: their values (NaN for none), and which of them are not numbers."""
    if (values := _plain_numbers(texts, mark)) is not None:
        return values, np.zeros(len(texts), dtype=bool)
    known: dict[str, float] = {}
    for text in set(texts):
        try:
            value = parse_number(text, mark)
        except ValueError:
            value = math.inf
        known[text] = math.nan if value is None else value
    values = np.fromiter(map(known.__getitem__, texts), float, len(texts))
    unreadable = np.isinf(values)
    return np.where(unreadable, np.nan, values), unreadable


def _plain_numbers(texts: Sequence[str], mark: DecimalMark) -> Floats | None:
    """The quick way, for cells that hold nothing but digits and the mark."""
    joined = ";".join(texts)
    if joined.encode().translate(None, PLAIN_SIGNS[mark]):
        return None
    cells = f";{joined};".replace(",", ".").replace(";;", ";nan;").replace(";;", ";nan;")
    try:
        values = np.loadtxt([cells[1:-1]], delimiter=";", ndmin=1)
    except ValueError:
        return None
    return values if len(values) == len(texts) and not np.isinf(values).any() else None


def _tidied(text: str) -> str:
    if text.isascii() and text[:1].isdigit() and text[-1].isdigit() and "'" not in text:
        return text  # as nearly all cells are
    if "²" in text or "³" in text:  # which would turn into digits
        return text
    text = unicodedata.normalize("NFKC", text).translate(SPELLINGS).strip().strip(CURRENCY_SIGNS)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return "-" + text[1:].strip(CURRENCY_SIGNS) if text.startswith("-") else text
