"""Every page and route, as every kind of user. tests/services does the same for the socket."""

import os
import secrets
import subprocess
from copy import deepcopy

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.urls import get_resolver, reverse

from benchmarks.site import MANAGE
from marketsite.tasks.models import Task

EVERYONE = {"anonymous", "reader", "analyst", "operator", "admin"}
SIGNED_IN = EVERYONE - {"anonymous"}
ANALYSTS, OPERATORS, ADMINS = {"analyst"}, {"operator"}, {"admin"}
STARTERS = ANALYSTS | OPERATORS
DELETERS = STARTERS | ADMINS
NOBODY = set()

# The start of a route's name: who may GET it, and who may write to it. The longest match counts.
# A route that matches nothing fails the test, so a new one cannot go unconsidered.
RIGHTS = {
    "healthz": (EVERYONE, NOBODY),
    "api_schema": (EVERYONE, NOBODY),
    "api_docs": (EVERYONE, NOBODY),
    "accounts:sign_in": (EVERYONE, EVERYONE),
    "accounts:use_link": (EVERYONE, NOBODY),
    "accounts:sign_out": (SIGNED_IN, SIGNED_IN),
    "accounts:account": (SIGNED_IN, SIGNED_IN),
    "accounts:new_token": (NOBODY, SIGNED_IN),
    "accounts:revoke_token": (NOBODY, SIGNED_IN),
    "accounts:users": (ADMINS, ADMINS),
    "accounts:edit_user": (ADMINS, ADMINS),
    "accounts:new_link": (NOBODY, ADMINS),
    "home": (SIGNED_IN, NOBODY),
    "scenarios:": (SIGNED_IN, NOBODY),
    "editors:": (ANALYSTS, ANALYSTS),
    "uploads:": (ANALYSTS, ANALYSTS),
    "runs:list": (SIGNED_IN, NOBODY),
    "runs:detail": (SIGNED_IN, NOBODY),
    "runs:data": (SIGNED_IN, NOBODY),
    "runs:outcome": (SIGNED_IN, NOBODY),
    "runs:decisions": (SIGNED_IN, NOBODY),
    "runs:delete": (DELETERS, DELETERS),
    "studies:delete": (DELETERS, DELETERS),
    "api:decision-": (SIGNED_IN, NOBODY),
    "runs:decide": (NOBODY, OPERATORS),
    "runs:": (STARTERS, STARTERS),
    "studies:list": (SIGNED_IN, NOBODY),
    "studies:detail": (SIGNED_IN, NOBODY),
    "studies:": (STARTERS, STARTERS),
    "statements:": (SIGNED_IN, NOBODY),
    "grid:": (SIGNED_IN, NOBODY),
    "comparison:compare": (SIGNED_IN, NOBODY),
    "comparison:": (STARTERS, STARTERS),
    "api:scenario-": (SIGNED_IN, ANALYSTS),
    "api:scenario-comparison": (SIGNED_IN, STARTERS),
    "api:retailer-": (SIGNED_IN, ANALYSTS),
    "api:feeder-": (SIGNED_IN, ANALYSTS),
    "api:customer-": (SIGNED_IN, ANALYSTS),
    "api:upload-": (SIGNED_IN, ANALYSTS),  # each sees only their own
    "api:task-": (SIGNED_IN, NOBODY),
    "api:mechanism-": (SIGNED_IN, NOBODY),
    "api:run-": (SIGNED_IN, STARTERS),
    "api:run-decision": (SIGNED_IN, OPERATORS),
    "api:study-": (SIGNED_IN, STARTERS),
    "api:experiment-": (SIGNED_IN, STARTERS),
}
METER_FILE = b"time,Buyer (kWh)\n2026-06-21T00:00+02:00,1\n2026-06-21T01:00+02:00,2\n"


