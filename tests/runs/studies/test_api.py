import csv
import io

import numpy as np
import openpyxl
import pytest

from marketsite.runs import lifecycle, snapshots
from marketsite.runs.models import Run, Snapshot
from marketsite.runs.registry import SCREENS
from marketsite.runs.starting import start_run
from marketsite.runs.studies import limits
from marketsite.runs.studies.models import Study
from marketsite.scenarios import store
from tests.builders import customer, scenario_document

PV = {"scenario.pv_percent": [50, 100]}


def state(client, study):
    return client.get(f"/api/v1/studies/{study}/").json()


def cells(client, study, **query):
    return client.get(f"/api/v1/studies/{study}/results/", query).json()["cells"]


def test_a_study_is_one_ordinary_run_for_each_case_and_seed(start_study):
    start_study(PV | {"settings.price_rule": ["market", "side"]}, first_seed=10)
    runs = Run.objects.order_by("pk")
    made = [
        (
            run.seed,
            snapshots.neighbourhood_of(run.snapshot_id).pv_kwh.sum(),
            run.settings["price_rule"],
        )
        for run in runs
    ]
    assert made == [
        (s, pv, rule) for s in (10, 11) for pv in (2.5, 5) for rule in ("market", "side")
    ]
    assert {(run.in_batch, run.settings["population"]) for run in runs} == {(True, 8)}
    assert Snapshot.objects.count() == 2


def test_mean_and_spread_are_those_of_the_runs(client_of, start_study, compute_queued):
    study, reader = start_study(PV, seeds=3), client_of("reader")
    compute_queued()
    half, whole = cells(reader, study)
    # At half size the seller has 2 and 0.5 kWh; at full size 4 and 1, of which 2 / 0.95 are wanted.
    assert half["figures"]["local_kwh"]["mean"] == pytest.approx(2.5)
    assert whole["figures"]["local_kwh"]["mean"] == pytest.approx(2 / 0.95 + 1)
    assert [each["figures"]["local_kwh"]["wins"] for each in (half, whole)] == [0, 3]
    costs = [
        reader.get(f"/api/v1/runs/{run['id']}/outcomes/C/").json()["buyer_cost"]
        for run in half["runs"]
    ]
    spread = half["figures"]["buyer_cost"]
    assert spread["sd"] > 0
    assert [spread[key] for key in ("count", "mean", "sd", "min", "max")] == pytest.approx(
        [3, np.mean(costs), np.std(costs, ddof=1), min(costs), max(costs)]
    )
    assert half["figures"]["seconds"]["min"] > 0


def test_the_reader_picks_the_point_of_a_front(analyst, start_study, compute_queued):
    study = start_study({"scenario.operator_discretion": [0.5]}, seeds=1)
    (run,) = compute_queued()
    analyst.get(f"/api/v1/runs/{run.pk}/outcomes/3/")  # an opened point is no label
    a, b, c, default = (
        cells(analyst, study, point=point)[0]["figures"]["buyer_cost"]["mean"]
        for point in ("A", "B", "C", "")
    )
    assert a < c == default < b
    assert analyst.get(f"/api/v1/studies/{study}/results/?point=3").status_code == 400


def test_the_market_itself_can_be_varied(analyst, start_study, compute_queued):
    study = start_study({"mechanism": ["matching", "equilibrium"]}, seeds=1)
    assert [run.mechanism for run in compute_queued()] == ["matching", "equilibrium"]
    figures = [cell["figures"] for cell in cells(analyst, study, point="A")]
    assert [each["savings"]["count"] for each in figures] == [1, 1]
    assert figures[0]["gain"]["mean"] < figures[1]["gain"]["mean"]  # but only by its line losses
    assert [each[key]["wins"] for each in figures for key in ("gain", "savings")] == [0] * 4
    assert [each["losses_kwh"]["wins"] for each in figures] == [0, 0]  # one of them models none
    assert "buyer_cost" not in figures[0]


def test_progress_cancel_and_retry_keep_what_has_finished(
    analyst, operator, start_study, compute_queued
):
    study = start_study(PV)
    assert state(analyst, study)["status"] == "queued"
    (first,) = compute_queued(1)
    assert [state(analyst, study)[key] for key in ("status", "progress")] == ["running", 0.25]

    cancelled = operator.post(f"/api/v1/studies/{study}/cancel/").json()
    assert (cancelled["status"], cancelled["counts"]["cancelled"]) == ("cancelled", 3)
    assert operator.post(f"/api/v1/studies/{study}/cancel/").status_code == 200
    assert [cell["figures"]["savings"]["count"] for cell in cells(analyst, study)] == [1, 0]

    assert analyst.post(f"/api/v1/studies/{study}/retry/").json()["counts"]["queued"] == 3
    assert all(run.in_batch for run in compute_queued())
    assert state(analyst, study)["status"] == "finished"
    runs = cells(analyst, study)[0]["runs"]
    assert (runs[0]["id"], [run["seed"] for run in runs]) == (first.pk, [0, 1])
    for action in ("cancel", "retry"):
        assert analyst.post(f"/api/v1/studies/{study}/{action}/").status_code == 409


