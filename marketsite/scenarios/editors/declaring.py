"""Small helpers for the declared changes, which serve forms and REST alike."""

from typing import Any

from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import field


def choice(label: str, labels: dict[str, str], *default: Any, help: str = "") -> Any:
    """Forms show the labels as radio buttons, and the API schema lists them."""
    return field(label, *default, help=help, labels=labels)


def refusal(key: str, cause: str) -> InputError:
    return InputError(Problem(key, cause, (key,)))
