"""Feedermarket from Python, with no server, database or settings. See docs/python.md.

    scenario = feedermarket.read_scenario("street.json")
    result = feedermarket.simulate(scenario, "matching", seed=0)
    result.outcomes["C"].kpis["savings"], result.outcomes["C"].table("bills")

All bad input raises `InputError`, with the message that the forms give. The module also
exports what docs/adding-a-mechanism.md needs.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from functools import cached_property, partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from plotly.graph_objects import Figure

from marketsite import __version__
from marketsite.market import simulation
from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.audit import audit_price_band, require_at_most, require_equal
from marketsite.market.bill import Charges
from marketsite.market.errors import AuditError, InputError, Problem, SolverError, one_of
from marketsite.market.fields import field, parse_part
from marketsite.market.kpis import Kpi
from marketsite.market.local_files import read_input
from marketsite.market.mechanism import SINGLE_LABEL, Mechanism, Report, RunSize, Settings
from marketsite.market.mechanism import Result as MechanismResult
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Aggregator, Exchange, Operation
from marketsite.market.outcome import Outcome as SettledOutcome
from marketsite.market.results.arrow import downloads_of
from marketsite.market.results.axes import Axes
from marketsite.market.results.document import filled, outline
from marketsite.market.results.record import Record
from marketsite.market.results.tables import (
    CUSTOMER,
    FEEDER,
    INTERVAL,
    NOBODY,
    Table,
    Texts,
    column,
)
from marketsite.market.results.trades import Contracts, Trades
from marketsite.market.scenario import Scenario
from marketsite.market.steering import SteeringSettings, TradingRules, steer
from marketsite.market.validation import parse_scenario
from marketsite.market.warnings import scenario_warnings
from marketsite.runs import plots
from marketsite.runs.hosting.findings import hosting_notes
from marketsite.runs.hosting.question import HostingQuestion
from marketsite.runs.hosting.search import CapacitySearch, FoundCapacity
from marketsite.runs.hosting.street import GrowingStreet
from marketsite.scenarios.files import frames, series, simbench
from marketsite.scenarios.files.whole_scenario import scenario_in
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.sharing.mechanism import SHARING
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.equilibrium.mechanism import EQUILIBRIUM

__all__ = [
    "CUSTOMER",
    "FEEDER",
    "INTERVAL",
    "NOBODY",
    "SINGLE_LABEL",
    "Aggregator",
    "AuditError",
    "Charges",
    "Contracts",
    "Exchange",
    "Flags",
    "Floats",
    "HostingCapacity",
    "InputError",
    "Ints",
    "Json",
    "Kpi",
    "Mechanism",
    "MechanismResult",
    "Neighbourhood",
    "Operation",
    "Outcome",
    "Report",
    "Result",
    "RunSize",
    "Scenario",
    "Settings",
    "SettledOutcome",
    "SolverError",
    "SteeringSettings",
    "Table",
    "Texts",
    "Trades",
    "TradingRules",
    "__version__",
    "audit_price_band",
    "build_scenario",
    "column",
    "field",
    "hosting_capacity",
    "mechanisms",
    "operate_alone",
    "read_scenario",
    "read_series",
    "read_simbench",
    "require_at_most",
    "require_equal",
    "settings_of",
    "simulate",
    "steer",
    "trade_alone",
]

# These need Django, so they are imported when first asked for, and not by `import *`.
_FOR_SCREENS = {
    "Example": "marketsite.scenarios.examples",
    "register_example": "marketsite.scenarios.examples",
    "Screen": "marketsite.runs.registry",
    "register": "marketsite.runs.registry",
    "StoredOutcome": "marketsite.runs.results",
    "StoredResult": "marketsite.runs.results",
    "span_of": "marketsite.web.charts",
}
if TYPE_CHECKING:
    from marketsite.runs.registry import Screen as Screen
    from marketsite.runs.registry import register as register
    from marketsite.runs.results import StoredOutcome as StoredOutcome
    from marketsite.runs.results import StoredResult as StoredResult
    from marketsite.scenarios.examples import Example as Example
    from marketsite.scenarios.examples import register_example as register_example
    from marketsite.web.charts import span_of as span_of
else:

    def __getattr__(name: str) -> Any:
        if name not in _FOR_SCREENS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_FOR_SCREENS[name]), name)


FilePath = str | PathLike[str]
Progress = Callable[[float, str], object]


def read_scenario(source: FilePath | Mapping[str, Any]) -> Scenario:
    """From a `scenario/1` file or dictionary, or from a workbook."""
    if not isinstance(source, str | PathLike):
        is_mapping = isinstance(source, Mapping)
        return parse_scenario({k: source[k] for k in source if k != "id"} if is_mapping else source)
    scenario, notes = scenario_in(read_input(Path(source)))
    _warn(notes)
    return scenario


def read_series(path: FilePath, **options: Any) -> pa.Table:
    """A meter or price file: `start`, and a column of kWh, or prices per kWh, for each series.

    The options are those of the command `read_series`, such as `timezone` and `unit`.
    """
    checked = parse_part(series.SeriesOptions, options)
    file = series.read_series(read_input(Path(path)), checked)
    _warn(file.warnings())
    times = [file.time_at(interval).timestamp() for interval in range(file.interval_count)]
    starts = pa.array(np.array(times, dtype=np.int64) * 1000, pa.timestamp("ms", file.timezone))
    columns = [pa.array(each.values, from_pandas=True) for each in file.series]
    return pa.table([starts, *columns], [frames.TIME_COLUMN, *(each.name for each in file.series)])


def read_simbench(
    path: FilePath, day: date | str, grid: str | None = None, **terms: Any
) -> Scenario:
    """A SimBench set, as a folder or a zip. `terms` are such as `days` and `import_price`."""
    try:
        first_day = date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(Problem("day", f"must be such as 2016-06-21, not {day!r}")) from None
    checked, tables = parse_part(simbench.Terms, terms), simbench.TableSet.from_path(Path(path))
    return parse_scenario(simbench.simbench_document(tables, first_day, checked, grid))


def build_scenario(
    demand_kwh: Any = None,
    generation_kwh: Any = None,
    *,
    import_price: Any,
    export_price: Any,
    customers: Mapping[str, Mapping[str, Any]] | None = None,
    **keys: Any,
) -> Scenario:
    """From a data frame, Arrow table or mapping with a column for each customer, or an array with
    a row for each. Prices are numbers or series. `customers` gives further keys by name, such as
    a battery, and `keys` are those of `scenario/1`, such as `start`, `market` and `grid`."""
    given = {"demand_kwh": demand_kwh, "generation_kwh": generation_kwh}
    found, span = frames.customers_and_times({k: v for k, v in given.items() if v is not None})
    for name, own in (customers or {}).items():
        found.setdefault(name, {}).update(own)
    listed = [{"name": name, "feeder": "Feeder 1", **own} for name, own in found.items()]
    prices = {"import_price": import_price, "export_price": export_price}
    retailer = {key: frames.numbers(key, each).tolist() for key, each in prices.items()}
    document = {
        "name": "Neighbourhood",
        "retailers": [{"name": "Utility", **retailer}],
        "feeders": [{"name": name} for name in dict.fromkeys(each["feeder"] for each in listed)],
        "customers": listed,
        **span,
        **keys,
        "market": {"edt_rule": "net_flow", **keys.get("market", {})},
    }
    if isinstance(start := document.get("start"), datetime):
        document["start"] = start.isoformat()
    return parse_scenario(document)


def mechanisms() -> dict[str, Mechanism[Any]]:
    """By name. Each has a `title` and a `summary`."""
    return {each.name: each for each in (MATCHING, POSTED_PRICE, SHARING, NEGOTIATION, EQUILIBRIUM)}


def settings_of(mechanism: str) -> dict[str, Json]:
    """Each setting's JSON Schema, with its `title`, `description`, `default` and bounds."""
    declared = one_of("mechanism", mechanism, mechanisms()).settings
    return declared.model_json_schema()["properties"]


