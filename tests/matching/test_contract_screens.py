import pytest

from marketsite.runs import results
from marketsite.runs.models import RunOutcome
from matching import contracts_screen, matching_screen
from tests.builders import case_document, customer, scenario_document

QUICK = {"population": 4, "generations": 0}


def two_days(**keys):
    homes = [
        customer("Buyer", demand_kwh=[2] * 24 + [3] * 24),
        customer("Other", demand_kwh=[1] * 48),
        customer("Seller", generation_kwh=[5] * 48),
    ]
    return scenario_document(homes, market={"operator_discretion": 0.5}, **keys)


@pytest.mark.parametrize("mechanism", ["matching", "posted-price"])
@pytest.mark.parametrize("rule", ["contracts", "net_flow"])
def test_a_run_page_leads_with_the_physical_load(analyst, finished_run, mechanism, rule):
    document = case_document("figures/export-overload-missed") | {"market": {"edt_rule": rule}}
    page = analyst.get(finished_run(document, mechanism, QUICK).get_absolute_url()).text

    assert page.index("Overloaded") < page.index("Gain") < page.index("flow-chart")
    assert "400" in page[page.index("Fullest feeder") :][:100]
    assert ("Highest contract flow" in page) == (mechanism == "matching" and rule == "contracts")


def test_many_contracts_are_listed_and_searched_a_day_at_a_time(analyst, finished_run, monkeypatch):
    address = f"/runs/{finished_run(two_days(), 'matching', QUICK).pk}/outcomes/C/"

    def listed(**query):
        page = analyst.get(address, query).context["contracts"]
        return page.paginator.count, page[0]["time"], page[0]["buyer"]

    assert listed() == (96, "21 Jun 00:00", "Buyer")
    monkeypatch.setattr(contracts_screen, "MOST_CONTRACTS_SEARCHED", 10)
    assert listed() == listed(day="never") == (48, "22 Jun 00:00", "Buyer")
    assert listed(day="2026-06-21", q="oTH") == (24, "21 Jun 00:00", "Other")


def test_the_repeated_hour_of_a_clock_change_carries_its_zone(analyst, finished_run):
    run = finished_run(two_days(start="2026-10-25T00:00:00+02:00"), "matching", QUICK)
    rows = analyst.get(f"/runs/{run.pk}/outcomes/C/", {"q": "Other"}).context["contracts"]
    assert [row["time"][7:] for row in rows[1:4]] == ["01:00", "02:00 CEST", "02:00 CET"]


def test_charts_load_a_range_with_prices_inside_the_band(analyst, finished_run):
    run = finished_run(two_days(), "matching", QUICK)

    def load(name):
        query = {"point": "B", "first": 23, "last": 25}
        return analyst.get(f"/runs/{run.pk}/data/{name}/", query).json()

    assert load("net-flow")["kwh"]["values"] == [-2, -1]
    assert load("methods")["inside_feeder"]["values"] == pytest.approx([3, 4])
    prices = load("prices")
    assert prices["band"]["high"]["values"] == [0.3, 0.3]
    assert all(0.2 <= price <= 0.3 for price in prices["market_price"]["values"])


def test_sliding_along_a_long_front_builds_no_outcome(analyst, finished_run, monkeypatch):
    run = finished_run(two_days(), "matching", QUICK)
    monkeypatch.setattr(matching_screen, "LONG_CUSTOMER_INTERVALS", 1)
    html = analyst.get(f"/runs/{run.pk}/data/preview/", {"point": 7}).json()["html"]

    assert f"{results.stored_result(run.pk).summary['front'][7]['buyer_cost']:.2f}" in html
    assert not RunOutcome.objects.filter(run=run, point="7").exists()
