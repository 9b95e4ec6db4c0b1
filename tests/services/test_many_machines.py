"""PostgreSQL and Redis, with two web processes and two workers that share no disk."""

import time
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError

import psutil
import psycopg
import pytest

from benchmarks.services import many_machines, missing_servers
from tests.builders import case_document, customer
from tests.services import scenes
from tests.services.runs import BRIEF, SHORT_LEASE, result_of, start_computing, statuses
from tests.support import skip_unless_ci

OUTAGE_SECONDS = 2


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if missing := missing_servers():
        skip_unless_ci(f"{' and '.join(missing)} must be installed")
    with many_machines(tmp_path_factory.mktemp("cluster"), environment=SHORT_LEASE) as cluster:
        yield cluster
        assert not list(cluster.webs[0].folder.parent.rglob("*.sqlite3"))


@pytest.fixture(scope="module")
def undisturbed(cluster):
    first, second = cluster.webs
    run_id = first.start_run(first.scenario_id("ES4"), settings=BRIEF)
    assert statuses(list(second.follow(run_id))) == ["queued", "running", "finished"]
    return result_of(second, run_id)


def test_every_mechanism_runs_and_is_decided_across_machines(cluster):
    first, second = cluster.webs
    document = case_document("es1")
    scenario_id = first.api("scenarios/", document)["id"]
    assert second.api(f"scenarios/{scenario_id}/")["customers"] == document["customers"]
    for mechanism in first.api("mechanisms/"):
        run_id = first.start_run(scenario_id, mechanism["name"])
        label = next(iter(result_of(second, run_id)["outcomes"]))
        second.api(f"runs/{run_id}/decision/", {"point": label})
        assert first.api(f"runs/{run_id}/decision/")["point"] == label


def test_parallel_edits_of_one_scenario_all_land(cluster):
    scenario_id = cluster.webs[0].api("scenarios/", case_document("es2"))["id"]
    path = f"scenarios/{scenario_id}/customers/"

    def add(number):
        added = cluster.webs[number % 2].api(path, customer(f"New {number}"))
        cluster.webs[number % 2].api(f"{path}{added['id']}/", {"x_km": 1}, "PATCH")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(12)))
    added = cluster.webs[1].api(f"{path}?search=New")["results"]
    assert [each["x_km"] for each in added] == [1] * 12


@pytest.mark.parametrize("scene", scenes.ALL)
def test_races_and_revocations(cluster, scene):
    scene(cluster.webs)


def test_a_task_is_performed_on_another_machine(cluster):
    workers = [psutil.Process(worker.pid) for worker in cluster.workers]
    scenes.a_long_preview_is_made_beside_endless_runs_and_survives_its_process(
        cluster.webs, workers
    )


def test_deleted_meter_data_gives_its_space_back(cluster):
    def size_bytes():
        with psycopg.connect(cluster.postgres.url) as database:
            return database.execute("SELECT pg_database_size('postgres')").fetchone()[0]

    scenes.deleted_meter_data_gives_its_space_back(cluster.webs[0], size_bytes)


def test_runs_survive_a_restart_of_redis_that_loses_the_queue(cluster, undisturbed):
    site = cluster.webs[0]
    running = start_computing(site, BRIEF)
    queued = [site.start_run(site.scenario_id("ES4"), settings=BRIEF) for _ in range(2)]
    cluster.redis.crash()
    during_outage = site.start_run(site.scenario_id("ES4"), settings=BRIEF)
    time.sleep(OUTAGE_SECONDS)
    cluster.redis.start()
    for run_id in (running, *queued, during_outage):
        assert result_of(site, run_id) == undisturbed


def test_a_run_and_its_open_socket_survive_a_restart_of_postgresql(cluster, undisturbed):
    site = cluster.webs[1]
    run_id = start_computing(site, BRIEF)
    following = site.follow(run_id)
    first_event = next(following)
    cluster.postgres.crash()
    with pytest.raises(HTTPError, match="503"):
        site.api("runs/")
    time.sleep(OUTAGE_SECONDS)
    cluster.postgres.start()
    assert statuses([first_event, *following])[-1] == "finished"
    assert result_of(site, run_id) == undisturbed
    assert all(worker.poll() is None for worker in cluster.workers)


def test_a_run_of_a_killed_worker_is_finished_by_a_new_one(cluster, undisturbed):
    site = cluster.webs[0]
    run_id = start_computing(site, BRIEF)
    for worker in cluster.workers:
        worker.kill()
        worker.wait()
    cluster.revive_workers()
    assert result_of(site, run_id) == undisturbed
    assert site.api(f"runs/{run_id}/")["attempt"] == 2
