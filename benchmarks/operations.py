"""Load and faults on loopback, on one machine and on PostgreSQL and Redis.

python -m benchmarks.operations [--profile one|many]
"""

import argparse
import asyncio
import json
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as connect_and_wait

from benchmarks.kills import KILLS, PROFILES, survive_kills
from benchmarks.measure import Targets
from benchmarks.services import many_machines
from benchmarks.site import ENDED, Site, have_ended, wait_for

SOCKETS, CHURNED_SOCKETS, CHURN_ROUNDS = 200, 1000, 10
WATCH_SECONDS = 15
PAUSE_SECONDS, AFTER_PAUSE_SECONDS = 20, 15
ENDLESS = {"algorithm": "rnsga2", "generations": 10_000, "population": 300}


@dataclass(frozen=True)
class Deployment:
    webs: list[Site]
    workers: Callable[[], list[psutil.Process]]
    revive_workers: Callable[[], None]
    database_paused: Callable[[], AbstractContextManager[None]]


@contextmanager
def sqlite_locked(site: Site) -> Iterator[None]:
    with closing(sqlite3.connect(site.folder / "feedermarket.sqlite3", timeout=60)) as database:
        database.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def deployment(profile: str, folder: Path) -> Iterator[Deployment]:
    if profile == "one":
        with Site(folder, workers=2) as site:
            # `serve` revives its workers by itself.
            yield Deployment(
                [site], site.worker_processes, lambda: None, lambda: sqlite_locked(site)
            )
        return
    with many_machines(folder) as cluster:
        yield Deployment(
            cluster.webs,
            lambda: [psutil.Process(each.pid) for each in cluster.workers if each.poll() is None],
            cluster.revive_workers,
            cluster.postgres.paused,
        )


async def arrivals(site: Site, run_id: int, only_first: bool = False) -> list[tuple[int, float]]:
    """Each event's number, and when it came."""
    received = []
    headers = {"Authorization": f"Token {site.token}"}
    async with connect(site.socket_url(run_id), additional_headers=headers, proxy=None) as socket:
        async for text in socket:
            # Parsing every chart 200 times would measure this client, not the server.
            is_status = '"type":"status"' in str(text[:40])
            received.append((int(str(text[7:20]).partition(",")[0]), time.time()))
            if only_first or (is_status and json.loads(text)["data"]["status"] in ENDED):
                break
    return received


def page_seconds(site: Site, paths: list[str], seconds: float) -> list[float]:
    browser, taken = site.signed_in_browser(), []
    deadline = time.monotonic() + seconds
    for path in cycle(paths):
        if (began := time.monotonic()) > deadline:
            break
        browser.open(site.url + path).read()
        taken.append(time.monotonic() - began)
        time.sleep(0.05)
    return taken


async def watch_live_run(webs: list[Site], targets: Targets, name: str) -> None:
    site = webs[0]
    scenario_id = site.scenario_id("ES4")
    finished = site.wait_for_run(site.start_run(scenario_id))["id"]
    run_id = site.start_run(scenario_id, settings=ENDLESS)
    paths = ["/", f"/runs/{run_id}/", f"/scenarios/{scenario_id}/", f"/runs/{finished}/"]
    paths += [f"/runs/{finished}/outcomes/C/", f"/api/v1/runs/{run_id}/"]
    sockets = asyncio.gather(*(arrivals(webs[n % len(webs)], run_id) for n in range(SOCKETS)))
    pages = await asyncio.to_thread(page_seconds, site, paths, WATCH_SECONDS)
    await asyncio.to_thread(site.api, f"runs/{run_id}/cancel/", {})
    received = await asyncio.wait_for(sockets, 60)

    events = site.api(f"runs/{run_id}/events/?page_size=1000")["results"]
    stored_at = {e["seq"]: datetime.fromisoformat(e["created_at"]).timestamp() for e in events}
    # An event from before a socket's first message was replayed to it, not delayed.
    delays = [
        at - stored_at[seq] for got in received for seq, at in got if stored_at[seq] > got[0][1]
    ]
    complete = sum([seq for seq, _ in got] == list(stored_at) for got in received)
    targets.at_least(
        f"{name}: sockets with all {len(events)} events, once, in order", complete, SOCKETS
    )
    targets.at_most(f"{name}: p95 event delay (ms)", 1000 * np.percentile(delays, 95), 300)
    targets.at_most(f"{name}: p95 page time meanwhile (ms)", 1000 * np.percentile(pages, 95), 150)


