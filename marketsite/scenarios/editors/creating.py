"""New scenarios: an empty one to fill in, or a copy."""

from typing import Any, Literal

from marketsite.market import limits
from marketsite.market.fields import Name, Part, Price, field, parse_part
from marketsite.scenarios import store
from marketsite.scenarios.editors import time_span
from marketsite.scenarios.editors.declaring import refusal
from marketsite.scenarios.generator import TimeZone
from marketsite.scenarios.models import Scenario

COPY_SUFFIX = " (copy)"


class Outline(Part):
    """The least that a scenario needs."""

    name: Name = field("Name")
    start: time_span.Moment = field("Start", help=time_span.START_HELP)
    timezone: TimeZone = field("Time zone", "UTC")
    hours: time_span.Hours = field("Length", 24.0, unit="hours", help=time_span.HOURS_HELP)
    interval_minutes: Literal[15, 30, 60] = field("Interval", 60, unit="minutes")
    currency: Name = field("Currency", "EUR")
    import_price: Price = field(
        "Import price", 0.30, unit="per kWh", help="What customers pay their retailer."
    )
    export_price: Price = field(
        "Export price", 0.08, unit="per kWh", help="What the retailer pays for surplus."
    )


class Duplicate(Part):
    name: Name | None = field("Name of the copy", None, help='Empty: the name and "(copy)".')


def create_empty(given: Any) -> Scenario:
    """With one retailer, one feeder without a limit, and no customers."""
    outline = parse_part(Outline, given)
    if outline.export_price > outline.import_price:
        raise refusal("export_price", "must not be above the import price")
    head = outline.model_dump(exclude={"hours"})
    prices = {key: head.pop(key) for key in ("import_price", "export_price")}
    return store.create(
        {
            **head,
            "intervals": time_span.interval_count(outline.hours, outline.interval_minutes),
            "retailers": [{"name": "Retailer", **prices}],
            "feeders": [{"name": "Feeder 1"}],
            "customers": [],
        }
    )


def name_of_copy(name: str) -> str:
    return name[: limits.MAX_NAME_LENGTH - len(COPY_SUFFIX)] + COPY_SUFFIX


def duplicate(scenario: Scenario, given: Any) -> Scenario:
    name = parse_part(Duplicate, given).name or name_of_copy(scenario.name)
    return store.create(store.load(scenario).to_document(lean=True) | {"name": name})
