import numpy as np

from marketsite.scenarios import examples, store, stored_overview, totals
from marketsite.scenarios.models import Scenario
from tests.builders import case_document, customer, scenario_document


def test_the_scenario_screen_warns_searches_and_takes_few_queries(
    analyst, django_assert_max_num_queries
):
    scenario = store.create(case_document("es3-congested"))
    analyst.get(scenario.get_absolute_url())
    with django_assert_max_num_queries(10):
        response = analyst.get(scenario.get_absolute_url(), {"q": "s6"})
    assert [each["row"].name for each in response.context["customers"]] == [
        f"s{number}" for number in range(60, 66)
    ]
    assert "cannot be met" in response.text


def street(days=1, **keys):
    """Each noon, 30 kW leave through 20 kVA. Every hour, the other feeder draws 2 kW."""
    sunshine = np.tile(np.eye(24)[12], days)
    homes = [
        customer("Farm", generation_kwh=32 * sunshine),
        customer("Shop", feeder="f2", demand_kwh=np.full(24 * days, 2.0)),
    ]
    feeders = [{"name": "f1", "edt_kwh": 40}, {"name": "f2"}]
    parts = {"grid": {"transformer": {"rating_kva": 20}}, "market": {"edt_rule": "net_flow"}}
    return store.create(scenario_document(homes, feeders=feeders, **parts | keys))


def test_the_screen_leads_with_the_physical_load_and_follows_edits(analyst):
    scenario = street()
    response = analyst.get(scenario.get_absolute_url())
    shown = response.context["page_data"]
    assert shown["transformer"] == {"highest": 1.5, "hours_over": 1}
    assert shown["fullest_feeder"] == {"highest": 0.8, "hours_over": 0}
    assert [each["kwh"][12] for each in shown["net_flows"]] == [-32, 2]
    assert response.text.index("Overloaded for 1 h") < response.text.index('class="chart"')
    assert "savings assume no charges on local energy" in response.text
    patch = {"grid": {"transformer": {"rating_kva": 60}}, "market": {"local_fee_per_kwh": 0.04}}
    analyst.patch(f"/api/v1/scenarios/{scenario.pk}/", patch)
    text = analyst.get(scenario.get_absolute_url()).text
    assert "verloaded" not in text
    assert "assume no charges" not in text


def test_the_screen_says_so_while_the_tariff_is_the_assumed_one(analyst):
    for export_price, is_assumed in (0.08, True), (0.07, False):
        retailer = {"name": "Utility", "import_price": 0.30, "export_price": export_price}
        page = analyst.get(street(retailers=[retailer]).get_absolute_url())
        assert ("Set the tariff" in page.text) == is_assumed


def test_a_long_span_is_added_up_once_and_zooms_to_single_intervals(analyst, monkeypatch):
    monkeypatch.setattr(stored_overview, "LONG_VALUES", 100)
    monkeypatch.setattr(totals, "VALUES_AT_ONCE", 60 * 24)
    scenario = street(days=60)
    shown = analyst.get(scenario.get_absolute_url()).context["page_data"]
    assert min(shown["net_kwh"]["values"]) == -30
    assert shown["long_span"]["months"]["generation_kwh"] == [32 * 10, 32 * 31, 32 * 19]
    monkeypatch.delattr(store, "load")
    zoomed = analyst.get(f"/scenarios/{scenario.pk}/charts/", {"first": 35, "last": 38}).json()
    assert zoomed["net_kwh"]["values"] == [2, -30, 2]
    assert zoomed["net_flows"][0]["load"]["values"] == [0, -0.8, 0]


def test_a_feeders_name_may_hold_anything(analyst):
    name = "edt:a.b [0]"
    homes = [customer(feeder=name, demand_kwh=[1, 2])]
    scenario = store.create(scenario_document(homes, feeders=[{"name": name}]))
    (feeder,) = analyst.get(f"/scenarios/{scenario.pk}/charts/").json()["net_flows"]
    assert (feeder["name"], feeder["kwh"], feeder["edt_kwh"]) == (name, [1, 2], [None, None])


def test_a_scenario_without_customers_says_what_to_do(analyst):
    scenario = store.create(scenario_document([], intervals=24))
    assert "no customers yet" in analyst.get(scenario.get_absolute_url()).text


def test_examples_load_once_and_a_deleted_one_stays_deleted(db):
    examples.load_new_examples()
    assert Scenario.objects.count() == len(examples.EXAMPLES)
    assert "SimBench" in Scenario.objects.first().name
    Scenario.objects.first().delete()
    examples.load_new_examples()
    assert Scenario.objects.count() == len(examples.EXAMPLES) - 1
    assert "SimBench" in examples.example_scenario(examples.featured_example()).name
