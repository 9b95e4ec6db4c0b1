"""Who performs tasks: each worker beside its run, and a web process where no worker need or can."""

import threading
import time
from contextlib import suppress
from typing import Any

from django.db import connection

from marketsite.processes import STOP_SECONDS
from marketsite.tasks import lifecycle
from marketsite.tasks.child_process import ChildProcess
from marketsite.tasks.models import Task, TaskStatus
from marketsite.tasks.queues import QUEUE_ERRORS
from marketsite.tasks.reaper import REAP_SECONDS, Reaper
from marketsite.tasks.supervisor import Supervisor, keep_doing

UNATTENDED_SECONDS = 3.0
LOOK_SECONDS = min(REAP_SECONDS, 1.0)
TASKS_PER_WEB_PROCESS = 2


class TaskSupervisor(Supervisor[lifecycle.Lease]):
    """Its child has the database, and stores the task's progress and end itself."""

    kind = lifecycle.Lease
    child_kept_seconds = 600

    def _start_child(self) -> ChildProcess:
        return ChildProcess("-m", "marketsite.tasks.child")

    def _order(self, lease: lifecycle.Lease) -> tuple[Any, int]:
        return lease.job.pk, lease.job.attempt


class StandIn:
    """A web process's own supervisors, for short tasks and for those that no worker takes."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._idle = [TaskSupervisor(self.stopping) for _ in range(TASKS_PER_WEB_PROCESS)]
        self._lock, self._has_started = threading.Condition(), False
        self._reaper = Reaper(kinds=[lifecycle.Lease])
        self._attended_at = time.monotonic()

    def start(self) -> None:
        with self._lock:
            if not self._has_started:
                keep_doing(self._look, LOOK_SECONDS, self.stopping)
            self._has_started = True

    def take(self, task_id: Any) -> bool:
        """False if all are busy. The one that worked last is taken, as its child is running."""
        with self._lock:
            if self.stopping.is_set() or not self._idle:
                return False
            arguments = (self._idle.pop(), task_id)
        threading.Thread(target=self._perform, args=arguments, daemon=True).start()
        return True

    def stop(self) -> None:
        """Tasks under way are handed back."""
        self.stopping.set()
        with self._lock:
            self._lock.wait_for(lambda: len(self._idle) == TASKS_PER_WEB_PROCESS, STOP_SECONDS)
            for supervisor in self._idle:
                supervisor.close()

    def _perform(self, supervisor: TaskSupervisor, task_id: Any) -> None:
        try:
            supervisor.perform(task_id)
        finally:
            with self._lock:
                self._idle.append(supervisor)
                self._lock.notify()
            connection.close()

    def _look(self) -> None:
        with self._lock:
            for supervisor in self._idle:
                supervisor.rest()
        queued = Task.objects.filter(status=TaskStatus.QUEUED, in_batch=False)
        oldest = queued.values_list("pk", flat=True).first()
        if oldest is None or lifecycle.is_anyone_working():
            self._attended_at = time.monotonic()
        elif time.monotonic() - self._attended_at > UNATTENDED_SECONDS:
            self.take(oldest)
        if Task.objects.filter(status=TaskStatus.RUNNING).exists():
            with suppress(*QUEUE_ERRORS):  # tasks must start without the queue too
                self._reaper.look()


STAND_IN = StandIn()