def routes(patterns, namespace=""):
    for pattern in patterns:
        if hasattr(pattern, "url_patterns"):
            inner = f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
            yield from routes(pattern.url_patterns, inner)
        else:
            yield namespace + pattern.name, list(pattern.pattern.regex.groupindex)


@pytest.fixture
def address_of(analyst, finished_run, users):
    """A route's address, pointing at things that exist."""
    run = finished_run()
    scenario = run.scenario
    study = {"scenario": scenario.pk, "mechanism": "matching", "seeds": 1}
    study["vary"] = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    upload = {"file": SimpleUploadedFile("meters.csv", METER_FILE), "scenario": scenario.pk}
    ids = {
        "scenario": scenario.pk,
        "retailer": scenario.retailers.get().pk,
        "feeder": scenario.feeders.get().pk,
        "customer": scenario.customers.first().pk,
        "run": run.pk,
        "task": Task.objects.create(arguments={}).pk,
        "user": users["reader"].pk,
        "study": analyst.post("/api/v1/studies/", study).json()["id"],
        "upload": analyst.submit("/api/v1/uploads/", upload).json()["id"],
    }
    fixed = {"point": "C", "secret": "unknown", "key": "unknown", "customer": 0}

    def address(name, parameters):
        own = next((kind for kind in ids if kind in name.split(":")[-1]), None)
        known = {f"{kind}_id": pk for kind, pk in ids.items()} | fixed
        known |= {"pk": ids.get(own), "row_id": ids.get(own), "extension": "xlsx"}
        known["table"] = "summary" if own == "study" else "bills"
        known["name"] = "market" if name.startswith("editors") else "preview"
        return reverse(name, kwargs={key: known[key] for key in parameters})

    return address


@pytest.mark.parametrize("role", sorted(EVERYONE))
def test_each_route_admits_exactly_the_roles_that_it_should(role, client_of, address_of):
    client, wrong = client_of(role), []
    cookies = deepcopy(client.cookies)
    for name, parameters in routes(get_resolver().url_patterns):
        readers, writers = RIGHTS[max(filter(name.startswith, RIGHTS), key=len)]
        for method in ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"):
            with transaction.atomic():
                client.cookies = deepcopy(cookies)  # signing out clears them
                response = client.generic(method, address_of(name, parameters))
                transaction.set_rollback(True)
            status, target = response.status_code, response.headers.get("Location", "")
            is_refused = status in (401, 403) or target.startswith("/accounts/login/?next=")
            is_allowed = role in (readers if method in ("GET", "OPTIONS") else writers)
            if method == "DELETE" and name in ("api:run-detail", "api:study-detail"):
                is_allowed = role in DELETERS
            if status >= 500 or (status != 405 and is_refused == is_allowed):
                wrong.append(f"{method} {name}: {status}")
    assert not wrong, "\n".join(wrong)


def test_a_login_cookie_alone_cannot_change_anything(users, scenario, client):
    strict = type(client)(enforce_csrf_checks=True)
    strict.force_login(users["analyst"])
    assert strict.delete(f"/api/v1/scenarios/{scenario.pk}/").status_code == 403
    assert strict.post(f"/scenarios/{scenario.pk}/delete/").status_code == 403


def test_pages_forbid_inline_and_foreign_scripts(analyst):
    policy = analyst.get("/")["Content-Security-Policy"]
    assert "default-src 'self';" in policy
    assert "script-src" not in policy


def test_the_production_profile_passes_the_deployment_check():
    production = {
        "FEEDERMARKET_PUBLIC_URL": "https://market.example.org",
        "FEEDERMARKET_SECRET_KEY": secrets.token_urlsafe(48),
        "DJANGO_SETTINGS_MODULE": "marketsite.settings",
    }
    command = [*MANAGE, "check", "--deploy", "--fail-level=WARNING"]
    checked = subprocess.run(command, env=os.environ | production, capture_output=True, text=True)
    assert "no issues (0 silenced)" in checked.stdout, checked.stderr