async def churn_sockets(site: Site, targets: Targets, name: str) -> None:
    run_id = site.start_run(site.scenario_id("ES4"), settings=ENDLESS)
    web, memory_mb = psutil.Process(site.process.pid), []
    for _ in range(CHURN_ROUNDS):
        batch = range(CHURNED_SOCKETS // CHURN_ROUNDS)
        await asyncio.gather(*(arrivals(site, run_id, only_first=True) for _ in batch))
        await asyncio.sleep(0.5)
        memory_mb.append(web.memory_info().rss / 2**20)
    site.api(f"runs/{run_id}/cancel/", {})
    print(f"{name}: web process after each 100 sockets (MB):", *(f"{mb:.1f}" for mb in memory_mb))
    targets.at_most(
        f"{name}: memory growth over the last 500 sockets (MB)", memory_mb[-1] - memory_mb[-6], 5
    )


def computing_children(running: Deployment) -> list[psutil.Process]:
    children = [child for worker in running.workers() for child in worker.children()]
    for child in children:
        child.cpu_percent()
    time.sleep(0.3)
    return [child for child in children if child.cpu_percent() > 20]


def cancel_and_restart(running: Deployment, targets: Targets, name: str) -> None:
    site = running.webs[0]
    run_id = site.start_run(site.scenario_id("ES4"), settings=ENDLESS)
    site.wait_for_run(run_id, ["running"])
    began = time.monotonic()
    for worker in running.workers():
        worker.kill()

    def has_restarted() -> bool:
        running.revive_workers()
        return bool(site.api(f"runs/{run_id}/")["attempt"] > 1)

    wait_for(has_restarted, "the run to start again")
    targets.at_most(
        f"{name}: restart after kill -9 of all workers (s)", time.monotonic() - began, 30
    )

    computing = wait_for(lambda: computing_children(running), "the run to compute")
    began = time.monotonic()
    site.api(f"runs/{run_id}/cancel/", {})
    wait_for(lambda: have_ended(computing), "the computation to stop")
    targets.at_most(f"{name}: cancel to end of computation (s)", time.monotonic() - began, 2)


def pause_database(running: Deployment, targets: Targets, name: str) -> None:
    site = running.webs[0]
    run_ids = [site.start_run(site.scenario_id("ES4"), settings=ENDLESS) for _ in range(2)]
    for run_id in run_ids:
        site.wait_for_run(run_id, ["running"])
    with running.database_paused():
        time.sleep(PAUSE_SECONDS)
    time.sleep(AFTER_PAUSE_SECONDS)
    runs = [site.api(f"runs/{run_id}/") for run_id in run_ids]
    disturbed = sum((run["status"], run["attempt"]) != ("running", 1) for run in runs)
    targets.at_most(f"{name}: runs restarted by a {PAUSE_SECONDS} s database pause", disturbed, 0)
    for run_id in run_ids:
        site.api(f"runs/{run_id}/cancel/", {})


def revoke_token(running: Deployment, targets: Targets, name: str) -> None:
    site = running.webs[0]
    run_id = site.start_run(site.scenario_id("ES4"), settings=ENDLESS)
    headers = {"Authorization": f"Token {site.add_user('revoked')}"}
    with connect_and_wait(site.socket_url(run_id), additional_headers=headers, proxy=None) as ws:
        revoke = "ApiToken.objects.filter(user__username='revoked').delete()"
        running.webs[-1].command("shell", f"--command={revoke}")
        began = time.monotonic()
        with suppress(ConnectionClosed):
            while time.monotonic() - began < 30:
                ws.recv(timeout=30)
    targets.at_most(f"{name}: revoked token to closed socket (s)", time.monotonic() - began, 10)
    site.api(f"runs/{run_id}/cancel/", {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", choices=["one", "many"], action="append")
    targets = Targets()
    for profile in parser.parse_args().profile or ["one", "many"]:
        name = PROFILES[profile]
        with tempfile.TemporaryDirectory() as folder, deployment(profile, Path(folder)) as running:
            asyncio.run(churn_sockets(running.webs[0], targets, name))
            asyncio.run(watch_live_run(running.webs, targets, name))
            cancel_and_restart(running, targets, name)
            pause_database(running, targets, name)
            revoke_token(running, targets, name)
        survive_kills(profile, name, KILLS, targets)
    targets.finish()


if __name__ == "__main__":
    main()
