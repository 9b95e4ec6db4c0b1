import json
from datetime import timedelta

import pytest
from django.utils import timezone

from marketsite.accounts.roles import set_roles
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import lifecycle, pieces, unpacking, waiting
from marketsite.scenarios.uploads.models import Upload, UploadPiece
from marketsite.tasks.background import perform
from marketsite.tasks.lifecycle import claim
from marketsite.tasks.models import Task
from tests.builders import scenario_document
from tests.scenarios.files.simbench_sets import simbench_files, zipped
from tests.scenarios.files.test_workbook import EVERYTHING
from tests.scenarios.uploads.files import METERS, WITHOUT_UNIT, series_csv, uploaded

UPLOADS = "/api/v1/uploads/"
ASYNC = {"Prefer": "respond-async"}


def upload(client, data=METERS, **fields):
    answer = client.submit(UPLOADS, {"file": uploaded(data), **fields})
    assert answer.status_code == 201, answer.content
    return answer.json()


def accept(client, previewed):
    body = {"fingerprint": previewed["fingerprint"]}
    return client.post(f"{UPLOADS}{previewed['id']}/store/", body)


def document_of(scenario_id):
    return store.load(Scenario.objects.get(pk=scenario_id)).to_document()


def test_what_is_previewed_is_what_is_stored_and_only_once(analyst):
    previewed = upload(analyst)
    assert (previewed["kind"], previewed["ready"], Scenario.objects.count()) == ("series", True, 0)
    assert [use["total_kwh"] for use in previewed["preview"]["series"]] == [9, 3]
    promised = analyst.get(f"{UPLOADS}{previewed['id']}/document/").json()

    answer = accept(analyst, previewed)
    assert answer.status_code == 201
    assert document_of(answer.json()["scenario"]) == promised
    assert accept(analyst, previewed).status_code == 404
    assert (Scenario.objects.count(), Upload.objects.count()) == (1, 0)


def test_a_question_is_answered_by_patching_the_options(analyst, scenario):
    previewed = upload(analyst, WITHOUT_UNIT, scenario=scenario.pk, options='{"role": "pv"}')
    (obstacle,) = previewed["preview"]["obstacles"]
    assert (previewed["ready"], obstacle["option"]) == (False, "unit")
    refusal = accept(analyst, previewed)
    assert (refusal.status_code, refusal.json()["errors"][0]["path"]) == (400, ["options", "unit"])

    patch = {"options": {"unit": "Wh", "role": None}}
    answered = analyst.patch(f"{UPLOADS}{previewed['id']}/", patch).json()
    assert (answered["options"], answered["scenario"]) == ({"unit": "Wh"}, scenario.pk)
    assert accept(analyst, previewed).status_code == 412
    assert accept(analyst, answered).status_code == 200
    assert document_of(scenario.pk)["customers"][0]["demand_kwh"] == [0.005, 0.004]


def test_several_parts_or_a_zip_are_one_upload(analyst):
    files = {
        "a/meter.csv": series_csv({"Load": [5, 4]}),
        "b/meter.csv": series_csv({"Use (kWh)": [1, 2]}),
    }
    parts = [uploaded(data, "meter.csv") for data in files.values()]
    for sent, names in ((parts, ["meter", "meter (2)"]), (uploaded(zipped(files)), ["a", "b"])):
        previewed = analyst.submit(UPLOADS, {"file": sent}).json()
        (asked,) = previewed["preview"]["obstacles"]
        path = f"{UPLOADS}{previewed['id']}/"
        for said in ({"unit": "Wh"}, {"stamps": "start"}):
            answered = analyst.patch(path, {"options": {"layouts": {asked["layout"]: said}}}).json()
        assert (answered["file_count"], answered["ready"]) == (2, True)
        customers = document_of(accept(analyst, answered).json()["scenario"])["customers"]
        assert [each["name"] for each in customers] == names
        assert [each["demand_kwh"] for each in customers] == [[0.005, 0.004], [1, 2]]


def test_more_files_than_django_takes_by_default_come_in_but_not_more_than_the_limit(analyst):
    def send(count):
        parts = {"file": [uploaded(b"", f"{n}.csv") for n in range(count)]}
        return analyst.submit(UPLOADS, parts, headers=ASYNC)

    assert send(101).json()["file_count"] == 101
    refusal = send(unpacking.MAX_FILES + 5)
    assert (refusal.status_code, "limit of 2,000 files" in refusal.json()["detail"]) == (400, True)
    assert Upload.objects.count() == 1


