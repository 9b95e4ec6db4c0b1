"""Keeping the editors of one scenario apart, without holding up the rest of the database."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection, transaction
from filelock import FileLock

from marketsite.scenarios.models import Scenario

LOCK_FILES = 16  # scenarios share them, so that none needs clearing away


@contextmanager
def one_editor(scenario_id: int) -> Iterator[None]:
    """PostgreSQL locks the scenario's row. SQLite could only lock the whole database, which would
    stop every worker's heartbeat; its processes share a disk, so they lock a file."""
    if connection.features.has_select_for_update:
        with transaction.atomic():
            # `no_key` lets runs be started on the scenario meanwhile.
            held = Scenario.objects.select_for_update(no_key=True).filter(pk=scenario_id)
            list(held.values_list("pk"))
            yield
    elif connection.in_atomic_block:
        yield  # the caller has SQLite's lock, which the file's holder may be waiting for
    else:
        with FileLock(settings.DATA_DIR / "locks" / f"scenarios-{int(scenario_id) % LOCK_FILES}"):
            yield
