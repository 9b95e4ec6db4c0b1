"""The worker: one run at a time, watched for cancellation, limits and crashes, and tasks beside."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from django.db import connection
from django.http import Http404

from marketsite import database
from marketsite.market.errors import InputError
from marketsite.processes import STOP_SECONDS
from marketsite.runs import lifecycle, queue, snapshots
from marketsite.runs.lifecycle import Lease
from marketsite.runs.models import Snapshot
from marketsite.runs.registry import SCREENS
from marketsite.runs.starting import require_memory
from marketsite.runs.worker.child import EVENT, FAILED, FINISHED, PIECES, Job
from marketsite.runs.worker.computer import DIED, Computer
from marketsite.runs.worker.housekeeping import CLEAN_SECONDS, Housekeeper
from marketsite.runs.worker.reaper import REAP_SECONDS, Reaper
from marketsite.tasks.supervisor import keep_performing, passed_limit

logger = logging.getLogger(__name__)

WATCH_SECONDS = 0.1
HEARTBEAT_SECONDS = 0.5
RETRY_SECONDS = 1.0
IDLE_MEMORY_MB = 300  # a child that kept more would count it against the next run's limit
OUTAGES = (*database.OUTAGES, *queue.QUEUE_ERRORS)

Answer = TypeVar("Answer")


class Worker:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._computer = Computer()

    def work(self) -> None:
        """Until `stopping` is set. A run under way is then handed back to the queue."""
        for chore in ((Reaper().look, REAP_SECONDS), (Housekeeper().clean, CLEAN_SECONDS)):
            threading.Thread(target=self._repeat, args=chore, daemon=True).start()
        tasks = threading.Thread(target=keep_performing, args=(self.stopping,), daemon=True)
        tasks.start()
        try:
            while not self.stopping.is_set():
                run_id = self._patiently(queue.take)
                if run_id is None:
                    self.stopping.wait(queue.IDLE_POLL_SECONDS)
                else:
                    self.perform(run_id)
        finally:
            self.stopping.set()
            self.close()
            tasks.join(STOP_SECONDS)

    def perform(self, run_id: int) -> None:
        lease = self._patiently(partial(lifecycle.claim, run_id))
        job = lease and self._patiently(partial(_job_of, lease))
        if not (lease and job):
            return
        if not self._computer.is_alive:
            self._replace_computer()
        self._computer.send(job)
        is_idle_again = self._watch(lease)
        if not is_idle_again or self._computer.memory_mb > IDLE_MEMORY_MB:
            self._replace_computer()

    def close(self) -> None:
        self._computer.kill()

    def _watch(self, lease: Lease) -> bool:
        """Store what the child sends. True if it ended the job by itself."""
        began = beat_at = time.monotonic()
        while not self.stopping.is_set():
            messages = self._computer.messages(WATCH_SECONDS)
            events = [content for kind, content in messages if kind == EVENT]
            if events or time.monotonic() - beat_at > HEARTBEAT_SECONDS:
                beat_at = time.monotonic()
                if not self._patiently(partial(lease.beat, events)):
                    return False
            for kind, content in messages:
                if kind == PIECES and not self._patiently(partial(lease.keep, content)):
                    return False
                if kind in (FINISHED, FAILED):
                    end = lease.finish if kind == FINISHED else lease.fail
                    self._patiently(partial(end, content))
                    return True
                if kind == DIED:
                    self._patiently(lease.crashed)
                    return False
            if reason := self._broken_limit(time.monotonic() - began):
                self._computer.kill()
                self._patiently(partial(lease.fail, reason))
                return False
        self._patiently(lease.release)
        return False

    def _broken_limit(self, elapsed_seconds: float) -> str | None:
        if (passed := passed_limit(elapsed_seconds, self._computer.memory_mb)) is None:
            return None
        limit, variable = passed
        advice = f"Make the run smaller, or raise {variable} on the workers, and retry."
        return f"It passed the {limit}. {advice}"

    def _replace_computer(self) -> None:
        self._computer.kill()
        if not self.stopping.is_set():
            self._computer = Computer()

    def _repeat(self, chore: Callable[[], None], gap_seconds: float) -> None:
        while not self.stopping.is_set():
            try:
                self._patiently(chore)
            except Exception:
                logger.exception("A chore failed, and will be tried again")
            self.stopping.wait(gap_seconds)

    def _patiently(self, action: Callable[[], Answer]) -> Answer | None:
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
                if self.stopping.wait(RETRY_SECONDS):
                    return None


def _job_of(lease: Lease) -> Job | None:
    try:
        return _checked_job(lease)
    except (Snapshot.DoesNotExist, Http404):
        return None  # the run has just been deleted


def _checked_job(lease: Lease) -> Job | None:
    run = lease.run
    if run.mechanism not in SCREENS:
        lease.fail(f"This worker has no mechanism {run.mechanism}. Upgrade it, and retry.")
        return None
    try:
        require_memory(run)  # the worker's limit may be lower than the web server's
    except InputError as error:
        lease.fail(f"It was not started: {'; '.join(each.cause for each in error.problems)}.")
        return None
    document, series = snapshots.packed_parts(run.snapshot_id)
    return Job(SCREENS[run.mechanism].mechanism, document, run.settings, run.seed, series)
