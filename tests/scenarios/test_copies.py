"""Deleting a customer, and what else holds their data."""

import pytest

from marketsite.accounts.roles import set_roles
from marketsite.runs.models import Run, Snapshot
from marketsite.runs.starting import start_run
from marketsite.runs.studies.models import Study
from marketsite.scenarios import store
from marketsite.scenarios.uploads import exports, lifecycle
from marketsite.scenarios.uploads.models import Upload, UploadPiece
from marketsite.tasks.models import OutputPiece
from tests.builders import customer, scenario_document
from tests.scenarios.uploads.files import series_csv, uploaded
from tests.support import compute_now

API, NAME = "/api/v1/", "Zebedee Quux"


def upload(client, name, **fields):
    sent = {"file": uploaded(series_csv({f"{name} (kWh)": [1, 2]})), **fields}
    return client.submit(f"{API}uploads/", sent).json()["id"]


@pytest.fixture
def street(analyst, users):
    """One run from before the customer joined, and one from when they had another name."""
    scenario = store.create(scenario_document([customer("Ann", demand_kwh=[1, 1])]))
    path = f"{API}scenarios/{scenario.pk}/customers/"

    def run():
        scenario.refresh_from_db()
        return start_run(users["analyst"], scenario, "sharing").pk

    spared = {"run": run(), "upload": upload(analyst, "Somebody else")}
    row_id = analyst.post(path, customer("Maiden name", generation_kwh=[3, 4])).json()["id"]
    runs = [run()]
    analyst.patch(f"{path}{row_id}/", {"name": NAME})
    runs.append(run())
    vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    asked = {"scenario": scenario.pk, "mechanism": "sharing", "vary": vary, "seeds": 1}
    copies = {
        "runs": runs,
        "studies": [analyst.post(f"{API}studies/", asked).json()["id"]],
        "uploads": [upload(analyst, "Ann", scenario=scenario.pk), upload(analyst, NAME)],
    }
    return {"scenario": scenario, "id": row_id, "path": path, "copies": copies, "spared": spared}


def test_the_copies_are_listed_and_named_when_they_stay(analyst, street):
    path, copies = f"{street['path']}{street['id']}/", street["copies"]
    assert analyst.get(f"{path}copies/").json() == copies
    page = analyst.get(path.removeprefix("/api/v1") + "delete/").text
    for link in (*(f"/runs/{pk}/" for pk in copies["runs"]), f"/studies/{copies['studies'][0]}/"):
        assert f'href="{link}"' in page
    assert f'href="/runs/{street["spared"]["run"]}/"' not in page
    headers = analyst.delete(path).headers
    for kind, ids in copies.items():
        assert headers[f"{kind}-kept"] == ", ".join(map(str, ids))
    assert (Run.objects.count(), Upload.objects.count()) == (5, 3)


def delete_with_copies(client, street, way):
    if way == "REST":
        return client.delete(f"{street['path']}{street['id']}/?with_copies=true")
    if way == "REST, many":
        body = {"action": "delete", "customers": [street["id"]]}
        return client.post(f"{street['path']}bulk/?with_copies=true", body)
    own = f"{street['id']}/delete/" if way == "page" else f"bulk/?customer={street['id']}"
    path = street["path"].removeprefix("/api/v1") + own
    seen = client.get(path).context["seen"]
    return client.submit(path, {"seen": seen, "with_copies": "on", "action": "delete"})


WAYS = ["REST", "REST, many", "page", "page, many"]


@pytest.mark.parametrize("way", WAYS)
def test_the_copies_are_deleted_too_and_nothing_else(analyst, street, way):
    assert delete_with_copies(analyst, street, way).status_code < 400
    assert [each.name for each in street["scenario"].customers.all()] == ["Ann"]
    left = {"run": Run.objects.get().pk, "upload": Upload.objects.get().pk}
    assert (left, Study.objects.count(), Snapshot.objects.count()) == (street["spared"], 0, 1)


@pytest.mark.parametrize("way", WAYS)
def test_a_decision_needs_an_admin_or_nothing_is_deleted(analyst, operator, users, street, way):
    run = compute_now(Run.objects.get(pk=street["copies"]["runs"][0]))
    operator.post(f"{API}runs/{run.pk}/decision/", {})
    assert "only an admin" in delete_with_copies(analyst, street, way).text
    counts = [rows.count() for rows in (street["scenario"].customers, Run.objects, Upload.objects)]
    assert counts == [2, 5, 3]
    set_roles(users["analyst"], ["analyst", "admin"])
    delete_with_copies(analyst, street, way)
    assert Run.objects.count() == 1


@pytest.mark.parametrize("way", ["one", "all but one"])
def test_prepared_downloads_go_with_the_customer(analyst, street, monkeypatch, way):
    def holding():
        contents = OutputPiece.objects.values_list("content", flat=True)
        return sum(NAME.encode() in bytes(content) for content in contents)

    monkeypatch.setitem(exports.LONG_VALUES, "json", 0)
    aimed, own = street["copies"]["uploads"]
    whole = f"{API}scenarios/{street['scenario'].pk}/"
    analyst.delete(f"{API}uploads/{own}/")
    analyst.patch(f"{API}uploads/{aimed}/", {"options": {"fit": "by-position"}})
    analyst.get(f"{whole}export.json")
    assert holding()
    if way == "one":
        analyst.delete(f"{street['path']}{street['id']}/")
    else:
        analyst.patch(whole, {"customers": [customer("Ann", demand_kwh=[1, 1])]})
    assert not holding()


@pytest.mark.parametrize("way", ["REST", "page"])
def test_an_interrupted_upload_is_seen_and_can_be_discarded(analyst, monkeypatch, way):
    with monkeypatch.context() as killed:
        killed.setattr(lifecycle, "_opened", lambda *given: 1 / 0)
        killed.setattr(lifecycle, "discard", lambda upload: None)
        with pytest.raises(ZeroDivisionError):
            upload(analyst, NAME)
    (listed,) = analyst.get(f"{API}uploads/").json()["results"]
    assert (listed["state"], listed["kind"]) == ("incomplete", None)
    assert "interrupted" in analyst.get(f"{API}uploads/{listed['id']}/").json()["detail"]
    assert "interrupted" in analyst.get("/uploads/").text
    assert UploadPiece.objects.exists()
    if way == "REST":
        analyst.delete(f"{API}uploads/{listed['id']}/")
    else:
        analyst.submit(f"/uploads/{listed['id']}/discard/")
    assert (Upload.objects.count(), UploadPiece.objects.count()) == (0, 0)


def test_an_upload_whose_sender_never_learnt_that_it_was_stored_is_not_left(analyst, monkeypatch):
    previewed = analyst.get(f"{API}uploads/{upload(analyst, NAME)}/").json()
    with monkeypatch.context() as killed:
        killed.setattr(lifecycle, "discard", lambda upload: None)
        body = {"fingerprint": previewed["fingerprint"]}
        stored = analyst.post(f"{API}uploads/{previewed['id']}/store/", body).json()
    assert analyst.get(f"{API}uploads/").json()["results"][0]["state"] == "stored"
    analyst.delete(f"{API}scenarios/{stored['scenario']}/")
    assert (Upload.objects.count(), UploadPiece.objects.count()) == (0, 0)
