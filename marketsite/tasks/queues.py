"""Huey's queues. They carry ids only: a job's row is the truth, so they may lose or repeat."""

import logging
import sqlite3
from functools import cached_property
from typing import Any

from django.conf import settings
from huey import PriorityRedisHuey, SqliteHuey
from redis import RedisError

logger = logging.getLogger(__name__)
QUEUE_ERRORS = (RedisError, sqlite3.Error, OSError)
IDLE_POLL_SECONDS = 0.1


def _job(job_id: Any) -> Any:
    return job_id


class JobQueue:
    def __init__(self, name: str) -> None:
        self._name = f"feedermarket_{name}"

    @cached_property
    def _task(self) -> Any:
        """Made on first use, so that commands without a database leave no queue file behind."""
        if url := settings.REDIS_URL:
            huey = PriorityRedisHuey(self._name, results=False, url=url, read_timeout=1)
            # Without these a silent network would hang the caller for good.
            timeouts = {"socket_connect_timeout": 2, "socket_timeout": 5}
            huey.storage.pool.connection_kwargs |= timeouts
        else:
            filename = str(settings.DATA_DIR / "queue.sqlite3")
            huey = SqliteHuey(self._name, results=False, filename=filename, timeout=30)
        return huey.task(name="job")(_job)

    def put(self, job_id: Any, waits_behind_others: bool = False) -> None:
        """A failure is only logged: the reaper queues the job again."""
        try:
            self._task(job_id, priority=0 if waits_behind_others else 1)
        except QUEUE_ERRORS as error:
            logger.warning("Job %s could not be queued yet: %s", job_id, error)

    def take(self) -> Any:
        """The next id, or None if there is none just now."""
        huey = self._task.huey
        if (message := huey.dequeue()) is None:
            return None
        huey.ack(message)
        return huey.execute(message)

    def waiting_ids(self) -> set[Any]:
        return {message.args[0] for message in self._task.huey.pending()}


# Two, so that no task that someone waits for stands behind a run.
RUNS, TASKS = JobQueue("runs"), JobQueue("tasks")
