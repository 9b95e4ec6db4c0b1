"""Failures that are explained to the user, as opposed to crashes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

Path = tuple[str | int, ...]
Choice = TypeVar("Choice")
PROBLEMS_IN_MESSAGE = 5


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input: `place` is for people, `path` for forms and programs."""

    place: str
    cause: str
    path: Path = ()

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""

    def __init__(self, problems: str | Problem | Sequence[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem("", problems)
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        shown = "; ".join(map(str, self.problems[:PROBLEMS_IN_MESSAGE]))
        hidden = len(self.problems) - PROBLEMS_IN_MESSAGE
        return f"{shown}; and {hidden} more" if hidden > 0 else shown


class AuditError(Exception):
    """An outcome breaks a balance or a limit, so it must not be stored."""


class SolverError(Exception):
    """A solver gave up or ran out of time. The message is a sentence for the user."""


def one_of(place: str, name: object, choices: Mapping[str, Choice]) -> Choice:
    if isinstance(name, str) and name in choices:
        return choices[name]
    cause = f"must be one of {', '.join(choices)}, not {str(name)[:80]!r}"
    raise InputError(Problem(place, cause, (place,)))
