"""The names that releases 1.0.0 and 1.1.0 had here."""

from marketsite.runs.worker.loop import Computer as Computer
from marketsite.tasks.child_process import DIED as DIED
