"""The worker's handle on its computing child."""

import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from marketsite.processes import memory_mb, python_environment
from marketsite.runs.registry import mechanisms

DIED = "died"
START_CHILD = "from marketsite.runs.worker.child import main; main()"


class Computer:
    """Started ahead of need and kept between runs, so that a run need not wait for imports."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", START_CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=python_environment(),
        )
        self._inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(mechanisms())

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def memory_mb(self) -> float:
        return memory_mb(self._process.pid)

    def send(self, message: Any) -> None:
        """A dead child shows as DIED among the messages, not here."""
        assert self._process.stdin
        with suppress(OSError):
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def messages(self, wait_seconds: float) -> list[tuple[str, Any]]:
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

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as from_child, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(from_child))
        self._inbox.put((DIED, None))
