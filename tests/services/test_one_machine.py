"""A real `serve` with SQLite: sockets, cancelling, limits, kills and Ctrl-C."""

import re
import signal
import socket
import sqlite3
import subprocess
import urllib.request
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from benchmarks.site import Site, have_ended, wait_for
from marketsite.market import limits
from tests.services import scenes
from tests.services.runs import BRIEF, ENDLESS, result_of, start_computing, statuses


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.fixture(scope="module")
def undisturbed(site):
    run_id = site.start_run(site.scenario_id("ES4"), settings=BRIEF)
    return {"id": run_id, "events": list(site.follow(run_id)), "result": result_of(site, run_id)}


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
def test_every_role_follows_by_token(site, undisturbed, role):
    token = site.add_user(role, role)
    assert opens(site.socket_url(undisturbed["id"]), Authorization=f"Token {token}")


def test_the_socket_checks_login_origin_and_address(site, undisturbed):
    url, cookie = site.socket_url(undisturbed["id"]), cookie_from(site.sign_in_link())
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


def test_cancelling_ends_the_computing_process_and_frees_the_worker(site, undisturbed):
    run_id = start_computing(site, ENDLESS)
    computing = site.worker_processes()[0].children()
    site.api(f"runs/{run_id}/cancel/", {})
    wait_for(lambda: have_ended(computing), "the computation to stop")
    assert statuses(list(site.follow(run_id))) == ["queued", "running", "cancelled"]
    assert result_of(site, site.start_run(site.scenario_id("ES2")))


@pytest.mark.parametrize("victim", ["computing child", "worker", "everything"])
def test_a_killed_run_starts_again_and_gives_the_same_result(site, undisturbed, victim):
    run_id = start_computing(site, BRIEF)
    (worker,) = site.worker_processes()
    (child,) = worker.children()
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


def test_an_oversized_upload_is_refused_before_it_is_sent(site):
    connection = HTTPConnection("127.0.0.1", site.port, timeout=60)
    length = {"Content-Length": str(2 * limits.MAX_UPLOAD_BYTES)}
    connection.request("POST", "/api/v1/scenarios/", headers=length)
    response = connection.getresponse()
    assert (response.status, b"limit of 1024 MB" in response.read()) == (413, True)
    connection.close()


def test_a_taken_port_gets_a_clear_message(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*site.program, "serve", f"--port={taken.getsockname()[1]}"]
        ended = subprocess.run(command, env=site.environment, capture_output=True, text=True)
    assert (ended.returncode, "Try another --port" in ended.stderr) == (1, True)
