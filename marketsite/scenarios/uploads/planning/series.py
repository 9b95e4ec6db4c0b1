"""Meter readings and prices, into a new scenario or an existing one."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Floats
from marketsite.market.errors import InputError, Problem
from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series import SeriesFile
from marketsite.scenarios.uploads.planning import applying
from marketsite.scenarios.uploads.planning.blank import (
    ASSUMED_PRICES,
    blank_document,
    without_unused_first_feeder,
)
from marketsite.scenarios.uploads.planning.describing import (
    chart_of,
    first_rows,
    reading_facts,
    scenario_chart,
)
from marketsite.scenarios.uploads.planning.metering import customer_series, with_registers_in_turn
from marketsite.scenarios.uploads.planning.options import (
    ENERGY_ROLES,
    PRICE_ROLES,
    ROLES,
    Role,
    SeriesUploadOptions,
)
from marketsite.scenarios.uploads.planning.placing import Span, place_series
from marketsite.scenarios.uploads.planning.preview import (
    Obstacle,
    Preview,
    RowsSetAside,
    SeriesGap,
    SeriesUse,
    Source,
)
from marketsite.scenarios.uploads.planning.roles import suggest_uses

MAX_GAPS_LISTED = 1000


def plan_series(source: Source, options: SeriesUploadOptions, preview: Preview) -> Scenario:
    base = source.base
    document = base.to_document(lean=True) if base else blank_document(source.title)
    file = _read(source, options, preview)
    source.report(0.8, "Fitting the series to the scenario")
    known = [customer["name"] for customer in document["customers"]]
    currency = document["currency"]
    preview.series = suggest_uses(
        file.series, options, known, source.title, currency, preview.notes
    )
    preview.obstacles += (Obstacle.about_role(use) for use in preview.series if use.question)
    file = replace(file, series=with_registers_in_turn(file.series, preview.series))
    used = {use.name: use for use in preview.series if use.role != "unused"}
    for use, each in zip(preview.series, file.series, strict=True):
        use.measure(each.values)
        use.gap_intervals = int(each.in_gap.sum())
    if not used:
        raise Question("", "no series is used; say what at least one of them is", "uses")
    file = replace(file, series=[each for each in file.series if each.name in used])
    _show_as_in_file(file, used, currency, preview)

    owners = {use.customer for use in used.values() if use.role in ENERGY_ROLES}
    span, values = place_series(file, options, base, len(owners | set(known)), preview.notes)
    for name, use in used.items():
        use.measure(values[name])
    document = applying.moved(base, span) if base else document | span.to_document()
    existing = options.existing or "replace"
    series = _by_customer(used.values(), values, preview.notes)
    renamed = applying.put_series(document, series, options, existing, preview.notes)
    for use in (use for use in used.values() if use.customer in renamed):
        use.customer, use.is_new_customer = renamed[str(use.customer)], True
    prices = _by_price_role(used.values(), values)
    applying.put_prices(document, prices, options, existing, preview.notes)
    document = document if base else without_unused_first_feeder(document)
    scenario = applying.parsed_after_moving(document, base, span)
    if not (base or prices):
        preview.notes.append(ASSUMED_PRICES)
    owners = {use.customer for use in used.values()}
    preview.chart = scenario_chart(scenario, only=owners, with_prices=bool(prices))
    return scenario


def _read(source: Source, options: SeriesUploadOptions, preview: Preview) -> SeriesFile:
    keeps_its_clock = options.timezone or options.alignment in ("days", "repeat-days")
    if source.base and source.base.timezone != "UTC" and not keeps_its_clock:
        options = options.model_copy(update={"timezone": source.base.timezone})
        preview.notes.append(
            f"Times that name no zone are read on the scenario's clock, {options.timezone}."
        )
    preview.first_rows = first_rows(source.data, options)
    file = source.read_series(source.data, options)
    preview.understand(reading_facts(file))
    preview.notes += (note.text for note in file.notes)
    preview.set_aside = [RowsSetAside(reason=e.reason, lines=e.lines) for e in file.set_aside]
    return file


def _show_as_in_file(
    file: SeriesFile, used: dict[str, SeriesUse], currency: str, preview: Preview
) -> None:
    """Its gaps, and a chart that stands until the series fit the scenario."""
    gaps = (
        SeriesGap(series=each.name, filled=not np.isnan(each.values).any(), **vars(gap))
        for each in file.series
        if each.in_gap.any()
        for gap in file.gaps(each, MAX_GAPS_LISTED)
    )
    preview.gaps = list(islice(gaps, MAX_GAPS_LISTED))
    if file.interval_count <= limits.MAX_INTERVALS:
        totals: dict[str, dict[str, Floats]] = {"energy": {}, "price": {}}
        for each in file.series:
            by_label, label = totals[each.quantity], ROLES[used[each.name].role]
            by_label[label] = by_label.get(label, 0) + each.values
        span = Span(file.start, file.interval_minutes, file.interval_count)
        preview.chart = chart_of(span, currency, totals["energy"], totals["price"])


def _by_customer(
    uses: Iterable[SeriesUse], values: dict[str, Floats], notes: list[str]
) -> dict[str, dict[str, Floats]]:
    measured: dict[str, dict[Role, Floats]] = defaultdict(dict)
    for use in uses:
        if use.customer and use.role in ENERGY_ROLES:
            by_role = measured[use.customer]
            by_role[use.role] = by_role.get(use.role, 0) + values[use.name]
    series, names_by_remark = {}, defaultdict(list)
    for name, by_role in measured.items():
        series[name], remarks = customer_series(name, by_role)
        for remark in dict.fromkeys(remarks):
            names_by_remark[remark].append(name)
    notes += (f"{remark}: {listed(names)}." for remark, names in names_by_remark.items())
    return series


def _by_price_role(uses: Iterable[SeriesUse], values: dict[str, Floats]) -> dict[Role, Floats]:
    names: dict[Role, str] = {}
    for use in (use for use in uses if use.role in PRICE_ROLES):
        if (first := names.setdefault(use.role, use.name)) != use.name:
            cause = f"{quoted(first)} is the {ROLES[use.role].lower()} too; use one of them"
            raise InputError(Problem(quoted(use.name), cause, ("uses",)))
    return {role: values[name] for role, name in names.items()}
