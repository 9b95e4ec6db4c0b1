"""What each release stored still opens whole. A later one may add keys, and change none."""

import csv
import gzip
import io
import json
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from uuid import UUID

import pytest

from benchmarks.site import Site, wait_for
from marketsite.market.json_input import read_json
from marketsite.market.validation import parse_scenario
from marketsite.runs.api_schema import Result
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.workbook import read_workbook
from tests.services.runs import SHORT_LEASE

FOLDER = Path(__file__).parent
WORDING = {"label", "meaning"}  # of a figure; they are not stored, and may be improved
RELEASES = sorted(FOLDER.glob("[0-9]*"))
HIGHEST_ID = 9000
TASKS = {"queued": UUID(int=1), "running": UUID(int=2)}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def assert_holds(now, then, place, tolerance=0):
    if isinstance(then, dict):
        for key in then.keys() - WORDING:
            assert_holds(now[key], then[key], f"{place}.{key}", tolerance)
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}[{index}]", tolerance)
    elif isinstance(then, float):
        assert abs(now - then) <= tolerance, place
    else:
        assert now == then, place


def test_its_scenario_files_open_whole(release):
    data = (release / "scenario.json").read_bytes()
    from_workbook, unread = read_workbook(read_tables((release / "scenario.xlsx").read_bytes()))
    assert unread == []
    for scenario in (parse_scenario(read_json(data)), from_workbook):
        assert_holds(scenario.to_document(), json.loads(data), "scenario")


def test_its_result_files_fit_the_published_schema(release):
    paths = list(release.glob("result-*.json"))
    assert paths
    for path in paths:
        result = json.loads(path.read_text())
        assert_holds(Result.model_validate(result).model_dump(), result, path.name)


def leave_work_under_way(sample):
    """As if every table had lost its newest rows, and tasks were left queued and running."""
    with closing(sqlite3.connect(sample)) as database, database:
        database.execute("UPDATE sqlite_sequence SET seq = ?", [HIGHEST_ID])
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'tasks_task'").fetchone():
            return
        (scenario_id,) = database.execute("SELECT MIN(id) FROM scenarios_scenario").fetchone()
        arguments = json.dumps({"scenario_id": scenario_id, "revision": 1, "extension": "json"})
        for status, task_id in TASKS.items():
            row = {"id": task_id.hex, "digest": status, "status": status, "arguments": arguments}
            row |= {"function": "marketsite.scenarios.uploads.exports._write", "title": "A file"}
            row |= {"subject": f"scenarios.Scenario:{scenario_id}", "message": "", "progress": 0}
            row |= {"size_bytes": 0, "attempt": int(status == "running"), "crashes": 0}
            columns = {each[1] for each in database.execute("PRAGMA table_info(tasks_task)")}
            row |= dict.fromkeys(columns & {"in_batch"}, False)
            marks = ", ".join(f":{key}" for key in row)
            database.execute(f"INSERT INTO tasks_task ({', '.join(row)}) VALUES ({marks})", row)


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, release, tmp_path):
    """On the release's database, whose upgrade has been killed at every step."""
    sample = tmp_path / ("feedermarket.sqlite3" if request.param == "sqlite" else "sample")
    sample.write_bytes(gzip.decompress((release / "feedermarket.sqlite3.gz").read_bytes()))
    leave_work_under_way(sample)
    with ExitStack() as stack:
        environment, command = dict(SHORT_LEASE), [sys.executable, "-m", "tests.releases.upgrading"]
        if request.param == "postgresql":
            database = request.getfixturevalue("postgres").database()
            environment["DATABASE_URL"] = stack.enter_context(database)
            command.append(str(sample))
        site = Site(tmp_path, 0, environment)
        settings = site.environment | {"DJANGO_SETTINGS_MODULE": "marketsite.settings"}
        kills = int(subprocess.check_output(command, env=settings, cwd=FOLDER.parents[1]))
        assert kills > 10 or release.name != "1.0.0"
        yield stack.enter_context(site)


def test_its_database_opens_whole(release, site):
    answers = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))
    browser = site.signed_in_browser()

    def read(path):
        return browser.open(f"{site.url}/{path}").read().decode()

    for route in answers:
        if route.count("/") == 2:  # a scenario, run or study: its page has the same address
            assert read(route)
    for run in site.api("runs/?decided=true")["results"]:
        route = f"runs/{run['id']}/outcomes/{run['decision']['point']}/"
        assert "Kept on record" in read(route)
        assert "Kept on record" in read(f"{route}report/")
        bills = csv.DictReader(io.StringIO(read(f"api/v1/{route}bills.csv")))
        whole, summary = site.api(route), site.api(f"{route}?summary=true")
        assert [float(row["bill"]) for row in bills] == [c["bill"] for c in whole["customers"]]
        assert_holds(summary["kpis"], whole["kpis"], route)
        assert "net_kwh" not in summary["customers"][0]
    for route, answer in answers.items():
        assert_holds(site.api(route), answer, route)
    # A point that was never opened is built from the stored archive.
    point = site.api("runs/1/outcomes/7/")
    assert point["buyer_cost"] == answers["runs/1/result/"]["front"][7]["buyer_cost"]
    if "DATABASE_URL" not in site.environment:  # PostgreSQL alters tables in place
        with closing(sqlite3.connect(site.folder / "feedermarket.sqlite3")) as database:
            highest = dict(database.execute("SELECT name, seq FROM sqlite_sequence"))
        for table in ("scenarios_scenario", "scenarios_customer", "runs_run", "runs_decision"):
            assert highest[table] >= HIGHEST_ID, table
        assert site.api("scenarios/generate/", {"homes": 4})["id"] > HIGHEST_ID
    if release.name != "1.0.0":
        for task_id in TASKS.values():
            wait_for(lambda t=task_id: site.api(f"tasks/{t}/")["status"] == "finished", "a task")
    else:
        # As that release itself opens them.
        for index, then in json.loads((FOLDER / "unopened-points.json").read_text()).items():
            assert_holds(site.api(f"runs/1/outcomes/{index}/"), then, index, tolerance=1e-12)
        assert "unserved energy now counts as worse off" in read("runs/1/")
        assert "Run it again" in read("runs/1/")
