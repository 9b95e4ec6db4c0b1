"""Watching the process that performs a task: its lease, its limits and its death."""

import logging
import subprocess
import sys
import threading
import time
from contextlib import suppress

from django.conf import settings
from django.db import connection

from marketsite.database import OUTAGES
from marketsite.processes import memory_mb, python_environment
from marketsite.tasks import lifecycle
from marketsite.tasks.failures import refusal
from marketsite.tasks.lifecycle import Lease

logger = logging.getLogger(__name__)

IDLE_POLL_SECONDS = 0.25
HEARTBEAT_SECONDS = 0.5
RETRY_SECONDS = 1.0


def keep_performing(stopping: threading.Event) -> None:
    """A worker does this beside its runs, so that no task waits for one to end."""
    while not stopping.is_set():
        try:
            if lease := lifecycle.claim():
                supervise(lease, stopping)
            else:
                stopping.wait(IDLE_POLL_SECONDS)
        except Exception as error:
            if not isinstance(error, OUTAGES):
                logger.exception("A task could not be started")
            connection.close()
            stopping.wait(RETRY_SECONDS)


def supervise(lease: Lease, stopping: threading.Event | None = None) -> None:
    """Each task has a new process, which gives all its memory back when it ends."""
    command = [sys.executable, "-P", "-m", "marketsite.tasks.child"]
    command += [lease.task_id, str(lease.attempt)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=python_environment()) as child:
        try:
            broken_limit = _watch(child, lease, stopping or threading.Event())
        finally:
            child.kill()
    if broken_limit:
        lease.fail(refusal(broken_limit))
    elif stopping and stopping.is_set():
        lease.release()
    else:
        lease.crashed()  # does nothing if the task has ended


def _watch(child: "subprocess.Popen[bytes]", lease: Lease, stopping: threading.Event) -> str | None:
    """Until the child ends, the task is lost or a limit is passed, which is returned in words."""
    began = time.monotonic()
    while child.poll() is None and not stopping.is_set():
        try:
            if not lease.beat():
                break
        except OUTAGES:
            connection.close()
        if limit := passed_limit(time.monotonic() - began, memory_mb(child.pid)):
            return f"It passed the {limit[0]}. Make it smaller, or raise {limit[1]} on the workers."
        with suppress(subprocess.TimeoutExpired):
            child.wait(HEARTBEAT_SECONDS)
    return None


def passed_limit(elapsed_seconds: float, used_mb: float) -> tuple[str, str] | None:
    """Which limit on a run or a task is passed, and the variable that sets it."""
    if elapsed_seconds > (seconds := settings.RUN_TIME_LIMIT_SECONDS):
        return f"time limit of {seconds:g} s", "FEEDERMARKET_RUN_SECONDS"
    if used_mb > (megabytes := settings.RUN_MEMORY_LIMIT_MB):
        return f"memory limit of {megabytes:g} MB", "FEEDERMARKET_RUN_MEMORY_MB"
    return None
