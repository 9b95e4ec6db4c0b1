"""Small helpers for the declared changes, which serve forms and REST alike."""

from typing import Any

from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import Part


def labels_of(kind: type[Part], key: str) -> dict[str, str]:
    """For a choice that repeats one of `kind`."""
    extra: Any = kind.model_fields[key].json_schema_extra
    return extra["x-labels"]


def refusal(key: str, cause: str) -> InputError:
    return InputError(Problem(key, cause, (key,)))
