import csv
import io

import openpyxl
import pytest

from marketsite.runs.models import Decision, Run
from tests.builders import customer, scenario_document
from tests.support import compute_now

RUNS = "/api/v1/runs/"
WITH_A_CHOICE = scenario_document(market={"operator_discretion": 0.3})


def start(client, scenario, **body):
    return client.post(RUNS, {"scenario": scenario.pk, "mechanism": "matching", **body})


def test_a_run_is_queued_with_every_setting_and_version_frozen(operator, scenario):
    response = start(operator, scenario, settings={"algorithm": "rnsga2"}, seed=5)
    run = response.json()
    assert (response.status_code, run["status"], run["seed"]) == (201, "queued", 5)
    assert (run["settings"]["algorithm"], run["settings"]["population"]) == ("rnsga2", 100)
    assert {"feedermarket", "numpy", "highspy"} <= run["versions"].keys()
    assert operator.get(f"{RUNS}{run['id']}/result/").status_code == 409


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"mechanism": "magic"}, "mechanism: must be one of matching"),
        ({"settings": {"population": 10**9}}, "settings, population: must be at most"),
        ({"settings": {"algoritm": "hybrid"}}, "settings, algoritm: matching has no such setting"),
        ({"settings": [1]}, "settings: must be an object"),
        ({"seed": -1}, "seed: must be at least 0"),
        ({"scenario": 999}, "scenario: there is no scenario 999"),
    ],
)
def test_a_bad_request_names_the_place_and_starts_nothing(operator, scenario, body, words):
    response = operator.post(RUNS, {"scenario": scenario.pk, "mechanism": "matching", **body})
    assert response.status_code == 400
    assert words in response.json()["detail"]
    assert not Run.objects.exists()


def test_queued_runs_are_capped_for_each_user(operator, analyst, scenario, settings):
    settings.QUEUED_RUNS_PER_USER = 2
    first, _, third = (start(operator, scenario) for _ in range(3))
    assert third.status_code == 429
    assert start(analyst, scenario).status_code == 201
    operator.post(f"{RUNS}{first.json()['id']}/cancel/")
    assert start(operator, scenario).status_code == 201


def test_a_run_computes_the_scenario_as_it_was_when_started(analyst, scenario):
    before = Run.objects.get(pk=start(analyst, scenario).json()["id"])
    analyst.patch(f"/api/v1/scenarios/{scenario.pk}/", {"customers": [customer(demand_kwh=[9])]})
    after = Run.objects.get(pk=start(analyst, scenario).json()["id"])
    analyst.delete(f"/api/v1/scenarios/{scenario.pk}/")
    for run, names in ((before, ["Buyer", "Seller"]), (after, ["Home"])):
        run.refresh_from_db()
        result = analyst.get(f"{RUNS}{compute_now(run).pk}/result/").json()
        assert (result["format"], list(result["outcomes"])) == ("result/1", ["A", "B", "C"])
        assert [each["name"] for each in result["outcomes"]["C"]["customers"]] == names
        assert analyst.get(run.get_absolute_url()).status_code == 200


def test_a_cancelled_run_is_retried_as_a_new_run_on_the_same_inputs(operator, scenario):
    old = start(operator, scenario, seed=3).json()["id"]
    assert operator.post(f"{RUNS}{old}/retry/").status_code == 409
    assert operator.post(f"{RUNS}{old}/cancel/").json()["reason"] == "Cancelled by operator."
    new = operator.post(f"{RUNS}{old}/retry/").json()
    assert (new["status"], new["seed"]) == ("queued", 3)
    assert Run.objects.get(pk=new["id"]).snapshot == Run.objects.get(pk=old).snapshot


def test_a_finished_run_cannot_be_cancelled(operator, finished_run):
    assert operator.post(f"{RUNS}{finished_run().pk}/cancel/").status_code == 409


def test_any_point_of_the_front_opens_as_an_outcome(operator, finished_run):
    url = f"{RUNS}{finished_run(WITH_A_CHOICE).pk}/"
    result = operator.get(f"{url}result/").json()
    outcome = operator.get(f"{url}outcomes/3/").json()
    assert outcome["buyer_cost"] == result["front"][3]["buyer_cost"]
    assert operator.get(f"{url}outcomes/0/").json() == result["outcomes"]["A"]
    assert operator.get(f"{url}result/").json() == result


