"""A run's yardsticks: stored with it where they are quick, and otherwise worked out on request."""

import json
from functools import partial

from marketsite.market.errors import SolverError
from marketsite.market.mechanism import Report
from marketsite.market.steering import Yardsticks, yardsticks
from marketsite.runs import snapshots
from marketsite.runs.results import StoredResult
from marketsite.tasks.background import Work, output_of
from marketsite.web.refusals import RefusalError


def has_batteries(result: StoredResult) -> bool:
    return bool(snapshots.frame_of(result.run.snapshot_id).batteries.present.any())


def has_devices(result: StoredResult) -> bool:
    return has_batteries(result) or bool(result.setting.flexible_loads)


def yardsticks_of(result: StoredResult, is_asked_for: bool) -> Yardsticks | None:
    """None without devices to steer, and for slow ones that nobody has asked for."""
    if stored := result.summary.get("yardsticks"):
        return stored
    if not (is_asked_for and has_devices(result)):
        return None
    call = partial(write_yardsticks, snapshot_id=result.run.snapshot_id)
    return json.loads(output_of(call, "Steering the devices", about=result.run).read())


def write_yardsticks(work: Work, *, snapshot_id: int) -> None:
    class Progress(Report):
        def progress(self, done: float, message: str) -> None:
            work.progress(done, message)

    try:
        found = yardsticks(snapshots.neighbourhood_of(snapshot_id), Progress())
    except SolverError as error:
        raise RefusalError(str(error)) from None
    work.file.write(json.dumps(found).encode())