def simulate(
    scenario: Scenario | FilePath | Mapping[str, Any],
    mechanism: str | Mechanism[Any] = MATCHING.name,
    seed: int = simulation.DEFAULT_SEED,
    progress: Progress | None = None,
    **settings: Any,
) -> "Result":
    """One audited run. `progress` is called with the share that is done, and a message."""
    if not isinstance(mechanism, Mechanism):
        mechanism = one_of("mechanism", mechanism, mechanisms())
    settings = {key: _unwrapped(value) for key, value in settings.items()}
    simulation.parse_settings(mechanism, settings)
    checked = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)
    neighbourhood = Neighbourhood.from_scenario(checked)
    _warn(scenario_warnings(neighbourhood))
    report = _Callback(progress) if progress else None
    ran = simulation.simulate(mechanism, neighbourhood, settings, _unwrapped(seed), report)
    return Result(mechanism, neighbourhood, ran)


def hosting_capacity(
    scenario: Scenario | FilePath | Mapping[str, Any],
    add: str = "pv",
    steering: str = "alone",
    progress: Progress | None = None,
    **options: Any,
) -> "HostingCapacity":
    """How many more PV roofs, cars or heat pumps fit before a limit of the grid is exceeded.

    `add` is "pv", "car" or "heat_pump". docs/hosting.md has the options, such as `curtail`.
    """
    given = {key: _unwrapped(value) for key, value in options.items()}
    question = parse_part(HostingQuestion, {"add": add, "steering": steering, **given})
    checked = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)
    question.check_scenario(checked)
    _warn(hosting_notes(checked))
    street = GrowingStreet(checked, question)
    settings = question.steering_settings(checked, question.steering or "alone")
    report = _Callback(progress) if progress else Report()
    found = CapacitySearch(street, settings, report).find()
    report.progress(1, "Found")
    return HostingCapacity(street, found)


