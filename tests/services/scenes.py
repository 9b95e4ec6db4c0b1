"""What must hold on SQLite and on PostgreSQL alike. Each takes the sites of one installation."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedError
from websockets.sync.client import connect

from benchmarks.site import wait_for
from tests.builders import case_document, customer, scenario_document
from tests.services.runs import ENDLESS


def at_once(*calls):
    """The HTTP status of each refusal, and None for each success."""
    barrier = threading.Barrier(len(calls))

    def status(call):
        barrier.wait()
        try:
            call()
        except HTTPError as refusal:
            return refusal.code
        return None

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(status, calls))


def only_one_of_two_decisions_at_once_is_stored(sites):
    run_id = sites[0].start_run(sites[0].scenario_id("ES2"))
    sites[0].wait_for_run(run_id)
    path, seen = f"runs/{run_id}/decision/", {"If-Match": '"0"'}
    statuses = at_once(
        lambda: sites[0].api(path, {"point": "A"}, headers=seen),
        lambda: sites[-1].api(path, {"point": "B"}, headers=seen),
    )
    assert set(statuses) == {None, 412}
    assert sites[0].api(f"runs/{run_id}/decisions/")["count"] == 1


def deleting_a_scenario_while_runs_start_on_it_leaves_none_and_fails_nobody(sites):
    def race():
        scenario_id = sites[0].api("scenarios/", case_document("es1") | {"name": "Raced"})["id"]
        return at_once(
            lambda: sites[-1].api(f"scenarios/{scenario_id}/?with_runs=true", method="DELETE"),
            *[lambda: sites[0].start_run(scenario_id)] * 2,
        )

    for deleted, *started in (race() for _ in range(4)):
        assert (deleted, set(started) - {None, 400, 404, 409}) == (None, set())
    assert "Raced" not in {run["scenario_name"] for run in sites[0].api("runs/")["results"]}


def sockets_close_when_the_token_is_revoked_the_user_deactivated_or_the_run_deleted(sites):
    site = sites[0]
    kept, deleted = (site.start_run(site.scenario_id("ES4"), settings=ENDLESS) for _ in range(2))
    cookie = site.session_cookie(site.add_user("leaves") and "leaves")
    followed = [
        (kept, {"Authorization": f"Token {site.add_user('revoked')}"}, 4401),
        (kept, {"Cookie": cookie}, 4401),
        (deleted, {"Authorization": f"Token {site.token}"}, 4404),
        (kept, {"Authorization": f"Token {site.token}"}, None),
    ]
    sockets = [
        connect(site.socket_url(run_id), additional_headers=headers, proxy=None, max_queue=None)
        for run_id, headers, _ in followed
    ]
    sites[-1].api(f"runs/{deleted}/", method="DELETE")
    sites[-1].command(
        "shell",
        "--command=User.objects.filter(username='leaves').update(is_active=False);"
        "ApiToken.objects.filter(user__username='revoked').delete()",
    )
    for socket, (*_, code) in zip(sockets[:-1], followed, strict=False):
        wait_for(lambda socket=socket: socket.close_code, "the socket to close", 30)
        with pytest.raises(ConnectionClosedError, match=str(code)):
            list(socket)
    site.api(f"runs/{kept}/cancel/", {})
    with sockets[-1] as allowed:
        assert any(json.loads(text)["data"].get("status") == "cancelled" for text in allowed)


def deleted_meter_data_gives_its_space_back(site, size_bytes):
    """Returns the name of a customer that must be gone."""
    name, noise = "Mrs Quillfeather", np.random.default_rng(0).random((100, 672))
    homes = [customer(f"{name} {n}", demand_kwh=row.tolist()) for n, row in enumerate(noise)]
    before = size_bytes()
    scenario_id = site.api("scenarios/", scenario_document(homes))["id"]
    site.wait_for_run(site.start_run(scenario_id, "posted-price"))
    grown = size_bytes() - before
    site.api(f"scenarios/{scenario_id}/?with_runs=true", method="DELETE")
    assert grown > 2 * noise.nbytes * 0.8
    wait_for(lambda: size_bytes() - before < grown / 4, "the space to come back", 10)
    return name


ALL = [
    only_one_of_two_decisions_at_once_is_stored,
    deleting_a_scenario_while_runs_start_on_it_leaves_none_and_fails_nobody,
    sockets_close_when_the_token_is_revoked_the_user_deactivated_or_the_run_deleted,
]
