"""What is particular to tasks among jobs: their subjects, their output and its expiry."""

from datetime import datetime, timedelta
from functools import partial
from typing import IO, Any

from django.db import transaction
from django.db.models import Model, Q, QuerySet
from django.db.models.functions import Now
from django.db.models.signals import post_delete

from marketsite.market.arrays import Json
from marketsite.tasks import reaper
from marketsite.tasks.failures import refusal
from marketsite.tasks.leases import LEASE, JobLease
from marketsite.tasks.models import OutputPiece, Task, TaskStatus
from marketsite.tasks.queues import TASKS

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
    oldest = Task.objects.filter(status=TaskStatus.QUEUED).values_list("pk", flat=True)
    return Lease.claim(task_id or oldest.first())


def is_anyone_working() -> bool:
    running = Task.objects.filter(status=TaskStatus.RUNNING, in_batch=False)
    return running.filter(touched_at__gte=Now() - LEASE).exists()


def requeue_abandoned(now: datetime) -> None:
    reaper.requeue_abandoned(now, [Lease])


def keep(task: Task) -> None:
    """Put off the expiry of output that is in use, without a write for each reader."""
    ageing = Task.objects.filter(pk=task.pk, touched_at__lt=Now() - timedelta(minutes=1))
    if ageing.exists():
        ageing.update(touched_at=Now())


def delete_expired() -> None:
    """A task of a batch may wait for long, and nobody is there to be told if it fails."""
    old = Task.objects.filter(touched_at__lt=Now() - KEPT_FOR)
    _delete(old.filter(Q(in_batch=False) | Q(status=TaskStatus.FINISHED)))


class Lease(JobLease[Task]):
    model, queue, max_crashes = Task, TASKS, MAX_CRASHES

    @classmethod
    def _columns(cls, status: str, reason: str) -> dict[str, Any]:
        return {"message": reason} if status == TaskStatus.QUEUED else {}

    @classmethod
    def _moved(cls, job: Task) -> None:
        if job.status != TaskStatus.FINISHED:
            job.pieces.all().delete()  # of an attempt that ended while it was stored

    def finish(self, output: IO[bytes]) -> bool:
        """A transaction for each piece, as one for all would keep SQLite's writers waiting."""
        output.seek(0)
        for number, content in enumerate(iter(partial(output.read, PIECE_BYTES), b"")):
            with transaction.atomic():
                if not self.renew():
                    return False
                OutputPiece.objects.create(task_id=self.job.pk, number=number, content=content)
        return bool(self.move(self.held, TaskStatus.FINISHED, progress=1, size_bytes=output.tell()))

    def fail(self, reason: str | Json) -> bool:
        """In words, or as `failure_of` gives an exception."""
        failure = refusal(reason) if isinstance(reason, str) else reason
        return bool(self.move(self.held, TaskStatus.FAILED, failure=failure))
