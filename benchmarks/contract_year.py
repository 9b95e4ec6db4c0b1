"""The contract markets over a year: beside release 1.1.0, and for 1,000 customers.

    python -m benchmarks.contract_year [--only release|thousand] [--every 1]

The release's code comes from this repository's history. Each run has a process of its own, in which
this file imports whichever code is measured. `--every 12` takes every twelfth day.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np

import feedermarket
from benchmarks.measure import Targets, print_table
from benchmarks.simbench_grids import year_file
from marketsite.market.arrays import Json
from marketsite.market.mechanism import RunSize
from marketsite.market.memory import estimate_mb
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import parse_settings, simulate
from marketsite.runs.packing import pack_result
from matching.examples.compact import read_compact

RELEASE, PROJECT = "42d0f61", Path(__file__).parent.parent
SETTINGS: dict[str, Json] = {"matching": {}, "posted-price": {"algorithm": "lp"}}
SERIES, INTERVALS_PER_DAY = ("demand_kwh", "generation_kwh"), 96
WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
SEMIURB5 = 104  # customers
SCATTER_KM = 0.1


def street(year: Path, customer_count: int, every: int) -> Json:
    """semiurb5 itself, or copies of its homes, each at another size and a little to one side."""
    document, random = read_compact(year, slice(None), lean=True), np.random.default_rng(1)
    homes, copies = document["customers"], []
    for home in homes:
        for key in filter(home.__contains__, SERIES):
            home[key] = np.asarray(home[key]).reshape(-1, INTERVALS_PER_DAY)[::every].ravel()
    if customer_count == SEMIURB5:
        return document
    for number in range(customer_count):
        home, size = homes[number % SEMIURB5], random.uniform(0.6, 1.4)
        copy = home | {"name": f"Home {number}", "node": None}
        copy |= {key: home[key] + random.normal(0, SCATTER_KM) for key in ("x_km", "y_km")}
        for key in filter(home.__contains__, SERIES):
            copy[key] = home[key] * size * random.uniform(0.8, 1.2, len(home[key]))
        copies.append(copy)
    feeders = [{"name": feeder["name"]} for feeder in document["feeders"]]
    return document | {"customers": copies, "feeders": feeders, "grid": None}


def compute(name: str, year: Path, customer_count: int, every: int) -> Json:
    """As a worker's child does: the run, its audit, its power flow and the packing."""
    mechanism = feedermarket.mechanisms()[name]
    neighbourhood = Neighbourhood.from_document(street(year, customer_count, every))
    began = time.process_time()
    simulation = simulate(mechanism, neighbourhood, SETTINGS[name])
    packed = pack_result(mechanism, simulation, lambda pieces: None)
    seconds, units_per_mb = (
        time.process_time() - began,
        2 ** (20 if sys.platform == "darwin" else 10),
    )
    size = RunSize(customer_count, neighbourhood.interval_count, len(neighbourhood.feeder_names))
    front = simulation.head.summary.get("front", [])
    return {
        "seconds": seconds,
        "mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb,
        "estimate_mb": estimate_mb(mechanism, parse_settings(mechanism, SETTINGS[name]), size),
        "figures": [
            outcome.figures[key]
            for outcome in packed.outcomes.values()
            for key in ("gain", "buyer_cost", "seller_benefit")
        ],
        "front": [(point["buyer_cost"], -point["seller_benefit"]) for point in front],
    }


def measured(code: Path, name: str, customer_count: int, every: int) -> Json:
    case = json.dumps([name, str(year_file("semiurb5")), customer_count, every])
    environment = os.environ | {"PYTHONPATH": str(code), **WORKER_ENVIRONMENT}
    command = [sys.executable, "-P", __file__, "--case", case]
    return json.loads(subprocess.check_output(command, env=environment))


def measure_beside_release(targets: Targets, every: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", RELEASE], cwd=PROJECT)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        for name in SETTINGS:
            old, new = (measured(code, name, SEMIURB5, every) for code in (Path(folder), PROJECT))
            rows.append([name, new["seconds"], old["seconds"], new["mb"], old["mb"]])
            targets.at_most(f"{name}: CPU time ÷ 1.1.0's", new["seconds"] / old["seconds"], 0.5)
            targets.at_most(f"{name}: MB", new["mb"], min(new["estimate_mb"], 1024))
            change = np.abs(np.divide(new["figures"], old["figures"]) - 1).max()
            targets.at_most(f"{name}: change in gains and objectives, %", 100 * change, 0.1)
            if old["front"]:
                nadir = np.max(old["front"], axis=0) + 0.1 * np.ptp(old["front"], axis=0)
                before, now = (moocore.hypervolume(run["front"], ref=nadir) for run in (old, new))
                targets.at_least(f"{name}: hypervolume ÷ 1.1.0's", now / before, 0.999)
    print_table(["Mechanism", "CPU s", "CPU s, 1.1.0", "MB", "MB, 1.1.0"], rows)


def measure_thousand(targets: Targets, every: int) -> None:
    rows = []
    for name in SETTINGS:
        tenth, whole = (measured(PROJECT, name, count, every) for count in (100, 1_000))
        ratio = whole["seconds"] / tenth["seconds"]
        rows.append([name, whole["seconds"], ratio, whole["mb"], whole["estimate_mb"]])
        targets.at_most(f"{name}, 1,000 customers: CPU s", whole["seconds"], 1200 / every)
        targets.at_most(f"{name}, 1,000 customers: against 100", ratio, 12)
        targets.at_most(f"{name}, 1,000 customers: MB", whole["mb"], whole["estimate_mb"])
        targets.at_most(f"{name}, 1,000 customers: estimate, MB", whole["estimate_mb"], 8192)
    print_table(["Mechanism", "CPU s", "Against 100 customers", "MB", "Estimate, MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", choices=["release", "thousand"])
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    given, targets = parser.parse_args(), Targets()
    if given.case:
        name, year, customer_count, every = given.case
        print(json.dumps(compute(name, Path(year), customer_count, every)))
        return
    measured(PROJECT, "posted-price", 100, 36)  # Numba compiles once for an installation
    if given.only != "thousand":
        measure_beside_release(targets, given.every)
    if given.only != "release":
        measure_thousand(targets, given.every)
    targets.finish()


if __name__ == "__main__":
    main()
