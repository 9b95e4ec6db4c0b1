import json
from pathlib import Path

import pytest

from marketsite.market.validation import parse_scenario
from marketsite.runs.models import Run
from marketsite.runs.studies.summary import Observation
from marketsite.runs.studies.what_if import Addition, WhatIfRequest, design_for, size_figures
from marketsite.scenarios import store
from tests.builders import customer, scenario_document
from tests.scenarios.editors.pages import Page

WHAT_IF = "/api/v1/studies/what-if/"


@pytest.fixture
def street(db):
    """8 kWh of sun go out at 0.10, and 10 kWh come in at 0.30 in the two hours after."""
    homes = [
        customer("Roof", generation_kwh=[4, 4, 0, 0]),
        customer("Shared battery", demand_kwh=[0, 0, 5, 5]),
    ]
    return store.create(scenario_document(homes))


def sizes_of(analyst, compute_queued, **request):
    response = analyst.post(WHAT_IF, request)
    assert response.status_code == 201, response.json()
    compute_queued()
    return analyst.get(f"/api/v1/studies/{response.json()['id']}/results/").json()["what_if"]


def test_a_shared_battery_brings_what_it_moves(analyst, compute_queued, street):
    today, small = sizes_of(
        analyst, compute_queued, scenario=street.pk, sizes=[2], cost_per_unit=400
    )
    # At 1 kW it takes 2 kWh and gives back 2 × 0.95².
    assert small["added_gain"] == pytest.approx(2 * 0.95**2 * 0.30 - 2 * 0.10)
    assert (today["peak_kw"], small["peak_kw"]) == pytest.approx((5, 5 - 0.95**2))
    assert (today["added_gain"], small["cost"], small["payback_years"]) == (0, 800, None)
    page = analyst.get(f"/studies/{Run.objects.first().trial.study_id}/").text
    assert "There is no payback, as this scenario is shorter than a year" in page


def test_new_pv_counts_what_it_exports_as_well(analyst, compute_queued, street):
    request = {"add": "pv", "sizes": [5], "installed_kwp": 10, "cost_per_unit": 1000}
    _, half_more = sizes_of(analyst, compute_queued, scenario=street.pk, **request)
    assert (half_more["added_gain"], half_more["peak_kw"]) == pytest.approx((4 * 0.10, 6))


@pytest.mark.parametrize(("days", "years"), [(364, None), (365, 8), (366, 8), (731, 16)])
def test_payback_needs_a_whole_year(days, years):
    addition = Addition(
        add="battery", sizes=[0, 10, 20], cost_per_unit=400, installed_kwp=None, days=days
    )
    figures = [{"gain": gain, "bills_alone": 9000} for gain in (100, 600, 100)]
    seen = [Observation(cell, 0, {"result": each}) for cell, each in enumerate(figures)]
    assert [each.payback_years for each in size_figures(addition, seen, "")] == [None, years, None]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sizes": [0]}, "sizes[0]: must be more than 0"),
        ({"cost_per_unit": -1}, "cost_per_unit: must be at least 0"),
        ({"mechanism": "equilibrium"}, "steers no shared battery"),
        ({"add": "pv", "sizes": [1e6]}, "sizes: must be at most 100 times"),
        ({"settings": {"key": "x"}}, "settings, key: must be"),
    ],
)
def test_a_bad_what_if_is_explained_and_starts_nothing(analyst, street, changes, words):
    request = {"scenario": street.pk, "sizes": [5], "cost_per_unit": 400} | changes
    assert words in analyst.post(WHAT_IF, request).json()["detail"]
    assert not Run.objects.exists()


