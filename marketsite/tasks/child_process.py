"""A supervisor's handle on the process that does its jobs, within the limits on time and memory."""

import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from django.conf import settings

from marketsite.processes import memory_mb, python_environment
from marketsite.tasks.pipe import FAILED, FINISHED

DIED, EXCEEDED = "died", "exceeded"
MEASURE_SECONDS = 0.1

Message = tuple[str, Any]


class ChildProcess:
    """Kept between jobs, so that the next need not wait for imports."""

    def __init__(self, *python_arguments: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", *python_arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=python_environment(),
        )
        self._inbox: SimpleQueue[Message] = SimpleQueue()
        self._job_has_ended = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def memory_mb(self) -> float:
        return memory_mb(self._process.pid)

    def send(self, message: Any) -> None:
        """A dead child shows as DIED among the messages, not here."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def start_job(self, order: Any) -> None:
        """In a thread of its own, so that the limits hold while the database makes others wait."""
        self._job_has_ended = has_ended = threading.Event()
        threading.Thread(target=self._limit, args=(order, has_ended), daemon=True).start()

    def messages(self, wait_seconds: float) -> list[Message]:
        """All that have arrived, after waiting a moment for the first."""
        arrived = []
        with suppress(Empty):
            arrived.append(self._inbox.get(timeout=wait_seconds))
            while True:
                arrived.append(self._inbox.get_nowait())
        return arrived

    def kill(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _limit(self, order: Any, has_ended: threading.Event) -> None:
        began = time.monotonic()
        self.send(order)
        while not has_ended.wait(MEASURE_SECONDS) and self.is_alive:
            if reason := _exceeded_limit(time.monotonic() - began, self.memory_mb):
                self._inbox.put((EXCEEDED, reason))
                self._process.kill()
                return

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as from_child, suppress(EOFError, pickle.UnpicklingError):
            while True:
                if (message := pickle.load(from_child))[0] in (FINISHED, FAILED):
                    self._job_has_ended.set()
                self._inbox.put(message)
        self._inbox.put((DIED, None))


def _exceeded_limit(elapsed_seconds: float, used_mb: float) -> str | None:
    if elapsed_seconds > (seconds := settings.RUN_TIME_LIMIT_SECONDS):
        limit, variable = f"time limit of {seconds:g} s", "FEEDERMARKET_RUN_SECONDS"
    elif used_mb > (megabytes := settings.RUN_MEMORY_LIMIT_MB):
        limit, variable = f"memory limit of {megabytes:g} MB", "FEEDERMARKET_RUN_MEMORY_MB"
    else:
        return None
    return f"It exceeded the {limit}. Make it smaller, or raise {variable}, and try again."
