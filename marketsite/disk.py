"""A full disk: telling it from other faults, and keeping the room that a deletion needs."""

import errno
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import TypeVar

from django.conf import settings
from django.db import Error, connection, transaction
from filelock import FileLock

from marketsite import database

FULL = "The server's disk is full. Delete runs or scenarios, or ask an admin to make room."
HTTP_STATUS = 507
LEAST_FREE_BYTES = 4 * 2**20
RESERVE_BYTES = 8 * 2**20
SLACK_BYTES = 2**18  # that the reserve leaves, for SQLite to open its files
POSTGRESQL_DISK_FULL = "53100"

Answer = TypeVar("Answer")


def is_full_error(error: BaseException | None) -> bool:
    """Also where the failed write led to another error, such as that of its rollback."""
    if error is None:
        return False
    sqlite_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return (
        getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or getattr(error, "sqlstate", None) == POSTGRESQL_DISK_FULL
        or sqlite_code == sqlite3.SQLITE_FULL
        or (sqlite_code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN) and not has_room())
        or is_full_error(error.__cause__ or error.__context__)
    )


def has_room() -> bool:
    """Whether the database's disk takes a few more megabytes."""
    if connection.vendor == "postgresql":
        return _postgresql_has_room(int(time.monotonic()))
    return shutil.disk_usage(settings.DATA_DIR).free >= LEAST_FREE_BYTES


@lru_cache(maxsize=1)
def _postgresql_has_room(second: int) -> bool:
    """It tells nobody its free space, so it is made to write a temporary file: once a second."""
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET LOCAL work_mem = '64kB'")
            query = "SELECT COUNT(*) FROM unnest(array_fill(repeat('x', 1024), ARRAY[%s]))"
            cursor.execute(query, [LEAST_FREE_BYTES // 1024])
    except Error as error:
        return not is_full_error(error)
    return True


def making_room(action: Callable[[], Answer]) -> Answer:
    """For a deletion or the record of a failure, which must be all or nothing."""
    try:
        return action()
    except database.OUTAGES as error:
        if connection.in_atomic_block or not is_full_error(error):
            raise
    with using_reserve():
        return action()


@contextmanager
def using_reserve() -> Iterator[None]:
    """SQLite needs room for its log even to delete, so a file holds some back until now."""
    if connection.vendor != "sqlite":
        yield
        return
    with _reserve_lock():
        (settings.DATA_DIR / "reserve").unlink(missing_ok=True)
        try:
            with database.deleting_without_overwriting():
                yield
            database.give_space_back()
        finally:
            _fill_reserve()


def keep_reserve() -> None:
    if connection.vendor == "sqlite":
        with _reserve_lock():
            _fill_reserve()


def _reserve_lock() -> FileLock:
    return FileLock(settings.DATA_DIR / "reserve.lock", is_singleton=True)


def _fill_reserve() -> None:
    with suppress(OSError), (settings.DATA_DIR / "reserve").open("ab") as reserve:
        room_bytes = shutil.disk_usage(settings.DATA_DIR).free - SLACK_BYTES
        # Random, as some file systems compress.
        reserve.write(os.urandom(max(min(RESERVE_BYTES - reserve.tell(), room_bytes), 0)))
