import numpy as np
import pytest

import feedermarket
from marketsite.market.errors import SolverError
from marketsite.runs import deletion
from marketsite.runs.hosting import lifecycle, trial, trials
from marketsite.runs.models import Snapshot
from marketsite.runs.studies.models import Study
from marketsite.scenarios import store
from marketsite.scenarios.copies import copies_of
from marketsite.scenarios.typical import Timing, typical_pv
from marketsite.tasks import background
from marketsite.tasks.lifecycle import claim
from marketsite.tasks.models import Task
from tests.builders import customer, scenario_document
from tests.grids import weak_street

STUDIES = "/api/v1/studies/"


@pytest.fixture
def sunny(db):
    return store.create(weak_street(2, month=6))


def start(client, scenario, **keys):
    response = client.post(f"{STUDIES}hosting/", {"scenario": scenario.pk, "seeds": 1} | keys)
    assert response.status_code == 201, response.json()
    return f"{STUDIES}{response.json()['id']}/"


def work(parts=100):
    while parts and (lease := claim()):
        background.perform(lease)
        parts -= 1


def found(client, study):
    return client.get(f"{study}results/").json()["hosting"]


@pytest.mark.filterwarnings("ignore:This scenario")
def test_a_study_finds_what_python_does_on_the_scenario_as_it_was_started(analyst, sunny):
    study = start(analyst, sunny, add="pv", curtail=True)
    assert analyst.get(study).json()["status"] == "queued"
    with store.editing(sunny.pk) as draft:
        draft.document["grid"]["voltage_max_pu"] = 1.02
    work(parts=2)
    state = analyst.get(study).json()
    assert (state["status"], state["progress"]) == ("running", pytest.approx(2 / 6))
    work()
    assert analyst.get(study).json()["status"] == "finished"
    today = found(analyst, study)["today"]
    for way, each in today.items():
        options = {"curtail": way == "cheapest", "seeds": 1}
        expected = feedermarket.hosting_capacity(weak_street(2, month=6), "pv", way, **options)
        assert each == expected.to_document()
    assert list(today) == ["alone", "own", "cheapest"]
    assert not Snapshot.objects.exists()


def test_cancelling_keeps_what_is_found_and_the_search_goes_on_from_there(analyst, sunny):
    study = start(analyst, sunny)
    work(parts=1)
    lease = claim()
    state = analyst.post(f"{study}cancel/").json()
    assert (state["status"], state["reason"]) == ("cancelled", "Cancelled by analyst.")
    background.perform(lease)
    assert list(found(analyst, study)["today"]) == ["alone"]
    assert not deletion.unused_snapshots().exists()
    assert analyst.post(f"{study}retry/").json()["status"] == "running"
    work()
    assert len(found(analyst, study)["with_next_transformer"]) == 3
    assert [analyst.post(f"{study}{act}/").status_code for act in ("cancel", "retry")] == [409] * 2


def test_a_solver_that_gives_up_fails_the_study_with_its_reason(analyst, sunny, monkeypatch):
    def give_up(*arguments, **options):
        raise SolverError("The solver ran out of time.")

    study = start(analyst, sunny)
    monkeypatch.setattr(trial, "steer", give_up)
    work()
    assert analyst.get(study).json()["status"] == "failed"
    assert "The solver ran out of time." in analyst.get(study.removeprefix("/api/v1")).text


def test_deleting_it_stops_it_and_leaves_no_meter_data(analyst, sunny):
    assert analyst.delete(start(analyst, sunny)).status_code == 204
    assert not any(kind.objects.exists() for kind in (Study, Task, Snapshot))


@pytest.mark.parametrize(("days", "curtail"), [(4, True), (365, False)])
def test_the_cost_of_steering_is_set_against_the_transformer(analyst, db, days, curtail):
    homes, grid = [customer(f"No. {at}") for at in range(3)], {"transformer": {"rating_kva": 25}}
    document = scenario_document(homes, grid=grid, intervals=24 * days)
    costs = {"transformer_cost": 9000, "steering_cost_per_unit": 20, "next_transformer_kva": 100}
    steering = {"steering": "alone", "curtail": curtail, "max_curtailed_share": 0.2}
    study = start(analyst, store.create(document), **steering, **costs)
    work()
    pv_kw = np.arange(1, 10)[:, None] * typical_pv(Timing.of_document(document), 10).array
    lost_kwh = np.maximum(pv_kw - 25, 0).sum(axis=1)
    count = (lost_kwh <= 0.2 * curtail * pv_kw.sum(axis=1)).sum()
    cost, page = found(analyst, study)["cost"], analyst.get(study.removeprefix("/api/v1")).text
    assert (cost["count"], cost["energy_cost"]) == pytest.approx((count, 0.1 * lost_kwh[count - 1]))
    assert "At least 9 PV roofs" in page
    assert ("shorter than a year" in page) == (days < 365)
    if days < 365:
        assert cost["energy_cost"] > 0
        assert cost["yearly_cost"] is cost["break_even_years"] is None
    else:
        assert cost["break_even_years"] == pytest.approx(9000 / (20 * count))
        assert f"{20 * count:.2f} EUR a year" in page


