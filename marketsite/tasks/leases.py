"""A job's states: queued → running → finished or failed, or back to queued.

Every move is a compare-and-set on the job's row, and every write of a worker is conditional on the
number of its attempt.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, ClassVar, Generic, Self, TypeVar

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from marketsite.tasks.models import TaskStatus as Status
from marketsite.tasks.queues import RUNS, JobQueue

LEASE = timedelta(seconds=settings.LEASE_SECONDS)

Row = TypeVar("Row", bound=Any)  # with status, attempt, crashes, progress, in_batch and touched_at


@dataclass(frozen=True)
class JobLease(ABC, Generic[Row]):
    """One attempt at a job. Its methods do nothing and return False once it has lost the job."""

    job: Row  # as it was claimed

    model: ClassVar[Any]
    queue: ClassVar[JobQueue]
    max_crashes: ClassVar[int]

    @classmethod
    @abstractmethod
    def _columns(cls, status: str, reason: str) -> dict[str, Any]:
        """What else a move sets in the row."""

    @classmethod
    @abstractmethod
    def _moved(cls, job: Row) -> None:
        """What else it stores or deletes, in the same transaction."""

    @classmethod
    def enqueue(cls, job: Row) -> None:
        (RUNS if job.in_batch else cls.queue).put(job.pk, waits_behind_others=job.in_batch)

    @classmethod
    def claim(cls, job_id: Any) -> Self | None:
        """None if another worker was first, or the job was cancelled or deleted."""
        queued = cls.model.objects.filter(pk=job_id, status=Status.QUEUED)
        job = cls.move(queued, Status.RUNNING, attempt=F("attempt") + 1)
        return cls(job) if job else None

    @classmethod
    def move(
        cls, candidates: QuerySet[Any], status: str, reason: str = "", **changes: Any
    ) -> Row | None:
        with transaction.atomic():
            if (job := candidates.select_for_update().first()) is None:
                return None
            changes = cls._columns(status, reason) | changes
            cls.model.objects.filter(pk=job.pk).update(status=status, touched_at=Now(), **changes)
            job.refresh_from_db()
            cls._moved(job)
            if status == Status.QUEUED:
                transaction.on_commit(lambda: cls.enqueue(job))
            return job

    @property
    def held(self) -> QuerySet[Any]:
        ours = {"pk": self.job.pk, "attempt": self.job.attempt}
        return self.model.objects.filter(status=Status.RUNNING, **ours)

    def renew(self, **changes: Any) -> bool:
        return bool(self.held.update(touched_at=Now(), **changes))

    def fail(self, reason: str) -> bool:
        return bool(self.move(self.held, Status.FAILED, reason))

    def release(self) -> bool:
        """Hand the job back because this worker is stopping. That is no crash."""
        return self._requeue("Its worker was stopped, so it starts again.")

    def crashed(self) -> bool:
        if self.job.crashes + 1 >= self.max_crashes:
            died = f"Its worker died {self.max_crashes} times."
            return self.fail(f"{died} The machine may be short of memory.")
        return self._requeue("Its worker died, so it starts again.", crashes=F("crashes") + 1)

    def _requeue(self, reason: str, **changes: Any) -> bool:
        return bool(self.move(self.held, Status.QUEUED, reason, progress=0, **changes))
