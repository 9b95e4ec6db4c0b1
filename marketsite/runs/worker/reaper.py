"""The reaper's earlier place."""

from marketsite.tasks.reaper import Reaper, enqueue_lost, reap, requeue_abandoned

__all__ = ["Reaper", "enqueue_lost", "reap", "requeue_abandoned"]
