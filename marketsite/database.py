"""The database as a whole: its clock, its outages, and bringing it up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from django.conf import settings
from django.core.management.sql import emit_post_migrate_signal
from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.state import ProjectState
from filelock import FileLock

SET_UP_LOCK_ID = 0x46454544  # any number that no other user of the database locks
OUTAGES = (OperationalError, InterfaceError)


def now() -> datetime:
    """By the database's clock, on which leases run. SQLite's is this machine's."""
    if connection.vendor == "sqlite":
        return datetime.now(UTC)
    with connection.cursor() as cursor:
        cursor.execute("SELECT STATEMENT_TIMESTAMP()")
        return cursor.fetchone()[0]


@contextmanager
def set_up_lock() -> Iterator[None]:
    if connection.vendor != "postgresql":
        with FileLock(settings.DATA_DIR / "set-up.lock"):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [SET_UP_LOCK_ID])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [SET_UP_LOCK_ID])


class _WholeSteps(MigrationExecutor):
    """Django records a migration that adds an index only after committing it. A process killed
    in between would leave a database on which that migration fails ever after."""

    def apply_migration(
        self, state: ProjectState, migration: Migration, *args: Any, **options: Any
    ) -> ProjectState:
        if not migration.atomic:
            return super().apply_migration(state, migration, *args, **options)
        with connection.constraint_checks_disabled(), transaction.atomic():
            return super().apply_migration(state, migration, *args, **options)


def migrate() -> None:
    """Safe when several processes start at once, and when one is killed half-way."""
    with set_up_lock():
        executor = _WholeSteps(connection)
        if executor.migration_plan(newest := executor.loader.graph.leaf_nodes()):
            executor.migrate(newest)
            emit_post_migrate_signal(0, False, connection.alias)
