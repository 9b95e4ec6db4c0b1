"""The one way to read and write scenarios. Every write is validated whole, and is all or none."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.http import Http404
from django.shortcuts import get_object_or_404

from marketsite.market import scenario as declared
from marketsite.market.series import reference_to
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import rows
from marketsite.scenarios.draft import Draft as Draft
from marketsite.scenarios.draft import OnWrite as OnWrite
from marketsite.scenarios.locking import one_editor
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.writing import BATCH_ROWS as BATCH_ROWS
from marketsite.scenarios.writing import Change
from marketsite.web.refusals import ConflictError


def create(document: Any, on_write: OnWrite | None = None) -> Scenario:
    """From a `scenario/1` document, whose series may be arrays."""
    no_rows: dict[str, dict[str, Any]] = {list_name: {} for list_name in rows.PART_MODELS}
    change = Change(Scenario(), parse_scenario(document), no_rows)
    with transaction.atomic():
        change.write()
        if on_write:
            on_write(change.scenario)
    return change.scenario


def load(scenario: Scenario) -> declared.Scenario:
    """The scenario as it stands at one moment. `scenario` is refreshed to that moment.

    Its series stay compressed until they are read.
    """
    while True:
        draft, revision = Draft(scenario), scenario.revision
        draft.fetch_series()
        refresh(scenario)
        # Reading takes no lock, so read again if an edit landed between the queries.
        if scenario.revision == revision:
            return parse_scenario(draft.lean)


def refresh(scenario: Scenario) -> None:
    try:
        scenario.refresh_from_db()
    except Scenario.DoesNotExist:
        raise Http404("The scenario has been deleted.") from None


@contextmanager
def holding(scenario_id: int) -> Iterator[Scenario]:
    """The scenario's row, in a transaction. Be brief: on SQLite it keeps every writer waiting."""
    with transaction.atomic():
        yield get_object_or_404(Scenario.objects.select_for_update(), pk=scenario_id)


@contextmanager
def editing(scenario_id: int) -> Iterator[Draft]:
    """Keeps the scenario's other editors waiting, then validates and stores the draft.

    Any exception, InputError included, leaves the scenario as it was. Call it outside a
    transaction, so that SQLite is locked only for the writing.
    """
    with one_editor(scenario_id):
        draft = Draft(get_object_or_404(Scenario, pk=scenario_id))
        yield draft
        change = Change(draft.scenario, parse_scenario(draft.lean), draft.rows)
        with transaction.atomic():
            now = get_object_or_404(Scenario.objects.only("revision"), pk=scenario_id)
            require_unchanged(draft.scenario.revision, now.revision)
            if draft.on_write:
                draft.on_write(draft.scenario)
            change.write()


def fingerprint(part: Any) -> str:
    """Stands for a part's content, to tell later whether someone else has changed it."""
    text = json.dumps(part, sort_keys=True, default=lambda each: reference_to(each)["series"])
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def require_unchanged(seen: str | int, current: str | int) -> None:
    """Compare fingerprints or revisions inside `editing`."""
    if str(seen) != str(current):
        raise ConflictError(
            "Someone else changed this after you opened it, so nothing was saved. "
            "Look at their version before you save yours."
        )
