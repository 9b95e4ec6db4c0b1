"""A batch of one file, whose preview has series but no files, layouts or households."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from marketsite.market import limits
from marketsite.market.arrays import Floats
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import SeriesFile, fit_series
from marketsite.scenarios.uploads.planning.batch.survey import Survey
from marketsite.scenarios.uploads.planning.blank import PLACEHOLDER_DAY
from marketsite.scenarios.uploads.planning.describing import chart_of
from marketsite.scenarios.uploads.planning.options import ROLES
from marketsite.scenarios.uploads.planning.placing import Span
from marketsite.scenarios.uploads.planning.preview import Preview


def show_as_one_file(survey: Survey) -> None:
    preview = survey.preview
    for layout in preview.layouts:
        preview.understood, preview.first_rows = layout.understood, layout.first_rows
        preview.table = layout.table
    names_by_remark = defaultdict(list)
    for row in preview.households:
        for remark in (*row.remarks, *row.warnings):
            names_by_remark[remark.rstrip(".")].append(row.name)
    preview.notes += (f"{remark}: {listed(names)}." for remark, names in names_by_remark.items())
    preview.files, preview.layouts, preview.households = [], [], []
    for entry in survey.entries:
        if entry.content and preview.series and preview.chart is None:
            _chart_as_in_file(entry.content, survey.currency, preview)


def is_laid_on(span: Span, survey: Survey) -> bool:
    """As was chosen, or because it has those days and they are no placeholder."""
    file = survey.entries[0].content
    reaches = file is not None and file.start <= span.start and span.end <= file.end
    return bool(survey.options.alignment) or (reaches and span != PLACEHOLDER_DAY)


def measure_on(span: Span, survey: Survey) -> None:
    """The figures of the series in use become those of the scenario's intervals."""
    file, preview, alignment = survey.entries[0].content, survey.preview, survey.options.alignment
    assert file
    assert alignment != "move-scenario"
    used = {use.name: use for use in preview.series if use.role != "unused"}
    series = [replace(e, values=np.nan_to_num(e.values)) for e in file.series if e.name in used]
    with suppress(Question):  # the file of members who join late need not reach
        fitted = fit_series(replace(file, series=series), *span, alignment or "true-time")
        for name, values in fitted.items():
            used[name].measure(values)


def _chart_as_in_file(file: SeriesFile, currency: str, preview: Preview) -> None:
    """It stands until the series fit the scenario."""
    totals: dict[str, dict[str, Floats]] = {"energy": {}, "price": {}}
    for use, each in zip(preview.series, file.series, strict=True):
        if use.role != "unused":
            by_label, label = totals[each.quantity], ROLES[use.role]
            by_label[label] = by_label.get(label, 0) + each.values
    if file.interval_count <= limits.MAX_INTERVALS:
        span = Span(file.start, file.interval_minutes, file.interval_count)
        preview.chart = chart_of(span, currency, totals["energy"], totals["price"])
