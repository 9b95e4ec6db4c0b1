"""The example scenarios, which the mechanisms' apps register at start-up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction

from marketsite.market.arrays import Json
from marketsite.scenarios import store
from marketsite.scenarios.models import LoadedExample, Scenario


@dataclass(frozen=True)
class Example:
    key: str
    build: Callable[[], Json]
    mechanism: str  # the one that it was made to show
    invitation: str = ""  # set on those that the home page offers to run
    settings: Mapping[str, Any] = field(default_factory=dict)  # for that run
    heading: str = "Try a whole year"  # of a long example's invitation
    button: str = "Run the year"
    compares_steering: bool = False  # the button starts each way to steer, side by side


EXAMPLES: dict[str, Example] = {}
# Too large to load at every first start. The home page offers each, and loads it when it is run.
LONG_EXAMPLES: dict[str, Example] = {}


def register_example(example: Example) -> None:
    EXAMPLES[example.key] = example


def register_long_example(example: Example) -> None:
    LONG_EXAMPLES[example.key] = example


def featured_example() -> Example | None:
    return next((example for example in EXAMPLES.values() if example.invitation), None)


def example_of(scenario: Scenario) -> Example | None:
    loaded = LoadedExample.objects.filter(scenario=scenario).first()
    return (EXAMPLES | LONG_EXAMPLES).get(loaded.key) if loaded else None


def load_new_examples() -> None:
    """Those that this database has never had. Lists show the newest first, so go backwards."""
    known = set(LoadedExample.objects.values_list("key", flat=True))
    for example in reversed(EXAMPLES.values()):
        if example.key not in known:
            example_scenario(example)


@transaction.atomic
def example_scenario(example: Example) -> Scenario:
    """The example's scenario, loaded again if it has been deleted."""
    loaded, _ = LoadedExample.objects.select_for_update().get_or_create(key=example.key)
    if loaded.scenario is None:
        loaded.scenario = store.create(example.build())
        loaded.save()
    return loaded.scenario
