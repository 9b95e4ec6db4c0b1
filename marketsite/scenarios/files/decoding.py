"""Finding the encoding of a text file, and refusing what is not text."""

import codecs
import re

from marketsite.market.errors import InputError
from marketsite.scenarios.files.questions import Question, quoted

CODE_PAGES = {
    "cp1252": "Western European (Windows, Latin-1)",
    "cp1250": "Central European (Windows)",
    "cp1251": "Cyrillic (Windows)",
    "cp850": "Western European (DOS)",
    "mac-roman": "Western European (Macintosh)",
}
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16-le": "UTF-16, little-endian",
    "utf-16-be": "UTF-16, big-endian",
    **CODE_PAGES,
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
SAMPLE_BYTES = 2**16
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
USUAL_SIGNS = "\xa0€£°²–—‘’“”„«»·×§µ"


def find_encoding(data: bytes, stated: str | None = None) -> str:
    """An encoding that decodes all of `data`: as marked, as stated, or else the likeliest."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or stated or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
        if stated:
            text.encode()  # codecs such as utf-7 can yield halves of characters
    except LookupError:
        cause = f"{quoted(encoding)} is not a known encoding"
        raise Question("", cause, "encoding", ENCODINGS) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if marked:
            raise InputError(f"line {line}: is damaged, though marked as {marked} text") from None
        cause = f"is not {encoding} text; the file is damaged or has another encoding"
        raise Question(f"line {line}", cause, "encoding", ENCODINGS) from None
    sample = text.rstrip("\0")[:SAMPLE_BYTES]
    if len(CONTROL_CHARACTER.findall(sample)) > len(sample) / 50:
        raise InputError("the file is neither text nor a workbook; save it as CSV or xlsx")
    return encoding


def _unmarked_encoding(data: bytes) -> str:
    sample = data[:SAMPLE_BYTES].rstrip(b"\0")
    # Digits and separators have a zero byte in UTF-16, always on the same side.
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        sample = data[max(0, error.start - SAMPLE_BYTES // 2) :][:SAMPLE_BYTES]
        as_utf8 = sample.decode("utf-8", errors="replace")
        if len(re.findall(r"[^\0-\x7f]", as_utf8)) > 3 * as_utf8.count("\ufffd"):
            return "utf-8"  # with a stray byte, whose line the caller names
        return min(CODE_PAGES, key=lambda page: _oddness(sample.decode(page, errors="replace")))
    return "utf-8"


def _oddness(text: str) -> int:
    """How much of `text` looks like the wrong code page: stray signs and impossible words."""
    oddness = 100 * text.count("\ufffd") + len(re.findall("[ƒˆªº]", text))
    oddness += sum(
        not (sign.isalpha() or sign in USUAL_SIGNS) for sign in re.findall(r"[^\0-\x7f]", text)
    )
    oddness += len(re.findall(r"(?<=[a-z])[€£²„“”‘·×](?=[a-z])", text))
    for word in re.findall(r"[^\W\d_]+", text):
        if word.isascii():
            continue
        cyrillic = len(re.findall("[\u0400-\u04ff]", word))
        has_latin_base = re.search("[A-Za-z]", word) is not None
        oddness += has_latin_base if cyrillic else (len(word) > 2 and not has_latin_base)
        oddness += len(word) == 1
        oddness += not (word.islower() or word.isupper() or word.istitle())
    return oddness
