"""The scenario that a batch makes: its customer tables, then its series, then its other tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.scenario import CUSTOMER_SERIES, Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series.patterns import sum_of_others
from marketsite.scenarios.uploads.planning import applying, blank
from marketsite.scenarios.uploads.planning.batch import one_file, rows
from marketsite.scenarios.uploads.planning.batch.aligning import common_span, membership_of, on_span
from marketsite.scenarios.uploads.planning.batch.households import Share, grouped, households_of
from marketsite.scenarios.uploads.planning.batch.joining import Stretch, in_sequences
from marketsite.scenarios.uploads.planning.batch.shares import shares_of
from marketsite.scenarios.uploads.planning.batch.survey import READING_SHARE, Entry, Survey
from marketsite.scenarios.uploads.planning.customers import KnownCustomers, put_readings
from marketsite.scenarios.uploads.planning.describing import scenario_chart
from marketsite.scenarios.uploads.planning.metering import Readings
from marketsite.scenarios.uploads.planning.options import (
    ENERGY_ROLES,
    GRID_KEYS,
    KINDS,
    OPTIONS,
    PRICE_ROLES,
    ROLES,
    BatchOptions,
    Kind,
    Role,
    SeriesUploadOptions,
)
from marketsite.scenarios.uploads.planning.placing import Span, check_span_size, has_readings
from marketsite.scenarios.uploads.planning.preview import (
    HouseholdRow,
    Obstacle,
    Preview,
    SeriesUse,
    Source,
)

Prices = dict[str | None, dict[Role, Stretch]]  # by retailer
Planners = Mapping[Kind, Callable[[Source, Any, Preview], Scenario]]


@dataclass
class Metered:
    row: HouseholdRow
    series: dict[Role, list[Stretch]]
    uses: list[SeriesUse]

    @property
    def stretches(self) -> list[Stretch]:
        return [each for own in self.series.values() for each in own]

    def call(self, name: str, is_new: bool) -> None:
        self.row.name, self.row.is_new_customer = name, is_new
        for use in self.uses:
            use.customer, use.is_new_customer = name, is_new


def plan_batch(
    source: Source, options: SeriesUploadOptions, preview: Preview, planners: Planners
) -> Scenario:
    """It goes on past a bad file, so that the preview shows all that the others hold."""
    survey = Survey(source, BatchOptions.model_construct(**dict(options)), preview)
    if not survey.is_one_file:
        return _planned(survey, planners)
    survey.options = survey.options.model_copy(update={"existing": options.existing or "replace"})
    try:
        return _planned(survey, planners)
    finally:
        one_file.show_as_one_file(survey)


def _planned(survey: Survey, planners: Planners) -> Scenario:
    source, preview = survey.source, survey.preview
    survey.read()
    source.report(READING_SHARE, "Fitting the series to the scenario")
    if left_out := [row.name for row in preview.files if row.is_left_out]:
        preview.notes.append(f"Left out: {listed(left_out)}.")
    if not (survey.entries or preview.obstacles):
        raise Question("", "all the files are left out; take at least one back in", "leave_out")
    scenario = source.base
    for kind in sorted(KINDS, key=lambda kind: (kind != "customers", kind != "series")):
        entries = [entry for entry in survey.entries if entry.kind == kind]
        if kind == "series":
            scenario = _with_series(survey, [each for each in entries if each.content], scenario)
        for entry in entries if kind != "series" else ():
            scenario = scenario or parse_scenario(blank.blank_document(source.title))
            scenario = _with_table(survey, entry, planners, scenario)
    assert scenario
    if source.base:
        return scenario
    return parse_scenario(blank.without_unused_first_feeder(scenario.to_document(lean=True)))


def _with_table(survey: Survey, entry: Entry, planners: Planners, scenario: Scenario) -> Scenario:
    declared, own, name = OPTIONS[entry.kind], Preview(), entry.row.name
    said = survey.reading_options(entry.layout) | survey.options.model_dump(include=GRID_KEYS)
    options = declared(**{key: said[key] for key in said.keys() & declared.model_fields.keys()})
    try:
        scenario = planners[entry.kind](Source(name, entry.member.read(), scenario), options, own)
    except InputError as error:
        survey.object_to(entry.row, error)
    entry.layout.understood, entry.row.notes = own.understood, own.notes
    survey.preview.notes += (f"{name}: {note}" for note in own.notes)
    survey.preview.set_aside += (each.model_copy(update={"file": name}) for each in own.set_aside)
    return scenario


def _with_series(
    survey: Survey, entries: list[Entry], scenario: Scenario | None
) -> Scenario | None:
    preview, base = survey.preview, survey.source.base
    customers = scenario.customers if scenario else []
    known = KnownCustomers(customers)
    shares = shares_of(survey, entries, known)
    kept_span = _kept_span(survey)
    zone = ZoneInfo(str(kept_span.start.tzinfo) if kept_span else survey.clock())
    households, prices = _metered(survey, shares, known, zone), _joined_prices(shares, survey)
    if any(each.layout for each in preview.obstacles) or (preview.obstacles and not shares):
        raise InputError([])  # further questions would be about files that are not yet read
    if not entries:
        return scenario
    if not shares:
        option = "uses" if survey.is_one_file else "layouts"
        raise Question("", "no series is used; say what at least one of them is", option)

    span = kept_span or _span_of_files(survey, households, prices, zone)
    check_span_size(len(customers) + sum(e.row.is_new_customer for e in households), span)
    preview.understand({"Files": len(entries), "Households": len(households), "Days taken": span})
    document = (
        applying.moved(scenario, span)
        if scenario
        else blank.blank_document(survey.source.title, span)
    )
    _put_prices(survey, document, prices, span)
    _put_households(survey, document, households, span)
    if base and not kept_span:
        applying.move_dates(document, base, span)
    if survey.is_one_file:
        one_file.measure_on(span, survey)
    elif not base and len(households) > 1 and not survey.source.file_name.endswith(".zip"):
        document["name"] = f"Community of {len(households):,} households"
    scenario = applying.parsed_after_moving(document, base, span)
    names = {each.row.name for each in households}
    preview.chart = scenario_chart(scenario, only=names, with_prices=bool(prices))
    return scenario


def _kept_span(survey: Survey) -> Span | None:
    """A scenario without readings moves to the files' days, unless one file is laid on its own."""
    base, alignment = survey.source.base, survey.options.alignment
    if base and alignment != "move-scenario":
        span = Span.of(base)
        if has_readings(base) or (survey.is_one_file and one_file.is_laid_on(span, survey)):
            return span
        survey.preview.notes.append(
            "The scenario has no readings yet, so it moves to the new days."
        )
    if survey.is_one_file:  # which then is on its own days
        survey.options = survey.options.model_copy(update={"alignment": None})
    return None