def test_a_long_upload_is_read_by_a_worker_and_only_once(analyst, monkeypatch):
    reads, read_series = [], pieces.read_series
    monkeypatch.setattr(pieces, "read_series", lambda *a: reads.append(a) or read_series(*a))
    monkeypatch.setattr(lifecycle, "LONG_BYTES", 10)
    pending = analyst.submit(UPLOADS, {"file": uploaded(METERS)}, headers=ASYNC)
    assert (pending.status_code, pending.json()["task"]["status"], reads) == (202, "queued", [])
    path = f"{UPLOADS}{pending.json()['id']}/"
    assert analyst.patch(path, {"options": {"unit": "Wh"}}).json()["ready"]
    body = {"fingerprint": analyst.patch(path, {"options": {"role": "pv"}}).json()["fingerprint"]}
    assert analyst.post(f"{path}store/", body, headers=ASYNC).status_code == 202
    perform(claim())
    stored = analyst.post(f"{path}store/", body, headers=ASYNC)
    assert (stored.status_code, len(reads)) == (201, 1)
    assert document_of(stored.json()["scenario"])["customers"][0]["generation_kwh"] == [
        0.005,
        0.004,
    ]
    assert [model.objects.count() for model in (Upload, UploadPiece, Task)] == [0, 0, 0]


def test_the_loose_files_of_a_simbench_set_are_that_set(analyst):
    parts = [uploaded(text.encode(), name) for name, text in simbench_files().items()]
    assert analyst.submit(UPLOADS, {"file": parts}).json()["kind"] == "simbench"


def test_a_simbench_set_is_stored_for_the_chosen_day(analyst):
    previewed = upload(analyst, zipped(simbench_files()), options='{"day": "2016-06-22"}')
    document = document_of(accept(analyst, previewed).json()["scenario"])
    assert (document["start"][:10], len(document["customers"])) == ("2016-06-22", 4)


def test_a_scenario_changed_since_the_preview_is_a_conflict(analyst, scenario):
    previewed = upload(analyst, scenario=scenario.pk)
    with store.editing(scenario.pk) as draft:
        draft.document["name"] = "Renamed"
    before = document_of(scenario.pk)

    refusal = accept(analyst, previewed)
    assert (refusal.status_code, refusal.json()["detail"]) == (412, lifecycle.SCENARIO_CHANGED)
    assert document_of(scenario.pk) == before
    assert accept(analyst, analyst.get(f"{UPLOADS}{previewed['id']}/").json()).status_code == 200
    assert document_of(scenario.pk)["name"] == "Renamed"


def test_a_change_while_the_file_is_read_is_a_conflict_that_keeps_the_upload(
    analyst, scenario, monkeypatch
):
    previewed, make_plan = upload(analyst, scenario=scenario.pk), lifecycle.make_plan

    def slow_plan(*arguments):
        with store.editing(scenario.pk) as draft:
            draft.document["name"] = "Renamed"
        return make_plan(*arguments)

    monkeypatch.setattr(lifecycle, "make_plan", slow_plan)
    assert accept(analyst, previewed).status_code == 412
    assert (len(document_of(scenario.pk)["customers"]), Upload.objects.count()) == (2, 1)


@pytest.mark.parametrize("extension", ["json", "xlsx"])
def test_any_reader_exports_a_file_that_uploads_unchanged(client_of, analyst, extension):
    original = store.create(EVERYTHING)
    path = f"/api/v1/scenarios/{original.pk}/export.{extension}"
    assert client_of("anonymous").get(path).status_code == 401
    export = client_of("reader").get(path, HTTP_ACCEPT="application/octet-stream")
    assert export["Content-Disposition"] == f'attachment; filename="home.{extension}"'
    copy = accept(analyst, upload(analyst, export.content)).json()["scenario"]
    assert document_of(copy) == document_of(original.pk)


