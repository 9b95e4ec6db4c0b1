"""One plan for every kind of file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.market.warnings import scenario_warnings
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.simbench import TableSet, profile_days, simbench_document
from marketsite.scenarios.files.whole_scenario import scenario_of_json
from marketsite.scenarios.files.workbook import read_workbook
from marketsite.scenarios.uploads.planning.applying import put_transformer
from marketsite.scenarios.uploads.planning.batch.plan import plan_batch
from marketsite.scenarios.uploads.planning.describing import changes, scenario_chart
from marketsite.scenarios.uploads.planning.grids import plan_cables, plan_pandapower
from marketsite.scenarios.uploads.planning.options import (
    Kind,
    Naming,
    PartUploadOptions,
    SeriesUploadOptions,
    SimBenchUploadOptions,
)
from marketsite.scenarios.uploads.planning.preview import Obstacle, Preview, Source
from marketsite.scenarios.uploads.planning.tables import plan_table


@dataclass(frozen=True)
class Plan:
    """`scenario` is what would be stored, and None while the preview has obstacles."""

    preview: Preview
    scenario: Scenario | None

    def document(self, lean: bool = False) -> Json:
        """What would be stored, or the obstacles as an InputError."""
        if self.scenario is None:
            raise InputError(
                [
                    Problem(each.place, each.cause, ("options", each.option) if each.option else ())
                    for each in self.preview.obstacles
                ]
            )
        return self.scenario.to_document(lean=lean)


def make_plan(kind: Kind, source: Source, options: Naming) -> Plan:
    """A fault of the file is no error here, but an obstacle beside all that was understood."""
    preview = Preview()
    try:
        if isinstance(options, SeriesUploadOptions):
            scenario = plan_batch(source, options, preview, PLANNERS)
        else:
            source.report(0.05, f"Reading {source.file_name}")
            scenario = PLANNERS[kind](source, options, preview)
        if isinstance(options, PartUploadOptions) and options.transformer_kva:
            put_transformer(document := scenario.to_document(lean=True), options.transformer_kva)
            scenario = parse_scenario(document)
    except InputError as error:
        preview.obstacles += (_obstacle(error, problem, options) for problem in error.problems)
        return Plan(preview, None)
    source.report(0.95, "Checking the scenario")
    if options.name and not source.base:
        scenario = scenario.model_copy(update={"name": options.name})
    preview.changes = changes(source.base, scenario)
    if scenario.customers:
        preview.notes += scenario_warnings(Neighbourhood.from_scenario(scenario))
    return Plan(preview, None if preview.obstacles else scenario)


def _obstacle(error: InputError, problem: Problem, options: Naming) -> Obstacle:
    asked = error.option if isinstance(error, Question) else None
    asked = asked or next((key for key in ("uses", "fields") if problem.path == (key,)), None)
    return Obstacle(
        place=problem.place,
        cause=problem.cause,
        option=asked if asked in type(options).model_fields else None,
        choices=error.choices if isinstance(error, Question) else {},
    )


def _whole(scenario: Scenario, source: Source, preview: Preview) -> Scenario:
    if source.base:
        preview.notes.append("This file is a whole scenario, so it replaces all that is there.")
    preview.chart = scenario_chart(scenario)
    return scenario


def _plan_json(source: Source, options: Naming, preview: Preview) -> Scenario:
    return _whole(scenario_of_json(source.data), source, preview)


def _plan_workbook(source: Source, options: Naming, preview: Preview) -> Scenario:
    scenario, notes = read_workbook(read_tables(source.data))
    preview.notes += notes
    return _whole(scenario, source, preview)


def _plan_simbench(source: Source, options: SimBenchUploadOptions, preview: Preview) -> Scenario:
    tables = TableSet.from_zip(source.data)
    if options.day is None:
        days = profile_days(tables)
        if not days:
            raise InputError("LoadProfile.csv has no rows")
        raise Question("", f"the profiles run from {days[0]} to {days[-1]}; choose the day", "day")
    document = simbench_document(tables, options.day, options, options.grid)
    preview.notes.append("SimBench has no prices, so those under Choices are assumed.")
    return _whole(parse_scenario(document), source, preview)


PLANNERS: dict[Kind, Callable[[Source, Any, Preview], Scenario]] = {
    "customers": partial(plan_table, "customers"),
    "pandapower": plan_pandapower,
    "cables": plan_cables,
    "feeders": partial(plan_table, "feeders"),
    "simbench": _plan_simbench,
    "workbook": _plan_workbook,
    "scenario": _plan_json,
}
