"""tests/services checks the same against real servers, with the space and the races."""

from datetime import timedelta

import pytest
from django.apps import apps
from django.utils import timezone

from marketsite.accounts.roles import set_roles
from marketsite.runs import lifecycle, snapshots, starting
from marketsite.runs.models import Decision, Run, Snapshot
from marketsite.runs.studies.models import Study
from marketsite.runs.worker.housekeeping import UNUSED_SECONDS, Housekeeper
from marketsite.runs.worker.loop import _job_of
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.models import Upload
from tests.scenarios.uploads.files import METERS, uploaded

API = "/api/v1/"


def tables_with_rows():
    ours = (model for model in apps.get_models() if model.__module__.startswith("marketsite"))
    return {model.__name__ for model in ours if model.objects.exists()}


def start_study(client, scenario):
    vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    body = {"scenario": scenario.pk, "mechanism": "matching", "vary": vary, "seeds": 1}
    return client.post(f"{API}studies/", body).json()["id"]


def test_the_frozen_scenario_goes_with_the_last_run_on_it(analyst, finished_run, users):
    first = finished_run()
    second = starting.start_run(users["analyst"], first.scenario, "matching")
    assert analyst.delete(f"{API}runs/{first.pk}/").status_code == 204
    assert analyst.get(f"{API}runs/{first.pk}/scenario/").status_code == 404
    assert Snapshot.objects.count() == 1
    analyst.submit(f"/runs/{second.pk}/delete/")
    analyst.delete(f"{API}scenarios/{first.scenario_id}/")
    assert tables_with_rows() == set()


def test_the_worker_of_a_deleted_run_stops_and_writes_nothing(analyst, scenario, users):
    run = starting.start_run(users["analyst"], scenario, "matching")
    lease = lifecycle.claim(run.pk)
    analyst.delete(f"{API}runs/{run.pk}/")
    assert not any([_job_of(lease), lease.beat([("front", {})]), lease.crashed()])


def test_a_decided_run_takes_an_admin_and_its_decision_stays(client_of, operator, finished_run):
    run = finished_run()
    path = f"{API}runs/{run.pk}/"
    operator.post(f"{path}decision/", {"point": "B", "note": "For the sellers"})
    refusal = operator.delete(path)
    assert (refusal.status_code, "only an admin" in refusal.json()["detail"]) == (403, True)
    assert "Delete the run" not in operator.get(f"/runs/{run.pk}/delete/").text
    assert client_of("admin").delete(path).status_code == 204

    (kept,) = operator.get(f"{API}decisions/").json()["results"]
    assert [kept[key] for key in ("run", "point", "note", "decided_by", "deleted_by")] == [
        *(run.pk, "B", "For the sellers", "operator", "admin")
    ]
    assert "Deleted by admin" in operator.get("/decisions/").text
    run.scenario.delete()
    assert tables_with_rows() == {"Decision", "DeletedRun"}


def test_a_study_goes_whole_with_the_runs_that_a_retry_superseded(analyst, scenario):
    path = f"{API}studies/{start_study(analyst, scenario)}/"
    analyst.post(f"{path}cancel/")
    analyst.post(f"{path}retry/")
    other = start_study(analyst, scenario)
    assert analyst.delete(f"{API}runs/{Run.objects.first().pk}/").status_code == 409
    assert "its 2 runs" in analyst.get(f"/studies/{other}/delete/").text
    assert analyst.delete(path).status_code == 204
    assert [run.trial.study_id for run in Run.objects.all()] == [other, other]
    analyst.submit(f"/studies/{other}/delete/")
    assert (Study.objects.count(), Run.objects.count(), Snapshot.objects.count()) == (0, 0, 0)


def test_deleting_a_scenario_names_the_runs_that_keep_its_data(analyst, finished_run):
    run = finished_run()
    page = analyst.get(f"/scenarios/{run.scenario_id}/delete/").text
    assert "1 run holds a copy" in page
    assert run.get_absolute_url() in page
    answer = analyst.delete(f"{API}scenarios/{run.scenario_id}/")
    assert (answer.status_code, answer["Runs-Kept"], Run.objects.count()) == (204, str(run.pk), 1)


