"""What is particular to runs among jobs: cancelling, events and results.

Every move of a run is in one transaction with the event that tells of it.
"""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now
from django.utils import timezone

import marketsite
from marketsite.market.arrays import Json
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
from marketsite.tasks.leases import JobLease
from marketsite.tasks.queues import RUNS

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
    transaction.on_commit(lambda: Lease.enqueue(run))
    return run


@transaction.atomic
def store_refused(run: Run, reason: str) -> Run:
    """Store a new run as failed, without ever queueing it."""
    run.versions, run.last_seq = library_versions(), 1
    run.status, run.reason, run.finished_at = Status.FAILED, reason, timezone.now()
    run.save()
    RunEvent.objects.create(run=run, seq=1, type="status", data=_status_data(run))
    return run


def cancel(run_id: int, by_name: str) -> bool:
    """False if it had already ended. The worker notices at its next heartbeat."""
    active = Run.objects.filter(pk=run_id, status__in=ACTIVE_STATUSES)
    return bool(Lease.move(active, Status.CANCELLED, f"Cancelled by {by_name}."))


def claim(run_id: int) -> "Lease | None":
    """None if another worker was first, or the run was cancelled."""
    return Lease.claim(run_id)


class Lease(JobLease[Run]):
    model, queue, max_crashes = Run, RUNS, MAX_CRASHES

    @property
    def run(self) -> Run:
        return self.job

    @classmethod
    def _columns(cls, status: str, reason: str) -> dict[str, Any]:
        columns = {"reason": reason, "last_seq": F("last_seq") + 1}
        if status == Status.RUNNING:
            return columns | {"started_at": Now(), "versions": library_versions()}
        return columns if status == Status.QUEUED else columns | {"finished_at": Now()}

    @classmethod
    def _moved(cls, job: Run) -> None:
        if job.status != Status.FINISHED:
            job.pieces.all().delete()  # of an attempt that ended while it was stored
        RunEvent.objects.create(run=job, seq=job.last_seq, type="status", data=_status_data(job))

    @transaction.atomic
    def beat(self, events: Sequence[Event] = ()) -> bool:
        """Renew the lease, and store the events under the next numbers."""
        progress = dict(events).get("progress", {}).get("done", F("progress"))
        last_seq = F("last_seq") + len(events)
        if not self.renew(last_seq=last_seq, progress=progress):
            return False
        if events:
            first = self.held.values_list("last_seq", flat=True).get() - len(events) + 1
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
        if not self.move(self.held, Status.FINISHED, progress=1):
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


def _status_data(run: Run) -> Json:
    return {"status": str(run.status), "reason": run.reason, "attempt": run.attempt}
