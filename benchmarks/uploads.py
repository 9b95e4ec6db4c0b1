"""A year of quarter hours from each of 100 households, uploaded at once to a real server.

python -m benchmarks.uploads [--files 100]
"""

import argparse
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import psutil

from benchmarks.measure import Targets, print_table
from benchmarks.site import Site, wait_for

INTERVALS = 365 * 96
ZONE = ZoneInfo("Europe/Berlin")
ASYNC = {"Prefer": "respond-async"}


def meter_files(count: int) -> tuple[dict[str, bytes], dict[str, float]]:
    """German exports on the local clock, with both clock changes, and each one's energy drawn."""
    first = datetime(2025, 1, 1, tzinfo=ZONE).astimezone(UTC)
    times = [(first + timedelta(minutes=15 * at)).astimezone(ZONE) for at in range(INTERVALS)]
    stamps = [f"{each:%d.%m.%Y;%H:%M}" for each in times]
    sun = np.array([max(0, 1 - abs(each.hour - 13) / 6) for each in times])
    files, drawn_kwh = {}, {}
    for number in range(count):
        chance = np.random.default_rng(number)
        net = chance.gamma(2, 0.05, INTERVALS) - (number % 3) * sun * chance.random(INTERVALS)
        drawn, fed_in = np.maximum(net, 0).round(3), np.maximum(-net, 0).round(3)
        values = (f"{a:.3f};{b:.3f}".replace(".", ",") for a, b in zip(drawn, fed_in, strict=True))
        rows = map(";".join, zip(stamps, values, strict=True))
        text = "\n".join(["Datum;Uhrzeit;Bezug (kWh);Einspeisung (kWh)", *rows])
        files[f"Haus {number + 1}.csv"] = text.encode()
        drawn_kwh[f"Haus {number + 1}"] = float(drawn.sum())
    return files, drawn_kwh


@dataclass
class Watched:
    """The web process and the worker's tasks during one step."""

    seconds: float = 0
    web_mb: float = 0
    task_mb: float = 0
    cpu_seconds: dict[int, float] = field(default_factory=dict)
    health_seconds: list[float] = field(default_factory=list)


@contextmanager
def watching(site: Site) -> Iterator[Watched]:
    watched, stopping, web = Watched(), threading.Event(), psutil.Process(site.process.pid)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    web_cpu_before = sum(web.cpu_times()[:2])

    def watch() -> None:
        while not stopping.wait(0.05):
            began = time.perf_counter()
            direct.open(f"{site.url}/healthz").read()
            watched.health_seconds.append(time.perf_counter() - began)
            watched.web_mb = max(watched.web_mb, web.memory_info().rss / 2**20)
            for process in web.children(recursive=True):
                with suppress(psutil.Error):
                    if "marketsite.tasks.child" in process.cmdline():
                        watched.task_mb = max(watched.task_mb, process.memory_info().rss / 2**20)
                        watched.cpu_seconds[process.pid] = sum(process.cpu_times()[:2])

    watcher, began = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        yield watched
    finally:
        watched.seconds = time.perf_counter() - began
        stopping.set()
        watcher.join()
        watched.cpu_seconds[web.pid] = sum(web.cpu_times()[:2]) - web_cpu_before


def progress_of(site: Site, task_id: str) -> set[float]:
    shown = set()

    def has_ended() -> bool:
        time.sleep(0.4)
        task = site.api(f"tasks/{task_id}/")
        shown.add(task["progress"])
        return task["status"] in ("finished", "failed")

    wait_for(has_ended, "the preview", 1200)
    return shown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=100)
    files, drawn_kwh = meter_files(parser.parse_args().files)
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        with watching(site) as reading:
            pending = site.upload(files, ASYNC, options='{"timezone": "Europe/Berlin"}')
            progress = progress_of(site, pending["task"]["id"])
            previewed = site.api(path := f"uploads/{pending['id']}/")
        with watching(site) as storing:
            site.api(f"{path}store/", {"fingerprint": previewed["fingerprint"]})
    steps = {"Upload and preview": reading, "Store": storing}
    print(f"{len(files)} files, {sum(map(len, files.values())) / 2**20:.0f} MB\n")
    print_table(
        ["Step", "Seconds", "CPU seconds", "Task (MB)", "Web process (MB)"],
        [
            (name, each.seconds, sum(each.cpu_seconds.values()), each.task_mb, each.web_mb)
            for name, each in steps.items()
        ],
    )
    rows, targets = previewed["preview"]["households"], Targets()
    right = sum(abs(row["demand_kwh"] - drawn_kwh[row["name"]]) < 1e-6 for row in rows)
    targets.at_least("Households with their file's total", right, len(files))
    targets.at_most("Upload to preview (s)", reading.seconds, 30)
    targets.at_most("Task and web process together (MB)", reading.task_mb + reading.web_mb, 1024)
    targets.at_least("Steps of progress shown", len(progress), 5)
    slowest = max(reading.health_seconds + storing.health_seconds)
    targets.at_most("Slowest /healthz meanwhile (s)", slowest, 0.3)
    targets.finish()


if __name__ == "__main__":
    main()
