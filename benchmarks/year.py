"""SimBench's semiurb5 over a year, in the engines and in the site:

    python -m benchmarks.year [--days 366] [--only engines|site] [--mechanism NAME ...]

An engine's figures include its audit and the packing of its result. The tenth of the year is every
tenth day, so that it has all seasons.
"""

import argparse
import json
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import feedermarket
from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import DAYS_IN_YEAR, NEW_YEAR, simbench_scenario
from benchmarks.site import Site
from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from marketsite.runs.packing import pack_result
from marketsite.scenarios.files.scenario_text import scenario_text

# Each mechanism's settings, and its target in CPU seconds.
ENGINES: dict[str, tuple[Json, float]] = {
    "matching": ({}, 180),
    "posted-price": ({"algorithm": "lp"}, 120),
    "negotiation": ({}, 300),
    "equilibrium": ({}, 300),
    "sharing": ({}, 60),
}
LONGEST_TABLES = {"matching": "contracts", "posted-price": "contracts", "equilibrium": "dispatch"}
ENGINE_MB, TENFOLD, PAGE_SECONDS, WEB_MB, HEALTH_SECONDS = 2048, 12, 1.0, 500, 0.3
INTERVALS_PER_DAY = 96
SPRING = date(2016, 4, 1)  # where a shorter span starts, so that it has sellers
BOUNDARY = "a-boundary-that-is-in-no-scenario"


def street(days: int, every: int = 1) -> Json:
    document = simbench_scenario("semiurb5", SPRING if days < 270 else NEW_YEAR, days)
    for customer in document["customers"] if every > 1 else ():
        for key in {"demand_kwh", "generation_kwh", "wind_kwh"} & set(customer):
            values = np.asarray(customer[key])
            customer[key] = values[np.arange(len(values)) // INTERVALS_PER_DAY % every == 0]
    return document


def compute(name: str, days: int, every: int) -> tuple[float, float]:
    """As a worker's child does. Gives the CPU seconds, and the megabytes to store."""
    mechanism = feedermarket.mechanisms()[name]
    sizes: list[int] = []
    neighbourhood = Neighbourhood.from_document(street(days, every))
    began = time.process_time()
    simulation = simulate(mechanism, neighbourhood, ENGINES[name][0])
    packed = pack_result(mechanism, simulation, lambda some: sizes.extend(map(len, some.values())))
    stored_bytes = sum(sizes) + sum(map(len, packed.pieces.values())) + len(packed.archive)
    return time.process_time() - began, stored_bytes / 2**20


def measure_engines(targets: Targets, names: Sequence[str], days: int) -> None:
    rows = []
    for name in names:
        whole, tenth = (measure(compute, name, days, every) for every in (1, 10))
        (seconds, stored_mb), ratio = whole.value, whole.value[0] / tenth.value[0]
        rows.append((name, seconds, whole.peak_mb, ratio, stored_mb))
        targets.at_most(f"{name} (CPU s)", seconds, ENGINES[name][1])
        targets.at_most(f"{name} (MB)", whole.peak_mb, ENGINE_MB)
        targets.at_most(f"{name}, against a tenth of the span", ratio, TENFOLD)
    print_table(["Mechanism", "CPU s", "MB", "Against a tenth", "Stored MB"], rows)


class Visitor:
    """Uses the site, and meanwhile can watch its health and its web process's memory."""

    def __init__(self, site: Site, targets: Targets) -> None:
        self.site, self.targets, self.web_mb = site, targets, 0.0
        self._browser, self._web = site.signed_in_browser(), psutil.Process(site.process.pid)

    def fetch(self, path: str, body: bytes | None = None, **headers: str) -> Any:
        headers["Authorization"] = f"Token {self.site.token}"
        request = urllib.request.Request(self.site.url + path, body, headers)
        return self._browser.open(request, timeout=3600)

    def read(self, path: str) -> tuple[float, float]:
        """The seconds that it takes, and its size in MB."""
        began, size = time.perf_counter(), 0
        with self.fetch(path) as response:
            while chunk := response.read(2**20):
                size += len(chunk)
        self.web_mb = max(self.web_mb, self._web.memory_info().rss / 2**20)
        return time.perf_counter() - began, size / 2**20

    def time_page(self, what: str, *paths: str) -> None:
        """On its first visit, with the data that its first charts fetch."""
        seconds = sum(self.read(path)[0] for path in paths)
        self.targets.at_most(f"{what} (s)", seconds, PAGE_SECONDS)

    @contextmanager
    def watching_health(self, during: str) -> Iterator[None]:
        waits, is_over = [], threading.Event()

        def watch() -> None:
            while not is_over.is_set():
                waits.append(self.read("/healthz")[0])
                is_over.wait(0.05)

        (watcher := threading.Thread(target=watch)).start()
        try:
            yield
        finally:
            is_over.set()
            watcher.join()
        self.targets.at_most(f"/healthz during {during}, slowest (s)", max(waits), HEALTH_SECONDS)

    def upload(self, document: Json) -> int:
        head = f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="file"; filename="year.json"'
        body = f"{head}\r\n\r\n{scenario_text(document)}\r\n--{BOUNDARY}--\r\n".encode()
        kind = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}
        with self.watching_health(f"the upload of {len(body) / 2**20:.0f} MB"):
            upload = json.load(self.fetch("/api/v1/uploads/", body, **kind))
            confirmed = {"fingerprint": upload["fingerprint"]}
            return self.site.api(f"uploads/{upload['id']}/store/", confirmed)["scenario"]


