"""A real `serve` with SQLite: sockets, cancelling, limits, kills and Ctrl-C."""

import json
import re
import signal
import socket
import sqlite3
import subprocess
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPResponse

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from benchmarks.site import Site, have_ended, wait_for, with_argument
from marketsite.market import limits
from tests.scenarios.files.test_costly_files import xlsx
from tests.services import scenes
from tests.services.runs import BRIEF, ENDLESS, SHORT_LEASE, result_of, start_computing, statuses


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site"), 1, SHORT_LEASE) as site:
        yield site


@pytest.fixture(scope="module")
def undisturbed(site):
    run_id = site.start_run(site.scenario_id("ES4"), settings=BRIEF)
    return {"id": run_id, "events": list(site.follow(run_id)), "result": result_of(site, run_id)}


USERS = """
import json
from django.test import Client
from marketsite.accounts.tokens import issue_token
from marketsite.accounts.users import create_user
found = {}
for role in ("reader", "analyst", "operator"):
    (browser := Client()).force_login(user := create_user(role, {role} - {"reader"}))
    cookie = f"sessionid={browser.cookies['sessionid'].value}"
    found[role] = [{"Authorization": f"Token {issue_token(user)}"}, {"Cookie": cookie}]
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def headers_of(site):
    """For each role, those of a program and those of a browser."""
    return json.loads(site.command("shell", f"--command={USERS}").splitlines()[-1])


def cookie_from(link):
    cookies = urllib.request.HTTPCookieProcessor()
    urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies).open(link)
    return "; ".join(f"{cookie.name}={cookie.value}" for cookie in cookies.cookiejar)


def opens(url, **headers):
    try:
        with connect(url, additional_headers=headers, proxy=None) as websocket:
            return bool(websocket.recv(timeout=60))
    except InvalidStatus as refusal:
        status = refusal.response.status_code
    assert status == 403
    return False


def descendants(site):
    return psutil.Process(site.process.pid).children(recursive=True)


def test_the_first_start_prints_a_link_that_signs_in(site):
    link = re.search(r"http://\S+/sign-in/\S+", site.log_path.read_text()).group()
    assert "sessionid=" in cookie_from(link)


def test_a_late_socket_gets_what_a_live_one_got_from_any_cursor(site, undisturbed):
    events = undisturbed["events"]
    assert statuses(events) == ["queued", "running", "finished"]
    assert len([event for event in events if event["type"] == "front"]) > 1
    assert list(site.follow(undisturbed["id"])) == events
    assert list(site.follow(undisturbed["id"], after=3)) == events[3:]


@pytest.mark.parametrize("role", ["reader", "analyst", "operator"])
def test_every_role_follows_by_token(site, undisturbed, headers_of, role):
    assert opens(site.socket_url(undisturbed["id"]), **headers_of[role][0])


def test_the_socket_checks_login_origin_and_address(site, undisturbed, headers_of):
    url, cookie = site.socket_url(undisturbed["id"]), headers_of["analyst"][1]["Cookie"]
    assert opens(url, Cookie=cookie, Origin=site.url)
    assert not opens(url)
    assert not opens(url, Authorization="Token wrong")
    for origin in ("https://example.org", "http://127.0.0.1:1", "null"):
        assert not opens(url, Cookie=cookie, Origin=origin)
    for wrong in (site.socket_url(10**9), site.socket_url(1, -1), url.replace("runs", "other")):
        assert not opens(wrong, Cookie=cookie)


@pytest.mark.parametrize("scene", scenes.ALL)
def test_races_and_revocations(site, scene):
    scene([site])


def test_deleted_meter_data_is_nowhere_in_the_databases_files(site):
    def files():
        return list(site.folder.glob("feedermarket.sqlite3*"))

    def size_bytes():
        with closing(sqlite3.connect(site.folder / "feedermarket.sqlite3", timeout=60)) as database:
            database.execute("PRAGMA wal_checkpoint")
        return (site.folder / "feedermarket.sqlite3").stat().st_size

    name = scenes.deleted_meter_data_gives_its_space_back(site, size_bytes)
    assert not [path for path in files() if name.encode() in path.read_bytes()]


def test_a_task_is_performed_beside_a_run(site):
    scenes.a_long_preview_is_made_beside_endless_runs_and_survives_its_process(
        [site], site.worker_processes()
    )


def test_cancelling_ends_the_computing_process_and_frees_the_worker(site, undisturbed):
    run_id = start_computing(site, ENDLESS)
    computing = with_argument("-c", site.worker_processes()[0].children())
    site.api(f"runs/{run_id}/cancel/", {})
    wait_for(lambda: have_ended(computing), "the computation to stop")
    assert statuses(list(site.follow(run_id))) == ["queued", "running", "cancelled"]
    assert result_of(site, site.start_run(site.scenario_id("ES2")))


@pytest.mark.parametrize("victim", ["computing child", "worker", "everything"])
def test_a_killed_run_starts_again_and_gives_the_same_result(site, undisturbed, victim):
    run_id = start_computing(site, BRIEF)
    (worker,) = site.worker_processes()
    (child,) = with_argument("-c", worker.children())
    if victim == "everything":
        site.stop(signal.SIGKILL)
        site.start()
    else:
        (worker if victim == "worker" else child).kill()
    assert result_of(site, run_id) == undisturbed["result"]
    assert statuses(list(site.follow(run_id))) == ["queued", "running"] * 2 + ["finished"]
    assert have_ended([child])


@pytest.mark.parametrize("how", ["Ctrl-C", "terminate", "kill"])
def test_no_process_outlives_the_server_and_its_run_is_handed_back(site, how):
    run_id = start_computing(site, ENDLESS)
    processes = descendants(site)
    if how == "Ctrl-C":
        site.stop(signal.SIGINT)
    else:
        getattr(site.process, how)()
    site.process.wait(60)
    if how == "kill":
        wait_for(lambda: have_ended(processes), "the orphans to end")
    assert have_ended(processes)
    site.start()
    site.api(f"runs/{run_id}/cancel/", {})
    assert "worker was stopped" in str(list(site.follow(run_id)))
    assert "Traceback" not in site.log_path.read_text()


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("FEEDERMARKET_RUN_SECONDS", "1", "time limit of 1 s"),
        ("FEEDERMARKET_RUN_MEMORY_MB", "10", "memory limit of 10 MB"),
    ],
)
def test_a_run_past_a_limit_fails_with_that_reason_and_can_be_retried(site, variable, value, words):
    site.stop()
    site.environment[variable] = value
    site.start()
    del site.environment[variable]
    run = site.wait_for_run(site.start_run(site.scenario_id("ES4"), settings=ENDLESS))
    assert (run["status"], words in run["reason"]) == ("failed", True)
    retried = site.wait_for_run(site.api(f"runs/{run['id']}/retry/", {})["id"])
    assert retried["attempt"] == 1
    # A small file that takes long to read: each row reaches to the last column.
    far = '<c r="XFD{0}"><v>1</v></c>'
    slow = xlsx(f'<row r="{n}">{far.format(n)}</row>' for n in range(1, 1500))
    assert words in scenes.refusal(lambda: site.upload({"slow.xlsx": slow}))[1]
    assert site.api("uploads/")["count"] == 0


def announce(site, path, size_bytes, headers, method="POST"):
    """The answer to a body that is never sent, or 100 if the server asks for it."""
    asked = {"Host": "127.0.0.1", "Content-Length": size_bytes, "Expect": "100-continue"} | headers
    lines = [f"{method} {path} HTTP/1.1", *(f"{key}: {text}" for key, text in asked.items())]
    with socket.create_connection(("127.0.0.1", site.port), timeout=60) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        if connection.recv(12, socket.MSG_PEEK | socket.MSG_WAITALL) == b"HTTP/1.1 100":
            return 100
        (response := HTTPResponse(connection)).begin()
        return response.status, re.search(rb"limit of (\d+) MB", response.read()).group(1)


@pytest.mark.parametrize(
    ("path", "limit_mb"),
    [
        ("/accounts/login/", 1),
        ("/api/v1/runs/", 1),
        ("/nowhere", 1),
        ("/api/v1/scenarios/1/customers/", 16),
        ("/scenarios/1/edit/market/", 16),
        ("/api/v1/scenarios/", 1024),
        ("/api/v1/uploads/", 1024),
        ("/uploads/", 1024),
    ],
)
def test_an_oversized_body_is_refused_before_it_is_sent(site, headers_of, path, limit_mb):
    for headers in headers_of["analyst"]:
        assert announce(site, path, min(limit_mb, 20) * 2**20, headers) == 100
        assert announce(site, path, (limit_mb + 1) * 2**20, headers) == (413, b"%d" % limit_mb)
        assert announce(site, path, 2**20 + 1, headers, "GET") == (413, b"1")
    for headers in ({}, {"Authorization": "Token wrong"}, *headers_of["operator"]):
        assert announce(site, path, 2**20 + 1, headers) == (413, b"1")
    assert announce(site, path, 2 * limits.MAX_UPLOAD_BYTES, {}) == (413, b"%d" % limit_mb)


def test_a_body_that_does_not_tell_its_size_is_cut_off(site):
    with closing(HTTPConnection("127.0.0.1", site.port, timeout=60)) as connection:
        connection.request("POST", "/accounts/login/", iter([b"a" * 2**16] * 40))
        assert connection.getresponse().status == 413


def test_a_long_message_closes_the_socket(site, undisturbed, headers_of):
    url, headers = site.socket_url(undisturbed["id"], 10**6), headers_of["reader"][0]
    with connect(url, additional_headers=headers, proxy=None) as websocket:
        websocket.send("a" * (limits.MAX_SOCKET_MESSAGE_BYTES + 1))
        with pytest.raises(ConnectionClosed, match="1009"):
            websocket.recv(timeout=60)


def test_with_no_worker_a_task_is_done_and_a_stop_answers_whoever_waits(site):
    site.stop()
    site.workers = 0
    site.start()
    recipe = {"homes": 14, "days": 40, "interval_minutes": 15}
    short = site.api("scenarios/generate/", recipe)["id"]
    polled = site.api(f"scenarios/{short}/export.xlsx", headers={"Prefer": "respond-async"})
    task = f"tasks/{polled['task']['id']}/"
    wait_for(lambda: site.api(task)["status"] == "finished", "the task")

    def tasks():
        with closing(sqlite3.connect(site.folder / "feedermarket.sqlite3", timeout=60)) as database:
            query = "SELECT status, crashes FROM tasks_task WHERE title LIKE '%Endless'"
            return database.execute(query).fetchall()

    long = site.api("scenarios/generate/", recipe | {"name": "Endless", "days": 366})["id"]
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(scenes.refusal, lambda: site.api(f"scenarios/{long}/export.xlsx"))
        wait_for(lambda: tasks() == [("running", 0)], "the task to start")
        processes = descendants(site)
        site.process.terminate()
        status, words = waiting.result()
    assert (status, "stopping" in words, site.process.wait(60)) == (503, True, 0)
    assert (have_ended(processes), tasks()) == (True, [("queued", 0)])


def test_a_taken_port_gets_a_clear_message(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*site.program, "serve", f"--port={taken.getsockname()[1]}"]
        ended = subprocess.run(command, env=site.environment, capture_output=True, text=True)
    assert (ended.returncode, "Try another --port" in ended.stderr) == (1, True)
