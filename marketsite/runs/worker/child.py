"""The process that computes. It has no database, so killing it at any moment is safe."""

import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.errors import AuditError, InputError, SolverError
from marketsite.market.mechanism import Mechanism, Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from marketsite.market.thinning import thinned
from marketsite.market.time_left import TimeLeft, in_words
from marketsite.runs.frozen import thawed
from marketsite.runs.packing import pack_result
from marketsite.tasks import pipe
from marketsite.tasks.pipe import Send, take_orders

EVENT, PIECES, FINISHED, FAILED = "event", "pieces", pipe.FINISHED, pipe.FAILED
# Three kinds of event at this gap make about ten a second. The gap widens as a run goes on,
# so that an hour stores about 330 events of a chart, and a day 500.
SHORTEST_GAP_SECONDS = 0.25
CHART_GAP_SHARE, PROGRESS_GAP_SHARE = 0.02, 0.01  # of the time so far


@dataclass(frozen=True)
class Job:
    mechanism: Mechanism[Any]
    packed_scenario: bytes
    settings: Json
    seed: int
    packed_series: Mapping[str, bytes] = field(default_factory=dict)


class ThrottledReport(Report):
    def __init__(self, send: Send, clock: Callable[[], float] = time.monotonic) -> None:
        self._send, self._clock, self._began = send, clock, clock()
        self._due_at: dict[str, float] = {}
        self._time_left = TimeLeft(clock)

    def progress(self, done: float, message: str, final: bool = False) -> None:
        def data() -> Json:
            told = {"done": min(max(done, 0.0), 1.0), "message": message}
            if (seconds := self._time_left.seconds(done)) is None:
                return told
            return told | {"seconds_left": seconds, "time_left": in_words(seconds)}

        self.chart("progress", data, final)

    def chart(self, kind: str, data: Callable[[], Mapping[str, Any]], final: bool = False) -> None:
        if final or self._clock() >= self._due_at.get(kind, self._began):
            self._send(EVENT, (kind, thinned(data())))
            now = self._clock()
            share = PROGRESS_GAP_SHARE if kind == "progress" else CHART_GAP_SHARE
            self._due_at[kind] = now + max((now - self._began) * share, SHORTEST_GAP_SECONDS)


def compute(job: Job, send: Send) -> None:
    """Ends by sending FINISHED with the packed result, or FAILED with the reason."""
    try:
        document = thawed(job.packed_scenario, job.packed_series.__getitem__)
        neighbourhood = Neighbourhood.from_document(document)
        report = ThrottledReport(send)
        simulation = simulate(job.mechanism, neighbourhood, job.settings, job.seed, report)
        report.progress(1.0, "Storing the result", final=True)
        send(FINISHED, pack_result(job.mechanism, simulation, partial(send, PIECES)))
    except (InputError, SolverError) as error:
        send(FAILED, str(error))
    except AuditError as error:
        send(FAILED, f"Its outcome failed the audit, so it was not stored: {error}")
    except MemoryError:
        send(FAILED, "It needed more memory than the machine has.")
    except Exception as error:
        traceback.print_exc()
        send(FAILED, f"A fault in the program: {error!r}. The worker's log has the details.")


def main() -> None:
    take_orders(_compute_if_job)


def _compute_if_job(order: Any, send: Send) -> None:
    """The first message is the mechanisms: unpickling them imports the engines ahead of time."""
    if isinstance(order, Job):
        compute(order, send)
