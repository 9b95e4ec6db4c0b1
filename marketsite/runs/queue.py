"""The queue of runs."""

from marketsite.tasks.queues import RUNS

take, waiting_run_ids = RUNS.take, RUNS.waiting_ids


def enqueue(run_id: int, in_batch: bool) -> None:
    RUNS.put(run_id, waits_behind_others=in_batch)
