import json
import math

import pytest

from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from tests.builders import case_document, customer, scenario_document

SCENARIOS = "/api/v1/scenarios/"


def parts(client, scenario, list_name, query=""):
    return client.get(f"{SCENARIOS}{scenario.pk}/{list_name}/{query}").json()["results"]


def url_of(client, scenario, list_name, name):
    (part,) = parts(client, scenario, list_name, f"?name={name}")
    return f"{SCENARIOS}{scenario.pk}/{list_name}/{part['id']}/"


def test_a_scenario_comes_back_as_it_went_in(analyst):
    document = case_document("es3-congested")
    created = analyst.post(SCENARIOS, document)
    assert created.status_code == 201
    read = analyst.get(f"{SCENARIOS}{created.json()['id']}/").json()
    assert read == created.json()
    assert read["customers"] == document["customers"]
    assert parse_scenario({k: v for k, v in read.items() if k != "id"}) == parse_scenario(document)
    assert analyst.put(f"{SCENARIOS}{read['id']}/", read).json() == read


def test_nan_in_a_body_is_traced_to_its_customer_and_nothing_is_stored(analyst):
    body = json.dumps(scenario_document([customer("No. 3", demand_kwh=[1, math.nan])]))
    response = analyst.post(SCENARIOS, body, content_type="application/json")
    assert response.status_code == 400
    assert response.json()["errors"] == [
        {
            "place": 'customer "No. 3", demand_kwh[1]',
            "cause": "must be a finite number, not NaN",
            "path": ["customers", 0, "demand_kwh", 1],
        }
    ]
    assert not Scenario.objects.exists()


@pytest.mark.parametrize("body", ["[]", "{", "", '{"name": "\\ud800"}', '{"\\ud800": 1}'])
def test_a_malformed_body_is_bad_input(analyst, body):
    assert analyst.post(SCENARIOS, body, content_type="application/json").status_code == 400


def test_the_list_is_paged_and_filtered_in_few_queries(analyst, django_assert_max_num_queries):
    for name in ("Elm Street", "Elm Row", "Oak Lane"):
        store.create(scenario_document(name=name))
    with django_assert_max_num_queries(4):
        page = analyst.get(SCENARIOS, {"search": "elm", "page_size": 1}).json()
    assert (page["count"], page["results"][0]["name"]) == (2, "Elm Row")
    assert page["results"][0]["customer_count"] == 2
    assert analyst.get(page["next"]).json()["results"][0]["name"] == "Elm Street"


def test_a_patch_merges_objects_and_leaves_the_rest(analyst, scenario):
    patched = analyst.patch(f"{SCENARIOS}{scenario.pk}/", {"market": {"price_max": 0.25}}).json()
    assert patched["market"] == {
        "price_max": 0.25,
        "loss_per_km": 0.05,
        "operator_discretion": 0,
        "edt_rule": "contracts",
        "local_fee_per_kwh": 0,
    }
    assert len(patched["customers"]) == 2


def test_a_refused_change_leaves_the_scenario_as_it_was(analyst, scenario):
    before = analyst.get(f"{SCENARIOS}{scenario.pk}/").json()
    response = analyst.patch(url_of(analyst, scenario, "customers", "Buyer"), {"demand_kwh": [1]})
    assert 'customer "Buyer", demand_kwh: has 1 values' in response.json()["detail"]
    assert analyst.get(f"{SCENARIOS}{scenario.pk}/").json() == before


def test_customers_follow_a_renamed_feeder_and_every_id_stays(analyst, scenario):
    before = parts(analyst, scenario, "customers")
    url = url_of(analyst, scenario, "feeders", "f1")
    assert analyst.patch(url, {"name": "North", "edt_kwh": [5, None]}).status_code == 200
    assert analyst.get(url).json()["edt_kwh"] == [5, None]
    after = parts(analyst, scenario, "customers", "?feeder=North")
    assert after == [each | {"feeder": "North"} for each in before]


def test_customers_keep_their_order_through_adding_and_deleting(analyst, scenario):
    assert (
        analyst.post(f"{SCENARIOS}{scenario.pk}/customers/", customer(" New ")).status_code == 201
    )
    assert analyst.delete(url_of(analyst, scenario, "customers", "Buyer")).status_code == 204
    assert [each["name"] for each in parts(analyst, scenario, "customers")] == ["Seller", "New"]
    document = analyst.get(f"{SCENARIOS}{scenario.pk}/").json()
    document["customers"].reverse()
    analyst.put(f"{SCENARIOS}{scenario.pk}/", document)
    assert [each["name"] for each in parts(analyst, scenario, "customers")] == ["New", "Seller"]


def test_a_rename_to_a_taken_name_is_refused(analyst, scenario):
    response = analyst.patch(url_of(analyst, scenario, "customers", "Buyer"), {"name": "Seller"})
    assert "is a duplicate" in response.json()["detail"]


def test_a_feeder_with_customers_is_not_deleted(analyst, scenario):
    response = analyst.delete(url_of(analyst, scenario, "feeders", "f1"))
    assert 'feeder "f1": still has 2 customer(s)' in response.json()["detail"]


def test_a_stale_etag_gets_a_conflict_but_another_part_does_not(analyst, scenario):
    buyer, seller = (url_of(analyst, scenario, "customers", name) for name in ("Buyer", "Seller"))
    whole = f"{SCENARIOS}{scenario.pk}/"
    seen = {url: {"If-Match": analyst.get(url)["ETag"]} for url in (buyer, seller, whole)}
    assert analyst.patch(buyer, {"x_km": 2}, headers=seen[buyer]).status_code == 200
    assert analyst.patch(buyer, {"x_km": 3}, headers=seen[buyer]).status_code == 412
    assert analyst.patch(seller, {"x_km": 3}, headers=seen[seller]).status_code == 200
    assert analyst.delete(whole, headers=seen[whole]).status_code == 412
    assert analyst.get(buyer).json()["x_km"] == 2


def test_a_part_of_another_scenario_is_not_found(analyst, scenario):
    other = store.create(scenario_document())
    url = f"{SCENARIOS}{scenario.pk}/customers/{other.customers.first().pk}/"
    assert analyst.get(url).status_code == analyst.delete(url).status_code == 404


def test_a_scenario_with_over_a_thousand_feeders_in_use_is_read_and_changed(analyst):
    names = [f"f{number}" for number in range(1200)]
    homes = [customer(name, feeder=name, demand_kwh=[1]) for name in names]
    scenario = store.create(scenario_document(homes, feeders=[{"name": name} for name in names]))
    changed = analyst.patch(f"{SCENARIOS}{scenario.pk}/", {"name": "Many feeders"}).json()
    assert [each["feeder"] for each in changed["customers"]] == names