def test_a_failed_run_shows_its_reason_and_spoils_nothing_else(
    analyst, start_study, compute_queued
):
    study = start_study(PV)
    lifecycle.claim(Run.objects.earliest("pk").pk).fail("It passed the time limit.")
    compute_queued()
    half, whole = cells(analyst, study)
    assert half["runs"][0]["reason"] == "It passed the time limit."
    assert (half["figures"]["savings"]["count"], half["figures"]["savings"]["sd"]) == (1, None)
    assert whole["figures"]["savings"]["contests"] == 1
    assert state(analyst, study)["status"] == "finished"
    assert "failed: It passed the time limit." in analyst.get(f"/studies/{study}/").text


def test_editing_or_deleting_the_scenario_leaves_a_study_whole(
    analyst, scenario, start_study, compute_queued
):
    study = start_study(PV, seeds=1)
    with store.editing(scenario.pk) as draft:
        draft.document["customers"].pop()
    compute_queued(1)
    assert "edited since this study" in analyst.get(f"/studies/{study}/").text
    assert analyst.delete(f"/api/v1/scenarios/{scenario.pk}/").status_code == 204
    compute_queued()
    traded = [cell["figures"]["local_kwh"]["mean"] for cell in cells(analyst, study)]
    assert traded == pytest.approx([2.5, 2 / 0.95 + 1])
    assert "Elm Street (since deleted)" in analyst.get(f"/studies/{study}/").text


def test_a_later_run_of_the_scenario_does_not_inherit_a_variation(users, scenario, start_study):
    start_study({"scenario.pv_percent": [10]})
    run = start_run(users["analyst"], scenario, "matching")
    assert snapshots.neighbourhood_of(run.snapshot_id).pv_kwh.sum() == 5


def test_downloads_hold_the_figures(analyst, start_study, compute_queued):
    study = start_study(PV)
    compute_queued(3)

    def table(name):
        content = analyst.get(f"/api/v1/studies/{study}/{name}.csv").content
        return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))

    means = [float(row["mean"]) for row in table("summary") if row["key"] == "savings"]
    assert means == [cell["figures"]["savings"]["mean"] for cell in cells(analyst, study)]
    assert [row["point"] for row in table("runs")] == [*"ABC" * 3, ""]
    content = analyst.get(f"/api/v1/studies/{study}/study.xlsx").content
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert (book.sheetnames, book["Runs"].max_row) == (["Summary", "Runs"], 11)
    assert analyst.get(f"/api/v1/studies/{study}/study.csv").status_code == 404


REFUSED = [
    ({}, {}, "vary: must have at least 1"),
    ({"pv": [1]}, {}, "vary[0].key: must be one of mechanism, scenario.buyers"),
    ({"settings.policy": ["paced"]}, {}, "vary[0].key: must be one of"),
    ({"scenario.pv_percent": []}, {}, "vary[0].values: must have at least 1"),
    ({"scenario.pv_percent": list(range(21))}, {}, "at most 20"),
    ({"scenario.pv_percent": [1, -1]}, {}, "vary[0].values[1]: must be at least 0"),
    ({"scenario.pv_percent": [50, "50.0"]}, {}, "values[1]: repeats 50"),
    ({"scenario.pv_percent": ["nan"]}, {}, "finite"),
    ({"scenario.pv_percent": [10**400]}, {}, "values[0]"),
    ({"scenario.pv_percent": [None]}, {}, "must be a number, text"),
    ({"scenario.buyers": [1.5]}, {}, "whole number"),
    ({"scenario.customers": [0]}, {}, "Number of customers: 0: there are no customers"),
    ({"scenario.battery_percent": [50]}, {}, "nothing that “Battery size” would change"),
    ({"scenario.edt_percent": [50]}, {}, "nothing that “EDT” would change"),
    ({"scenario.customers": [0]}, {}, "there are no customers"),
    ({"scenario.customers": [2], "scenario.buyers": [1]}, {}, "the same thing"),
    ({"settings.algorithm": ["best"]}, {}, "values[0]: must be 'hybrid'"),
    ({"mechanism": ["auction"]}, {}, "must be one of matching"),
    ({"mechanism": [["matching"]]}, {}, "must be a number, text"),
    ({"mechanism": ["matching"], "settings.mutation": [1]}, {}, "belongs to one market"),
    ({"mechanism": ["matching"]}, {"settings": {"mutation": 1}}, "settings: must be left out"),
    (PV | {"scenario.buyers": [1], "scenario.sellers": [1]}, {}, "at most 2"),
    (PV, {"settings": [1]}, "settings: must be an object"),
    (PV, {"mechanism": "auction"}, "mechanism: must be one of"),
    (PV, {"scenario": 999}, "there is no scenario 999"),
    (PV, {"seeds": 0}, "seeds: must be at least 1"),
    (PV, {"first_seed": 2**31 - 1}, "first_seed: the last seed must lie"),
    (PV, {"name": "a\0"}, "control character"),
    ({"scenario.buyers": [50_000]}, {"seeds": 4}, "its 4 scenarios have 200,004 customers"),
    ({"scenario.pv_percent": list(range(6))}, {"seeds": 100}, "600 runs, more than the limit"),
]


