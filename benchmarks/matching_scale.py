"""`hybrid` at 100, 1,000 and 10,000 customers, and what its shortcuts cost against all pairs."""

import sys
import time

import numpy as np

from benchmarks.matching_speed import watched_run
from benchmarks.measure import Targets, measure, print_table
from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from marketsite.runs.packing import pack_result
from matching.engine import choices
from matching.engine.mechanism import MATCHING
from matching.examples.paper import paper_scenario

CUSTOMERS_PER_FEEDER = 50
# ES3's mix needs the plant in most intervals, and ES4's leaves a wide choice of sellers.
BUYER_SHARES = {"ES3": 40 / 65, "ES4": 25 / 65}
COMPARED_CUSTOMERS, COMPARED_INTERVALS = 600, 2
# The most pairs of a dense program, and of an exact one.
METHODS = {"all pairs": (sys.maxsize, sys.maxsize), "sparse": (0, sys.maxsize), "clusters": (0, 0)}


def scenario(customer_count: int, mix: str, intervals: int = 24) -> Json:
    """The paper's ranges and area, with the buyers spread over the feeders at random."""
    feeder_count = customer_count // CUSTOMERS_PER_FEEDER
    rng = np.random.default_rng(0)
    buyers = rng.binomial(CUSTOMERS_PER_FEEDER, BUYER_SHARES[mix], feeder_count)
    sellers = CUSTOMERS_PER_FEEDER - buyers
    return paper_scenario(buyers.tolist(), sellers.tolist(), intervals=intervals)


def ends_by_method(document: Json, method: str) -> tuple[float, float, float]:
    """Cost at A, benefit at B and CPU seconds. Call it in a process of its own."""
    choices.MOST_DENSE_PAIRS, choices.MOST_EXACT_PAIRS = METHODS[method]
    neighbourhood, began = Neighbourhood.from_document(document), time.process_time()
    front = simulate(MATCHING, neighbourhood).document["front"]
    return front[0]["buyer_cost"], front[-1]["seller_benefit"], time.process_time() - began


def measure_growth(targets: Targets) -> None:
    runs = {
        count: measure(watched_run, scenario(count, "ES3"), "hybrid")
        for count in (100, 1_000, 10_000)
    }
    print_table(
        ["Customers", "CPU s", "Peak MB", "First charts, s", "Points", "A's plant cost over bound"],
        [
            [
                f"{count:,}",
                run.value["seconds"],
                run.peak_mb,
                run.value["first_charts"],
                run.value["points"],
                f"{run.value['plant_gap'] / run.value['plant_cost']:.2%}",
            ]
            for count, run in runs.items()
        ],
    )
    middle, large = runs[1_000], runs[10_000]
    targets.at_most("1,000 customers: CPU s", middle.value["seconds"], 45)
    targets.at_most("1,000 customers: MB", middle.peak_mb, 1024)
    targets.at_most("10,000 ÷ 1,000: time", large.value["seconds"] / middle.value["seconds"], 15)
    targets.at_most("10,000 ÷ 1,000: memory", large.peak_mb / middle.peak_mb, 10)


def measure_largest(targets: Targets) -> None:
    """10,000 customers over 96 intervals, with the packing of the result."""
    run = measure(packed_run, scenario(10_000, "ES3", 96))
    seconds, gap = run.value
    targets.at_most("10,000 customers × 96: CPU s", seconds, 240)
    targets.at_most("10,000 customers × 96: MB", run.peak_mb, 2048)
    targets.at_most("10,000 customers × 96: A's plant cost over its bound, %", 100 * gap, 2)


def packed_run(document: Json) -> tuple[float, float]:
    neighbourhood, began = Neighbourhood.from_document(document), time.process_time()
    simulation = simulate(MATCHING, neighbourhood)
    cost = pack_result(MATCHING, simulation).outcomes["A"].figures["plant_cost"]
    bound = simulation.head.summary["certificate"]["least_plant_cost"]
    return time.process_time() - began, cost / bound - 1


def measure_sparsity(targets: Targets) -> None:
    rows = []
    for mix in BUYER_SHARES:
        document = scenario(COMPARED_CUSTOMERS, mix, COMPARED_INTERVALS)
        runs = {method: measure(ends_by_method, document, method) for method in METHODS}
        least_cost, greatest_benefit, _ = runs["all pairs"].value
        for method, run in runs.items():
            cost, benefit, seconds = run.value
            more_cost, more_benefit = cost / least_cost - 1, benefit / greatest_benefit - 1
            rows.append([mix, method, f"{more_cost:+.3%}", f"{more_benefit:+.3%}", seconds])
            if method == "sparse":
                targets.at_most(f"{mix} mix, sparse: extra cost at A, %", 100 * more_cost, 0.5)
    print(f"{COMPARED_CUSTOMERS} customers over {COMPARED_INTERVALS} intervals:\n")
    print_table(["Mix", "Program", "Cost at A", "Benefit at B", "CPU s"], rows)


def main() -> None:
    targets = Targets()
    measure_growth(targets)
    measure_largest(targets)
    measure_sparsity(targets)
    targets.finish()


if __name__ == "__main__":
    main()
