"""A task may be killed at any moment and run again. Its effect must happen once."""

import json
from functools import partial

import pytest

from marketsite.runs import results
from marketsite.runs.models import RunOutcome, RunPiece
from marketsite.scenarios import bodies, store, stored_overview
from marketsite.scenarios.editors import creating
from marketsite.scenarios.models import Overview, Scenario
from marketsite.scenarios.uploads.models import Upload
from marketsite.tasks import background, lifecycle, queues
from marketsite.tasks.models import Task
from marketsite.tasks.reaper import enqueue_lost
from tests.builders import case_document, customer, scenario_document
from tests.scenarios.uploads.files import METERS, uploaded

API = "/api/v1/"


class Killed(BaseException):
    pass


@pytest.fixture(params=["before its record", "after its record", "superseded"])
def disturb(request, monkeypatch):
    """After `disturb()`, the next task is disturbed where it records its end, and is requeued."""
    perform, finish, disturbed = background.perform, lifecycle.Lease.finish, []

    def finish_or_die(lease, output):
        if disturbed:
            return finish(lease, output)
        disturbed.append(lease)
        if request.param == "superseded":
            return False
        if request.param == "before its record":
            raise Killed
        return finish(lease, output)

    def perform_again(lease):
        is_first = not disturbed
        try:
            with monkeypatch.context() as patch:
                if is_first:
                    patch.setattr(lifecycle.Lease, "fail", lambda *given: False)
                perform(lease)
        except Killed:
            pass
        lease.crashed()  # as its supervisor does; nothing if the task has ended

    def arm():
        monkeypatch.setattr(lifecycle.Lease, "finish", finish_or_die)
        monkeypatch.setattr(background, "perform", perform_again)

    yield arm
    assert disturbed


@pytest.mark.parametrize("is_new", [True, False])
def test_an_upload_is_stored_once_and_says_so(analyst, scenario, disturb, is_new):
    fields = {"file": uploaded(METERS)} | ({} if is_new else {"scenario": scenario.pk})
    previewed = analyst.submit(f"{API}uploads/", fields).json()
    disturb()
    body = {"fingerprint": previewed["fingerprint"]}
    answer = analyst.post(f"{API}uploads/{previewed['id']}/store/", body)
    assert answer.status_code == (201 if is_new else 200)
    revisions = sorted(Scenario.objects.values_list("revision", flat=True))
    assert (revisions, Upload.objects.count()) == ([1, 1] if is_new else [2], 0)


def test_a_scenario_is_generated_once_for_each_request(analyst, disturb, monkeypatch):
    monkeypatch.setattr(creating, "LONG_VALUES", 0)
    disturb()
    ids = [analyst.post(f"{API}scenarios/generate/", {"homes": 4}).json()["id"] for _ in range(2)]
    assert sorted(Scenario.objects.values_list("pk", flat=True)) == sorted(set(ids)) == ids
    assert not Task.objects.exists()


@pytest.mark.parametrize("method", ["post", "put", "patch"])
def test_a_long_body_is_stored_once(analyst, scenario, disturb, monkeypatch, method):
    monkeypatch.setattr(bodies, "LONG_BYTES", 0)
    disturb()
    path = f"{API}scenarios/" + ("" if method == "post" else f"{scenario.pk}/")
    document = scenario_document([customer("Only")], name="Long", intervals=2)
    answer = getattr(analyst, method)(path, document, headers={"If-Match": '"1"'})
    assert [each["name"] for each in answer.json()["customers"]] == ["Only"]
    assert Scenario.objects.get(name="Long").revision == (1 if method == "post" else 2)
    assert (Upload.objects.count(), Task.objects.count()) == (0, 0)


def test_a_long_body_is_refused_as_a_short_one_is(analyst, scenario, monkeypatch):
    def refusals():
        path, kind = f"{API}scenarios/{scenario.pk}/", "application/json"
        sent = [("{", "*"), ("[]", "*"), ('{"name": 3}', "*"), (json.dumps({"name": "x"}), "7")]
        answers = [
            analyst.patch(path, body, content_type=kind, headers={"If-Match": seen})
            for body, seen in sent
        ]
        return [(answer.status_code, answer.json()) for answer in answers]

    short = refusals()
    monkeypatch.setattr(bodies, "LONG_BYTES", 0)
    assert (refusals(), Upload.objects.count()) == (short, 0)
    assert [status for status, _ in short] == [400, 400, 400, 412]


def test_an_overview_may_be_made_twice(scenario, disturb, monkeypatch):
    monkeypatch.setattr(stored_overview, "LONG_VALUES", 0)
    disturb()
    assert stored_overview.summary(scenario) == Overview.objects.get().summary


def test_a_point_of_a_front_may_be_built_twice(finished_run, disturb):
    run = finished_run(case_document("es3"), settings={"generations": 4, "population": 20})
    result = results.stored_result(run.pk)
    point = next(n for n in range(len(result.head["front"])) if not result.label_of(n))
    before = RunOutcome.objects.count()
    disturb()
    call = partial(results.build_point, run_id=run.pk, point=point)
    background.output_of(call, "Preparing", run)
    pieces = RunPiece.objects.count()
    result.build(point)
    assert (RunOutcome.objects.count(), RunPiece.objects.count()) == (before + 1, pieces)


def rename(work, *, scenario_id):
    with store.editing(scenario_id) as draft:
        draft.lean["name"], draft.on_write = "Renamed", lambda _: work.commit(b"")


def test_a_lost_task_is_queued_again_where_it_belongs(scenario):
    for queue in (queues.RUNS, queues.TASKS):
        while queue.take() is not None:
            pass
    call = partial(rename, scenario_id=scenario.pk)
    computing = background.start(call, "Computing", scenario)
    awaited = Task.objects.create(arguments={})
    for _ in range(2):
        Task.objects.update(touched_at="2020-01-01T00:00Z")
        enqueue_lost()
    taken = [queue.take() for queue in (queues.RUNS, queues.TASKS) for _ in range(2)]
    assert taken == [computing.pk, None, awaited.pk, None]
    Task.objects.update(touched_at="2020-01-01T00:00Z")
    lifecycle.delete_expired()
    assert Task.objects.get() == computing
