"""Finding jobs that nobody will finish. Every worker does this, by compare-and-set."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models.functions import Now

from marketsite import database
from marketsite.tasks.leases import LEASE, JobLease
from marketsite.tasks.models import Task, TaskStatus
from marketsite.tasks.queues import RUNS, TASKS

LOST_AFTER = LEASE * 5 / 12
REAP_SECONDS = LEASE.total_seconds() / 6
PAUSE_SECONDS = 2.5 * REAP_SECONDS  # a longer gap between rounds: the database has paused
GRACE_SECONDS = LEASE.total_seconds() / 2

Kinds = Sequence[type[JobLease[Any]]]  # none: all kinds


class Reaper:
    """Judges leases only once the database has taken writes for a while.

    No worker can renew its lease during a pause, so after one they all look dead.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic, kinds: Kinds = ()) -> None:
        self._clock, self._kinds = clock, kinds
        self._looked_at = self._writable_since = clock()

    def look(self) -> None:
        now = database.now()
        # Changes nothing, but waits for the locks that a heartbeat would wait for.
        Task.objects.filter(digest="none").update(touched_at=Now())
        if self._clock() - self._looked_at > PAUSE_SECONDS:
            self._writable_since = self._clock()
        self._looked_at = self._clock()
        if self._looked_at - self._writable_since >= GRACE_SECONDS:
            requeue_abandoned(now, self._kinds)
        enqueue_lost(self._kinds)


def reap() -> None:
    """One round, for a caller who knows that the database has not just paused."""
    requeue_abandoned(database.now())
    enqueue_lost()


def requeue_abandoned(now: datetime, kinds: Kinds = ()) -> None:
    for kind in kinds or JobLease.__subclasses__():
        stale = kind.model.objects.filter(status=TaskStatus.RUNNING, touched_at__lt=now - LEASE)
        for job_id in list(stale.values_list("pk", flat=True)):
            with transaction.atomic():
                # Look again under the lock: a slow worker may just have renewed its lease.
                if job := stale.select_for_update().filter(pk=job_id).first():
                    kind(job).crashed()


def enqueue_lost(kinds: Kinds = ()) -> None:
    for kind in kinds or JobLease.__subclasses__():
        old = kind.model.objects.filter(status=TaskStatus.QUEUED, touched_at__lt=Now() - LOST_AFTER)
        candidates = list(old.order_by("created_at", "pk").values_list("pk", flat=True))
        waiting = RUNS.waiting_ids() | TASKS.waiting_ids() if candidates else set()
        for job_id in (each for each in candidates if each not in waiting):
            lost = old.filter(pk=job_id)
            if (job := lost.first()) and lost.update(touched_at=Now()):
                kind.enqueue(job)
