"""What must hold on SQLite and on PostgreSQL alike. Each takes the sites of one installation."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.error import HTTPError

import numpy as np
import pytest
from websockets.sync.client import connect

from benchmarks.site import TASK_PROCESS, wait_for, with_argument
from tests.builders import case_document, customer, scenario_document
from tests.scenarios.uploads.files import METERS, series_csv
from tests.services.runs import ENDLESS


def refusal(call):
    with pytest.raises(HTTPError) as raised:
        call()
    return raised.value.code, raised.value.read().decode()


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


TWO_USERS = """
from django.test import Client
from marketsite.accounts.tokens import issue_token
from marketsite.accounts.users import create_user
(browser := Client()).force_login(create_user("leaves", []))
print(issue_token(create_user("revoked", [])), browser.cookies["sessionid"].value)
"""
LOCKED_OUT = """
User.objects.filter(username="leaves").update(is_active=False)
ApiToken.objects.filter(user__username="revoked").delete()
"""


def sockets_close_when_the_token_is_revoked_the_user_deactivated_or_the_run_deleted(sites):
    site = sites[0]
    kept, deleted = (site.start_run(site.scenario_id("ES2")) for _ in range(2))
    token, session = site.command("shell", f"--command={TWO_USERS}").split()[-2:]
    followed = [
        (kept, {"Authorization": f"Token {token}"}),
        (kept, {"Cookie": f"sessionid={session}"}),
        (deleted, {"Authorization": f"Token {site.token}"}),
        (kept, {"Authorization": f"Token {site.token}"}),
    ]
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(
                connect(site.socket_url(run), additional_headers=sent, proxy=None, max_queue=None)
            )
            for run, sent in followed
        ]
        sites[-1].api(f"runs/{deleted}/", method="DELETE")
        sites[-1].command("shell", f"--command={LOCKED_OUT}")
        wait_for(lambda: all(each.close_code for each in sockets[:3]), "the sockets to close", 30)
        assert [each.close_code for each in sockets] == [4401, 4401, 4404, None]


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


def a_long_preview_is_made_beside_endless_runs_and_survives_its_process(sites, workers):
    site = sites[0]
    runs = [site.start_run(site.scenario_id("ES4"), settings=ENDLESS) for _ in workers]
    files = {f"home{n}.csv": series_csv({"Load (kWh)": [n + 1, 0.5]}) for n in range(60)}
    pending = site.upload(files, {"Prefer": "respond-async"})

    def performing():
        return with_argument(TASK_PROCESS, [each for one in workers for each in one.children()])

    wait_for(performing, "the task to start")[0].kill()
    previewed = site.api(path := f"uploads/{pending['id']}/")
    assert [site.api(f"runs/{run_id}/cancel/", {})["attempt"] for run_id in runs] == [1] * len(runs)
    before, body = site.api("scenarios/")["count"], {"fingerprint": previewed["fingerprint"]}
    site.api(f"{path}store/", body, headers={"Prefer": "respond-async"})
    wait_for(lambda: site.api("scenarios/")["count"] > before, "the scenario")
    for process in performing():
        process.kill()
    scenario_id = sites[-1].api(f"{path}store/", body)["scenario"]
    assert site.api("scenarios/")["count"] == before + 1
    assert site.api(f"scenarios/{scenario_id}/")["customers"][59]["demand_kwh"] == [60, 0.5]


def a_deleted_customer_takes_their_runs_along(sites):
    scenario_id = sites[0].api("scenarios/", case_document("es1"))["id"]
    run_id = sites[0].wait_for_run(sites[0].start_run(scenario_id, "sharing"))["id"]
    sites[0].upload({"more.csv": METERS}, scenario=str(scenario_id))
    customers = f"scenarios/{scenario_id}/customers/"
    path = f"{customers}{sites[0].api(customers)['results'][0]['id']}/"
    copies = sites[-1].api(f"{path}copies/")
    assert (copies["runs"], len(copies["uploads"])) == ([run_id], 1)
    sites[-1].api(f"{path}?with_copies=true", method="DELETE")
    for gone in (path, f"runs/{run_id}/", f"uploads/{copies['uploads'][0]}/"):
        assert refusal(lambda gone=gone: sites[0].api(gone))[0] == 404


ALL = [
    a_deleted_customer_takes_their_runs_along,
    only_one_of_two_decisions_at_once_is_stored,
    deleting_a_scenario_while_runs_start_on_it_leaves_none_and_fails_nobody,
    sockets_close_when_the_token_is_revoked_the_user_deactivated_or_the_run_deleted,
]
