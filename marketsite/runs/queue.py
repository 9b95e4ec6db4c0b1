"""The queue of runs."""

from marketsite.tasks.queues import IDLE_POLL_SECONDS as IDLE_POLL_SECONDS
from marketsite.tasks.queues import QUEUE_ERRORS as QUEUE_ERRORS
from marketsite.tasks.queues import RUNS

take, waiting_run_ids = RUNS.take, RUNS.waiting_ids


def enqueue(run_id: int, in_batch: bool) -> None:
    RUNS.put(run_id, waits_behind_others=in_batch)
