"""A file as it was read, and a planned scenario in words and as a chart."""

from collections.abc import Collection, Iterator
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, plain
from marketsite.market.scenario import CUSTOMER_SERIES, Customer, Scenario
from marketsite.market.tariffs import retail_prices
from marketsite.market.timeline import local_times, time_labels
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.flat_fields import part_lists
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.series import CHOICE_LABELS, SeriesFile, SeriesOptions
from marketsite.scenarios.uploads.planning.placing import Span
from marketsite.scenarios.uploads.planning.preview import Chart, Fact

SETTINGS = ("name", "description", "currency", "market", "plant", "weather", "grid")
ROWS_SHOWN, COLUMNS_SHOWN = 6, 12


def first_rows(data: bytes, options: SeriesOptions) -> list[list[str]]:
    """So that a question about the file can be answered without opening it."""
    tables = cells.filled_tables(cells.read_tables(data, encoding=options.encoding))
    table = next((each for each in tables if each.name == options.sheet), tables[0])
    rows = islice(table.rows(), ROWS_SHOWN)
    return [[cell[:60] for cell in row[:COLUMNS_SHOWN]] for _, row in rows]


def reading_facts(file: SeriesFile) -> dict[str, object]:
    units = (
        f"Running readings in {each.file_unit}"
        if each.kind == "register"
        else CHOICE_LABELS["unit"][each.file_unit]
        for each in file.series
    )
    minutes = file.file_interval_minutes
    return {
        "Layout": CHOICE_LABELS["layout"][file.layout],
        "Rows": f"{file.row_count:,}",
        "Days in the file": f"{file.file_first_day} to {file.file_last_day}",
        "Unit": "; ".join(dict.fromkeys(units)),
        "Time zone": file.timezone,
        "Interval": f"{minutes:g} minutes" if minutes else "Uneven",
        "Stamps mark": CHOICE_LABELS["stamps"][file.stamps],
        "Date order": file.date_order and CHOICE_LABELS["date_order"][file.date_order],
        "Decimal mark": CHOICE_LABELS["decimal_mark"][file.decimal_mark],
        "Encoding": file.encoding,
        "Sheet": file.sheet,
    }


def chart_of(
    span: Span, currency: str, energy_kwh: dict[str, Floats], prices: dict[str, Floats]
) -> Chart:
    return Chart(
        start=span.start,
        times=time_labels(local_times(*span)),
        timezone=str(span.start.tzinfo),
        interval_minutes=span.interval_minutes,
        currency=currency,
        energy_kwh=plain(energy_kwh),
        prices=plain(prices),
    )


def scenario_chart(
    scenario: Scenario, only: Collection[str | None] | None = None, with_prices: bool = True
) -> Chart:
    """`only` names the customers to count."""
    prices = _best_prices(scenario) if with_prices else {}
    return chart_of(Span.of(scenario), scenario.currency, _totals_kwh(scenario, only), prices)


def changes(before: Scenario | None, after: Scenario) -> list[Fact]:
    return [Fact(label=label, text=text) for label, text in _changes(before, after) if text]


def _changes(before: Scenario | None, after: Scenario) -> Iterator[tuple[str, str]]:
    yield ("Scenario" if before else "New scenario"), (before or after).name
    span, old_span = str(Span.of(after)), before and str(Span.of(before))
    yield "Time span", span + (f"; was {old_span}" if before and old_span != span else "")
    for list_name in reversed(part_lists(Scenario)):
        old_parts = getattr(before, list_name, [])
        yield list_name.capitalize(), _list_changes(old_parts, getattr(after, list_name))
    if before:
        changed = [key for key in SETTINGS if getattr(before, key) != getattr(after, key)]
        yield "Also changed", ", ".join(changed)
    if after.grid and after.grid.transformer:
        yield "Transformer", f"{after.grid.transformer.rating_kva:g} kVA"
    for label, values in _totals_kwh(after).items():
        yield f"{label} in all", f"{values.sum():,.3f} kWh"
    fee = np.asarray(after.market.lean("local_fee_per_kwh"))
    for label, values in (_best_prices(after) | ({"Local fee": fee} if fee.any() else {})).items():
        spread = f" on average, from {values.min():.4g} to {values.max():.4g}"
        yield label, f"{values.mean():.4g} {after.currency}/kWh{spread if np.ptp(values) else ''}"


def _list_changes(old_parts: list[Any], new_parts: list[Any]) -> str:
    old, new = ({part.name: part for part in parts} for parts in (old_parts, new_parts))
    groups = {
        "added": [name for name in new if name not in old],
        "changed": [name for name in new if name in old and old[name] != new[name]],
        "deleted": [name for name in old if name not in new],
    }
    phrases = [f"{len(n):,} {verb} ({listed(n, 4)})" for verb, n in groups.items() if n]
    kept = len(new) - len(groups["added"]) - len(groups["changed"])
    return "; ".join([*phrases, f"{kept:,} unchanged"] if kept else phrases)


def _totals_kwh(
    scenario: Scenario, only: Collection[str | None] | None = None
) -> dict[str, Floats]:
    customers = [each for each in scenario.customers if only is None or each.name in only]
    by_key = {key: [v for each in customers if (v := each.lean(key))] for key in CUSTOMER_SERIES}
    by_key["flexible_loads"] = [f.lean("use_kwh") for e in customers for f in e.flexible_loads]
    return {
        str(Customer.model_fields[key].title): reduce(np.add, map(np.asarray, series))
        for key, series in by_key.items()
        if series
    }


def _best_prices(scenario: Scenario) -> dict[str, Floats]:
    import_prices, export_prices = retail_prices(scenario, scenario.interval_count)
    return {"Import price": import_prices.min(axis=0), "Export price": export_prices.max(axis=0)}
