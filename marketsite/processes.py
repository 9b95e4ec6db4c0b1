"""Starting further processes of this program, and keeping the workers alive."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

RESTART_SECONDS = 1.0
STOP_SECONDS = 5.0


def python_environment() -> dict[str, str]:
    """For a child started with -P: it imports what this process does, wherever it is started."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}


def memory_mb(process_id: int) -> float:
    try:
        return psutil.Process(process_id).memory_info().rss / 2**20
    except psutil.Error:
        return 0.0


@contextmanager
def supervised_workers(count: int) -> Iterator[None]:
    """Workers that are restarted if they die, and that end with this process however it ends."""
    workers = [_start_worker() for _ in range(count)]
    stopping = threading.Event()

    def supervise() -> None:
        while not stopping.wait(RESTART_SECONDS):
            for number, worker in enumerate(workers):
                if worker.poll() is not None:
                    _stop(worker)
                    workers[number] = _start_worker()

    supervisor = threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            _stop(worker)


def _start_worker() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", "marketsite", "worker", "--stop-with-stdin"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=python_environment())


def _stop(worker: subprocess.Popen[bytes]) -> None:
    try:
        worker.communicate(timeout=STOP_SECONDS)
    except subprocess.TimeoutExpired:
        worker.kill()
        worker.wait()
