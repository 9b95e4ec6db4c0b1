"""Deleting a scenario, and if wished the runs and studies that hold copies of its data."""

from collections.abc import Callable

from django.contrib.auth.models import User
from django.db import transaction
from django.dispatch import Signal

from marketsite import database
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.models import Upload

# Scenarios know nothing of runs, which listen to this. It is sent with `user` and `scenario`.
deleting_with_runs = Signal()


def delete_scenario(
    user: User, scenario_id: int, require_seen: Callable[[int], None], with_runs: bool
) -> tuple[str, list[int]]:
    """All or nothing. Returns its name, and the ids of the runs that still hold its data.

    `require_seen` is given the revision, and raises if that is not the one to delete.
    """
    with store.holding(scenario_id) as scenario:
        require_seen(scenario.revision)
        if with_runs:
            deleting_with_runs.send(Scenario, user=user, scenario=scenario)
        kept = list(scenario.runs.order_by("pk").values_list("pk", flat=True))
        Upload.objects.filter(stored_as=scenario.pk).delete()
        scenario.delete()
        transaction.on_commit(database.give_space_back)
    return scenario.name, kept
