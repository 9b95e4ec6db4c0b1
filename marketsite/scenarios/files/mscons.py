"""German MSCONS (EDIFACT) load profiles as rows: a location, an OBIS code, a span and a value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.cell_text import undoubted
from marketsite.scenarios.files.questions import quoted

Segment = list[list[str]]  # its elements' components, the first of which is the tag

HEADINGS = ["Meter", "OBIS", "Start", "End", "Value", "Unit"]
OPENING = re.compile(rb"una[^\w\s]{2}|un[bh]\+")
ZONE = ZoneInfo("Europe/Berlin")
UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW"}
UNUSABLE = ("20", "Z30")  # a quantity's qualifiers for a value that is not usable, or is missing
START, END, PERIOD = "163", "164", "672"
STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(?:\d\d)?([+-]\d\d?)?")
LONGEST_INTERVAL = timedelta(hours=1)
# Stand-ins for the separators, so that a released one is a plain character.
COMPONENT, ELEMENT, TERMINATOR = "\x1f", "\x1e", "\x1d"


@dataclass
class _Quantity:
    """`times` are its own, and `line_times` those of its location and line, by qualifier."""

    number: int
    meter: str
    code: str
    value: str
    unit: str | None
    line_times: dict[str, str]
    times: dict[str, str] = field(default_factory=dict)


def mscons_rows(text: str) -> list[tuple[int, list[str]]]:
    """Each value has the number of its segment in place of a line.

    Totals of more than an hour and reactive energy are left out.
    """
    rows, line, end = [(0, HEADINGS)], None, None
    for each in list(_quantities(text)):
        try:
            start, end = _span(each, end if each.line_times is line else None)
        except (KeyError, ValueError, OverflowError):
            cause = "this MSCONS value has no start and end that can be read"
            raise InputError(Problem(f"segment {each.number}", cause)) from None
        line = each.line_times
        if each.unit and timedelta() < end - start <= LONGEST_INTERVAL:
            span = [moment.astimezone(ZONE).isoformat() for moment in (start, end)]
            rows.append((each.number, [each.meter, each.code, *span, each.value, each.unit]))
    if len(rows) == 1:
        raise InputError(
            "the file is MSCONS, but has no active energy for intervals of an hour or less"
        )
    return rows


def _span(quantity: _Quantity, last_end: datetime | None) -> tuple[datetime, datetime]:
    """Older messages give a line's start and period once, and its values in order."""
    own, line = quantity.times, quantity.line_times
    if not own and PERIOD not in line:  # a meter's reading, or the total of the whole message
        return (never := datetime.fromtimestamp(0, UTC)), never
    start = _moment(own[START]) if START in own else last_end or _moment(line[START])
    return start, _moment(own[END]) if END in own else start + timedelta(minutes=int(line[PERIOD]))


def _moment(text: str) -> datetime:
    if not (found := STAMP.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute = (int(part or 0) for part in found.groups()[:5])
    zone = timezone(timedelta(hours=int(found[6]))) if found[6] else ZONE
    local = datetime(year, month, day, tzinfo=zone) + timedelta(hours=hour, minutes=minute)
    return local.astimezone(UTC)


def _quantities(text: str) -> Iterator[_Quantity]:
    meter, code, tag = "", "", ""
    location_times: dict[str, str] = {}
    line_times = times = location_times
    for number, ((tag, *_), *elements) in enumerate(_segments(text), 1):
        first, second = ([*each, "", "", ""] for each in [*elements, [], []][:2])
        if tag == "UNH" and second[0] != "MSCONS":
            kind = quoted(second[0])
            raise InputError(f"the file is EDIFACT of the type {kind}; only MSCONS is read")
        if tag == "LOC" and first[0] == "172":
            meter, times = max(second, key=len), {}
            location_times = times
        elif tag == "LIN":
            line_times = times = dict(location_times)
        elif tag == "PIA" and first[0] == "5":
            code = ":".join(part for part in second if part[:1].isdigit()) or second[0]
        elif tag == "DTM" and first[0] in (START, END, PERIOD):
            times[first[0]] = first[1]
        elif tag == "QTY":
            value = "" if first[0] in UNUSABLE else first[1].replace(",", ".")
            is_power = re.search(r":\d+\.5\.", code)
            unit = UNITS.get(first[2].upper() or ("KWT" if is_power else "KWH"))
            times = {}
            yield _Quantity(number, meter, code, undoubted(value), unit, line_times, times)
    if tag not in ("UNT", "UNZ"):
        raise InputError("the MSCONS file is cut short: it does not end with UNT or UNZ")


def _segments(text: str) -> Iterator[Segment]:
    text = re.sub(r"[\x00-\x1f\ufeff]", "", text).strip()  # line breaks may stand anywhere
    has_advice = text.startswith("UNA")
    advice = list(text[3:9].ljust(6) if has_advice else ":+.? '")
    component, element, _, release, _, terminator = advice
    marks = str.maketrans(component + element + terminator, COMPONENT + ELEMENT + TERMINATOR)
    parts = re.split(f"{re.escape(release)}(.)", text[9 if has_advice else 0 :])
    parts[::2] = [part.translate(marks) for part in parts[::2]]
    for segment in filter(str.strip, "".join(parts).split(TERMINATOR)):
        yield [each.split(COMPONENT) for each in segment.strip(" ").split(ELEMENT)]
