"""New scenarios: an empty one to fill in, or a copy."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal

from django.contrib.auth.models import User

from marketsite.market import limits
from marketsite.market.fields import Energy, Fee, Name, Part, Price, field, parse_part
from marketsite.scenarios import store
from marketsite.scenarios.editors import time_span
from marketsite.scenarios.generator import Recipe, TimeZone, generate_scenario
from marketsite.scenarios.models import Scenario
from marketsite.tasks.background import Work, carry_out

COPY_SUFFIX = " (copy)"
LONG_VALUES = 500_000  # about a second's work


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
    local_fee_per_kwh: Fee = field(
        "Fee on local energy",
        0.0,
        unit="per kWh",
        help="The network charges and taxes that a buyer pays on top of a neighbour's price.",
    )
    rating_kva: Energy | None = field(
        "Transformer rating", None, unit="kVA", gt=0, help="Empty: its load is not checked."
    )


class Duplicate(Part):
    name: Name | None = field("Name of the copy", None, help='Empty: the name and "(copy)".')


def create_empty(given: Any) -> Scenario:
    """With one retailer, one feeder without a limit, and no customers."""
    outline = parse_part(Outline, given)
    head = outline.model_dump(exclude={"hours", "local_fee_per_kwh", "rating_kva"})
    transformer = {"rating_kva": outline.rating_kva}
    prices = {key: head.pop(key) for key in ("import_price", "export_price")}
    return store.create(
        {
            **head,
            "intervals": time_span.interval_count(outline.hours, outline.interval_minutes),
            "market": {"edt_rule": "net_flow", "local_fee_per_kwh": outline.local_fee_per_kwh},
            "grid": {"transformer": transformer} if outline.rating_kva else None,
            "retailers": [{"name": "Retailer", **prices}],
            "feeders": [{"name": "Feeder 1"}],
            "customers": [],
        }
    )


def generate(user: User, given: Any) -> Scenario:
    recipe = parse_part(Recipe, given)
    values_per_day = (
        (recipe.homes + recipe.buyers + recipe.sellers) * 1440 / recipe.interval_minutes
    )
    call = partial(_generate, recipe=recipe.model_dump(mode="json", exclude_unset=True))
    is_long = values_per_day * (recipe.days + 4) > LONG_VALUES  # a customer costs 4 days' values
    return Scenario.objects.get(pk=int(carry_out(call, f"Making {recipe.name}", user, is_long)))


def _generate(work: Work, *, recipe: Any) -> None:
    store.create(generate_scenario(recipe, lean=True), lambda made: work.commit(b"%d" % made.pk))


def usual_retailer(customers: Iterable[Mapping[str, Any]]) -> str | None:
    """For a newcomer: the one that most customers name, if any does."""
    named = Counter(filter(None, (each.get("retailer") for each in customers)))
    return next((name for name, _ in named.most_common(1)), None)


def name_of_copy(name: str) -> str:
    return name[: limits.MAX_NAME_LENGTH - len(COPY_SUFFIX)] + COPY_SUFFIX


def duplicate(scenario: Scenario, given: Any) -> Scenario:
    name = parse_part(Duplicate, given).name or name_of_copy(scenario.name)
    return store.create(store.load(scenario).to_document(lean=True) | {"name": name})
