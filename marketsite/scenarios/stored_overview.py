"""The Scenario screen's figures, made once for each revision, and by a worker if that is long."""

import io
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
from django.shortcuts import get_object_or_404

import marketsite
from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.arrow_arrays import to_arrow, to_numpy
from marketsite.market.thinning import Span
from marketsite.scenarios import store
from marketsite.scenarios.models import Overview, Scenario
from marketsite.scenarios.overview import chart_columns, charts_over_time, summary_of
from marketsite.scenarios.totals import Totals
from marketsite.tasks.background import Work, output_of
from marketsite.web.refusals import RefusalError

LONG_VALUES = 4_000_000  # about half a second's work
MOST_TRIES = 10


def summary(scenario: Scenario) -> Json | None:
    """With the charts of the whole span. None for a scenario without customers."""
    row = _current(scenario, "summary")
    return row.summary if row else None


def charts(scenario: Scenario, span: Span) -> Json | None:
    if (row := _current(scenario, "columns")) is None:
        return None
    table = pq.ParquetFile(pa.BufferReader(bytes(row.columns))).read(use_threads=False)
    columns = {key: to_numpy(table[key], "float64") for key in table.column_names}
    return charts_over_time(columns, span)


def _current(scenario: Scenario, column: str) -> Overview | None:
    """Refreshes `scenario` if it has been edited meanwhile."""
    rows = Overview.objects.filter(scenario=scenario).only(column)
    for _ in range(MOST_TRIES):
        if row := rows.filter(version=_version(scenario)).first():
            return row
        if not (value_count := scenario.customers.count() * scenario.intervals):
            return None
        call = partial(_make, scenario_id=scenario.pk, revision=scenario.revision)
        output_of(call, f"Adding up {scenario.name}", scenario, value_count > LONG_VALUES)
        store.refresh(scenario)
    raise RefusalError("The scenario keeps changing while it is added up. Try again in a moment.")


def _make(work: Work, *, scenario_id: int, revision: int) -> None:
    """`revision` only tells one task from the next."""
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    checked = store.load(scenario)
    if not checked.customers:
        return
    frame = NeighbourhoodFrame.of(checked)
    totals = Totals.of(frame, lambda done: work.progress(done, "Adding up the customers"))
    columns = chart_columns(totals)
    table = pa.Table.from_arrays(list(map(to_arrow, columns.values())), list(columns))
    pq.write_table(table, packed := io.BytesIO(), compression="zstd", use_dictionary=False)
    made = Overview(
        scenario=scenario,
        version=_version(scenario),
        summary=summary_of(totals),
        columns=packed.getvalue(),
    )
    with store.holding(scenario_id) as now:
        if now.revision == scenario.revision:
            made.save()


def _version(scenario: Scenario) -> str:
    """Another release may work out or word it differently."""
    return f"{scenario.revision} {marketsite.__version__}"
