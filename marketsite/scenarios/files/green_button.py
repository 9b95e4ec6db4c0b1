"""Green Button XML (the NAESB ESPI standard) as rows: a meter, a direction, a span and a value."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.xml_elements import MAX_DEPTH as MAX_DEPTH
from marketsite.scenarios.files.xml_elements import elements, tag_of, texts_in

HEADINGS = ["Meter", "Direction", "Start", "End", "Value", "Unit"]
LONGEST_INTERVAL_SECONDS = 3600
# ESPI's codes for `uom` and `flowDirection`.
UNITS = {"72": "Wh", "38": "W"}
DIRECTIONS = {"1": "Import", "19": "Export", "4": "Net"}
ELECTRIC_COMMODITIES = ("0", "1", "2")
# By the standard time's hours from UTC, for feeds that say that their clock changes.
ZONES = {
    -4: "America/Halifax",
    -5: "America/New_York",
    -6: "America/Chicago",
    -7: "America/Denver",
    -8: "America/Los_Angeles",
    -9: "America/Anchorage",
}


@dataclass
class _Entry:
    """An entry of the feed: its kind of resource, its plain values, links and readings."""

    kind: str = ""
    values: dict[str, str] = field(default_factory=dict)
    links: list[tuple[str, str]] = field(default_factory=list)
    readings: list[dict[str, str]] = field(default_factory=list)

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation, href in self.links if relation in relations]


def green_button_rows(data: bytes) -> list[tuple[int, list[str]]]:
    """Readings are numbered from 1, in place of lines."""
    entries, root = [_Entry()], ""
    for element in elements(data):
        _take(element, root := tag_of(element), entries)
    if not any(entry.readings for entry in entries):
        raise InputError(
            f"the file is XML of the kind <{root[:80]}>, and has no Green Button readings or SDAT "
            "values; save the table as CSV or xlsx"
        )
    zone = _zone(entries)
    rows = [(0, HEADINGS)]
    number, is_electric = 0, False
    for block, meter, reading_type in _blocks(entries):
        unit = UNITS.get(reading_type.get("uom", "72"))
        if not unit or reading_type.get("commodity", "1") not in ELECTRIC_COMMODITIES:
            continue
        is_electric = True
        direction = DIRECTIONS.get(reading_type.get("flowDirection", ""), "Energy")
        for reading in block.readings:
            number += 1
            if cells := _reading_cells(reading_type | reading, zone, number):
                rows.append((number, [meter, direction, *cells, unit if reading_type else ""]))
    if not is_electric:
        raise InputError("the Green Button file has no readings of electricity")
    if len(rows) == 1:
        raise InputError(
            "the values are more than an hour apart; a series needs a value for every hour or less"
        )
    return rows if any(cells[0] for _, cells in rows[1:]) else [(n, row[1:]) for n, row in rows]


def _reading_cells(values: dict[str, str], zone: tzinfo, number: int) -> list[str] | None:
    """None for a total of a day or a billing period, which feeds add to their intervals."""
    try:
        seconds = int(values.get("duration") or values["intervalLength"])
        start = datetime.fromtimestamp(int(values["start"]), zone)
        end = start + timedelta(seconds=seconds)
        exponent = int(values.get("powerOfTenMultiplier") or 0)
    except (KeyError, ValueError, OverflowError, OSError):
        cause = "its start, duration or multiplier is missing or no whole number"
        raise InputError(Problem(f"reading {number}", cause)) from None
    value = f"{values['value']}e{exponent}" if values.get("value") else ""
    is_interval = seconds <= LONGEST_INTERVAL_SECONDS
    return [start.isoformat(), end.isoformat(), value] if is_interval else None


def _take(element: Element, tag: str, entries: list[_Entry]) -> None:
    entry = entries[-1]
    if tag == "IntervalReading":
        entry.readings.append(texts_in(element))
    elif tag in ("ReadingType", "MeterReading", "UsagePoint", "LocalTimeParameters"):
        entry.kind = tag
        entry.values |= texts_in(element)
    elif tag == "title":
        entry.values["title"] = (element.text or "").strip()
    elif tag == "link":
        entry.links.append((element.get("rel", ""), element.get("href", "").rstrip("/")))
    elif tag == "entry":
        entries.append(_Entry())
    else:
        return
    element.clear()


def _blocks(entries: list[_Entry]) -> Iterator[tuple[_Entry, str, dict[str, str]]]:
    """Each block with its meter's name and reading type: by the links, or else the last before."""
    linked = {
        (entry.kind, href): entry for entry in entries for href in entry.hrefs("self", "related")
    }
    latest = {entry.kind: entry for entry in reversed(entries)}
    points = [entry for entry in entries if entry.kind == "UsagePoint"]
    titles = [point.values.get("title", "") for point in points]
    are_distinct = len(set(filter(None, titles))) == len(points)
    names = {
        id(point): title if are_distinct else f"{title or 'Meter'} {number}"
        for number, (point, title) in enumerate(zip(points, titles, strict=True), 1)
    }

    def find(kind: str, hrefs: list[str]) -> _Entry:
        # A resource's address begins with that of the one that it belongs to.
        paths = (href.rsplit("/", cut)[0] for href in hrefs for cut in range(5))
        found = (linked[kind, path] for path in paths if (kind, path) in linked)
        return next(found, latest.get(kind, _Entry()))

    for entry in entries:
        latest[entry.kind] = entry
        if entry.readings:
            meter_reading = find("MeterReading", entry.hrefs("up", "self"))
            point = find("UsagePoint", meter_reading.hrefs("up", "self"))
            reading_type = find("ReadingType", meter_reading.hrefs("related")).values
            if point.values.get("kind", "0") != "0":  # gas, water and the like
                reading_type = {"uom": ""}
            yield entry, names[id(point)] if len(points) > 1 else "", reading_type


def _zone(entries: list[_Entry]) -> tzinfo:
    clock = next((each.values for each in entries if each.kind == "LocalTimeParameters"), {})
    try:
        offset = timedelta(seconds=int(clock["tzOffset"]))
        name = ZONES.get(offset // timedelta(hours=1)) if int(clock.get("dstOffset", 0)) else None
        return ZoneInfo(name) if name else timezone(offset)
    except (KeyError, ValueError, OverflowError):
        return UTC
