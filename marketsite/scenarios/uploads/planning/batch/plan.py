"""The scenario that a batch makes: its customer tables, then its series, then its other tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from marketsite.market.arrays import Floats, Json
from marketsite.market.errors import InputError
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.uploads.planning import applying
from marketsite.scenarios.uploads.planning.batch.aligning import common_span, on_span
from marketsite.scenarios.uploads.planning.batch.file_names import file_names
from marketsite.scenarios.uploads.planning.batch.households import Share, households_of
from marketsite.scenarios.uploads.planning.batch.joining import Stretch, in_sequences
from marketsite.scenarios.uploads.planning.batch.rows import (
    household_row,
    show_as_stored,
    warn_of_short_spans,
)
from marketsite.scenarios.uploads.planning.batch.shares import shares_of
from marketsite.scenarios.uploads.planning.batch.survey import READING_SHARE, Entry, Survey
from marketsite.scenarios.uploads.planning.blank import (
    ASSUMED_PRICES,
    blank_document,
    without_unused_first_feeder,
)
from marketsite.scenarios.uploads.planning.describing import scenario_chart
from marketsite.scenarios.uploads.planning.metering import customer_series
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
)
from marketsite.scenarios.uploads.planning.placing import Span, check_span_size, has_readings
from marketsite.scenarios.uploads.planning.preview import (
    HouseholdRow,
    Obstacle,
    Preview,
    RowsSetAside,
    Source,
)

Planner = Callable[[Source, Any, Preview], Scenario]
Series = dict[Role, list[Stretch]]


@dataclass
class Metered:
    row: HouseholdRow
    series: Series


def plan_batch(
    source: Source, options: BatchOptions, preview: Preview, planners: Mapping[Kind, Planner]
) -> Scenario:
    """It goes on past a bad file, so that the preview shows all that the others hold."""
    survey = Survey(source, options, preview)
    survey.read()
    source.report(READING_SHARE, "Joining and aligning the files")
    if left_out := [row.name for row in preview.files if row.is_left_out]:
        preview.notes.append(f"Left out: {listed(left_out)}.")
    if not (survey.entries or preview.obstacles):
        raise Question("", "all the files are left out; take at least one back in", "leave_out")
    scenario = source.base or parse_scenario(blank_document(source.title))
    for kind in sorted(KINDS, key=lambda kind: (kind != "customers", kind != "series")):
        entries = [entry for entry in survey.entries if entry.kind == kind]
        if kind == "series":
            scenario = _with_series(survey, [each for each in entries if each.content], scenario)
        else:
            for entry in entries:
                scenario = _with_table(survey, entry, planners[kind], scenario)
    if source.base:
        return scenario
    return parse_scenario(without_unused_first_feeder(scenario.to_document(lean=True)))


def _with_table(survey: Survey, entry: Entry, planner: Planner, scenario: Scenario) -> Scenario:
    declared, own = OPTIONS[entry.kind], Preview()
    said = survey.reading_options(entry.layout) | survey.options.model_dump(include=GRID_KEYS)
    options = declared(**{key: said[key] for key in said.keys() & declared.model_fields.keys()})
    try:
        scenario = planner(Source(entry.row.name, entry.member.read(), scenario), options, own)
    except InputError as error:
        survey.object_to(entry.row, error)
    entry.layout.understood, entry.row.notes = own.understood, own.notes
    survey.preview.notes += (f"{entry.row.name}: {note}" for note in own.notes)
    survey.preview.set_aside += (
        e.model_copy(update={"file": entry.row.name}) for e in own.set_aside
    )
    return scenario


def _with_series(survey: Survey, entries: list[Entry], scenario: Scenario) -> Scenario:
    options, preview, base = survey.options, survey.preview, survey.source.base
    known = [customer.name for customer in scenario.customers]
    shares = _shares(survey, entries, known, scenario.currency)
    stays = base if base and has_readings(base) and options.alignment != "move-scenario" else None
    own_zone = base.timezone if base and (stays or base.timezone != "UTC") else None
    zone = ZoneInfo(own_zone or options.timezone or survey.zone() or "UTC")
    energy = [share for share in shares if share.stretches.keys() & ENERGY_ROLES]
    households = _metered(energy, Names(known), zone, options, preview)
    prices = _joined_prices(shares, options)
    if any(each.layout for each in preview.obstacles) or (preview.obstacles and not shares):
        raise InputError([])  # further questions would be about files that are not yet read
    if not entries:
        return scenario
    if not (households or prices):
        raise Question("", "no series is used; say what at least one of them is", "layouts")

    if stays:
        span = Span.of(stays)
    else:
        setting = {each.row.name: _all(each.series) for each in households}
        minutes = base.interval_minutes if base else None
        setting = setting or {ROLES[role]: [each] for role, each in prices.items()}
        span = common_span(setting, options, zone, minutes, preview.notes)
        if options.span in (None, "shared"):
            warn_of_short_spans(preview.households)
    check_span_size(len({*known, *(each.row.name for each in households)}), span)
    preview.understand({"Files": len(entries), "Households": len(households), "Days taken": span})
    document = applying.moved(scenario, span)
    _put_households(document, households, span, options, preview)
    fitted = {role: on_span(s.file_names[0], s, span, options) for role, s in prices.items()}
    preview.notes += (f"{ROLES[role]}: {text}" for role in fitted for text in fitted[role].remarks)
    values = {role: each.values for role, each in fitted.items()}
    applying.put_prices(document, values, options, options.existing or "ask", preview.notes)
    if not (base or prices):
        preview.notes.append(ASSUMED_PRICES)
    if not base and len(households) > 1 and not survey.source.file_name.endswith(".zip"):
        document["name"] = f"Community of {len(households):,} households"
    scenario = applying.parsed_after_moving(document, base, span)
    names = {each.row.name for each in households}
    preview.chart = scenario_chart(scenario, only=names, with_prices=bool(prices))
    return scenario


def _shares(survey: Survey, entries: list[Entry], known: list[str], currency: str) -> list[Share]:
    names, preview = file_names([entry.row.name for entry in entries]), survey.preview
    shares = []
    for entry in entries:
        assert entry.content
        shares += shares_of(survey, entry, names[entry.row.name], known, currency)
        preview.set_aside += (
            RowsSetAside(reason=each.reason, lines=each.lines, file=entry.row.name)
            for each in entry.content.set_aside
        )
    # What holds for all the files of a layout is said once.
    for layout in preview.layouts:
        rows = [entry.row for entry in entries if entry.layout is layout]
        counts = Counter(note for row in rows for note in dict.fromkeys(row.notes))
        common = [note for note, count in counts.items() if count == len(rows)]
        preview.notes += (f"{listed(layout.files, 2)}: {note}" for note in common)
        for row in rows:
            row.notes = [note for note in row.notes if note not in common]
    return [share for share in shares if share.stretches]


def _metered(
    shares: list[Share], known: Names, zone: ZoneInfo, options: BatchOptions, preview: Preview
) -> list[Metered]:
    found = []
    for household in households_of(shares, known):
        series = {
            role: in_sequences(
                [[s.stretches[role] for s in m.shares if role in s.stretches] for m in meters],
                options.repeats,
            )
            for role in ENERGY_ROLES
            if (meters := [meter for meter in household.meters if role in meter.roles])
        }
        row = household_row(household, series, zone)
        row.is_new_customer = known.find(row.name) is None
        for share in household.shares:
            share.row.households.append(row.name)
            if share.is_whole_file:
                row.warnings += (each for each in share.row.notes if each not in row.warnings)
            for use in share.uses:
                use.customer, use.is_new_customer = row.name, row.is_new_customer
        preview.households.append(row)
        found.append(Metered(row, series))
    return found


def _joined_prices(shares: Sequence[Share], options: BatchOptions) -> dict[Role, Stretch]:
    return {
        role: in_sequences([[replace(s, channels=frozenset()) for s in own]], options.repeats)[0]
        for role in PRICE_ROLES
        if (own := [share.stretches[role] for share in shares if role in share.stretches])
    }


def _put_households(
    document: Json, households: list[Metered], span: Span, options: BatchOptions, preview: Preview
) -> None:
    series: dict[str, dict[str, Floats]] = {}
    asked: dict[str, list[tuple[str, Question]]] = defaultdict(list)
    for household in households:
        row = household.row
        try:
            series[row.name] = _on_span(household, span, options)
        except Question as question:
            asked[question.option].append((row.name, question))
            row.warnings.append(f"It {question.problems[0].cause.partition(';')[0]}.")
        except InputError as error:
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
    stored_as = applying.put_series(
        document, series, options, options.existing or "ask", preview.notes
    )
    for household in households:
        row = household.row
        if (name := stored_as.get(row.name, row.name)) != row.name:
            row.name, row.is_new_customer = name, True


def _on_span(household: Metered, span: Span, options: BatchOptions) -> dict[str, Floats]:
    row, measured = household.row, {}
    for role, stretches in household.series.items():
        fitted = [on_span(row.name, each, span, options) for each in stretches]
        measured[role] = sum((each.values for each in fitted[1:]), fitted[0].values)
        row.warnings += (r for each in fitted for r in each.remarks if r not in row.warnings)
    series, remarks = customer_series(row.name, measured)
    row.remarks = [f"{remark}." for remark in dict.fromkeys(remarks)]
    show_as_stored(row, series, span)
    return series


def _all(series: Series) -> list[Stretch]:
    return [each for own in series.values() for each in own]
