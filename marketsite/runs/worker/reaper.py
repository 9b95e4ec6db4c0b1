"""Finding runs and tasks that nobody will finish. Every worker does this, by compare-and-set."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models.functions import Now

from marketsite import database
from marketsite.runs import queue
from marketsite.runs.lifecycle import Lease
from marketsite.runs.models import Run, Status
from marketsite.tasks import lifecycle as tasks
from marketsite.tasks.lifecycle import LEASE

LOST_AFTER = timedelta(seconds=5)
REAP_SECONDS = 2.0
PAUSE_SECONDS = 5.0  # a longer gap between two rounds means that the database has paused
GRACE_SECONDS = 6.0


class Reaper:
    """Judges leases only once the database has taken writes for a while.

    No worker can renew its lease during a pause, so after one they all look dead.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._looked_at = self._writable_since = clock()

    def look(self) -> None:
        now = database.now()
        # Changes nothing, but waits for the locks that a heartbeat would wait for.
        Run.objects.filter(pk=0).update(touched_at=Now())
        if self._clock() - self._looked_at > PAUSE_SECONDS:
            self._writable_since = self._clock()
        self._looked_at = self._clock()
        if self._looked_at - self._writable_since >= GRACE_SECONDS:
            requeue_abandoned(now)
        enqueue_lost()


def reap() -> None:
    """One round, for a caller who knows that the database has not just paused."""
    requeue_abandoned(database.now())
    enqueue_lost()


def requeue_abandoned(now: datetime) -> None:
    stale = Run.objects.filter(status=Status.RUNNING, touched_at__lt=now - LEASE)
    for run_id in list(stale.values_list("pk", flat=True)):
        with transaction.atomic():
            # Look again under the lock: a slow worker may just have renewed its lease.
            if run := stale.select_for_update().filter(pk=run_id).first():
                Lease(run).crashed()
    tasks.requeue_abandoned(now)


def enqueue_lost() -> None:
    old = Run.objects.filter(status=Status.QUEUED, touched_at__lt=Now() - LOST_AFTER)
    candidates = list(old.order_by("pk").values_list("pk", "in_batch"))
    waiting = queue.waiting_run_ids() if candidates else set()
    for run_id, in_batch in candidates:
        if run_id not in waiting and old.filter(pk=run_id).update(touched_at=Now()):
            queue.enqueue(run_id, in_batch)
