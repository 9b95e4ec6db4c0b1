"""A child's end of the pipes to its supervisor. Free of Django.

It reads pickled orders from standard input and writes pickled messages to standard output.
"""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from queue import SimpleQueue
from typing import IO, Any

FINISHED, FAILED = "finished", "failed"  # one of these ends each job

Send = Callable[[str, Any], None]


def take_orders(carry_out: Callable[[Any, Send], None]) -> None:
    """Until the supervisor has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the supervisor's to handle
    to_supervisor = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a solver's prints must not reach the pipe
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, inbox), daemon=True).start()

    def send(kind: str, content: Any) -> None:
        try:
            pickle.dump((kind, content), to_supervisor)
            to_supervisor.flush()
        except BrokenPipeError:
            os._exit(0)

    try:
        while True:
            carry_out(inbox.get(), send)
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would wait for the thread that reads


def _listen(from_supervisor: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    try:
        while True:
            inbox.put(pickle.load(from_supervisor))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)  # the supervisor has gone, so stop even in mid-solve
    except BaseException:
        traceback.print_exc()
        os._exit(1)
