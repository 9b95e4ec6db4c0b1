"""Finding a mechanism by name. Stored results need this, and screens need stored results."""

from typing import Any

from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import Mechanism

REGISTERED: dict[str, Any] = {}  # the registry's screens, each with its `mechanism`


def mechanisms() -> list[Mechanism[Any]]:
    return [screen.mechanism for screen in REGISTERED.values()]


def mechanism_named(name: str) -> Mechanism[Any]:
    if name not in REGISTERED:
        cause = f"must be one of {', '.join(REGISTERED)}, not {name[:80]!r}"
        raise InputError(Problem("mechanism", cause, ("mechanism",)))
    return REGISTERED[name].mechanism
