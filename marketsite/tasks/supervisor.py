"""Doing jobs one at a time: each is watched for cancellation, limits, crashes and a full disk."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

from django.db import connection

from marketsite import database, disk
from marketsite.tasks.child_process import DIED, EXCEEDED, ChildProcess, Message
from marketsite.tasks.leases import JobLease
from marketsite.tasks.pipe import FAILED, FINISHED
from marketsite.tasks.queues import IDLE_POLL_SECONDS, QUEUE_ERRORS

logger = logging.getLogger(__name__)

WATCH_SECONDS = 0.1
HEARTBEAT_SECONDS = 0.5
RETRY_SECONDS = 1.0
IDLE_MEMORY_MB = 300  # a child that kept more would count it against the next job's limit
OUTAGES = (*database.OUTAGES, *QUEUE_ERRORS)

Answer = TypeVar("Answer")
Lease = TypeVar("Lease", bound=JobLease[Any])
Write = Callable[[], bool]  # False if the lease is lost


class _DiskFullError(Exception):
    """Unlike an outage, it is not waited out."""


class Supervisor(ABC, Generic[Lease]):
    kind: type[Lease]
    child_kept_seconds = math.inf  # while idle; if for ever, it is also started ahead of need

    def __init__(self, stopping: threading.Event | None = None) -> None:
        self.stopping = stopping or threading.Event()
        self._child: ChildProcess | None = None
        self._replace_child()
        self._idle_since = time.monotonic()

    @abstractmethod
    def _start_child(self) -> ChildProcess: ...

    @abstractmethod
    def _order(self, lease: Lease) -> Any:
        """What the child is sent. None if the job has ended without it."""

    def _writes(self, lease: Lease, messages: list[Message]) -> Iterator[Write]:
        """What stores the child's messages."""
        return iter(())

    def work(self) -> None:
        """Until `stopping` is set. A job under way is then handed back to the queue."""
        try:
            while not self.stopping.is_set():
                if (job_id := patiently(self.kind.queue.take, self.stopping)) is not None:
                    self.perform(job_id)
                else:
                    self.rest()
                    self.stopping.wait(IDLE_POLL_SECONDS)
        finally:
            self.close()

    def perform(self, job_id: Any) -> None:
        """On a full disk a job that cannot be claimed stays queued, and one under way fails."""
        try:
            if lease := patiently(partial(self.kind.claim, job_id), self.stopping):
                self._perform(lease)
        except Exception:
            logger.exception("A job was left for the reaper")
            self._replace_child()
        self._idle_since = time.monotonic()

    def rest(self) -> None:
        if time.monotonic() - self._idle_since > self.child_kept_seconds:
            self.close()

    def close(self) -> None:
        if self._child:
            self._child.kill()
        self._child = None

    def _perform(self, lease: Lease) -> None:
        if (order := patiently(partial(self._order, lease), self.stopping)) is None:
            return
        if not (self._child and self._child.is_alive):
            self.close()
            self._child = self._start_child()
        self._child.start_job(order)
        try:
            if self._watch(lease, self._child) and self._child.memory_mb <= IDLE_MEMORY_MB:
                return
            self._replace_child()
            if self.stopping.is_set():
                patiently(lease.release, self.stopping)
        except _DiskFullError:
            self._replace_child()
            patiently(partial(disk.making_room, partial(lease.fail, disk.FULL)), self.stopping)

    def _watch(self, lease: Lease, child: ChildProcess) -> bool:
        """Store what the child sends. True if it ended the job by itself."""
        renewed_at = time.monotonic()
        while not self.stopping.is_set():
            messages = child.messages(WATCH_SECONDS)
            if not all(map(self._write, self._writes(lease, messages))):
                return False
            for kind, content in messages:
                if kind in (FINISHED, FAILED):
                    return True
                if kind in (EXCEEDED, DIED):
                    self._write(lease.crashed if kind == DIED else partial(lease.fail, content))
                    return False
            if time.monotonic() - renewed_at > HEARTBEAT_SECONDS:
                renewed_at = time.monotonic()
                if not self._write(lease.renew):
                    return False
        return False

    def _write(self, write: Write) -> bool:
        def attempt() -> bool:
            try:
                return write()
            except database.OUTAGES as error:
                if disk.is_full_error(error):
                    raise _DiskFullError from error
                raise

        return bool(patiently(attempt, self.stopping))

    def _replace_child(self) -> None:
        self.close()
        if self.child_kept_seconds == math.inf and not self.stopping.is_set():
            self._child = self._start_child()


def patiently(action: Callable[[], Answer], stopping: threading.Event) -> Answer | None:
    """Sit out a restart of the database or the queue. None if told to stop meanwhile."""
    has_warned = False
    while True:
        try:
            return action()
        except OUTAGES as error:
            if not has_warned:
                logger.warning("Waiting for the database or the queue: %s", error)
            has_warned = True
            connection.close()
            if stopping.wait(RETRY_SECONDS):
                return None


def keep_doing(chore: Callable[[], None], gap_seconds: float, stopping: threading.Event) -> None:
    """In a thread of its own."""

    def repeat() -> None:
        while not stopping.is_set():
            try:
                patiently(chore, stopping)
            except Exception:
                logger.exception("A chore failed, and will be tried again")
            stopping.wait(gap_seconds)

    threading.Thread(target=repeat, daemon=True).start()
