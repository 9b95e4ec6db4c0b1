"""Energy sharing over a year of quarter hours, as a worker computes it.

    python -m benchmarks.sharing

Each figure covers reading the frozen scenario, the run, its audit, and packing its tables and
writing them to SQLite.
"""

import pickle
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, get_args

from benchmarks.communities import community
from benchmarks.measure import Targets, measure, print_table
from marketsite.market.arrays import Json
from marketsite.market.mechanism import RunSize
from marketsite.market.validation import parse_scenario
from marketsite.runs.frozen import Frozen
from marketsite.runs.worker.child import FAILED, FINISHED, PIECES, Job, compute
from matching.sharing.mechanism import SHARING, memory_mb
from matching.sharing.settings import Key, SharingSettings

BUDGETS = {142: (10, 1024), 1000: (60, 4096)}  # CPU s and MB, by members
INTERVALS, FEEDERS = 366 * 96, 6


def freeze(member_count: int, path: Path) -> None:
    frozen = Frozen.of(parse_scenario(community(member_count)).to_document(lean=True))
    series = {digest: values.packed() for digest, values in frozen.series.items()}
    path.write_bytes(pickle.dumps((frozen.document, series)))


def run_and_store(path: Path, settings: Json) -> float:
    """The MB stored."""
    with path.open("rb") as file:
        document, series = pickle.load(file)
    stored = path.with_suffix(".sqlite3")
    stored.unlink(missing_ok=True)
    with closing(sqlite3.connect(stored)) as database:
        database.execute("create table piece (digest primary key, content)")

        def receive(kind: str, content: Any) -> None:
            assert kind != FAILED, content
            if kind in (PIECES, FINISHED):
                pieces = content if kind == PIECES else content.pieces
                with database:
                    database.executemany(
                        "insert or ignore into piece values (?, ?)", pieces.items()
                    )

        compute(Job(SHARING, document, settings, 0, series), receive)
    return stored.stat().st_size / 2**20


def main() -> None:
    targets, rows = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario"
        for member_count, (most_seconds, most_mb) in BUDGETS.items():
            measure(freeze, member_count, path)
            for key in get_args(Key):
                run = measure(run_and_store, path, {"key": key})
                foreseen_mb = memory_mb(
                    RunSize(member_count, INTERVALS, FEEDERS), SharingSettings()
                )
                sizes_mb = map(round, (run.peak_mb, foreseen_mb, run.value))
                rows.append((member_count, key, run.cpu_seconds, *sizes_mb))
                targets.at_most(
                    f"{member_count} members, {key}: CPU s", run.cpu_seconds, most_seconds
                )
                targets.at_most(f"{member_count} members, {key}: MB", run.peak_mb, most_mb)
    print_table(["Members", "Key", "CPU s", "Peak MB", "Foreseen MB", "Stored MB"], rows)
    targets.finish()


if __name__ == "__main__":
    main()
