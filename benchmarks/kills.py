"""kill -9 during runs, stores, studies and deletions: python -m benchmarks.kills [--kills N]

Each round starts one piece of work, kills a process that has a part in it, and checks that the
work was done wholly and once. A request that a kill cuts off must have done all or nothing.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.client import HTTPException
from itertools import cycle, islice
from pathlib import Path
from typing import Any
from urllib.error import HTTPError

import psutil

from benchmarks.measure import Targets
from benchmarks.services import many_machines
from benchmarks.site import ENDED, TASK_PROCESS, Site, reproducible_part, wait_for, with_argument

KILLS = 100
PROFILES = {"one": "SQLite", "many": "PostgreSQL and Redis"}
SHORT_LEASE = {"FEEDERMARKET_LEASE_SECONDS": "3"}
SETTINGS = {"algorithm": "rnsga2", "generations": 60}
HOMES = 60  # enough files for a worker to read them
METERS = {
    f"home{n}.csv": f"time,Load (kWh)\n2026-06-21T00:00Z,{n}\n2026-06-21T01:00Z,1\n".encode()
    for n in range(HOMES)
}


class Trial:
    """A web process and a worker, which are started again as a service manager would."""

    def __init__(self, web: Site, worker_host: Site) -> None:
        self.web, self._host, self._chance = web, worker_host, random.Random(1)
        self.worker = worker_host.spawn("worker")
        self.kills: Counter[str] = Counter()
        self.interrupted = 0  # kills that cut off a request, or made a job start again
        self._scenario_id = web.scenario_id("ES4")
        self._expected: dict[str, Any] = {}
        self._seconds: dict[str, float] = {}

    def run(self, name: str, victim: str | None) -> bool:
        run_id = self.web.start_run(self._scenario_id, settings=SETTINGS)
        self.web.wait_for_run(run_id, ["running", *ENDED])
        self._kill(victim)
        self.interrupted += self.web.wait_for_run(run_id)["attempt"] > 1
        return self._as_undisturbed("run", self._result(run_id))

    def store(self, name: str, victim: str | None) -> bool:
        previewed = self.web.upload(METERS, options=f'{{"name": "{name}"}}')
        path, body = f"uploads/{previewed['id']}/store/", {"fingerprint": previewed["fingerprint"]}
        if not self._ask("store", lambda: self.web.api(path, body), victim):
            with suppress(HTTPError):  # 404, if only the answer was lost
                self.web.api(path, body)
        found = self.web.api(f"scenarios/?name={name}")["results"]
        stored = [self.web.api(f"scenarios/{each['id']}/")["customers"] for each in found]
        uploads_left = self.web.api("uploads/")["count"]
        return len(stored) == 1 and not uploads_left and self._as_undisturbed("store", stored)

    def study(self, name: str, victim: str | None) -> bool:
        def named() -> list[Any]:
            return [each for each in self.web.api("studies/")["results"] if each["name"] == name]

        vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
        body = {"scenario": self._scenario_id, "mechanism": "matching", "settings": SETTINGS}
        body |= {"name": name, "vary": vary, "seeds": 1}
        newest = self.web.api("runs/")["results"][0]["id"]
        starting_victim = victim if victim in ("web", None) else "nobody"
        self._ask("study", lambda: self.web.api("studies/", body), starting_victim)
        if not named():
            self.web.api("studies/", body)
        run_ids = sorted(r["id"] for r in self.web.api("runs/")["results"] if r["id"] > newest)
        if starting_victim == "nobody":
            self.web.wait_for_run(self._chance.choice(run_ids), ["running", *ENDED])
            self._kill(victim)
        self.interrupted += any(self.web.wait_for_run(each)["attempt"] > 1 for each in run_ids)
        return len(named()) == 1 and self._as_undisturbed("study", list(map(self._result, run_ids)))

    def deletion(self, name: str, victim: str | None) -> bool:
        def left() -> tuple[int, int]:
            runs = [run for run in self.web.api("runs/")["results"] if run["id"] == run_id]
            return self.web.api(f"scenarios/?name={name}")["count"], len(runs)

        scenario_id = self.web.api("scenarios/generate/", {"name": name, "days": 7})["id"]
        run_id = self.web.wait_for_run(self.web.start_run(scenario_id, "sharing"))["id"]
        result, path = self._result(run_id), f"scenarios/{scenario_id}/?with_runs=true"
        is_answered = self._ask("deletion", lambda: self.web.api(path, method="DELETE"), victim)
        if not is_answered and left() == (1, 1) and self._result(run_id) == result:
            self.web.api(path, method="DELETE")
        return left() == (0, 0)

    def _result(self, run_id: int) -> Any:
        events = self.web.api(f"runs/{run_id}/events/?page_size=1000")["results"]
        ends = [each["data"]["status"] for each in events if each["data"].get("status") in ENDED]
        return ends == ["finished"] and reproducible_part(self.web.api(f"runs/{run_id}/result/"))

    def _as_undisturbed(self, work: str, found: Any) -> bool:
        return bool(found) and found == self._expected.setdefault(work, found)

    def _ask(self, work: str, request: Callable[[], object], victim: str | None) -> bool:
        """Kills at a random moment of the time that it takes undisturbed. False if cut off."""
        began = time.monotonic()
        with ThreadPoolExecutor(1) as pool:
            answer = pool.submit(request)
            if victim not in (None, "nobody"):
                time.sleep(self._chance.random() * self._seconds[work])
                self.interrupted += work != "study" and not answer.done()
                self._kill(victim)
            error = answer.exception()
        self._seconds[work] = min(self._seconds.get(work, 60), time.monotonic() - began)
        if error and (
            isinstance(error, HTTPError) or not isinstance(error, OSError | HTTPException)
        ):
            raise error
        return error is None

    def _kill(self, victim: str | None) -> None:
        if victim == "web":
            self.web.process.kill()
            self.web.process.wait()
            self.web.start()
        elif victim == "worker":
            self.worker.kill()
            self.worker.wait()
            self.worker = self._host.spawn("worker")
        elif victim:
            argument = TASK_PROCESS if victim == "task" else "-c"
            family = [psutil.Process(each.pid) for each in (self.worker, self.web.process)]
            wait_for(
                lambda: with_argument(argument, [c for each in family for c in each.children()]),
                f"a {victim} process",
            )[0].kill()
        self.kills.update([victim] if victim else [])


ROUNDS = (
    ("run", "computing"), ("store", "task"), ("study", "computing"), ("deletion", "web"),
    ("run", "worker"), ("store", "web"), ("study", "web"), ("deletion", "web"),
    ("run", "computing"), ("store", "worker"), ("study", "worker"), ("deletion", "web"),
)  # fmt: skip


@contextmanager
def trial_on(profile: str, folder: Path) -> Iterator[Trial]:
    @contextmanager
    def web_process() -> Iterator[Site]:
        if profile == "one":
            with Site(folder, 0, SHORT_LEASE) as site:
                yield site
        else:
            with many_machines(folder, 1, 0, SHORT_LEASE) as cluster:
                yield cluster.webs[0]

    with web_process() as web:
        host = Site(folder / "worker", 0, web.environment)
        if profile != "one":
            host.environment["FEEDERMARKET_DATA_DIR"] = str(host.folder)
        trial = Trial(web, host)
        try:
            yield trial
        finally:
            trial.worker.terminate()
            trial.worker.wait(30)


def survive_kills(profile: str, name: str, kills: int, targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder, trial_on(profile, Path(folder)) as trial:
        undisturbed = [(work, None) for work, _ in ROUNDS[:4]]
        faults = []
        for number, (work, victim) in enumerate([*undisturbed, *islice(cycle(ROUNDS), kills)]):
            if not getattr(trial, work)(f"Round-{number}", victim):
                faults.append(f"round {number}: {work}, {victim}")
        print(f"{name}: killed {dict(trial.kills)}; {trial.interrupted} in mid-work", *faults)
        targets.at_least(f"{name}: kills", trial.kills.total(), kills)
        targets.at_most(f"{name}: work lost, doubled or changed", len(faults), 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", choices=list(PROFILES), action="append")
    parser.add_argument("--kills", type=int, default=KILLS)
    given, targets = parser.parse_args(), Targets()
    for profile in given.profile or PROFILES:
        survive_kills(profile, PROFILES[profile], given.kills, targets)
    targets.finish()


if __name__ == "__main__":
    main()