def measure_site(targets: Targets, names: Sequence[str], days: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder), workers=2) as site:
        visitor = Visitor(site, targets)
        scenario_id = visitor.upload(street(days))
        runs = {
            name: site.start_run(scenario_id, name, settings=ENGINES[name][0]) for name in names
        }
        for run_id in runs.values():
            run = site.wait_for_run(run_id, seconds=3600)
            assert run["status"] == "finished", run["reason"]
        visitor.time_page("Scenario page", f"/scenarios/{scenario_id}/")
        visitor.time_page("Compare page", f"/scenarios/{scenario_id}/compare/")
        downloads = []
        for name, run_id in runs.items():
            point = "C" if name == "matching" else "result"
            run, outcome = f"/runs/{run_id}/", f"/runs/{run_id}/outcomes/{point}/"
            middle = days // 2 * INTERVALS_PER_DAY
            day = f"point={point}&first={middle}&last={middle + INTERVALS_PER_DAY}"
            visitor.time_page(f"{name}: run page", run)
            visitor.time_page(f"{name}: outcome page", outcome)
            visitor.time_page(f"{name}: zoom to a day", f"{run}data/outcome-over-time/?{day}")
            visitor.time_page(f"{name}: summary", f"/api/v1{run}result/?summary=true")
            visitor.time_page(f"{name}: bills", f"/api/v1{outcome}bills.csv")
            longest = LONGEST_TABLES.get(name, "meters")
            files = {"result/1": f"{run}result/"} | {
                f"{longest}.{kind}": f"{outcome}{longest}.{kind}" for kind in ("csv", "parquet")
            }
            with visitor.watching_health(f"the downloads of {name}"):
                downloads += [(name, key, *visitor.read(f"/api/v1{files[key]}")) for key in files]
        print_table(["Mechanism", "Download", "Seconds", "MB"], downloads)
        targets.at_most("The web process (MB)", visitor.web_mb, WEB_MB)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", type=int, default=DAYS_IN_YEAR)
    parser.add_argument("--only", choices=["engines", "site"])
    parser.add_argument("--mechanism", nargs="+", choices=list(ENGINES), default=list(ENGINES))
    given, targets = parser.parse_args(), Targets()
    street(1)  # reads SimBench's tables once, outside the measurements
    if given.only != "site":
        measure_engines(targets, given.mechanism, given.days)
    if given.only != "engines":
        measure_site(targets, given.mechanism, given.days)
    targets.finish()


if __name__ == "__main__":
    main()
