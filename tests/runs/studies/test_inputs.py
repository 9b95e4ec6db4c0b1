from copy import deepcopy

import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.validation import parse_scenario
from marketsite.runs.studies.inputs import ScenarioInputs, check_changeable, varied
from tests.builders import customer, scenario_document

BATTERY = {"capacity_kwh": 10, "charge_kw": 4, "discharge_kw": 5, "initial_kwh": 8, "min_kwh": 1}
STREET = parse_scenario(
    scenario_document(
        [
            *(customer(f"Flat {n}", demand_kwh=[n, 1.0]) for n in range(1, 6)),
            customer("Roof", generation_kwh=[4.0, 0.0], forecast={"pv_rating_kw": 5}),
            customer("Farm", wind_kwh=[2.0, 2.0], battery=BATTERY),
        ],
        feeders=[{"name": "f1", "edt_kwh": [10, None]}],
    )
).to_document()


def changed(seed=0, **inputs):
    return Neighbourhood.from_document(varied(STREET, 2, inputs, seed))


@pytest.mark.parametrize("key", ScenarioInputs.model_fields)
def test_each_input_changes_a_copy_and_leaves_it_valid(key):
    before = deepcopy(STREET)
    check_changeable(STREET, key)
    value = {"import_price_percent": 50, "loss_per_km": 0.5}.get(key, 1)
    assert changed(**{key: value}).scenario.to_document() != before
    assert before == STREET


def test_percentages_scale_what_they_name():
    street = changed(pv_percent=150, demand_percent=200, edt_percent=50, battery_percent=50)
    assert (street.pv_kwh.sum(), street.wind_kwh.sum(), street.demand_kwh.sum()) == (6, 4, 40)
    assert street.scenario.customers[5].forecast.pv_rating_kw == 7.5
    assert street.edt_kwh.tolist() == [[5, float("inf")]]
    battery = street.scenario.customers[6].battery
    assert (battery.capacity_kwh, battery.charge_kw, battery.initial_kwh) == (5, 2, 4)


def test_batteries_go_to_pv_homes_even_where_the_pv_is_scaled_away():
    assert changed(battery_kwh=6, pv_percent=0).batteries.max_kwh.tolist() == [0] * 5 + [6, 10]
    assert not changed(battery_percent=0).batteries.present.any()


@pytest.mark.parametrize("seed", range(3))
def test_a_larger_number_of_buyers_includes_a_smaller_one(seed):
    names = [set(changed(seed, buyers=count).names) for count in (0, 2, 5, 6, 13)]
    assert [len(each) for each in names] == [2, 4, 7, 8, 15]
    assert names[0] == {"Roof", "Farm"}
    assert names[0] < names[1] < names[2] < names[3] < names[4]


def test_the_seed_draws_who_stays():
    assert changed(1, buyers=2).names == changed(1, buyers=2).names
    assert len({changed(seed, buyers=2).names for seed in range(5)}) > 1


def test_copies_get_names_that_are_free_and_short_enough():
    homes = [customer(name, demand_kwh=[1.0]) for name in ("A", "A (copy 1)", "B" * 200)]
    document = varied(scenario_document(homes), 1, {"customers": 12}, seed=0)
    assert len(parse_scenario(document).customers) == 12


@pytest.mark.parametrize("kind", ["car", "heat_pump"])
def test_a_share_of_homes_counts_those_who_have_one_first(kind):
    own = {"name": "Own", "kind": kind, "use_kwh": [1.0, 1.0]}
    street = STREET | {"customers": [STREET["customers"][0] | {"flexible_loads": [own]}]}
    street["customers"] += STREET["customers"][1:]

    def loads(share):
        customers = varied(street, 2, {f"{kind}_share": share}, seed=4)["customers"]
        return {
            each["name"]: each["flexible_loads"] for each in customers if each.get("flexible_loads")
        }

    assert [len(loads(share)) for share in (0, 0.2, 0.6, 1)] == [0, 1, 3, 5]
    assert {"Flat 1": [own]} == loads(0.2)
    assert all(loads(1)[name] == kept for name, kept in loads(0.6).items())
