"""The web process while 1,000 customers' year is generated, uploaded, shown and deleted:

python -m benchmarks.large_scenario [--homes N]
"""

import argparse
import json
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measure import Targets, print_table
from benchmarks.site import Site, multipart

WEB_MB, HEALTH_SECONDS = 700, 0.3
RECIPE = {"feeders": 20, "first_day": "2025-01-01", "days": 365, "interval_minutes": 15}
PATIENCE_SECONDS = 3600


class Steps:
    """For each step: its time, the web process's most memory, and the slowest health check."""

    def __init__(self, site: Site) -> None:
        self._site, self._web = site, psutil.Process(site.process.pid)
        self.rows: list[tuple[str, float, float, float, float]] = []

    def take(self, name: str, step: Callable[[], Any]) -> Any:
        done, memory_mb, health_seconds = threading.Event(), [0.0], [0.0]

        def measure_memory() -> None:
            memory_mb.append(self._web.memory_info().rss / 2**20)

        def check_health() -> None:
            asked_at = time.monotonic()
            self._site.health()
            health_seconds.append(time.monotonic() - asked_at)

        def repeat(look: Callable[[], None], gap_seconds: float) -> None:
            look()
            while not done.wait(gap_seconds):
                look()

        looks = ((measure_memory, 0.05), (check_health, 0.5))
        threads = [threading.Thread(target=repeat, args=each) for each in looks]
        began, cpu_before = time.monotonic(), sum(self._web.cpu_times()[:2])
        for thread in threads:
            thread.start()
        try:
            return step()
        finally:
            done.set()
            for thread in threads:
                thread.join()
            seconds, cpu = time.monotonic() - began, sum(self._web.cpu_times()[:2]) - cpu_before
            self.rows.append((name, seconds, cpu, max(memory_mb), max(health_seconds)))


def go_through(site: Site, homes: int) -> Steps:
    steps, browser = Steps(site), site.signed_in_browser()

    def read(path: str) -> bytes:
        return browser.open(f"{site.url}/{path}").read()

    def send(document: bytes) -> int:
        """The answer is the whole scenario, of which only the start is parsed."""
        headers = {"Authorization": f"Token {site.token}", "Content-Type": "application/json"}
        request = urllib.request.Request(f"{site.url}/api/v1/scenarios/", document, headers)
        return json.loads(browser.open(request).read(100).split(b",")[0] + b"}")["id"]

    def delete(scenario_id: int) -> None:
        steps.take("Delete", lambda: site.api(f"scenarios/{scenario_id}/", method="DELETE"))

    recipe = RECIPE | {"homes": homes}
    made = steps.take("Generate", lambda: site.api("scenarios/generate/", recipe))["id"]
    pages = [f"scenarios/{made}/{page}" for page in ("", "edit/", "run/")]
    steps.take("Show its pages", lambda: [read(page) for page in pages])
    document = steps.take("Read it over REST", lambda: read(f"api/v1/scenarios/{made}/"))
    delete(made)
    form, kind = multipart({"year.json": document})  # now, as copying it holds up the checks
    upload = steps.take("Upload and preview", lambda: site.api("uploads/", form, headers=kind))
    steps.take("Show the preview", lambda: read(f"uploads/{upload['id']}/"))
    path, body = f"uploads/{upload['id']}/store/", {"fingerprint": upload["fingerprint"]}
    delete(steps.take("Store", lambda: site.api(path, body))["scenario"])
    steps.take("Create it over REST", lambda: send(document))
    print(f"The scenario has {len(document) / 2**20:,.0f} MB as JSON.")
    return steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=1000)
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        site.patience_seconds = PATIENCE_SECONDS
        rows = go_through(site, parser.parse_args().homes).rows
    print_table(["Step", "s", "Web CPU s", "Web MB", "Slowest /healthz (s)"], rows)
    targets = Targets()
    targets.at_most("Web process (MB)", max(row[3] for row in rows), WEB_MB)
    targets.at_most("Slowest /healthz (s)", max(row[4] for row in rows), HEALTH_SECONDS)
    targets.finish()


if __name__ == "__main__":
    main()
