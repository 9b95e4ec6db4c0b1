"""The reaper's earlier place."""

from marketsite.tasks.reaper import *  # noqa: F403
