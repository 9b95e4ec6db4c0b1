"""Time, memory and first charts of `matching` on ES4 and the SimBench day, at default settings."""

import json
import time
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

from benchmarks.measure import Targets, measure, print_table
from marketsite.market.arrays import Json
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import open_point, simulate
from matching.engine.mechanism import MATCHING
from matching.examples.paper import es4

MOST_MB = 500
CHART_SECONDS = 0.1  # between two charts of a kind, as on the run page


class Watcher(Report):
    """Takes charts as a page would, and notes when. All times are CPU seconds."""

    def __init__(self) -> None:
        self.began = time.process_time()
        self.times: dict[str, list[float]] = {"front": [], "prices": []}

    def chart(self, kind: str, data: Callable[[], Mapping[str, Any]], final: bool = False) -> None:
        times = self.times.setdefault(kind, [])
        if final or not times or self.seconds - times[-1] >= CHART_SECONDS:
            data()
            times.append(self.seconds)

    @property
    def seconds(self) -> float:
        return time.process_time() - self.began

    @property
    def first_charts_seconds(self) -> float:
        return max(times[0] for times in self.times.values())


def watched_run(document: Json, algorithm: str) -> dict[str, float]:
    """One audited run, and one of its points opened."""
    neighbourhood, settings = Neighbourhood.from_document(document), {"algorithm": algorithm}
    watcher = Watcher()
    simulation = simulate(MATCHING, neighbourhood, settings, report=watcher)
    seconds, result = watcher.seconds, simulation.document
    open_point(MATCHING, neighbourhood, settings, 0, simulation.archive, len(result["front"]) // 3)
    return {
        "seconds": seconds,
        "first_charts": watcher.first_charts_seconds,
        "opening": watcher.seconds - seconds,
        "archive_mb": len(simulation.archive) / 2**20,
        "points": len(result["front"]),
        "plant_cost": result["outcomes"]["A"]["plant_cost"],
        "plant_gap": (result["outcomes"]["A"]["certificate_gap"] or {}).get("plant_cost", 0.0),
        "benefit_at_a": result["outcomes"]["A"]["seller_benefit"],
        "benefit_at_b": result["outcomes"]["B"]["seller_benefit"],
    }


def main() -> None:
    simbench = json.loads(
        files("matching.examples").joinpath("simbench-semiurb5.json").read_text(encoding="utf-8")
    )
    cases = [
        ("ES4", es4(), "rnsga2", 1),
        ("ES4", es4(), "hybrid", 3),
        ("SimBench", simbench, "rnsga2", 15),
        ("SimBench", simbench, "hybrid", 15),
    ]
    targets, rows = Targets(), []
    for name, document, algorithm, most_seconds in cases:
        run = measure(watched_run, document, algorithm)
        figures, label = run.value, f"{name}, {algorithm}"
        shown = ("seconds", "first_charts", "opening", "archive_mb")
        rows.append([label, *(figures[key] for key in shown), run.peak_mb])
        targets.at_most(f"{label}: CPU s", figures["seconds"], most_seconds)
        targets.at_most(f"{label}: first charts, CPU s", figures["first_charts"], 0.3)
        targets.at_most(f"{label}: MB", run.peak_mb, MOST_MB)
        if name == "SimBench":
            gain = figures["benefit_at_b"] / figures["benefit_at_a"]
            targets.at_least(f"{label}: seller benefit, B ÷ A", gain, 1.1)
    header = ["Run", "CPU s", "First charts, s", "Opening a point, s", "Archive MB", "Peak MB"]
    print_table(header, rows)
    targets.finish()


if __name__ == "__main__":
    main()
