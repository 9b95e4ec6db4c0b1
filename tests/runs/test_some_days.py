"""A run on part of its scenario's span."""

import json

import numpy as np
import pytest

from marketsite.runs.models import Run
from marketsite.scenarios import responses, store
from tests.builders import customer, scenario_document
from tests.support import compute_now

HOURS = np.arange(91.0)  # from 06:00 on 23 October, over a day of 25 hours, to the end of the 26th
SUNDAY = {"first_day": "2026-10-25", "last_day": "2026-10-25"}  # hours 42 to 66


@pytest.fixture
def weekend(db):
    def job(name, start, deadline):
        return {"name": name, "power_kw": [1, 1], "start": start, "deadline": deadline}

    home = customer(
        demand_kwh=HOURS,
        appliances=[job("Before", 3, 9), job("Across", 41, 50), job("Within", 64, 72)],
        air_conditioner={"start": 6, "deadline": 10, "daily": True},
    )
    market = {"local_fee_per_kwh": HOURS / 1000}
    return store.create(scenario_document([home], start="2026-10-23T06:00", market=market))


def start(client, scenario, **body):
    return client.post("/api/v1/runs/", {"scenario": scenario.pk, "mechanism": "sharing", **body})


def frozen(client, run):
    return client.get(f"/api/v1/runs/{run['id']}/scenario/").json()


def test_series_and_devices_are_cut_to_the_days(analyst, weekend):
    run = start(analyst, weekend, **SUNDAY).json()
    document = frozen(analyst, run)
    (home,) = document["customers"]
    assert document["start"] == "2026-10-25T00:00:00+02:00"
    assert home["demand_kwh"] == list(range(42, 67))
    assert document["market"]["local_fee_per_kwh"][0] == 0.042
    assert home["appliances"] == [
        {"name": "Within", "power_kw": [1, 1], "start": 22, "deadline": 25}
    ]
    assert (home["air_conditioner"]["start"], home["air_conditioner"]["deadline"]) == (12, 16)
    assert compute_now(Run.objects.get()).status == "finished"
    page = analyst.get(f"/runs/{run['id']}/").text
    assert "covers only 25 Oct 2026" in page
    assert "2 appliances" in page


def test_only_runs_on_the_same_days_share_a_snapshot_and_are_compared(analyst, weekend):
    part, whole = start(analyst, weekend, **SUNDAY).json(), start(analyst, weekend).json()
    assert len(frozen(analyst, whole)["customers"][0]["demand_kwh"]) == 91
    assert start(analyst, weekend, first_day="2026-10-23").json()["first_day"] is None
    other = start(analyst, weekend, mechanism="matching", **SUNDAY).json()
    assert other["cut_notes"] == part["cut_notes"]
    assert len(set(Run.objects.values_list("snapshot"))) == 2
    compared = analyst.get(f"/api/v1/scenarios/{weekend.pk}/comparison/").json()["runs"]
    assert [each["run"] for each in compared] == [other["id"], part["id"]]


@pytest.mark.parametrize(
    ("days", "place"),
    [
        ({"first_day": "2026-10-22"}, "first_day"),
        ({"last_day": "2026-10-27"}, "last_day"),
        ({"first_day": "2026-10-25", "last_day": "2026-10-24"}, "last_day"),
        ({"first_day": 3}, "first_day"),
    ],
)
def test_days_outside_the_scenario_start_nothing(analyst, weekend, days, place):
    assert [each["place"] for each in start(analyst, weekend, **days).json()["errors"]] == [place]
    assert not Run.objects.exists()


def test_the_form_offers_the_days_of_a_longer_scenario(analyst, weekend, scenario):
    assert "First day" not in analyst.get(f"/scenarios/{scenario.pk}/run/").text
    address = f"/scenarios/{weekend.pk}/run/"
    assert 'value="2026-10-26"' in analyst.get(address).text
    refused = analyst.submit(address, {"last_day": "2027-01-01"})
    assert list(refused.context["days_form"].errors) == ["last_day"]
    assert analyst.submit(address, {"last_day": "2026-10-24"}).status_code == 302
    assert Run.objects.get().scenario_name == "Elm Street · 23 Oct 2026 to 24 Oct 2026"


def test_a_long_scenario_streams_the_same_json(analyst, weekend, monkeypatch):
    monkeypatch.setattr("marketsite.runs.frozen.MOST_VALUES_INLINE", 10)
    run = start(analyst, weekend).json()
    own = f"scenarios/{weekend.pk}/"
    routes = [
        f"/api/v1/{each}" for each in (own, f"{own}customers/", f"runs/{run['id']}/scenario/")
    ]
    at_once = [analyst.get(route).json() for route in routes]
    monkeypatch.setattr(responses, "STREAMED_FROM_VALUES", 10)
    monkeypatch.setattr(responses, "PIECE_BYTES", 100)
    assert [json.loads(b"".join(analyst.get(r).streaming_content)) for r in routes] == at_once