def test_a_bad_request_is_explained_and_stores_nothing(post_study):
    for vary, body, message in REFUSED:
        response = post_study(vary, **body)
        assert response.status_code == 400, (vary, body)
        assert message in response.json()["detail"]
    assert not any(model.objects.exists() for model in (Study, Run, Snapshot))


def test_a_scenario_without_customers_is_refused(post_study):
    empty = store.create(scenario_document([], intervals=2))
    response = post_study({"settings.mutation": [0.5]}, scenario=empty.pk)
    assert response.json()["detail"] == "the scenario: there are no customers"


def test_the_scenarios_of_a_study_are_limited_in_all(post_study, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CUSTOMER_INTERVALS", 100)
    week = store.create(scenario_document([customer(demand_kwh=[1.0] * 40)]))
    assert post_study({"scenario.demand_percent": [1, 2]}, scenario=week.pk).status_code == 201
    assert post_study({"scenario.demand_percent": [1, 2, 3]}, scenario=week.pk).status_code == 400


def test_queued_study_runs_are_capped_apart_from_single_runs(
    users, scenario, post_study, monkeypatch, settings
):
    monkeypatch.setattr(limits, "MAX_QUEUED_RUNS_PER_USER", 7)
    settings.QUEUED_RUNS_PER_USER = 1
    assert [post_study(PV).status_code for _ in range(2)] == [201, 429]
    assert start_run(users["analyst"], scenario, "matching").status == "queued"


def test_a_fault_midway_leaves_no_part_of_a_study(post_study, monkeypatch):
    submit = lifecycle.submit
    monkeypatch.setattr(lifecycle, "submit", lambda run: 1 / 0 if run.seed else submit(run))
    with pytest.raises(ZeroDivisionError):
        post_study(PV)
    assert not Study.objects.exists()
    assert not Run.objects.exists()


def test_everyone_signed_in_reads_and_only_analysts_and_operators_act(client_of, start_study):
    study, reader = start_study(PV), client_of("reader")
    for path in ("", "variables/", f"{study}/", f"{study}/results/", f"{study}/runs.csv"):
        assert reader.get(f"/api/v1/studies/{path}").status_code == 200
        assert client_of("anonymous").get(f"/api/v1/studies/{path}").status_code == 401
    for path in ("", f"{study}/cancel/", f"{study}/retry/"):
        assert reader.post(f"/api/v1/studies/{path}").status_code == 403
    assert reader.post("/api/v1/experiments/microgrid-cases/start/").status_code == 403


def test_every_setting_of_every_market_can_be_varied(analyst):
    offered = {(v["mechanism"], v["key"]) for v in analyst.get("/api/v1/studies/variables/").json()}
    for name, screen in SCREENS.items():
        assert {
            (name, f"settings.{key}") for key in screen.mechanism.settings.model_fields
        } < offered


@pytest.mark.parametrize("name", ["steering", "batteries"])
def test_steering_is_varied_under_either_name(analyst, start_study, compute_queued, name):
    fixed = {"mechanism": "sharing", "settings": {"batteries": "flattest"}, "seeds": 1}
    study = start_study({f"settings.{name}": ["alone", "own"]}, **fixed)
    compute_queued()
    content = analyst.get(f"/api/v1/studies/{study}/runs.csv").content.decode("utf-8-sig")
    header, *rows = csv.reader(io.StringIO(content))
    assert [row[-2:] for row in rows] == [["alone", ""], ["own", "perfect"]]
    # The places that release 1.1.0 gave them.
    assert (header[6], header[43], header[48]) == ("gain", "wholesale_discount", "seconds")