def test_what_is_refused_stores_nothing(analyst, client_of, sunny, scenario, monkeypatch):
    for given, cause in (
        ({"scenario": scenario.pk}, "no limit to keep"),
        ({"scenario": 999}, "there is no scenario 999"),
        ({"scenario": sunny.pk, "seeds": 11}, "seeds: must be at most 10"),
        ({"scenario": sunny.pk, "next_transformer_kva": 50}, "must be more than today's"),
    ):
        response = analyst.post(f"{STUDIES}hosting/", given)
        assert (response.status_code, cause in response.json()["detail"]) == (400, True)
    asked = {"scenario": sunny.pk}
    assert client_of("reader").post(f"{STUDIES}hosting/", asked).status_code == 403
    monkeypatch.setattr(lifecycle, "MAX_ACTIVE_PER_USER", 0)
    assert analyst.post(f"{STUDIES}hosting/", asked).status_code == 429
    assert not any(kind.objects.exists() for kind in (Study, Task, Snapshot))
    assert "no limit to keep" in analyst.get(f"/scenarios/{scenario.pk}/hosting/").text


@pytest.mark.parametrize(("days", "foresight"), [(27, "perfect"), (28, "forecast")])
def test_the_form_preselects_forecasts_from_28_days_on(analyst, db, days, foresight):
    page = analyst.get(f"/scenarios/{store.create(weak_street(days)).pk}/hosting/")
    assert f'<option value="{foresight}" selected>' in page.text


@pytest.mark.parametrize(("limit", "remedy"), [(150, "one seed"), (60, "perfect foresight")])
def test_a_search_too_long_for_the_time_limit_is_refused(analyst, db, settings, limit, remedy):
    settings.RUN_TIME_LIMIT_SECONDS = limit
    url = f"/scenarios/{store.create(weak_street(28)).pk}/hosting/"
    page = analyst.submit(url, {"add": "heat_pump", "foresight": "forecast", "seeds": "3"})
    assert f"it would fit with {remedy}" in page.text
    assert not Study.objects.exists()


def test_the_page_says_where_a_simple_schedule_confirmed_the_capacity(analyst, db, monkeypatch):
    monkeypatch.setattr(trials, "LONG_PLAN", 0)
    study = start(analyst, store.create(weak_street(5)), add="car", car={"km_per_year": 2000})
    work(parts=2)
    url = study.removeprefix("/api/v1")
    assert "a simple schedule keeps the limits" not in analyst.get(url).text
    work(parts=1)
    assert "a simple schedule keeps the limits" in analyst.get(url).text


def test_the_form_reads_only_the_chosen_unit_and_the_page_names_the_foresight(analyst, sunny):
    url = f"/scenarios/{sunny.pk}/hosting/"
    fields = {"add": "car", "seeds": "1", "pv_kwp": "many", "car-wallbox_kw": "0"}
    assert "Must be at least 1" in analyst.submit(url, fields).text
    study = analyst.submit(url, fields | {"car-wallbox_kw": "22"}).url
    assert "Waiting for a free worker" in analyst.get(study).text
    work()
    page = analyst.get(study).text
    assert "charges at 22 kW" in page
    assert page.count("With perfect foresight, the best case") == 2 * 2
    assert "Hosting capacity for cars" in analyst.get("/studies/").text


def test_it_holds_a_copy_of_a_customer_only_until_it_has_finished(analyst, users, sunny):
    start(analyst, sunny, steering="alone")
    leaving = [sunny.customers.first()]
    assert copies_of(users["analyst"], sunny, leaving).studies == [Study.objects.get()]
    work()
    assert not copies_of(users["analyst"], sunny, leaving)
