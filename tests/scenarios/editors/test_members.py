"""Tariffs, dates, grid readings and flexible loads, through everything that edits a scenario."""

from datetime import date

import numpy as np
import pytest

from marketsite.market.fields import parse_part
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store, stored_overview
from marketsite.scenarios.days import Days, Excerpt
from marketsite.scenarios.editors.retiming import mask_of, ranges_of
from marketsite.scenarios.editors.time_span import TimeSpanChange, retime
from marketsite.scenarios.generator import generate_scenario
from tests.builders import customer, scenario_document
from tests.scenarios.editors.pages import stored

CAR = {"name": "Car", "kind": "car", "use_kwh": [0, 11, 3, 0], "max_kw": 11, "ready_by": "07:00"}
ANN = customer(
    "Ann",
    demand_kwh=[1, 2, 3, 4],
    retailer="Spot",
    metering="grid",
    power_factor=0.9,
    member_from="2026-06-21",
    member_until="2026-11-30",
    estimated=[[1, 1], [3, 3]],
    sharing_weight=[1, 3, 2, 2],
    participation=[1, 0, 0.5, 0.5],
    battery={"capacity_kwh": 0, "charge_kw": 5, "discharge_kw": 5, "wear_per_kwh": 0.04},
    flexible_loads=[CAR],
)
SPOT = {"name": "Spot", "import_price": 0.3, "export_price": 0.08}
DOCUMENT = scenario_document(
    [ANN, customer("Bob", demand_kwh=[1, 1, 1, 1])],
    start="2026-06-21T22:00",
    interval_minutes=60,
    retailers=[
        SPOT | {"capacity_price_per_kw_month": 3.75, "capacity_min_kw": 2.5},
        {"name": "Flat", "import_price": 0.35, "export_price": 0.05},
    ],
)


@pytest.fixture
def street(db):
    return store.create(DOCUMENT)


def ann_after(**change):
    retimed = retime(parse_scenario(DOCUMENT), parse_part(TimeSpanChange, change))
    return parse_scenario(retimed.document).to_document()["customers"][0]


def bulk(analyst, scenario, **change):
    return analyst.post(f"/api/v1/scenarios/{scenario.pk}/customers/bulk/", {"all": True} | change)


def test_every_key_is_stored_and_duplicated(analyst, street):
    whole = parse_scenario(DOCUMENT).to_document()
    copy = analyst.post(f"/api/v1/scenarios/{street.pk}/duplicate/", {"name": street.name}).json()
    assert analyst.get(f"/api/v1/scenarios/{copy['id']}/").json() == {"id": copy["id"], **whole}
    for list_name in ("retailers", "customers"):
        first = analyst.get(f"/api/v1/scenarios/{street.pk}/{list_name}/").json()["results"][0]
        assert first == {"id": first["id"], **whole[list_name][0]}
    assert stored_overview.summary(street)["net_kwh"] == [2, 14, 7, 5]


def test_forms_show_every_key_and_read_it_back(open_page, street):
    expected = stored(street)
    for noun, row in (
        ("customer", street.customers.first()),
        ("retailer", street.retailers.first()),
    ):
        assert open_page(noun, street, row).submit().is_saved
    assert (stored(street), street.revision) == (expected, 1)
    page = open_page("customer", street, street.customers.first())
    assert page.values["estimated"] == [
        "21 Jun 23:00 to 22 Jun 00:00\r\n22 Jun 01:00 to 22 Jun 02:00"
    ]
    typed = {"member_until": "", "estimated": "21 jun 22:00 to 22 Jun 00:00"}
    assert page.submit(typed | {"flexible_loads-0-use_kwh": "2"}).is_saved
    del (ann := expected["customers"][0])["member_until"]
    ann["estimated"], ann["flexible_loads"][0]["use_kwh"] = [[0, 1]], [2] * 4
    assert stored(street) == expected


@pytest.mark.parametrize(
    ("key", "typed", "error"),
    [
        ("member_until", "2026-01-01", "is before “Member from”"),
        ("retailer", "0", "That retailer has been deleted"),
        ("estimated", "22 Jun 01:00 to 21 Jun 23:00", "must be two times"),
        ("flexible_loads-0-use_kwh", "1;2", "the scenario has 4 intervals"),
        ("flexible_loads-0-use_kwh", "1;2;-1;0", "Value 3 must be at least 0"),
        ("flexible_loads-0-ready_by", "25:00", "Must be a time of day"),
        ("flexible_loads-0-later_hours", "-1", "Must be at least 0"),
    ],
)
def test_an_error_stands_beside_its_field(open_page, street, key, typed, error):
    page = open_page("customer", street, street.customers.first()).submit({key: typed})
    assert error in page.errors[key]


def test_customers_follow_a_renamed_retailer_and_keep_it_from_deletion(open_page, street):
    spot, flat = street.retailers.all()
    assert open_page("retailer", street, spot).submit({"name": "true"}).is_saved
    assert stored(street)["customers"][0]["retailer"] == "true"
    page = open_page("delete_retailer", street, spot)
    assert "still has 1 customer." in page.text
    assert not page.submit().is_saved
    moving = open_page("bulk", street, query="?all&retailer=true")
    assert moving.submit({"action": "set_retailer", "set_retailer-retailer": flat.pk}).is_saved
    assert page.submit().is_saved
    assert [each.get("retailer") for each in stored(street)["customers"]] == ["Flat", None]


def test_forms_name_a_retailer_where_there_are_several(open_page, scenario, street):
    assert "1 customer has no retailer" in open_page("edit", street).text
    assert open_page("new_retailer", scenario).submit(SPOT).is_saved
    assert {each["retailer"] for each in stored(scenario)["customers"]} == {"Utility"}
    assert open_page("new_customer", scenario).submit({"name": "New"}).is_saved
    assert stored(scenario)["customers"][-1]["retailer"] == "Utility"


