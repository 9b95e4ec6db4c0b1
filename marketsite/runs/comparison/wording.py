"""Values and lists as people read and type them."""

from collections.abc import Sequence
from typing import Any

WAYS_OF_STEERING = {
    "alone": "Not steered",
    "own": "Each home for itself",
    "cheapest": "Together, lowest bills",
    "flattest": "Together, lowest peak",
    "front": "Together, from bills to peak",
}
# The settings of steering in fewer words than their forms use.
TERM_WORDS: dict[str, dict[Any, str]] = {
    "steering": {way: text.lower() for way, text in WAYS_OF_STEERING.items()}
    | {"market": "by the market's own rules"},
    "curtail": {True: "allowed", False: "not allowed"},
    "foresight": {"perfect": "perfect foresight", "forecast": "forecasts from the past"},
    "grid_limits": {"flows": "net flows", "power_flow": "AC power flow"},
}


def written(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def joined_words(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
