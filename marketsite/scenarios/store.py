"""The one way to read and write scenarios. Every write is validated whole, in one transaction."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from django.db import transaction
from django.http import Http404
from django.shortcuts import get_object_or_404

from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import rows
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import ConflictError

BATCH_ROWS = 500


class Draft:
    """A scenario opened for change. Change `document` freely, or through `put` and `remove`.

    Parts are matched to rows by name, so only `put` keeps a row's id through a rename.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rows: dict[str, dict[str, Any]] = {
            list_name: {row.name: row for row in rows.parts_of(scenario, list_name)}
            for list_name in rows.PART_MODELS
        }
        self.document = deepcopy(rows.head_document(scenario)) | {
            list_name: [_copied(rows.part_document(row)) for row in by_name.values()]
            for list_name, by_name in self.rows.items()
        }

    def index_of(self, list_name: str, row_id: int) -> int:
        """Where a row's part stands in its list."""
        names = {name for name, row in self.rows[list_name].items() if row.pk == row_id}
        for index, part in enumerate(self.document[list_name]):
            if part["name"] in names:
                return index
        raise Http404("It is not part of this scenario, or has been deleted.")

    def part(self, list_name: str, row_id: int) -> Json:
        return self.document[list_name][self.index_of(list_name, row_id)]

    def put(self, list_name: str, row_id: int | None, part: Json) -> None:
        """Add a part, or replace one. Customers follow their feeder through a rename."""
        if row_id is None:
            self.document[list_name].append(part)
            return
        index = self.index_of(list_name, row_id)
        old_name, new_name = self.document[list_name][index]["name"], part.get("name")
        self.document[list_name][index] = part
        if isinstance(new_name, str):
            self.rows[list_name][new_name.strip()] = self.rows[list_name].pop(old_name)
            for customer in self.document["customers"] if list_name == "feeders" else ():
                if customer["feeder"] == old_name:
                    customer["feeder"] = new_name

    def remove(self, list_name: str, row_id: int) -> None:
        name = self.document[list_name].pop(self.index_of(list_name, row_id))["name"]
        if list_name == "feeders":
            count = sum(customer["feeder"] == name for customer in self.document["customers"])
            if count:
                cause = f"still has {count} customer(s); move or delete them first"
                raise InputError(Problem(f'feeder "{name}"', cause))


def create(document: Any) -> Scenario:
    checked = parse_scenario(document)
    with transaction.atomic():
        scenario = Scenario()
        _write(scenario, checked, {list_name: {} for list_name in rows.PART_MODELS})
    return scenario


def load(scenario: Scenario) -> declared.Scenario:
    """The scenario as it stands at one moment. `scenario` is refreshed to that moment."""
    while True:
        draft = Draft(scenario)
        revision = scenario.revision
        try:
            scenario.refresh_from_db()
        except Scenario.DoesNotExist:
            raise Http404("The scenario has been deleted.") from None
        # Reading takes no lock, so read again if an edit landed between the queries.
        if scenario.revision == revision:
            return parse_scenario(draft.document)


@contextmanager
def holding(scenario_id: int) -> Iterator[Scenario]:
    """The scenario's row, in a transaction that keeps other editors waiting."""
    with transaction.atomic():
        yield get_object_or_404(Scenario.objects.select_for_update(), pk=scenario_id)


@contextmanager
def editing(scenario_id: int) -> Iterator[Draft]:
    """Holds the scenario, then validates and stores the draft.

    Any exception, InputError included, leaves the scenario as it was.
    """
    with holding(scenario_id) as scenario:
        draft = Draft(scenario)
        yield draft
        _write(draft.scenario, parse_scenario(draft.document), draft.rows)


def fingerprint(part: Any) -> str:
    """Stands for a part's content, to tell later whether someone else has changed it."""
    return hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()[:32]


def require_unchanged(seen: str | int, current: str | int) -> None:
    """Compare fingerprints or revisions inside `editing`."""
    if str(seen) != str(current):
        raise ConflictError(
            "Someone else changed this after you opened it, so nothing was saved. "
            "Look at their version before you save yours."
        )


def _copied(part: Json) -> Json:
    """As deepcopy, which is too slow on long series."""
    return {
        key: list(value) if key in declared.CUSTOMER_SERIES else deepcopy(value)
        for key, value in part.items()
    }


def _write(
    scenario: Scenario, checked: declared.Scenario, old_rows: dict[str, dict[str, Any]]
) -> None:
    document: Json = {"description": "", "weather": {}, "grid": None, **checked.to_document()}
    document["intervals"] = checked.interval_count
    for key in rows.HEAD_COLUMNS:
        setattr(scenario, key, document[key])
    scenario.start = checked.local_start
    scenario.revision += 1
    scenario.save()

    kept: dict[str, dict[str, Any]] = {}
    for list_name in rows.PART_MODELS:
        kept[list_name] = _write_parts(
            scenario, list_name, document[list_name], old_rows[list_name], kept.get("feeders", {})
        )
    for list_name, model in reversed(rows.PART_MODELS.items()):  # customers before their feeders
        gone = [row.pk for name, row in old_rows[list_name].items() if name not in kept[list_name]]
        for first in range(0, len(gone), BATCH_ROWS):
            model.objects.filter(pk__in=gone[first : first + BATCH_ROWS]).delete()


def _write_parts(
    scenario: Scenario,
    list_name: str,
    parts: list[Json],
    old_rows: dict[str, Any],
    feeders: dict[str, Any],
) -> dict[str, Any]:
    model = rows.PART_MODELS[list_name]
    old_positions = [old_rows[part["name"]].position for part in parts if part["name"] in old_rows]
    appended_only = all(part["name"] in old_rows for part in parts[: len(old_positions)])
    # Gaps are harmless, so deleting the first of 10,000 customers need not rewrite the rest.
    positions = old_positions if appended_only and old_positions == sorted(old_positions) else []
    first_free = positions[-1] + 1 if positions else 0
    positions = [*positions, *range(first_free, first_free + len(parts) - len(positions))]

    kept, added, changed = {}, [], []
    for position, part in zip(positions, parts, strict=True):
        columns = rows.part_columns(model, part, feeders) | {"position": position}
        row = old_rows.get(part["name"])
        if row is None:
            added.append(row := model(scenario=scenario, **columns))
        elif any(getattr(row, key) != value for key, value in columns.items()):
            changed.append(row := model(pk=row.pk, scenario=scenario, **columns))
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