def _span_of_files(
    survey: Survey, households: list[Metered], prices: Prices, zone: ZoneInfo
) -> Span:
    base, options = survey.source.base, survey.options
    setting = {each.row.name: each.stretches for each in households}
    if not households:
        setting = {ROLES[role]: [each] for own in prices.values() for role, each in own.items()}
    minutes = base.interval_minutes if base else None
    span = common_span(setting, options, zone, minutes, survey.preview.notes)
    if options.span in (None, "shared"):
        rows.warn_of_short_spans(survey.preview.households)
    return span


def _metered(survey: Survey, shares: list[Share], known: Names, zone: ZoneInfo) -> list[Metered]:
    found = []
    for household in households_of([each for each in shares if each.uses[0].customer], known):
        series = {
            role: in_sequences(meters, survey.options.repeats)
            for role in ENERGY_ROLES
            if (meters := household.stretches_by_meter(role))
        }
        row = rows.household_row(household, series, zone)
        if not survey.is_one_file:
            rows.show_as_in_files(row, household, series, zone)
        for share in household.shares:
            share.row.households.append(row.name)
        survey.preview.households.append(row)
        found.append(Metered(row, series, [use for s in household.shares for use in s.uses]))
        found[-1].call(row.name, is_new=known.find(row.name) is None)
    return found


