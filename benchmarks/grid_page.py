"""How quickly the page of cables and voltages answers, for a year and for 1,000 nodes."""

import tempfile
import time
from datetime import date
from pathlib import Path

import psutil

from benchmarks.measure import Targets
from benchmarks.simbench_grids import simbench_scenario
from benchmarks.site import Site
from marketsite.market.arrays import Json

REPEATS = 5
FEEDERS, JOINTS = 10, 50


def large_grid() -> Json:
    """Ten streets of 50 joints, each with a house connection, and semiurb5's customers in turn."""
    document = simbench_scenario("semiurb5", date(2016, 1, 15))
    models, cables, customers = document["customers"], [], list[Json]()
    for feeder in range(1, FEEDERS + 1):
        before = "Busbar"
        for number in range(1, JOINTS + 1):
            joint, house = f"Joint {feeder}.{number}", f"House {feeder}.{number}"
            cables += [
                _cable(before, joint, 0.002 * feeder + 0.01, 0.208, 120 + 15 * feeder),
                _cable(joint, house, 0.015, 0.642, 142),
            ]
            model = models[len(customers) % len(models)]
            place = {"node": house, "feeder": f"Feeder {feeder}", "x_km": 0, "y_km": 0}
            customers.append(model | place | {"name": house})
            before = joint
    transformer = document["grid"]["transformer"] | {"node": "Busbar", "source_pu": 1}
    return document | {
        "name": "A grid of 1,000 nodes",
        "grid": {"transformer": transformer, "cables": cables},
        "feeders": [{"name": f"Feeder {feeder}"} for feeder in range(1, FEEDERS + 1)],
        "customers": customers,
    }


def _cable(one: str, other: str, length_km: float, r_ohm_per_km: float, rating_a: float) -> Json:
    values = {"r_ohm_per_km": r_ohm_per_km, "x_ohm_per_km": 0.08, "rating_a": rating_a}
    return {"name": f"To {other}", "from": one, "to": other, "length_km": length_km} | values


def main() -> None:
    targets = Targets()
    cases = {"semiurb5's year": simbench_scenario("semiurb5"), "1,000 nodes": large_grid()}
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        browser, server = site.signed_in_browser(), psutil.Process(site.process.pid)
        for name, document in cases.items():
            run_id = site.start_run(site.api("scenarios/", document)["id"], "sharing")
            assert site.wait_for_run(run_id, seconds=900)["status"] == "finished"
            for what, path in (("page", ""), ("a step of the slider", "moment/?interval=50")):
                url = f"{site.url}/runs/{run_id}/outcomes/result/grid/{path}"
                seconds, cpu_seconds = [], []
                for _ in range(REPEATS):
                    began, began_cpu = time.perf_counter(), sum(server.cpu_times()[:2])
                    size_kb = len(browser.open(url).read()) / 1000
                    seconds.append(time.perf_counter() - began)
                    cpu_seconds.append(sum(server.cpu_times()[:2]) - began_cpu)
                case = f"{name}: {what}, {size_kb:.0f} kB, {max(cpu_seconds):.2f} CPU s"
                targets.at_most(f"{case}; slowest (s)", max(seconds), 1)
    targets.finish()


if __name__ == "__main__":
    main()
