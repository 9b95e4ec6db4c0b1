"""What a market cannot run on is refused before anything is queued, and what it hides is said."""

import pytest

from marketsite.runs.models import Run, Snapshot
from tests.matching.sharing.test_members import case

REFUSED = [
    ("own-tariffs", "negotiation", {}, "needs one tariff for all"),
    ("joins-late", "equilibrium", {}, "needs everyone to be a member throughout"),
    ("five-rounds", "sharing", {"key": "fixed", "weights": "percent"}, "adds up to 110"),
]


def stored(client, name):
    document = case(name)
    document["customers"][0]["sharing_weight"] = 80
    return client.post("/api/v1/scenarios/", document).json()["id"]


@pytest.mark.parametrize(("name", "mechanism", "settings", "reason"), REFUSED)
def test_runs_and_studies_are_refused_and_nothing_is_kept(
    analyst, name, mechanism, settings, reason
):
    body = {"scenario": stored(analyst, name), "mechanism": mechanism, "settings": settings}
    vary = [{"key": "scenario.local_fee_per_kwh", "values": [0, 0.02]}]
    for path, asked in (("runs", body), ("studies", body | {"vary": vary})):
        response = analyst.post(f"/api/v1/{path}/", asked)
        assert response.status_code == 400
        assert reason in response.text
    assert not Run.objects.exists()
    assert not Snapshot.objects.exists()


def test_the_form_gives_the_reason_and_days_on_which_all_are_members_can_run(analyst):
    scenario_id = stored(analyst, "joins-late")
    page = analyst.submit(f"/scenarios/{scenario_id}/run/", {"mechanism": "equilibrium"})
    assert "run only days on which all are members" in page.text
    body = {"scenario": scenario_id, "mechanism": "equilibrium", "first_day": "2026-07-01"}
    assert analyst.post("/api/v1/runs/", body).status_code in (201, 202)


def test_both_pages_say_that_a_battery_on_grid_readings_is_a_new_one(finished_run, analyst):
    run = finished_run(case("battery-in-readings"), "sharing", {"steering": "cheapest"})
    for page in (run, run.scenario):
        assert "counts as a new one" in analyst.get(page.get_absolute_url()).text


def test_running_all_markets_starts_those_that_can_and_shows_why_the_others_cannot(analyst):
    scenario_id = stored(analyst, "own-tariffs")
    analyst.post(f"/api/v1/scenarios/{scenario_id}/comparison/", {})
    failed = Run.objects.filter(status="failed")
    assert {run.mechanism for run in failed} == {"negotiation", "equilibrium"}
    assert Run.objects.filter(status="queued").count() == 3
    page = analyst.get(
        f"/scenarios/{scenario_id}/compare/", {"run": [run.pk for run in Run.objects.all()]}
    )
    assert "This market needs one tariff for all" in page.text