def _joined_prices(shares: Sequence[Share], survey: Survey) -> Prices:
    repeats, priced = survey.options.repeats, (e for e in shares if not e.uses[0].customer)
    return {
        alike[0].uses[0].retailer: {
            role: in_sequences([[replace(each, channels=frozenset()) for each in own]], repeats)[0]
            for role in PRICE_ROLES
            if (own := [share.stretches[role] for share in alike if role in share.stretches])
        }
        for alike in grouped(priced, lambda share: share.uses[0].retailer)
    }


def _put_prices(survey: Survey, document: Json, prices: Prices, span: Span) -> None:
    notes = survey.preview.notes
    for retailer, stretches in prices.items():
        values = {}
        for role, stretch in stretches.items():
            name = stretch.series.name if survey.is_one_file else stretch.file_names[0]
            fitted = on_span(name, stretch, span, survey.options, survey.is_one_file)
            notes += (survey.label(ROLES[role], remark) for remark in fitted.remarks)
            values[role] = fitted.values
        applying.put_prices(document, values, retailer, survey.options, notes)
    if not (survey.source.base or prices):
        notes.append(blank.ASSUMED_PRICES)


def _put_households(survey: Survey, document: Json, households: list[Metered], span: Span) -> None:
    preview, readings = survey.preview, {}
    asked: dict[str, list[tuple[str, Question]]] = defaultdict(list)
    for household in households:
        row = household.row
        try:
            readings[row.name] = _on_span(survey, household, span)
        except InputError as error:
            if survey.is_one_file:
                raise
            if isinstance(error, Question):
                asked[error.option].append((row.name, error))
                row.warnings.append(f"It {error.problems[0].cause.partition(';')[0]}.")
            else:
                row.warnings.append(str(error))
                cause = f"{error} under Layouts, or leave out {listed(row.files)}"
                preview.obstacles.append(Obstacle(place="", cause=cause, file=row.files[0]))
    for option, questions in asked.items():
        first, others = questions[0][1], [name for name, _ in questions[1:]]
        problem = first.problems[0]
        cause = problem.cause + (f". The same goes for {listed(others)}" if others else "")
        preview.obstacles.append(
            Obstacle(place=problem.place, cause=cause, option=option, choices=first.choices)
        )
    preview.obstacles += _totals_among(survey, households, readings)
    stored_as = put_readings(document, readings, survey.options, span, preview.notes)
    for household in (each for each in households if each.row.name in readings):
        row = household.row
        row.remarks = [f"{remark}." for remark in dict.fromkeys(readings[row.name].remarks)]
        if (name := stored_as.get(row.name, row.name)) != row.name:
            household.call(name, is_new=True)


def _totals_among(
    survey: Survey, households: list[Metered], readings: Mapping[str, Readings]
) -> Iterator[Obstacle]:
    """A file that holds the sum of the others, unless it was said whose it is."""
    files = {each.row.name: each.row.files for each in households}
    for key in CUSTOMER_SERIES if not survey.is_one_file else ():
        values = {name: each.series[key] for name, each in readings.items() if key in each.series}
        if (at := sum_of_others(list(values.values()))) is not None:
            file = files[list(values)[at]][0]
            if file not in survey.options.customers:
                cause = "is the sum of the other households; leave it out, or name its customer"
                yield Obstacle(place=file, cause=cause, option="leave_out", file=file)


def _on_span(survey: Survey, household: Metered, span: Span) -> Readings:
    row, measured, is_estimated = household.row, {}, np.zeros(span.interval_count, dtype=bool)
    how = (span, survey.options, survey.is_one_file)
    membership = membership_of(household.stretches, *how)
    for role, stretches in household.series.items():
        name = stretches[0].series.name if survey.is_one_file else row.name
        fitted = [on_span(name, each, *how, membership) for each in stretches]
        measured[role] = sum((each.values for each in fitted[1:]), fitted[0].values)
        is_estimated |= np.any([each.is_estimated for each in fitted], axis=0)
        row.warnings += (r for each in fitted for r in each.remarks if r not in row.warnings)
    readings = Readings.of(row.name, measured, is_estimated, membership)
    if not survey.is_one_file:
        rows.show_as_stored(row, readings.series, span)
    return readings
