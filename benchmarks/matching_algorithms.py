"""The five algorithms of `matching` side by side, each at its default settings.

Run it with `python -m benchmarks.matching_algorithms [--seeds N] [FILE ...]`. The method is in
docs/matching-algorithms.md.
"""

import argparse
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np
from tqdm import tqdm

from benchmarks.matching_bound import least_buyer_cost
from benchmarks.measure import Targets, measure, print_table
from marketsite.market.arrays import Floats, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.engine.algorithms import ALGORITHMS, RIVALS
from matching.engine.front import evenly_spread
from matching.engine.mechanism import MATCHING
from matching.examples import paper
from matching.examples.simbench import simbench

EXAMPLES = (paper.es1, paper.es2, paper.es3, paper.es4, simbench)
# Second draws of ES3 and ES4, as the lead over pymoo depends much on the draw.
CASES = [Path(__file__).parents[1] / "tests" / "cases" / f"{name}.json" for name in ("es3", "es4")]
MOST_ABOVE_BOUND_PERCENT = 1
POINTS_COMPARED = 100  # so that no front wins by its number of points
REFERENCE_POINT = (1.1, 1.1)


@dataclass(frozen=True)
class Trial:
    front: Floats  # rows of buyer cost and seller benefit, from A to B
    unserved_kwh: float
    cpu_seconds: float


@dataclass(frozen=True)
class Score:
    """Means over the seeds."""

    hypervolume: float
    hypervolume_sd: float
    cost_at_a: float
    benefit_at_b: float
    unserved_kwh: float
    cpu_seconds: float


def run_all(document: Json, seed: int) -> dict[str, Trial]:
    neighbourhood, trials = Neighbourhood.from_document(document), {}
    for algorithm in ALGORITHMS:
        # A short run first, so that nobody is timed while importing.
        simulate(
            MATCHING, neighbourhood, {"algorithm": algorithm, "population": 4, "generations": 1}
        )
        began = time.process_time()
        result = simulate(MATCHING, neighbourhood, {"algorithm": algorithm}, seed).document
        trials[algorithm] = Trial(
            np.array([(each["buyer_cost"], each["seller_benefit"]) for each in result["front"]]),
            result["outcomes"]["A"]["unserved_kwh"],
            time.process_time() - began,
        )
    return trials


def hypervolumes(fronts: Sequence[Floats]) -> Floats:
    """On one scale for all: in each objective, 0 is the best point of any front and 1 the worst."""
    minimised = [
        front[evenly_spread(front[:, 0], front[:, 1], POINTS_COMPARED)] * (1, -1)
        for front in fronts
    ]
    everything = np.concatenate(minimised)
    best, spread = everything.min(axis=0), np.ptp(everything, axis=0)
    scale = np.where(spread > 0, spread, 1.0)
    return np.array(
        [moocore.hypervolume((front - best) / scale, ref=REFERENCE_POINT) for front in minimised]
    )


def scores(by_seed: Sequence[Mapping[str, Trial]]) -> dict[str, Score]:
    trials = [[each[algorithm] for each in by_seed] for algorithm in ALGORITHMS]
    volumes = hypervolumes([trial.front for row in trials for trial in row]).reshape(
        len(trials), -1
    )
    figures = [
        [(each.front[0, 0], each.front[-1, 1], each.unserved_kwh, each.cpu_seconds) for each in row]
        for row in trials
    ]
    table = np.column_stack([volumes.mean(axis=1), volumes.std(axis=1), np.mean(figures, axis=1)])
    return {name: Score(*row) for name, row in zip(ALGORITHMS, table.tolist(), strict=True)}


def percent_above_bound(document: Json, by_seed: Sequence[Mapping[str, Trial]]) -> float:
    """Of hybrid's cost at A, at the first seed. NaN if that leaves need unserved."""
    trial = by_seed[0]["hybrid"]
    cost = float(trial.front[0, 0])
    bound = least_buyer_cost(Neighbourhood.from_document(document), 0, cost)
    return np.nan if trial.unserved_kwh else 100 * (cost - bound) / abs(bound)


def judge(
    targets: Targets, name: str, score_of: Mapping[str, Score], above_bound: float
) -> list[str]:
    """Gives the scenario's row in the table of costs at A."""
    hybrid = score_of["hybrid"]
    next_best = max(score.hypervolume for key, score in score_of.items() if key != "hybrid")
    targets.at_least(f"{name}: hybrid's lead in hypervolume", hybrid.hypervolume - next_best, 0)
    cheapest = min(RIVALS, key=lambda algorithm: score_of[algorithm].cost_at_a)
    rival = score_of[cheapest]
    if name.startswith("es"):
        targets.at_most(f"{name}: % above the bound at A", above_bound, MOST_ABOVE_BOUND_PERCENT)
    if name.startswith(("es3", "es4")):
        targets.at_most(
            f"{name}: time against {cheapest}", hybrid.cpu_seconds / rival.cpu_seconds, 1
        )
    return [name, f"{above_bound:.2f}", f"{100 * (1 - hybrid.cost_at_a / rival.cost_at_a):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many seeds, counted from 0")
    parser.add_argument("files", nargs="*", type=Path, help="scenarios in place of the usual ones")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    documents = {} if arguments.files else {each.__name__: each() for each in EXAMPLES}
    documents |= {path.name: json.loads(path.read_bytes()) for path in arguments.files or CASES}
    targets, rows, costs = Targets(), [], []
    for name, document in documents.items():
        seeds = tqdm(range(arguments.seeds), name, leave=False, disable=None)
        by_seed = [measure(run_all, document, seed).value for seed in seeds]
        score_of = scores(by_seed)
        costs.append(judge(targets, name, score_of, percent_above_bound(document, by_seed)))
        rows += [_row(name, algorithm, score) for algorithm, score in score_of.items()]
    header = ["Scenario", "Algorithm", "Hypervolume", "Cost at A", "Benefit at B"]
    print_table([*header, "Unserved kWh", "CPU seconds"], rows)
    print_table(["Scenario", "hybrid's A above the bound, %", "Below pymoo's best, %"], costs)
    targets.finish()


def _row(name: str, algorithm: str, score: Score) -> list[str]:
    figures = (score.cost_at_a, score.benefit_at_b, score.unserved_kwh, score.cpu_seconds)
    volume = f"{score.hypervolume:.3f} ± {score.hypervolume_sd:.3f}"
    return [name, algorithm, volume, *(f"{figure:.2f}" for figure in figures)]


if __name__ == "__main__":
    main()
