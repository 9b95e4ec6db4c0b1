"""Energy sharing over a year of quarter hours, as a worker computes it.

    python -m benchmarks.sharing

Each figure covers reading the frozen scenario, the run, its audit, and packing its tables and
writing them to SQLite. Real members have three tariffs, one with a capacity charge, and grid
readings; a third of them join or leave, and a tenth have a weight that changes.
"""

import argparse
import pickle
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.communities import community
from benchmarks.measure import Targets, measure, print_table
from marketsite.market.arrays import Json
from marketsite.market.mechanism import RunSize
from marketsite.market.validation import parse_scenario
from marketsite.runs.frozen import Frozen
from marketsite.runs.worker.child import FAILED, FINISHED, PIECES, Job, compute
from matching.sharing.mechanism import SHARING, memory_mb
from matching.sharing.settings import Key, SharingSettings

BUDGETS = {142: (8, 1024), 1000: (60, 4096)}  # CPU s and MB, by members
KEYS: dict[str, Json] = {key: {"key": key} for key in (*get_args(Key), "relative")}
KEYS["5 rounds"] = {"key": "rounds", "round_limit": 5}
INTERVALS, FEEDERS = 366 * 96, 6


def real_members(member_count: int) -> Json:
    document, random = community(member_count), np.random.default_rng(0)
    spot = random.normal(0.08, 0.06, INTERVALS // 4).round(5).repeat(4)
    charge = {"capacity_price_per_kw_month": 3.75, "capacity_min_kw": 2.5}
    document["retailers"] = [
        {"name": "Flat", "import_price": 0.32, "export_price": 0.08},
        {"name": "Capacity", "import_price": 0.26, "export_price": 0.05} | charge,
        {"name": "Spot", "import_price": spot + 0.2, "export_price": spot},
    ]
    for number, member in enumerate(document["customers"]):
        member |= {"retailer": document["retailers"][number % 3]["name"], "metering": "grid"}
        member["estimated"] = [[96 * (number % 365), 96 * (number % 365) + 95]]
        if number % 6 < 2:
            member[("member_from", "member_until")[number % 6]] = f"2016-{1 + number % 11:02}-15"
        if number % 10 == 0:
            member["sharing_weight"] = random.uniform(0, 2, INTERVALS // 4).round(3).repeat(4)
    return document


def freeze(member_count: int, path: Path) -> None:
    frozen = Frozen.of(parse_scenario(real_members(member_count)).to_document(lean=True))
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
    parser = argparse.ArgumentParser(description="Energy sharing over a year.")
    parser.add_argument("--members", type=int, nargs="+", choices=BUDGETS, default=list(BUDGETS))
    parser.add_argument("--keys", nargs="+", choices=KEYS, default=list(KEYS))
    arguments = parser.parse_args()
    targets, rows = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario"
        for member_count in arguments.members:
            most_seconds, most_mb = BUDGETS[member_count]
            measure(freeze, member_count, path)
            for key in arguments.keys:
                run = measure(run_and_store, path, KEYS[key] | {"member_fee_per_month": 2})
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
