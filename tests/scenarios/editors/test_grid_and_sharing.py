"""The fee, the EDT rule, the grid and the keys of energy sharing, in forms and over REST."""

import pytest

from marketsite.scenarios import store
from marketsite.scenarios.editors import grid
from tests.builders import customer, scenario_document
from tests.scenarios.editors.pages import stored

CABLE = {"length_km": 1.234, "r_ohm_per_km": 0.21, "x_ohm_per_km": 1 / 12, "rating_a": 270}


@pytest.fixture
def cabled(db):
    nodes = ["busbar", "n1", "n2", "n3"]
    cables = [{"name": f"c{n}", "from": nodes[n - 1], "to": nodes[n], **CABLE} for n in (1, 2, 3)]
    homes = [customer(f"On {node}", node=node, demand_kwh=[1, 2]) for node in ("n1", "n2")]
    transformer = {"rating_kva": 160, "node": "busbar"}
    return store.create(
        scenario_document(homes, grid={"transformer": transformer, "cables": cables})
    )


def test_a_rating_alone_makes_a_grid_and_unticking_it_leaves_none(open_page, scenario):
    rating = {"transformer": "0", "transformer-0-rating_kva": "0"}
    page = open_page("section", scenario, "grid").submit(rating)
    assert page.errors == {"transformer-0-rating_kva": "Must be more than 0, not 0.0."}
    assert page.submit({"transformer-0-rating_kva": "160"}).is_saved
    assert stored(scenario)["grid"]["transformer"]["rating_kva"] == 160
    assert "160 kVA" in open_page("edit", scenario).text
    assert open_page("section", scenario, "grid").submit({"transformer": []}).is_saved
    assert "grid" not in stored(scenario)


def test_an_unchanged_grid_writes_nothing(open_page, cabled):
    assert open_page("section", cabled, "grid").submit().is_saved
    cabled.refresh_from_db()
    assert cabled.revision == 1


def test_cables_on_other_pages_stay_as_a_page_is_edited(open_page, cabled, monkeypatch):
    monkeypatch.setattr(grid, "CABLES_PER_PAGE", 1)
    before = stored(cabled)["grid"]["cables"]
    page = open_page("section", cabled, "grid", query="?cables=2")
    added = dict(zip(grid.COLUMNS, ["spur", "n2", "n9", "0,05", "0.2", "0.1", "0"], strict=True))
    page = page.submit(
        {f"cable-{k}": [*page.values[f"cable-{k}"], "", v] for k, v in added.items()}
    )
    assert page.errors == {"cable-1-rating_a": "Must be more than 0, not 0.0."}
    assert page.submit({"cable-rating_a": ["270", "140"]}).is_saved
    first, second, spur, third = stored(cabled)["grid"]["cables"]
    assert [first, second, third] == before
    assert (spur["from"], spur["length_km"], spur["rating_a"]) == ("n2", 0.05, 140)


@pytest.mark.parametrize(
    ("typed", "place", "words"),
    [
        ({"cable-length_km": ["1", "long", "1"]}, "cable-1-length_km", "not a number"),
        ({"cable-from": ["busbar", "", "n2"]}, "cable-1-from", "Is required"),
        ({"cable-from": ["busbar", "n1", "far"]}, "cable-2-name", "island"),
        ({"transformer-0-node": "x"}, "transformer-0-node", "No cable begins"),
    ],
)
def test_a_fault_of_the_grid_stands_beside_its_cell(open_page, cabled, typed, place, words):
    before = stored(cabled)
    assert words in open_page("section", cabled, "grid").submit(typed).errors[place]
    assert stored(cabled) == before


def test_a_customer_on_an_unknown_node_is_refused(open_page, cabled):
    page = open_page("customer", cabled, cabled.customers.first()).submit({"node": "n7"})
    assert "no node" in page.errors["node"]


def test_a_fee_series_is_pasted_and_follows_the_time_span(open_page, analyst, scenario):
    page = open_page("section", scenario, "market").submit({"local_fee_per_kwh": "0.02;-1"})
    assert page.errors["local_fee_per_kwh"].startswith("Value 2 must be at least 0")
    assert page.submit({"local_fee_per_kwh": "0.02;0.04", "edt_rule": "net_flow"}).is_saved
    analyst.post(f"/api/v1/scenarios/{scenario.pk}/time-span/", {"interval_minutes": 30})
    market = stored(scenario)["market"]
    assert market["local_fee_per_kwh"] == [0.02, 0.02, 0.04, 0.04]
    assert market["edt_rule"] == "net_flow"


@pytest.mark.parametrize(
    ("patch", "place"),
    [
        ({"market": {"local_fee_per_kwh": -0.01}}, "market.local_fee_per_kwh"),
        ({"market": {"local_fee_per_kwh": [0.1, 0.1, 0.1]}}, "market.local_fee_per_kwh"),
        ({"market": {"edt_rule": "physical"}}, "market.edt_rule"),
        ({"grid": {"transformer": {"rating_kva": 0}}}, "grid.transformer.rating_kva"),
        *(
            (
                {"customers": [customer(demand_kwh=[1, 1], **{key: value})]},
                f'customer "Home", {key}',
            )
            for key, value in [("sharing_weight", -1), ("sharing_weight", 0), ("participation", 2)]
        ),
    ],
)
def test_rest_names_the_field_and_stores_nothing(analyst, scenario, patch, place):
    before = stored(scenario)
    response = analyst.patch(f"/api/v1/scenarios/{scenario.pk}/", patch)
    assert [each["place"] for each in response.json()["errors"]] == [place]
    assert stored(scenario) == before


@pytest.mark.parametrize(
    ("action", "key", "typed", "value"),
    [
        ("set_sharing_weight", "sharing_weight", "2,5", 2.5),
        ("set_participation", "participation", "0", 0),
        ("connect", "node", "n3", "n3"),
    ],
)
def test_many_customers_are_set_at_once(open_page, cabled, action, key, typed, value):
    page = open_page("bulk", cabled, query="?all")
    assert page.submit({"action": action, f"{action}-{key}": typed}).is_saved
    assert [home[key] for home in stored(cabled)["customers"]] == [value] * 2
    listed = open_page("edit", cabled).response.context["customers"][0]
    assert (listed[key], listed["devices"]) == (value, [])