class HostingCapacity:
    """`capacity` is how many additions fit with the least favourable `seed`."""

    def __init__(self, street: GrowingStreet, found: FoundCapacity) -> None:
        self._street, self._found = street, found
        self.capacity, self.seed = found.capacity, found.seed
        self.by_seed = {each.seed: each.capacity for each in found.by_seed}
        self.first_violation, self.settings = found.first_violation, found.settings

    @property
    def curve(self) -> pa.Table:
        """The worst loads and voltages on the hardest days, against the count."""
        return pa.Table.from_pylist([point.model_dump() for point in self._found.curve])

    def scenario(self, count: int) -> Scenario:
        """With that many additions, in that seed's order."""
        return self._street.scenario(self._street.units(count, self.seed))

    def to_document(self) -> Json:
        return self._found.model_dump()


class Outcome:
    """One way for the market to go."""

    def __init__(self, settle: Callable[[], SettledOutcome], axes: Axes) -> None:
        self._settle, self._axes = settle, axes

    @cached_property
    def _settled(self) -> SettledOutcome:
        """A long front builds each outcome only when it is wanted."""
        return self._settle()

    @cached_property
    def _record(self) -> Record:
        return self._settled.record(self._axes)

    @property
    def kpis(self) -> Mapping[str, float | None]:
        return self._settled.kpis

    @property
    def summary(self) -> Json:
        """Its key figures, its ledger and the mechanism's own figures."""
        return self._record.summary

    @property
    def table_names(self) -> list[str]:
        return list(downloads_of(self._record))

    @property
    def figure_names(self) -> list[str]:
        return list(plots.PLOTS)

    def table(self, name: str) -> pa.Table:
        """As it is downloaded. `to_pandas()` makes it a data frame."""
        return one_of("table", name, downloads_of(self._record)).table()

    def figure(self, name: str = "net-flow") -> Figure:
        return one_of("figure", name, plots.PLOTS)(self._record)

    def to_document(self, summary: bool = False) -> Json:
        return filled(outline(self._record, summary))


class Result:
    """A run's outcomes by their labels: A, B and C of a front, or the one label "result"."""

    def __init__(
        self, mechanism: Mechanism[Any], neighbourhood: Neighbourhood, ran: simulation.Simulation
    ) -> None:
        self._mechanism, self._neighbourhood, self._ran = mechanism, neighbourhood, ran
        self.summary: Json = ran.head.summary
        self.outcomes = {
            label: Outcome(partial(ran.outcomes.__getitem__, label), ran.head.axes)
            for label in ran.outcomes
        }

    @property
    def front(self) -> pa.Table:
        """A row for each point. It is empty for a mechanism that has no front."""
        return pa.Table.from_pylist(self._points)

    @cached_property
    def _points(self) -> list[Json]:
        return filled(outline(self._ran.head)).get("front", [])

    def front_figure(self) -> Figure:
        if not self._points:
            raise InputError(f"this run of {self._mechanism.name} has no front")
        return plots.front(self._points, self.summary.get("points", {}))

    def point(self, index: int) -> Outcome:
        """The audited outcome at a row of the front."""
        if not 0 <= index < len(self._points):
            cause = f"must be a row of the front, which has {len(self._points)}, not {index}"
            raise InputError(Problem("point", cause, ("point",)))
        inputs = self._neighbourhood, self.summary["settings"], self.summary["seed"]
        settled = simulation.open_outcome(self._mechanism, *inputs, self._ran.archive, int(index))
        return Outcome(lambda: settled, self._ran.head.axes)

    def to_document(self, summary: bool = False) -> Json:
        """`result/1`, as the command `simulate` prints it."""
        return filled(self._ran.outline(summary))


class _Callback(Report):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def progress(self, done: float, message: str) -> None:
        self._progress(min(max(done, 0.0), 1.0), message)


def _unwrapped(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)