def test_a_scenario_goes_with_all_its_runs_or_not_at_all(analyst, operator, finished_run, users):
    scenario = (run := finished_run()).scenario
    start_study(analyst, scenario)
    analyst.submit(f"{API}uploads/", {"file": uploaded(METERS), "scenario": scenario.pk})
    operator.post(f"{API}runs/{run.pk}/decision/", {"point": "A"})
    assert analyst.delete(f"{API}scenarios/{scenario.pk}/?with_runs=true").status_code == 403
    assert (Scenario.objects.count(), Run.objects.count()) == (1, 3)
    set_roles(users["analyst"], ["analyst", "admin"])
    analyst.submit(f"/scenarios/{scenario.pk}/delete/", {"seen": scenario.revision, "with_runs": 1})
    assert tables_with_rows() == {"Decision", "DeletedRun"}


def test_a_refused_start_leaves_no_frozen_scenario(analyst, scenario, settings):
    settings.QUEUED_RUNS_PER_USER = 0
    answer = analyst.post(f"{API}runs/", {"scenario": scenario.pk, "mechanism": "matching"})
    assert (answer.status_code, Snapshot.objects.count()) == (429, 0)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("route", ["runs", "studies"])
def test_a_start_on_a_scenario_that_is_deleted_meanwhile_is_refused_and_leaves_nothing(
    analyst, scenario, monkeypatch, route
):
    freeze = snapshots.freeze

    def freeze_while_it_is_deleted(frozen):
        Scenario.objects.all().delete()
        return freeze(frozen)

    monkeypatch.setattr(snapshots, "freeze", freeze_while_it_is_deleted)
    body = {"scenario": scenario.pk, "mechanism": "matching"}
    if route == "studies":
        body["vary"] = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    answer = analyst.post(f"{API}{route}/", body)
    assert (answer.status_code, tables_with_rows()) == (409, set())


def test_workers_clear_away_abandoned_uploads_and_snapshots(analyst, scenario):
    analyst.submit(f"{API}uploads/", {"file": uploaded(METERS)})
    snapshots.freeze(store.load(scenario))
    now = [0]
    housekeeper = Housekeeper(lambda: now[0])
    housekeeper.clean()
    assert (Upload.objects.count(), Snapshot.objects.count()) == (1, 1)
    Upload.objects.update(created_at=timezone.now() - timedelta(hours=25))
    now[0] = UNUSED_SECONDS + 1
    housekeeper.clean()
    assert (Upload.objects.count(), Snapshot.objects.count()) == (0, 0)


def test_a_decision_that_came_in_between_is_not_superseded_unseen(operator, finished_run):
    run = finished_run()
    path = f"{API}runs/{run.pk}/decision/"
    none_yet = {"If-Match": operator.get(path)["ETag"]}
    first = operator.post(path, {"point": "A", "note": "Cheapest"}, headers=none_yet)
    for condition in (none_yet, {"If-None-Match": "*"}, {"If-Match": "nonsense"}):
        refusal = operator.post(path, {"point": "B"}, headers=condition)
        assert (refusal.status_code, "operator chose A" in refusal.json()["detail"]) == (412, True)

    late = {"point": "B", "note": "Mine", "seen": 0}
    page = operator.submit(f"/runs/{run.pk}/decide/", late)
    assert (page.status_code, Decision.objects.count()) == (412, 1)
    for shown in ("<q>Cheapest</q>", ">Mine</textarea>", f'"seen" value="{first.json()["id"]}"'):
        assert shown in page.text
    seen = {"If-Match": operator.get(f"{API}runs/{run.pk}/")["ETag"]}
    assert operator.post(path, {"point": "B"}, headers=seen).status_code == 201
    assert operator.post(path, {"point": "C"}).status_code == 201