def test_a_later_decision_supersedes_an_earlier_one_and_both_stay(operator, finished_run):
    url = f"{RUNS}{finished_run(WITH_A_CHOICE).pk}/"
    assert operator.get(f"{url}decision/").status_code == 404
    assert operator.post(f"{url}decision/", {"point": "A", "note": "cheap"}).status_code == 201
    operator.post(f"{url}decision/", {"point": 3})
    current = operator.get(f"{url}decision/").json()
    assert (current["point"], current["decided_by"]) == (3, "operator")
    assert [each["point"] for each in operator.get(f"{url}decisions/").json()["results"]] == [
        3,
        "A",
    ]
    with pytest.raises(TypeError):
        Decision.objects.first().save()


def test_a_point_that_is_not_on_the_front_is_refused(operator, finished_run):
    url = f"{RUNS}{finished_run(WITH_A_CHOICE).pk}/decision/"
    for point in ("D", -1, 10_000, 1.5, True, None, [], "²"):
        assert (
            "point: must be A, B, C or an index"
            in operator.post(url, {"point": point}).json()["detail"]
        )
    assert not Decision.objects.exists()


def test_an_unfinished_run_cannot_be_decided(operator, scenario):
    url = f"{RUNS}{start(operator, scenario).json()['id']}/decision/"
    assert operator.post(url, {"point": "A"}).status_code == 409


def test_runs_are_filtered_in_few_queries(
    operator, scenario, finished_run, django_assert_max_num_queries
):
    decided, queued = finished_run().pk, start(operator, scenario).json()["id"]
    operator.post(f"{RUNS}{decided}/decision/", {"point": "C"})
    for query, expected in [
        ({"status": "queued"}, [queued]),
        ({"decided": "true"}, [decided]),
        ({"scenario": scenario.pk}, [queued]),
        ({"mechanism": "matching"}, [queued, decided]),
    ]:
        with django_assert_max_num_queries(6):
            assert [run["id"] for run in operator.get(RUNS, query).json()["results"]] == expected


def test_events_are_numbered_from_one_and_end_with_the_status(operator, finished_run):
    url = f"{RUNS}{finished_run().pk}/events/"
    events = operator.get(url).json()["results"]
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert {"front", "prices", "progress"} <= {event["type"] for event in events}
    statuses = [event["data"]["status"] for event in events if event["type"] == "status"]
    assert (statuses, events[-1]["type"]) == (["queued", "running", "finished"], "status")
    assert operator.get(url, {"after": 2}).json()["results"] == events[2:]


def test_downloads_hold_the_outcome_and_keep_names_as_text(operator, finished_run):
    homes = [customer("=1+1", demand_kwh=[2]), customer("<b>x</b>", generation_kwh=[3])]
    url = f"{RUNS}{finished_run(scenario_document(homes)).pk}/outcomes/C/"
    outcome = operator.get(url).json()
    book = openpyxl.load_workbook(io.BytesIO(operator.get(f"{url}outcome.xlsx").content))
    assert book.sheetnames[:5] == ["Contracts", "Bills", "Prices", "Feeder loads", "Key figures"]
    assert (book["Bills"]["A2"].value, book["Bills"]["A2"].data_type) == ("=1+1", "s")
    assert book["Bills"]["D3"].value == outcome["customers"][1]["bill"]
    text = operator.get(f"{url}contracts.csv").content.decode("utf-8-sig")
    (contract,) = csv.DictReader(io.StringIO(text))
    assert (contract["buyer"], contract["seller"]) == ("'=1+1", "<b>x</b>")
    assert (contract["start"], float(contract["sent_kwh"])) == ("2026-06-21T00:00:00+02:00", 2)


def test_every_numeric_setting_has_both_bounds(operator):
    for mechanism in operator.get("/api/v1/mechanisms/").json():
        for key, declared in mechanism["settings"]["properties"].items():
            for option in declared.get("anyOf", [declared]):
                if option["type"] in ("integer", "number") and "enum" not in option:
                    assert option.keys() & {"maximum", "exclusiveMaximum"}, key
                    assert option.keys() & {"minimum", "exclusiveMinimum"}, key