def test_a_whole_scenario_replaces_the_chosen_one(analyst, scenario):
    data = json.dumps(scenario_document(name="Oak Lane") | {"id": 77}).encode()
    assert accept(analyst, upload(analyst, data, scenario=scenario.pk)).status_code == 200
    assert [each.name for each in Scenario.objects.all()] == ["Oak Lane"]


@pytest.mark.parametrize(
    ("role", "status"), [("anonymous", 401), ("reader", 403), ("operator", 403)]
)
def test_only_analysts_upload(client_of, role, status):
    assert client_of(role).submit(UPLOADS, {"file": uploaded(METERS)}).status_code == status


def test_an_upload_is_its_owners_alone(analyst, client_of, users):
    previewed = upload(analyst)
    set_roles(users["reader"], ["analyst"])
    other, path = client_of("reader"), f"{UPLOADS}{previewed['id']}/"
    answers = [other.get(path), other.patch(path, {}), other.delete(path), accept(other, previewed)]
    assert [answer.status_code for answer in answers] == [404] * 4
    assert [client.get(UPLOADS).json()["count"] for client in (analyst, other)] == [1, 0]
    assert analyst.delete(path).status_code == 204
    assert not Upload.objects.exists()


def test_uploads_expire(analyst):
    old = upload(analyst)
    Upload.objects.update(created_at=timezone.now() - timedelta(hours=24, seconds=1))
    assert accept(analyst, old).status_code == 404
    new = upload(analyst)
    assert [each.pk for each in Upload.objects.all()] == [new["id"]]


def test_the_limits_on_uploads_are_kept(analyst, monkeypatch):
    def refusal(data):
        answer = analyst.submit(UPLOADS, {"file": uploaded(data)})
        return answer.status_code, answer.json()["detail"]

    monkeypatch.setattr("marketsite.market.limits.MAX_UPLOAD_BYTES", 2**20)
    monkeypatch.setattr("marketsite.market.limits.MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(lifecycle, "MAX_WAITING_PER_USER", 1)
    assert refusal(b"x" * 2**21) == (
        400,
        "file: the file has 2.0 MB, more than the limit of 1.0 MB",
    )
    assert "unpacks to" in refusal(zipped(simbench_files()))[1]
    upload(analyst)
    assert refusal(METERS)[0] == 429


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"file": "text"}, "file"),
        ({"scenario": 999}, "scenario"),
        ({"scenario": "9" * 40}, "scenario"),
        ({"kind": "poem"}, "kind"),
        ({"options": "{"}, "options"),
        ({"options": "[]"}, ""),
        ({"options": '{"unit": "furlong"}'}, "unit"),
        ({"options": '{"vat": NaN}'}, "vat"),
        ({"options": '{"name": "\\u0000"}'}, "name"),
        ({"options": '{"day": "2016-06-21"}'}, "day"),
    ],
)
def test_a_bad_request_is_named_and_leaves_nothing(analyst, fields, place):
    answer = analyst.submit(UPLOADS, {"file": uploaded(METERS), **fields})
    assert (answer.status_code, answer.json()["errors"][0]["place"]) == (400, place)
    assert not Upload.objects.exists()


@pytest.mark.parametrize(
    "patch",
    [{"options": 3}, {"options": {"uses": []}}, {"kind": []}, {"scenario": 10**30}, {"file": 1}],
)
def test_a_bad_patch_changes_nothing(analyst, patch):
    path = f"{UPLOADS}{upload(analyst)['id']}/"
    before = analyst.get(path).json()
    assert analyst.patch(path, patch).status_code == 400
    assert analyst.get(path).json() == before


@pytest.mark.parametrize("kind", ["customers", "feeders", "simbench", "workbook", "scenario"])
def test_a_file_read_as_the_wrong_kind_has_an_obstacle(analyst, kind):
    path = f"{UPLOADS}{upload(analyst, options=json.dumps({'unit': 'kW'}))['id']}/"
    answer = analyst.patch(path, {"kind": kind}).json()
    assert (answer["ready"], answer["options"]) == (False, {})
    assert answer["preview"]["obstacles"][0]["cause"]


def test_the_functions_of_release_1_0_0_still_store_an_upload(users):
    received = waiting.receive(users["analyst"], uploaded(METERS), None)
    promised = waiting.plan(received).document()
    assert document_of(waiting.accept(received, waiting.fingerprint(received)).pk) == promised