def test_another_interval_shares_energy_and_repeats_weights():
    ann = ann_after(interval_minutes=30)
    assert ann["flexible_loads"] == [CAR | {"use_kwh": [0, 0, 5.5, 5.5, 1.5, 1.5, 0, 0]}]
    assert ann["sharing_weight"] == [1, 1, 3, 3, 2, 2, 2, 2]
    assert (ann["estimated"], ann["member_from"]) == ([[2, 3], [6, 7]], "2026-06-21")


def test_marks_repeat_with_the_data_and_not_with_zeros():
    assert ann_after(hours=6, fill="repeat")["estimated"] == [[1, 1], [3, 3], [5, 5]]
    ann = ann_after(hours=6, fill="zero")
    assert ann["estimated"] == [[1, 1], [3, 3]]
    assert ann["flexible_loads"][0]["use_kwh"] == [0, 11, 3, 0, 0, 0]


@pytest.mark.parametrize(
    ("change", "member_from", "ready_by"),
    [
        ({"start": "2027-01-10T22:00", "series": "move"}, "2027-01-10", "07:00"),
        ({"start": "2026-06-21T20:00", "series": "move"}, "2026-06-21", "05:00"),
        ({"start": "2026-11-01T22:00", "series": "stay", "fill": "zero"}, "2026-06-21", "07:00"),
        ({"timezone": "UTC"}, "2026-06-21", "05:00"),
    ],
)
def test_dates_and_times_of_day_stay_with_the_series(change, member_from, ready_by):
    ann = ann_after(**change)
    assert (ann["member_from"], ann["flexible_loads"][0]["ready_by"]) == (member_from, ready_by)


def test_a_run_of_some_days_has_their_part_of_every_series(street):
    excerpt = Excerpt.of(street, Days(first_day=date(2026, 6, 22)))
    ann = excerpt.cut_from(store.load(street))[0].customers[0]
    assert (ann.flexible_loads[0].use_kwh, ann.participation) == ([3, 0], [0.5, 0.5])
    assert (ann.estimated, ann.member_from) == ([[1, 1]], date(2026, 6, 21))


@pytest.mark.parametrize("seed", range(5))
def test_ranges_and_masks_are_each_other_s_reverse(seed):
    mask = np.random.default_rng(seed).random(40) < 0.5
    assert (mask_of(ranges_of(mask), 40) == mask).all()


@pytest.mark.parametrize(
    ("action", "given"),
    [
        ("set_retailer", {"retailer": "Flat"}),
        ("set_power_factor", {"power_factor": 0.95}),
        ("set_membership", {"member_from": "2026-06-22"}),
        ("set_estimated", {"estimated": [[0, 2]]}),
        ("set_sharing_weight", {"sharing_weight": [4, 3, 2, 1]}),
        ("set_participation", {"participation": [0, 0, 1, 1]}),
    ],
)
def test_a_bulk_action_sets_its_keys_and_no_others(analyst, street, action, given):
    expected = [each | given for each in stored(street)["customers"]]
    if action == "set_membership":
        del expected[0]["member_until"]
    assert bulk(analyst, street, action=action, **given).json()["changed"] == 2
    assert bulk(analyst, street, action=action, **given).json()["changed"] == 0
    assert stored(street)["customers"] == expected


def test_bulk_actions_change_devices_only_where_there_are_any(analyst, street):
    assert bulk(analyst, street, action="set_battery_wear", wear_per_kwh=0.1).json()["changed"] == 1
    assert bulk(analyst, street, action="set_metering", metering="home").json()["changed"] == 1
    assert bulk(analyst, street, action="scale_flexible_loads", factor=2).json()["changed"] == 1
    bulk(analyst, street, action="scale_demand", factor=3)
    ann = stored(street)["customers"][0]
    assert (ann["battery"]["wear_per_kwh"], ann.get("metering")) == (0.1, None)
    assert ann["flexible_loads"] == [CAR | {"use_kwh": [0, 22, 6, 0], "max_kw": 22}]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"action": "set_retailer", "retailer": "Ghost"}, 'there is no retailer "Ghost"'),
        ({"action": "set_estimated", "estimated": [[0, 9]]}, 'customer "Ann", estimated[0]: lies'),
        ({"action": "give_car", "car": {"km_per_year": -1}}, "car.km_per_year: must be more"),
        ({"action": "give_car", "heat_pump": {}}, "heat_pump: does not belong"),
        (
            {"action": "set_membership", "member_from": "2026-03-02", "member_until": "2026-03-01"},
            'customer "Ann", member_until: 2026-03-01 is before',
        ),
    ],
)
def test_a_bad_bulk_change_stores_nothing(analyst, street, change, words):
    before = stored(street)
    assert words in bulk(analyst, street, **change).json()["detail"]
    assert stored(street) == before


def test_each_gets_a_car_and_a_heat_pump_of_its_own(open_page, db):
    scenario = store.create(generate_scenario({"homes": 4, "days": 7, "first_day": "2026-01-12"}))
    for typed in (
        {"action": "give_car", "car-wallbox_kw": "3,7"},
        {"action": "give_heat_pump"},
        {"action": "give_car", "car-wallbox_kw": "22"},
    ):
        assert open_page("bulk", scenario, query="?all").submit(typed).is_saved
    cars, heat_pumps = zip(
        *(c["flexible_loads"] for c in stored(scenario)["customers"]), strict=True
    )
    assert {max(car["use_kwh"]) for car in cars} == {3.7}
    assert len({tuple(car["use_kwh"]) for car in cars}) == 4
    assert all(100 < sum(each["use_kwh"]) < 250 for each in heat_pumps)  # January has a fifth
