import csv
import io
import json
import re

import pytest
from django.core.management import call_command
from django.urls import reverse

from negotiation.examples.paper_homes import paper_homes
from tests.builders import case_document, customer, scenario_document
from tests.negotiation.bargaining.builders import job, worked_example


@pytest.fixture
def opened(finished_run, operator):
    """opened(document, **settings) gives the run's page; the run is in its context."""

    def open_page(document, **settings):
        return operator.get(finished_run(document, "negotiation", settings).get_absolute_url())

    return open_page


def words(page):
    return " ".join(re.sub(r"<[^>]+>", "", page.text).split())


def data(client, page, name, **query):
    return client.get(reverse("runs:data", args=[page.context["run"].pk, name]), query)


def test_a_sound_run_says_so_and_shows_all_seven_metrics(opened):
    page = opened(paper_homes(10))
    text = words(page)
    assert re.search(r"They agreed in every interval\. The peak import is [\d.]+ % lower", text)
    assert "No home is worse off than alone." in text
    for metric in ("PDR", "PCB", "PAR", "AOD", "FUR", "SLR", "SSR"):
        assert f"{metric}: " in text
    steps = page.context["steps"]
    assert [step["name"] for step in steps] == [
        "idle_batteries",
        "alone",
        "look_ahead",
        "negotiated",
    ]
    assert (
        -steps[-1]["peak_kw_change"] == page.context["outcome"]["gains"]["peak_kw"]["negotiation"]
    )


def test_the_papers_policy_is_shown_with_its_faults(opened):
    text = words(opened(paper_homes(10), policy="paper"))
    assert "higher than with no local market. Under the paper's policy" in text
    assert "10 of 10 homes would do better alone." in text
    assert "Looking ahead" not in text


def test_failed_talks_overload_and_a_skipped_limit_are_explained(opened):
    feeders = [{"name": "f1", "edt_kwh": 1}]
    document = scenario_document([customer(demand_kwh=[3, 1])], feeders=feeders)
    page = opened(document, max_rounds=2, peak_limit="never")
    text = words(page)
    assert "They agreed in 0 of 2 intervals." in text
    assert "The peak import is the same" in text
    assert "Feeders carry 2.00 kWh more than their limits" in text
    assert "Not worked out. It was switched off." in text
    assert page.context["page_data"]["load"]["without_deal"] == [3, 1]


def test_any_interval_and_home_can_be_fetched(opened, operator):
    page = opened(worked_example(), policy="paper")
    talks = data(operator, page, "talks", interval=0).json()["talks"]
    assert talks["aggregator"]["moves"]["round"] == [1, 3, 5, 7, 9]
    with_battery, with_car = (data(operator, page, "home", home=index).json() for index in (0, 1))
    assert with_battery["batteries"]["alone_kwh"] == [4, 4]
    assert with_battery["import_kw"][0] == pytest.approx(-5)
    assert with_car["batteries"] is None
    assert with_car["appliances"] == [{"name": "EV", "start": 0, "deadline": 2, "intervals": [0]}]
    assert data(operator, page, "talks", interval=2).status_code == 400
    assert data(operator, page, "home", home="B").status_code == 400


def test_talks_and_appliances_can_be_downloaded(opened, operator):
    run = opened(worked_example(), policy="paper").context["run"]

    def rows(name):
        response = operator.get(reverse("api:run-table", args=[run.pk, "result", name, "csv"]))
        return list(csv.reader(io.StringIO(response.getvalue().decode("utf-8-sig"))))

    talks, appliances = rows("talks"), rows("appliances")
    assert talks[0] == [
        "interval",
        "start",
        "rounds",
        "agreed_share",
        "power_kw",
        "price_share",
        "nash_distance",
    ]
    assert list(map(float, talks[1][2:5])) == [9, 1, -2]
    assert appliances[0] == ["customer", "appliance", "interval", "start", "power_kw"]
    assert [[*row[:3], float(row[4])] for row in appliances[1:]] == [["B", "EV", "0", 6]]


def test_the_wholesale_discount_stands_apart_from_the_gain(opened):
    text = words(opened(case_document("figures/negotiation-discount")))
    assert "Gain0.00 EUR" in text
    assert "include a wholesale discount of 0.204 EUR" in text


def test_the_page_leads_with_the_load_on_the_transformer(opened):
    homes = [customer(generation_kwh=[30.0, 0], appliances=[job([1], 0, 1)])]
    text = words(opened(scenario_document(homes, grid={"transformer": {"rating_kva": 20}})))
    assert text.index("Transformer145.0 %") < text.index("They agreed")
    assert "The transformer carries 9.00 kWh more than its rating allows." in text


def test_a_part_of_the_span_can_be_fetched(opened, operator):
    home = customer(demand_kwh=[1.0, 2, 3, 4], appliances=[job([5], 0, 1), job([6], 2, 3)])
    page = opened(scenario_document([home]))
    assert data(operator, page, "load", first=1, last=3).json()["import_kw"]["values"] == [2, 9]
    shown = data(operator, page, "home", home=0, first=1, last=3).json()
    assert [each["intervals"] for each in shown["appliances"]] == [[2]]


def test_rest_and_simulate_give_the_same_result(finished_run, operator, tmp_path):
    path, printed = tmp_path / "street.json", io.StringIO()
    path.write_text(json.dumps(worked_example()))
    arguments = ["--mechanism", "negotiation", "--set", "policy=paper", "--set", "coasting=false"]
    call_command("simulate", str(path), *arguments, stdout=printed)
    run = finished_run(worked_example(), "negotiation", {"policy": "paper", "coasting": False})
    stored = json.loads(operator.get(reverse("api:run-result", args=[run.pk])).getvalue())
    assert stored["outcomes"] == json.loads(printed.getvalue())["outcomes"]
