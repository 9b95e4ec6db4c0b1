"""The mechanisms on offer. Their apps register them at start-up."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from django.http import HttpRequest

from marketsite.market.arrays import Json
from marketsite.market.mechanism import Mechanism
from marketsite.runs.mechanisms import REGISTERED
from marketsite.runs.mechanisms import mechanism_named as mechanism_named
from marketsite.runs.mechanisms import mechanisms as mechanisms
from marketsite.runs.models import Run
from marketsite.runs.outcome_charts import OUTCOME_DATA
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.scenarios.files.spreadsheet import Table

RunData = Callable[[HttpRequest, StoredResult], Json]
OutcomeData = Callable[[HttpRequest, StoredResult, Json], Json]


@dataclass(frozen=True)
class Screen:
    """A mechanism and how it is shown. In a context, `page_data` goes to the page's script."""

    mechanism: Mechanism[Any]
    run_template: str  # extends runs/run.html
    run_context: RunData  # for a finished run
    # JSON that the script fetches later, each at runs/ID/data/NAME/.
    data: Mapping[str, RunData] = field(default_factory=dict)
    outcome_template: str = "runs/outcome.html"  # or one that extends it
    # These two are given the outcome's whole document, which is too much for a long run.
    outcome_context: OutcomeData | None = None
    outcome_tables: Callable[[StoredResult, Json], Iterable[Table]] | None = None  # more downloads
    # More context for the outcome's template, from only what it reads.
    outcome_page: Callable[[HttpRequest, StoredOutcome], Json] | None = None
    # Settings that the run form and Compare start from, where they beat the released defaults.
    preselected: Mapping[str, Any] = field(default_factory=dict)
    # Settings whose choices one click runs side by side, each with that button's text.
    side_by_side: Mapping[str, str] = field(default_factory=dict)
    # Where that is only some choices of a setting. The one in use always joins them.
    side_by_side_choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


SCREENS: dict[str, Screen] = REGISTERED


def register(screen: Screen) -> None:
    """The first one registered is the default. Each also gets the Outcome screen's data."""
    SCREENS[screen.mechanism.name] = replace(screen, data={**OUTCOME_DATA, **screen.data})


def result_of(run: Run) -> StoredResult:
    """Raises RefusalError unless the run has finished."""
    return StoredResult(run, mechanism_named(run.mechanism))
