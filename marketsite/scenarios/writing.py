"""Bringing a scenario's rows into line with a checked scenario, touching only what differs."""

from collections.abc import Iterable
from typing import Any

from django.dispatch import Signal

from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.series import values_in
from marketsite.scenarios import rows
from marketsite.scenarios.models import Overview, Scenario, StoredSeries

BATCH_ROWS = 500
BATCH_VALUES = 1_000_000

customers_deleted = Signal()  # sent with `scenario`, in the transaction that deletes them


class Change:
    """Making one does the slow work, so that `write` keeps its transaction short."""

    def __init__(
        self, scenario: Scenario, checked: declared.Scenario, old_rows: dict[str, dict[str, Any]]
    ) -> None:
        self.scenario, self.checked, self.old_rows = scenario, checked, old_rows
        self.document = rows.complete_document(checked)
        wanted = {values.digest: values for values in values_in(self.document)}
        stored = dict(scenario.series.values_list("digest", "pk")) if scenario.pk else {}
        self.unused_series = [pk for digest, pk in stored.items() if digest not in wanted]
        self.new_series = [
            StoredSeries(scenario=scenario, digest=digest, packed=values.packed())
            for digest, values in wanted.items()
            if digest not in stored
        ]

    def write(self) -> None:
        scenario = self.scenario
        for key in rows.HEAD_COLUMNS:
            setattr(scenario, key, self.document[key])
        scenario.start = self.checked.local_start
        scenario.revision += 1
        scenario.save()
        StoredSeries.objects.bulk_create(self.new_series, series_per_query(scenario.intervals))
        _delete(StoredSeries, self.unused_series)
        Overview.objects.filter(scenario=scenario).delete()  # it may show a deleted customer

        kept: dict[str, dict[str, Any]] = {}
        for list_name in rows.PART_MODELS:
            kept[list_name] = self._write_parts(list_name, kept.get("feeders", {}))
        for list_name, model in reversed(rows.PART_MODELS.items()):  # customers before feeders
            old_rows = self.old_rows[list_name]
            _delete(model, (old_rows[name].pk for name in old_rows.keys() - kept[list_name].keys()))
        if self.old_rows["customers"].keys() - kept["customers"].keys():
            customers_deleted.send(Scenario, scenario=scenario)

    def _write_parts(self, list_name: str, feeders: dict[str, Any]) -> dict[str, Any]:
        model, old_rows = rows.PART_MODELS[list_name], self.old_rows[list_name]
        parts = self.document[list_name]
        kept, added, changed = {}, [], []
        for position, part in zip(_positions(parts, old_rows), parts, strict=True):
            columns = rows.part_columns(model, part, feeders) | {"position": position}
            row = old_rows.get(part["name"])
            if row is None:
                added.append(row := model(scenario=self.scenario, **columns))
            elif any(getattr(row, key) != value for key, value in columns.items()):
                changed.append(row := model(pk=row.pk, scenario=self.scenario, **columns))
            kept[part["name"]] = row
        # An upsert, because bulk_update takes seconds to build its CASE expressions.
        model.objects.bulk_create(
            changed,
            BATCH_ROWS,
            update_conflicts=True,
            unique_fields=["pk"],
            update_fields=[
                field.name for field in model._meta.concrete_fields if not field.primary_key
            ],
        )
        model.objects.bulk_create(added, BATCH_ROWS)
        return kept


def series_per_query(interval_count: int) -> int:
    return min(BATCH_VALUES // interval_count, BATCH_ROWS)


def _positions(parts: list[Json], old_rows: dict[str, Any]) -> list[int]:
    """Gaps are harmless, so deleting the first of 10,000 customers need not rewrite the rest."""
    old_positions = [old_rows[part["name"]].position for part in parts if part["name"] in old_rows]
    appended_only = all(part["name"] in old_rows for part in parts[: len(old_positions)])
    positions = old_positions if appended_only and old_positions == sorted(old_positions) else []
    first_free = positions[-1] + 1 if positions else 0
    return [*positions, *range(first_free, first_free + len(parts) - len(positions))]


def _delete(model: Any, row_ids: Iterable[int]) -> None:
    """In batches, as a database limits the values of one query."""
    listed = list(row_ids)
    for first in range(0, len(listed), BATCH_ROWS):
        model.objects.filter(pk__in=listed[first : first + BATCH_ROWS]).delete()
