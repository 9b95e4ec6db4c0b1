"""The worker: one run at a time, with one task beside it, the reaper and the housekeeper."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any
from uuid import UUID

from django.http import Http404

from marketsite.market.errors import InputError
from marketsite.processes import STOP_SECONDS
from marketsite.runs import snapshots
from marketsite.runs.lifecycle import Lease
from marketsite.runs.models import Snapshot
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.runs.starting import require_memory
from marketsite.runs.worker.child import EVENT, FAILED, FINISHED, PIECES, Job
from marketsite.runs.worker.housekeeping import CLEAN_SECONDS, Housekeeper
from marketsite.tasks.child_process import ChildProcess, Message
from marketsite.tasks.performers import TaskSupervisor
from marketsite.tasks.reaper import REAP_SECONDS, Reaper
from marketsite.tasks.supervisor import HEARTBEAT_SECONDS as HEARTBEAT_SECONDS
from marketsite.tasks.supervisor import IDLE_MEMORY_MB as IDLE_MEMORY_MB
from marketsite.tasks.supervisor import OUTAGES as OUTAGES
from marketsite.tasks.supervisor import RETRY_SECONDS as RETRY_SECONDS
from marketsite.tasks.supervisor import WATCH_SECONDS as WATCH_SECONDS
from marketsite.tasks.supervisor import Supervisor, Write, keep_doing


class RunProcess(ChildProcess):
    """The child process that computes runs."""

    def __init__(self) -> None:
        super().__init__("-c", "from marketsite.runs.worker.child import main; main()")
        self.send(mechanisms())


Computer = RunProcess  # its name in releases 1.0.0 and 1.1.0


class Worker(Supervisor[Lease]):
    kind = Lease

    def work(self) -> None:
        keep_doing(Reaper().look, REAP_SECONDS, self.stopping)
        keep_doing(Housekeeper().clean, CLEAN_SECONDS, self.stopping)
        tasks = threading.Thread(target=TaskSupervisor(self.stopping).work, daemon=True)
        tasks.start()
        try:
            super().work()
        finally:
            self.stopping.set()
            tasks.join(STOP_SECONDS)

    def perform(self, job_id: Any) -> None:
        if isinstance(job_id, UUID):  # a task of a batch, which waits among the runs
            with closing(TaskSupervisor(self.stopping)) as supervisor:
                supervisor.perform(job_id)
        else:
            super().perform(job_id)

    def _start_child(self) -> ChildProcess:
        return RunProcess()

    def _order(self, lease: Lease) -> Job | None:
        return _job_of(lease)

    def _writes(self, lease: Lease, messages: list[Message]) -> Iterator[Write]:
        if events := [content for kind, content in messages if kind == EVENT]:
            yield partial(lease.beat, events)
        stores: dict[str, Callable[[Any], bool]] = {
            PIECES: lease.keep,
            FINISHED: lease.finish,
            FAILED: lease.fail,
        }
        yield from (partial(stores[kind], each) for kind, each in messages if kind in stores)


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
