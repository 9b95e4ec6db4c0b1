"""What a market mechanism is: a name, typed settings and a function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from marketsite.market.fields import Part
from marketsite.market.kpis import Kpi
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import Table
from marketsite.market.scenario import Scenario

SINGLE_LABEL = "result"


class Settings(Part):
    """Declare each setting with `fields.field`, a default and, for numbers, both bounds.

    Use plain int, float, bool and Literal: `--set` and forms hand over text. The form, the API
    schema and `--set` all come from this one declaration.
    """

    def check_scenario(self, scenario: Scenario) -> None:
        """Raises InputError if these settings cannot run on it, before anything is computed."""


class Report:
    """How an engine tells of its work. This one stays silent.

    A listener may drop any call that is not `final`, so each must say all that its chart needs,
    in a size that does not grow with the number of customers. Nothing comes back, so a result
    never depends on who listens.
    """

    def progress(self, done: float, message: str) -> None:
        """`done` rises from 0 to 1."""

    def chart(self, kind: str, data: Callable[[], Mapping[str, Any]], final: bool = False) -> None:
        """`data` is called at once if the event is wanted, and otherwise never."""


@dataclass(frozen=True)
class Result:
    """`details` become top-level keys of `result/1`, and `tables` hold any that are long.
    `archive` is whatever `open_point` needs."""

    outcomes: Mapping[str, Outcome]
    details: Mapping[str, Any] = field(default_factory=dict)
    archive: bytes = b""
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class RunSize:
    customers: int
    intervals: int
    feeders: int
    cables: int = 0
    flexible_loads: int = 0


AnySettings = TypeVar("AnySettings", bound=Settings)


@dataclass(frozen=True)
class Mechanism(Generic[AnySettings]):
    """Its functions must be module-level ones, as they are sent to another process."""

    name: str
    title: str
    summary: str  # one sentence for the person choosing a market
    settings: type[AnySettings]
    run: Callable[[Neighbourhood, AnySettings, int, Report], Result]
    # Raises AuditError. It adds to the common audit and shares no code with the solver.
    audit: Callable[[Outcome, AnySettings, int], None]
    # The outcome at an index into `front`, rebuilt from the result's archive.
    open_point: Callable[[Neighbourhood, AnySettings, int, bytes, int], Outcome] | None = None
    # Its own headline numbers, each a key of an outcome's or else of the result's `details`;
    # a dot reaches into an object. Studies and comparisons offer them beside the common KPIs.
    figures: Mapping[str, Kpi] = field(default_factory=dict)
    # What its outcomes and its result hold, for the API's schema and for opening older runs.
    details: type | None = None  # a TypedDict
    tables: Sequence[type[Table]] = ()
    result_tables: Sequence[type[Table]] = ()
    # The peak of the whole computing process in MB, so that a run that cannot fit is refused.
    memory_mb: Callable[[RunSize, AnySettings], float] | None = None
