"""Asking for the output of a function that may take long.

    def write_workbook(work: Work, *, scenario_id: int, revision: int) -> None:
        work.progress(0.5, "Writing the series")
        work.file.write(...)

    call = partial(write_workbook, scenario_id=scenario.pk, revision=scenario.revision)
    output = output_of(call, "Making the workbook", about=scenario, is_long=...)

The arguments are JSON, and must name all that decides the output, as equal calls share it. The
function may use the database, but may be killed at any moment and called again.
"""

import hashlib
import io
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import IO

from django.conf import settings
from django.db.models import Model
from django.utils.module_loading import import_string

import marketsite
from marketsite import database
from marketsite.tasks import lifecycle
from marketsite.tasks.failures import error_of, failure_of
from marketsite.tasks.lifecycle import Lease
from marketsite.tasks.models import OutputPiece, Task, TaskStatus
from marketsite.tasks.supervisor import supervise
from marketsite.web.refusals import RefusalError

POLL_SECONDS = 0.2
PROGRESS_GAP_SECONDS = 0.3
UNATTENDED_SECONDS = 3.0


class Waiting(Enum):
    """What `output_of` does about a long call whose output is not there yet."""

    BLOCK = auto()
    RAISE_PENDING = auto()
    CALL_HERE = auto()  # within a task, which must never wait for another


_waiting = ContextVar("waiting", default=Waiting.BLOCK)


@contextmanager
def waiting_by(way: Waiting) -> Iterator[None]:
    token = _waiting.set(way)
    try:
        yield
    finally:
        _waiting.reset(token)


class PendingError(Exception):
    """The middleware answers with the task's progress, and the request is then made again."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.title)
        self.task = task


class Work:
    """What a task's function is given: a file for its output, and a way to tell of its progress."""

    def __init__(self, file: IO[bytes], lease: Lease | None = None) -> None:
        self.file, self._lease, self._due_at = file, lease, 0.0

    def progress(self, done: float, message: str) -> None:
        """`done` runs from 0 to 1. Calling it often costs nothing."""
        if self._lease and time.monotonic() >= self._due_at:
            self._lease.beat(progress=min(max(done, 0.0), 1.0), message=message.replace("\0", ""))
            self._due_at = time.monotonic() + PROGRESS_GAP_SECONDS

    def commit(self, output: bytes) -> None:
        """End the task with this output, inside the transaction that stores the task's effect."""
        if self._lease is None:
            self.file.write(output)
        elif not self._lease.finish(io.BytesIO(output)):
            raise RefusalError("The task has been deleted, or handed to another worker.")


@dataclass(frozen=True)
class Output:
    size_bytes: int
    pieces: Callable[[], Iterator[bytes]]

    def read(self) -> bytes:
        return b"".join(self.pieces())


def output_of(
    call: "partial[None]", title: str, about: Model, is_long: bool = True, reads_file: bool = False
) -> Output:
    """What the call writes, or the error that it raises. Never ask within a transaction.

    A call that is not long is simply made here. The task is deleted with the row it is `about`.
    """
    if not is_long or _waiting.get() is Waiting.CALL_HERE:
        call(Work(file := io.BytesIO()))
        content = file.getvalue()
        return Output(len(content), lambda: iter([content]))
    attended_at = time.monotonic()
    while not (task := _task_of(call, title, about)).has_ended:
        if _waiting.get() is Waiting.RAISE_PENDING:
            raise PendingError(task)
        if lifecycle.is_anyone_working():
            attended_at = time.monotonic()
        if settings.TASKS_IN_PROCESS or time.monotonic() - attended_at > UNATTENDED_SECONDS:
            _stand_in_for_a_worker(task)
        else:
            time.sleep(POLL_SECONDS)
    if task.status == TaskStatus.FAILED:
        lifecycle.discard(task)  # so that asking again tries again
        raise error_of(task.failure or {})
    lifecycle.keep(task)
    return Output(task.size_bytes, partial(_pieces, task))


def carry_out(call: "partial[None]", title: str, about: Model, is_long: bool = True) -> bytes:
    """For a call with an effect: it shares no task, and is waited for. It must `work.commit`."""
    if not is_long:
        return output_of(call, title, about, is_long).read()
    task = _task_of(call, title, about)
    try:
        with waiting_by(Waiting.BLOCK):
            return output_of(call, title, about).read()
    finally:
        lifecycle.discard(task)


def perform(lease: Lease) -> None:
    """Make a claimed task's call in this process, and store how it ended."""
    if (task := lease.held.first()) is None:
        return
    with tempfile.TemporaryFile() as file, waiting_by(Waiting.CALL_HERE):
        try:
            import_string(task.function)(Work(file, lease), **task.arguments)
        except database.OUTAGES:
            raise  # not the task's fault: it starts again, as after a crash
        except Exception as error:
            lease.fail(failure_of(error))
        else:
            lease.finish(file)


def _task_of(call: "partial[None]", title: str, about: Model) -> Task:
    described = {
        "function": f"{call.func.__module__}.{call.func.__qualname__}",
        "arguments": call.keywords,
        "subject": lifecycle.subject_of(about),
    }
    text = json.dumps([marketsite.__version__, described], sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Task.objects.get_or_create(digest=digest, defaults=described | {"title": title})[0]


def _stand_in_for_a_worker(task: Task) -> None:
    """A site may have no worker, and its requests must be answered all the same."""
    lifecycle.requeue_abandoned(database.now())
    if lease := lifecycle.claim(task.pk):
        (perform if settings.TASKS_IN_PROCESS else supervise)(lease)


def _pieces(task: Task) -> Iterator[bytes]:
    stored = OutputPiece.objects.filter(task=task).values_list("content", flat=True)
    for number in range(-(-task.size_bytes // lifecycle.PIECE_BYTES)):
        if (content := stored.filter(number=number).first()) is None:
            raise RefusalError("It was changed or deleted while it was read. Try again.")
        yield bytes(content)
