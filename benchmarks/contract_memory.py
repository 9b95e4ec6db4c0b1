"""The contract markets' estimates of their memory against what they take, storage included.

The communities have no coordinates, like uploaded meters. benchmarks/year.py has the whole year.
"""

import time
from datetime import date
from typing import Any

import numpy as np

from benchmarks.communities import INTERVALS_PER_DAY, SERIES, community
from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import simbench_scenario
from marketsite.market.arrays import Json
from marketsite.market.mechanism import Mechanism, RunSize
from marketsite.market.memory import estimate_mb
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import parse_settings, simulate
from marketsite.runs.packing import pack_result
from matching.engine.algorithms import ALGORITHMS
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE

SEMIURB5 = 104
# Customers, days and algorithm.
CASES = [
    (SEMIURB5, 30, "hybrid"),
    (SEMIURB5, 30, "lp"),
    (SEMIURB5, 3, "rnsga2"),
    (SEMIURB5, 3, "evolution"),
    (1000, 20, "hybrid"),
    (1000, 20, "lp"),
]


def street(customer_count: int, days: int) -> Json:
    if customer_count == SEMIURB5:
        return simbench_scenario("semiurb5", date(2016, 6, 1), days, lean=True)
    document = community(customer_count, date(2016, 6, 21))
    for member in document["customers"]:
        for key in set(SERIES) & set(member):
            member[key] = np.tile(member[key], days)
    return document


def compute(customer_count: int, days: int, algorithm: str) -> tuple[float, float]:
    """The CPU seconds, and the estimate in MB."""
    mechanism: Mechanism[Any] = MATCHING if algorithm in ALGORITHMS else POSTED_PRICE
    neighbourhood = Neighbourhood.from_document(street(customer_count, days))
    settings, began = {"algorithm": algorithm, "generations": 10}, time.process_time()
    pack_result(mechanism, simulate(mechanism, neighbourhood, settings), lambda pieces: None)
    size = RunSize(customer_count, days * INTERVALS_PER_DAY, len(neighbourhood.feeder_names))
    foreseen_mb = estimate_mb(mechanism, parse_settings(mechanism, settings), size)
    return time.process_time() - began, foreseen_mb


def main() -> None:
    targets, rows = Targets(), []
    for case in CASES:
        run = measure(compute, *case)
        seconds, foreseen_mb = run.value
        rows.append([*case, seconds, run.peak_mb, foreseen_mb])
        targets.at_most("{} customers, {} days, {}: MB".format(*case), run.peak_mb, foreseen_mb)
    print_table(["Customers", "Days", "Algorithm", "CPU s", "MB", "Estimate, MB"], rows)
    targets.finish()


if __name__ == "__main__":
    main()
