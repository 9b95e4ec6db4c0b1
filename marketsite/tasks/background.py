"""Asking for the output of a function that may take long.

    def write_workbook(work: Work, *, scenario_id: int, revision: int) -> None:
        work.progress(0.5, "Writing the series")
        work.file.write(...)

    call = partial(write_workbook, scenario_id=scenario.pk, revision=scenario.revision)
    output = output_of(call, "Making the workbook", about=scenario, is_long=...)

The arguments are JSON, and must name all that decides the output, as equal calls share it. The
function may use the database, but may be killed at any moment and called again. So what it writes
must either be safe to write twice, or be written in one transaction with `work.commit`.
"""

import hashlib
import io
import json
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import IO

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Model
from django.utils.module_loading import import_string

import marketsite
from marketsite import database, disk
from marketsite.tasks import lifecycle
from marketsite.tasks.failures import error_of, failure_of, refusal
from marketsite.tasks.lifecycle import Lease
from marketsite.tasks.models import OutputPiece, Task, TaskStatus
from marketsite.tasks.performers import STAND_IN
from marketsite.web.refusals import RefusalError

POLL_SECONDS, SHORT_POLL_SECONDS = 0.2, 0.02
SHORT_SECONDS = 10.0  # a task that was thought short counts as long after this
PROGRESS_GAP_SECONDS = 0.3
STOPPING = "The server is stopping. Ask again once it is back."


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
            self._lease.renew(progress=min(max(done, 0.0), 1.0), message=message.replace("\0", ""))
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

    A call that is not long is simply made here, unless it `reads_file`: a user's file is only ever
    read within the limits on time and memory. The task is deleted with the row it is `about`.
    """
    is_hidden = connection.in_atomic_block and not settings.TASKS_IN_PROCESS  # from other processes
    if _waiting.get() is Waiting.CALL_HERE or not (is_long or (reads_file and not is_hidden)):
        call(Work(file := io.BytesIO()))
        content = file.getvalue()
        return Output(len(content), lambda: iter([content]))
    task = _ended(partial(_task_of, call, title, about, is_long), is_long)
    lifecycle.keep(task)
    return Output(task.size_bytes, partial(_pieces, task))


def carry_out(call: "partial[None]", title: str, about: Model, is_long: bool = True) -> bytes:
    """For a call with an effect: it shares no task, and is waited for. It must `work.commit`."""
    if not is_long or _waiting.get() is Waiting.CALL_HERE:
        return output_of(call, title, about, is_long).read()
    task = _task_of(call, title, about, is_long, uuid.uuid4().hex)
    try:
        with waiting_by(Waiting.BLOCK):
            return b"".join(_pieces(_ended(partial(Task.objects.get, pk=task.pk), is_long)))
    finally:
        disk.making_room(partial(lifecycle.discard, task))


def start(call: "partial[None]", title: str, about: Model) -> Task:
    """Queue minutes of computing, in a run's place, once the caller's transaction has committed.

    Nobody waits for it. `lifecycle.forget(about)` cancels it, and lets a failed one start anew.
    """
    task, is_new = _row_of(call, title, about, in_batch=True)
    if is_new:
        transaction.on_commit(partial(Lease.enqueue, task))
    return task


def perform(lease: Lease) -> None:
    """Make a claimed task's call in this process, and store how it ended."""
    if (task := lease.held.first()) is None:
        return
    try:
        with tempfile.TemporaryFile() as file, waiting_by(Waiting.CALL_HERE):
            import_string(task.function)(Work(file, lease), **task.arguments)
            lease.finish(file)
    except Exception as error:
        if isinstance(error, database.OUTAGES) and not disk.is_full_error(error):
            raise  # not the task's fault: it starts again, as after a crash
        disk.making_room(partial(lease.fail, failure_of(error)))


def _ended(current: Callable[[], Task], is_long: bool) -> Task:
    """The finished task. A failed one raises its error."""
    short_until = 0.0 if is_long else time.monotonic() + SHORT_SECONDS
    while not (task := current()).has_ended:
        is_short = time.monotonic() < short_until
        if task.status == TaskStatus.QUEUED and not disk.has_room():
            raise error_of(refusal(disk.FULL))
        if not settings.TASKS_IN_PROCESS:
            STAND_IN.start()
        if _waiting.get() is Waiting.RAISE_PENDING and not is_short:
            raise PendingError(task)
        if settings.TASKS_IN_PROCESS and (lease := Lease.claim(task.pk)):
            perform(lease)
        elif STAND_IN.stopping.wait(SHORT_POLL_SECONDS if is_short else POLL_SECONDS):
            raise error_of(refusal(STOPPING, 503))
    if task.status == TaskStatus.FAILED:
        disk.making_room(partial(lifecycle.discard, task))  # so that asking again tries again
        raise error_of(task.failure or {})
    return task


def _task_of(
    call: "partial[None]", title: str, about: Model, is_long: bool, salt: str = ""
) -> Task:
    task, is_new = _row_of(call, title, about, salt)
    # A short one starts here at once, if it can, rather than behind the workers' long ones.
    if is_new and not settings.TASKS_IN_PROCESS and (is_long or not STAND_IN.take(task.pk)):
        Lease.enqueue(task)
    return task


def _row_of(
    call: "partial[None]", title: str, about: Model, salt: str = "", in_batch: bool = False
) -> tuple[Task, bool]:
    described = {
        "function": f"{call.func.__module__}.{call.func.__qualname__}",
        "arguments": call.keywords,
        "subject": lifecycle.subject_of(about),
    }
    text = json.dumps([marketsite.__version__, described], sort_keys=True) + salt
    digest = hashlib.sha256(text.encode()).hexdigest()
    defaults = described | {"title": title, "in_batch": in_batch}
    return Task.objects.get_or_create(digest=digest, defaults=defaults)


def _pieces(task: Task) -> Iterator[bytes]:
    stored = OutputPiece.objects.filter(task=task).values_list("content", flat=True)
    for number in range(-(-task.size_bytes // lifecycle.PIECE_BYTES)):
        if (content := stored.filter(number=number).first()) is None:
            raise RefusalError("It was changed or deleted while it was read. Try again.")
        yield bytes(content)
