"""The database as a whole: its clock, its outages, its size, and bringing it up to date."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.management.sql import emit_post_migrate_signal
from django.db import InterfaceError, OperationalError, connection, models, transaction
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.state import ProjectState
from filelock import FileLock

logger = logging.getLogger(__name__)

INCREMENTAL_VACUUM = 2
PAGES_PER_STEP = 500  # few enough for the log to fit a full disk's reserve
CHECKPOINT_PATIENCE_MS = 1000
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
        if connection.vendor == "sqlite":
            _let_sqlite_shrink()


def _let_sqlite_shrink() -> None:
    """This rewrites the file, once. It is all or nothing, and is tried again at the next start."""
    if _pragma("auto_vacuum") != INCREMENTAL_VACUUM and not connection.in_atomic_block:
        try:
            _pragma(f"auto_vacuum = {INCREMENTAL_VACUUM}")
            with connection.cursor() as cursor:
                cursor.execute("VACUUM")
        except OperationalError as error:
            logger.warning("The database cannot give space back yet: %s", error)


def give_space_back(vacuums: bool = True) -> None:
    """After a deletion has been committed. A failure is only logged, as it is made up for later."""
    try:
        if vacuums and connection.vendor == "postgresql":
            _vacuum_postgresql()
        shrink_sqlite()
    except OUTAGES as error:
        logger.warning("Space was not given back yet: %s", error)


def _vacuum_postgresql() -> None:
    tables = [
        connection.ops.quote_name(model._meta.db_table)
        for model in apps.get_models()
        if any(isinstance(f, models.BinaryField | models.JSONField) for f in model._meta.fields)
    ]
    with connection.cursor() as cursor:
        cursor.execute(f"VACUUM (SKIP_LOCKED) {', '.join(tables)}")


def shrink_sqlite() -> None:
    """In short steps, between which others can write. Its log is emptied of old pages too."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    free_pages = _pragma("freelist_count") if _pragma("auto_vacuum") else 0
    for _ in range(0, free_pages, PAGES_PER_STEP):
        with connection.wrap_database_errors:  # as a script, or Python would free a single page
            connection.connection.executescript(f"PRAGMA incremental_vacuum({PAGES_PER_STEP})")
    patience_ms = _pragma("busy_timeout")
    try:
        _pragma(f"busy_timeout = {CHECKPOINT_PATIENCE_MS}")  # writers wait as long as this does
        _pragma("wal_checkpoint(TRUNCATE)")
    finally:
        _pragma(f"busy_timeout = {patience_ms}")


@contextmanager
def deleting_without_overwriting() -> Iterator[None]:
    """Overwriting needs room in SQLite's log for all that is deleted. Shrinking removes it too."""
    _pragma("secure_delete = FAST")
    try:
        yield
    finally:
        _pragma("secure_delete = ON")


def _pragma(statement: str) -> int:
    with connection.cursor() as cursor:
        cursor.execute(f"PRAGMA {statement}")
        return (cursor.fetchone() or [0])[0]
