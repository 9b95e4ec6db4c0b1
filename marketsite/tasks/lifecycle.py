"""A task's states: queued → running → finished or failed, or back to queued.

The table is the queue. As with runs, every write is conditional on the attempt's number.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import IO, Any

from django.db import transaction
from django.db.models import F, Model, QuerySet
from django.db.models.functions import Now
from django.db.models.signals import post_delete

from marketsite.market.arrays import Json
from marketsite.tasks.failures import refusal
from marketsite.tasks.models import OutputPiece, Task, TaskStatus

LEASE = timedelta(seconds=12)
KEPT_FOR = timedelta(hours=1)
MAX_CRASHES = 3
PIECE_BYTES = 4 * 2**20


def subject_of(row: Model) -> str:
    return f"{row._meta.label}:{row.pk}"


def forget(subject: Model) -> None:
    """Delete the tasks about a row, with their output. A worker stops at its next heartbeat."""
    _delete(Task.objects.filter(subject=subject_of(subject)))


def forget_on_delete(model: type[Model]) -> None:
    """Call this beside each model that tasks are about, as their output holds its data."""
    post_delete.connect(_forget_deleted, model)


def _forget_deleted(instance: Model, **details: Any) -> None:
    forget(instance)


def discard(task: Task) -> None:
    _delete(Task.objects.filter(pk=task.pk))


def _delete(tasks: QuerySet[Task]) -> None:
    """Each under its lock, so that no piece arrives between those deleted and the task."""
    for task_id in list(tasks.values_list("pk", flat=True)):
        with transaction.atomic():
            if task := tasks.select_for_update().filter(pk=task_id).first():
                task.delete()


def claim(task_id: Any = None) -> "Lease | None":
    """That task, or else the one that has waited longest. None if another worker was first."""
    queued = Task.objects.filter(status=TaskStatus.QUEUED)
    task = (queued.filter(pk=task_id) if task_id else queued).first()
    if task is None:
        return None
    is_ours = queued.filter(pk=task.pk, attempt=task.attempt).update(
        status=TaskStatus.RUNNING, attempt=task.attempt + 1, touched_at=Now()
    )
    return Lease(str(task.pk), task.attempt + 1) if is_ours else None


def is_anyone_working() -> bool:
    return Task.objects.filter(status=TaskStatus.RUNNING, touched_at__gte=Now() - LEASE).exists()


def requeue_abandoned(now: datetime) -> None:
    stale = Task.objects.filter(status=TaskStatus.RUNNING, touched_at__lt=now - LEASE)
    for task_id in list(stale.values_list("pk", flat=True)):
        with transaction.atomic():
            if task := stale.select_for_update().filter(pk=task_id).first():
                Lease(str(task.pk), task.attempt).crashed()


def keep(task: Task) -> None:
    """Put off the expiry of output that is in use, without a write for each reader."""
    ageing = Task.objects.filter(pk=task.pk, touched_at__lt=Now() - timedelta(minutes=1))
    if ageing.exists():
        ageing.update(touched_at=Now())


def delete_expired() -> None:
    _delete(Task.objects.filter(touched_at__lt=Now() - KEPT_FOR))


@dataclass(frozen=True)
class Lease:
    """One attempt at a task. Its methods do nothing and return False once it has lost the task."""

    task_id: str
    attempt: int

    @property
    def held(self) -> QuerySet[Task]:
        return Task.objects.filter(pk=self.task_id, status=TaskStatus.RUNNING, attempt=self.attempt)

    def beat(self, **changes: Any) -> bool:
        return bool(self.held.update(touched_at=Now(), **changes))

    def finish(self, output: IO[bytes]) -> bool:
        """A transaction for each piece, as one for all would keep SQLite's writers waiting."""
        output.seek(0)
        for number, content in enumerate(iter(partial(output.read, PIECE_BYTES), b"")):
            with transaction.atomic():
                if not self.beat():
                    return False
                OutputPiece.objects.create(task_id=self.task_id, number=number, content=content)
        return self.beat(status=TaskStatus.FINISHED, progress=1, size_bytes=output.tell())

    def fail(self, failure: Json) -> bool:
        return self.beat(status=TaskStatus.FAILED, failure=failure)

    def release(self) -> bool:
        """Hand the task back because this worker is stopping. That is no crash."""
        return self._requeue("Its worker was stopped, so it starts again.")

    def crashed(self) -> bool:
        if self.held.filter(crashes__gte=MAX_CRASHES - 1).exists():
            reason = f"Its worker died {MAX_CRASHES} times. The machine may be short of memory."
            return self.fail(refusal(reason))
        return self._requeue("Its worker died, so it starts again.", crashes=F("crashes") + 1)

    @transaction.atomic
    def _requeue(self, message: str, **changes: Any) -> bool:
        if not self.beat(status=TaskStatus.QUEUED, progress=0, message=message, **changes):
            return False
        OutputPiece.objects.filter(task_id=self.task_id).delete()
        return True
