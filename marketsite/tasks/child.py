"""The process that performs one task: python -m marketsite.tasks.child TASK ATTEMPT."""

import os
import signal
import sys
import threading

import django


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the worker's to handle
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    django.setup()

    from marketsite.tasks.background import perform
    from marketsite.tasks.lifecycle import Lease

    perform(Lease(sys.argv[1], int(sys.argv[2])))


def _end_with_the_worker() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os._exit(0)


if __name__ == "__main__":
    main()
