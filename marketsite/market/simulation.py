"""Running a mechanism, auditing what it gives, and writing that as `result/1`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.audit import audit_outcome
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import describe_place, parse_part
from marketsite.market.mechanism import AnySettings, Mechanism, Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.results.axes import Axes
from marketsite.market.results.document import filled, outline
from marketsite.market.results.record import Record
from marketsite.market.steering import quick_yardsticks

RESULT_FORMAT = "result/1"
DEFAULT_SEED = 0

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False, init=False)
class Simulation:
    """`Simulation(document, archive)`, as in release 1.0.0, has no head and no outcomes."""

    head: Record  # all but the outcomes
    outcomes: Mapping[str, Outcome]
    archive: bytes
    _given: Json | None  # a document that takes the place of both

    def __init__(
        self,
        head: Any = None,
        outcomes: Any = None,
        archive: bytes = b"",
        document: Json | None = None,
        _given: Json | None = None,
    ) -> None:
        if isinstance(head, Mapping):
            document, archive, head, outcomes = dict(head), outcomes or archive, None, None
        given = _given if document is None else document
        vars(self).update(head=head, outcomes=outcomes, archive=archive, _given=given)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulation):
            return NotImplemented
        return self is other or (self.archive == other.archive and self.document == other.document)

    def __hash__(self) -> int:
        return hash(self.archive)

    @cached_property
    def document(self) -> Json:
        """`result/1`. That of a long run is better `streamed` from its outline."""
        return filled(self.outline()) if self._given is None else self._given

    def outline(self, only_summary: bool = False) -> Json:
        if self._given is not None:
            return self._given

        def of(label: str) -> Json:
            record = self.outcomes[label].record(self.head.axes, with_totals=False)
            return outline(record, only_summary)

        outcomes = {label: partial(of, label) for label in self.outcomes}
        return outline(self.head, only_summary) | {"outcomes": outcomes}


def for_each_outcome(
    outcomes: Mapping[str, Outcome], work: Callable[[Outcome], Made]
) -> dict[str, Made]:
    """Once for labels that share an outcome. None is held, as a mapping may build them in turn."""
    made: WeakKeyDictionary[Outcome, Made] = WeakKeyDictionary()

    def of(outcome: Outcome) -> Made:
        if outcome not in made:
            made[outcome] = work(outcome)
        return made[outcome]

    return {label: of(outcomes[label]) for label in outcomes}


def check_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or not 0 <= seed <= limits.MAX_SEED:
        cause = f"must lie between 0 and {limits.MAX_SEED}, not {seed}"
        raise InputError(Problem("seed", cause, ("seed",)))


def parse_settings(mechanism: Mechanism[AnySettings], given: Any) -> AnySettings:
    known = mechanism.settings.model_fields
    for key in given if isinstance(given, dict) else ():
        if key not in known:
            cause = f"{mechanism.name} has no such setting; it has {', '.join(known)}"
            raise InputError(Problem(f"settings, {describe_place(None, (key,))}", cause))
    return parse_part(mechanism.settings, given, within="settings")


def simulate(
    mechanism: Mechanism[Any],
    neighbourhood: Neighbourhood,
    settings: Json | None = None,
    seed: int = DEFAULT_SEED,
    report: Report | None = None,
) -> Simulation:
    """One audited run. Raises InputError for bad settings and AuditError for a bad outcome."""
    check_seed(seed)
    parsed = parse_settings(mechanism, settings or {})
    parsed.check_scenario(neighbourhood.scenario)
    began = time.perf_counter()
    result = mechanism.run(neighbourhood, parsed, seed, report or Report())
    seconds = time.perf_counter() - began
    yardsticks = quick_yardsticks(neighbourhood)  # while no outcome that is built on demand is held
    began = time.perf_counter()
    for_each_outcome(result.outcomes, lambda outcome: _audit(mechanism, outcome, parsed, seed))
    summary = {
        "format": RESULT_FORMAT,
        "mechanism": mechanism.name,
        "settings": parsed.model_dump(mode="json"),
        "seed": seed,
        "seconds": seconds + time.perf_counter() - began,
        "yardsticks": yardsticks,
        **result.details,
    }
    head = Record.of(Axes.of(neighbourhood), summary, result.tables)
    return Simulation(head, result.outcomes, result.archive)


def open_outcome(
    mechanism: Mechanism[Any],
    neighbourhood: Neighbourhood,
    settings: Json,
    seed: int,
    archive: bytes,
    index: int,
) -> Outcome:
    """The audited outcome at `index` of a finished run's front."""
    if mechanism.open_point is None:
        raise InputError(f"{mechanism.name} has no front to pick a point from")
    parsed = parse_settings(mechanism, settings)
    outcome = mechanism.open_point(neighbourhood, parsed, seed, archive, index)
    _audit(mechanism, outcome, parsed, seed)
    return outcome


def open_point(
    mechanism: Mechanism[Any],
    neighbourhood: Neighbourhood,
    settings: Json,
    seed: int,
    archive: bytes,
    index: int,
) -> Json:
    """The same as a document."""
    return open_outcome(mechanism, neighbourhood, settings, seed, archive, index).to_document()


def _audit(mechanism: Mechanism[Any], outcome: Outcome, settings: Any, seed: int) -> None:
    audit_outcome(outcome)
    mechanism.audit(outcome, settings, seed)
