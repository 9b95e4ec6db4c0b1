"""Swiss SDAT (ebIX XML) metered data as rows: a metering point, a direction, a span and a value."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.cell_text import undoubted
from marketsite.scenarios.files.xml_elements import elements, tag_of, texts_in

HEADINGS = ["Meter", "Direction", "Start", "End", "Value", "Unit"]
ROOT = re.compile(rb"<(\w+:)?(validated|aggregated)metereddata|<(\w+:)?meteringdata\b")
ZONE = ZoneInfo("Europe/Zurich")
UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "KW": "kW", "MAW": "MW"}
MINUTES = {"MIN": 1, "HUR": 60}
POINTS = {"ConsumptionMeteringPoint": "Import", "ProductionMeteringPoint": "Export"}
FLOWS = {"E17": "Import", "E18": "Export"}  # of sums, which have no metering point
# An energy community's two parts of a meter's total, by their product codes.
SHARES = {"2404050010123": " (local share)", "2404050010124": " (remaining share)"}


def sdat_rows(data: bytes) -> list[tuple[int, list[str]]]:
    """Observations are numbered from 1, in place of lines. Reactive energy is left out."""
    rows: list[list[str]] = []
    observations: list[dict[str, str]] = []
    for element in elements(data):
        if (tag := tag_of(element)) == "Observation":
            observations.append(texts_in(element))
            element.clear()
        elif tag == "MeteringData":
            rows += _rows(element, observations, len(rows))
            observations = []
            element.clear()
    if not rows:
        raise InputError("the file is Swiss SDAT, but has no values of active energy")
    return list(enumerate([HEADINGS, *rows]))


def _rows(block: Element, observations: list[dict[str, str]], before: int) -> Iterator[list[str]]:
    said, parts = texts_in(block), {tag_of(each): texts_in(each) for each in block}
    if not (unit := UNITS.get(said.get("MeasureUnit", "KWH").upper())):
        return
    point = next((tag for tag in parts if tag.endswith("MeteringPoint")), "")
    direction = POINTS.get(point) or FLOWS.get(said.get("FlowCharacteristic", ""), "Energy")
    direction += "".join(SHARES.get(code, "") for code in parts.get("Product", {}).values())
    meter = next(iter(parts.get(point, {}).values()), "")
    for number, observation in enumerate(observations, before + 1):
        try:
            first = datetime.fromisoformat(parts["Interval"]["StartDateTime"])
            first = first.astimezone(UTC) if first.tzinfo else first.replace(tzinfo=UTC)
            resolution = parts["Resolution"]
            step = timedelta(minutes=int(resolution["Resolution"]) * MINUTES[resolution["Unit"]])
            start = first + (int(observation["Sequence"]) - 1) * step
            span = [each.astimezone(ZONE).isoformat() for each in (start, start + step)]
        except (KeyError, ValueError, OverflowError):
            cause = "SDAT needs a start, a resolution in minutes and a position for each value"
            raise InputError(Problem(f"observation {number}", cause)) from None
        yield [meter, direction, *span, undoubted(observation.get("Volume", "")), unit]
