"""A run's states: queued → running → finished, failed or cancelled, or back to queued.

Every move is a compare-and-set on the row, in one transaction with the event that tells of it.
"""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

import marketsite
from marketsite.market.arrays import Json
from marketsite.runs import queue
from marketsite.runs.models import (
    ACTIVE_STATUSES,
    Run,
    RunEvent,
    RunOutcome,
    RunPiece,
    RunResult,
    Status,
)
from marketsite.runs.packing import PackedResult
from marketsite.runs.pieces import Pieces

MAX_CRASHES = 5
LIBRARIES = ("numpy", "scipy", "highspy", "pymoo", "moocore")

Event = tuple[str, Json]


@cache
def library_versions() -> dict[str, str]:
    own = {"feedermarket": marketsite.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in LIBRARIES}


@transaction.atomic
def submit(run: Run) -> Run:
    """Store a new run, and queue it once the caller's transaction has committed."""
    run.versions, run.last_seq = library_versions(), 1
    run.save()
    RunEvent.objects.create(run=run, seq=1, type="status", data=_status_data(run))
    _enqueue_on_commit(run)
    return run


def cancel(run_id: int, by_name: str) -> bool:
    """False if it had already ended. The worker notices at its next heartbeat."""
    active = Run.objects.filter(pk=run_id, status__in=ACTIVE_STATUSES)
    reason = f"Cancelled by {by_name}."
    return bool(_move(active, Status.CANCELLED, reason=reason, finished_at=Now()))


def claim(run_id: int) -> "Lease | None":
    """None if another worker was first, or the run was cancelled."""
    run = _move(
        Run.objects.filter(pk=run_id, status=Status.QUEUED),
        Status.RUNNING,
        attempt=F("attempt") + 1,
        reason="",
        started_at=Now(),
        versions=library_versions(),
    )
    return Lease(run) if run else None


@dataclass(frozen=True)
class Lease:
    """One attempt at a run. Its methods do nothing and return False once it has lost the run."""

    run: Run

    @property
    def _held(self) -> QuerySet[Run]:
        return Run.objects.filter(pk=self.run.pk, status=Status.RUNNING, attempt=self.run.attempt)

    @transaction.atomic
    def beat(self, events: Sequence[Event] = ()) -> bool:
        """Renew the lease, and store the events under the next numbers."""
        progress = dict(events).get("progress", {}).get("done", F("progress"))
        last_seq = F("last_seq") + len(events)
        if not self._held.update(touched_at=Now(), last_seq=last_seq, progress=progress):
            return False
        if events:
            first = self._held.values_list("last_seq", flat=True).get() - len(events) + 1
            RunEvent.objects.bulk_create(
                RunEvent(run=self.run, seq=seq, type=kind, data=data)
                for seq, (kind, data) in enumerate(events, first)
            )
        return True

    @transaction.atomic
    def keep(self, pieces: Pieces) -> bool:
        """Store a part of a long result ahead of the rest, so that no transaction is long."""
        if is_held := self.beat():
            RunPiece.store(self.run, pieces)
        return is_held

    @transaction.atomic
    def finish(self, result: PackedResult) -> bool:
        if not _move(self._held, Status.FINISHED, progress=1, finished_at=Now()):
            return False
        RunResult.objects.create(
            run=self.run,
            head=result.head,
            labels=list(result.outcomes),
            archive=result.archive,
            index=result.index,
        )
        RunPiece.store(self.run, result.pieces)
        for label, outcome in result.outcomes.items():
            RunOutcome.objects.create(
                run=self.run, point=label, index=outcome.index, figures=outcome.figures
            )
        return True

    def fail(self, reason: str) -> bool:
        return bool(_move(self._held, Status.FAILED, reason=reason, finished_at=Now()))

    def release(self) -> bool:
        """Hand the run back because this worker is stopping. That is no crash."""
        return self._requeue("Its worker was stopped, so it starts again.")

    def crashed(self) -> bool:
        if self.run.crashes + 1 >= MAX_CRASHES:
            return self.fail(
                f"Its worker died {MAX_CRASHES} times. The machine may be short of memory."
            )
        return self._requeue("Its worker died, so it starts again.", crashes=F("crashes") + 1)

    @transaction.atomic
    def _requeue(self, reason: str, **changes: Any) -> bool:
        if run := _move(self._held, Status.QUEUED, reason=reason, progress=0, **changes):
            _enqueue_on_commit(run)
        return bool(run)


@transaction.atomic
def _move(candidates: QuerySet[Run], status: Status, **changes: Any) -> Run | None:
    run = candidates.select_for_update().first()
    if run is None:
        return None
    Run.objects.filter(pk=run.pk).update(
        status=status, touched_at=Now(), last_seq=F("last_seq") + 1, **changes
    )
    if status != Status.FINISHED:
        RunPiece.objects.filter(run=run).delete()  # of an attempt that ended while it was stored
    run.refresh_from_db()
    RunEvent.objects.create(run=run, seq=run.last_seq, type="status", data=_status_data(run))
    return run


def _status_data(run: Run) -> Json:
    return {"status": str(run.status), "reason": run.reason, "attempt": run.attempt}


def _enqueue_on_commit(run: Run) -> None:
    transaction.on_commit(lambda: queue.enqueue(run.pk, run.in_batch))