def test_the_form_starts_it_or_says_what_is_wrong(analyst, street):
    url = f"/scenarios/{street.pk}/what-if/"
    given = {
        "add": "battery",
        "cost_per_unit": "400",
        "mechanism": "sharing",
        "batteries": "flattest",
    }
    assert "List numbers" in analyst.submit(url, given | {"sizes": "large"}).text
    assert "Value 2 must be more than 0" in analyst.submit(url, given | {"sizes": "5, 0"}).text
    assert analyst.submit(url, given | {"sizes": "10, 5"}).status_code == 302
    assert [run.settings["batteries"] for run in Run.objects.all()] == ["flattest"] * 3


FEED_IN = json.loads(Path(__file__).with_name("what-if-pv-from-feed-in.json").read_text())


def new_roof(document, **request):
    given = {"scenario": 1, "add": "pv", "sizes": [10], "cost_per_unit": 1000} | request
    design, addition = design_for(WhatIfRequest(**given), parse_scenario(document))
    scenario = parse_scenario(design.build(list(design.trials())[1].inputs, 0))
    return scenario.customers[-1], addition


@pytest.mark.parametrize("first", [0, 1], ids=["feed-in", "no PV"])
def test_new_pv_follows_a_typical_year_where_no_generation_is_metered(first):
    document = FEED_IN | {"customers": FEED_IN["customers"][first:]}
    roof, addition = new_roof(document, annual_yield_kwh_per_kwp=1100)
    assert all(1 < kwh < 10 for kwh in roof.generation_kwh)  # from noon on in June; not 0, 2, 0
    assert sum(roof.generation_kwh) == pytest.approx(10 * addition.yield_kwh_per_kwp, 1e-5)
    usual, _ = new_roof(document, installed_kwp=5)
    assert roof.generation_kwh == pytest.approx([1.1 * kwh for kwh in usual.generation_kwh], 1e-3)


def test_new_pv_follows_only_true_generation_and_takes_the_usual_retailer():
    others = [
        {"name": "Plant", "feeder": "f", "generation_kwh": [3, 4, 2], "retailer": "Utility"},
        {"name": "Late", "feeder": "f", "generation_kwh": [0, 0, 9], "member_from": "2026-06-02"},
    ]
    roof, addition = new_roof(FEED_IN | {"customers": FEED_IN["customers"] + others})
    assert (addition.installed_kwp, roof.generation_kwh, roof.retailer) == (5, [6, 8, 4], "Utility")


def test_the_page_names_the_typical_year_and_the_foresight(analyst, compute_queued, db):
    request = {"scenario": store.create(FEED_IN).pk, "sizes": [5], "cost_per_unit": 1000}
    _, five = sizes_of(analyst, compute_queued, add="pv", **request)
    page = analyst.get(f"/studies/{Run.objects.first().trial.study_id}/")
    # The flats take all of it, in place of imports at 0.30.
    assert five["added_gain"] == pytest.approx(
        1.5 * page.context["addition"].yield_kwh_per_kwp, 1e-5
    )
    assert "follows a typical year with 1,000 kWh per kWp" in page.text
    assert "assume perfect foresight" in page.text


@pytest.mark.parametrize(("days", "foresight"), [(27, "perfect"), (28, "forecast")])
def test_forms_preselect_forecasts_for_long_spans_and_rest_does_not(analyst, db, days, foresight):
    homes = [customer(demand_kwh=[1] * 24 * days)]
    scenario = store.create(scenario_document(homes, interval_minutes=60))
    study_form = Page(analyst, f"/scenarios/{scenario.pk}/study/")
    assert study_form.values["sharing-foresight"] == [foresight]
    Page(analyst, f"/scenarios/{scenario.pk}/what-if/").submit({"cost_per_unit": "1", "sizes": "5"})
    request = {"scenario": scenario.pk, "sizes": [5], "cost_per_unit": 1}
    analyst.post(WHAT_IF, request | {"settings": {"batteries": "own"}})
    chosen = [
        (run.settings["steering"], run.settings["foresight"]) for run in Run.objects.order_by("pk")
    ]
    assert chosen == [("cheapest", foresight)] * 2 + [("own", "perfect")] * 2
