import json
import pickle

import numpy as np
import pytest

from marketsite.market.alone import operate_alone
from marketsite.market.errors import InputError
from marketsite.market.json_input import read_json
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.scenario import Customer
from marketsite.market.series import StoredValues, Values
from marketsite.market.validation import check_size, parse_scenario
from tests.builders import customer, scenario_document
from tests.streets import random_street


def problems(document):
    with pytest.raises(InputError) as caught:
        parse_scenario(document)
    return caught.value.problems


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int16])
def test_an_array_gives_the_same_scenario_as_a_list(kind):
    def document(series):
        retailer = {"name": "R", "import_price": series([3, 4]), "export_price": 1}
        return scenario_document(
            [customer(demand_kwh=series([2, 0]))],
            retailers=[retailer],
            market={"local_fee_per_kwh": series([0, 1])},
        )

    from_arrays = parse_scenario(document(lambda values: np.array(values, kind)))
    assert from_arrays == parse_scenario(document(list))
    assert from_arrays.to_document()["retailers"][0]["import_price"] == [3.0, 4.0]


@pytest.mark.parametrize(
    "values",
    [
        [1.0, -2.0],
        [1.0, np.nan],
        [np.nan, np.nan],
        [np.inf, -np.inf],
        [1e8, 0.0],
        [3, -1],
        [True, False],
        ["1", "2"],
        [[1.0], [2.0]],
        [1.0, 2.0, 3.0],
        [],
    ],
    ids=str,
)
def test_a_bad_array_is_refused_in_the_words_of_a_bad_list(values):
    def document(series):
        return scenario_document([customer(demand_kwh=series)], intervals=2)

    assert problems(document(np.array(values))) == problems(document(values))


def test_nan_in_an_array_of_edts_is_no_limit():
    feeders = [{"name": "f1", "edt_kwh": np.array([np.nan, 4])}]
    assert parse_scenario(scenario_document(feeders=feeders)).feeders[0].edt_kwh == [None, 4]


def test_a_scenario_does_not_follow_later_changes_of_its_arrays():
    demand_kwh = np.ones(2)
    scenario = parse_scenario(scenario_document([customer(demand_kwh=demand_kwh)]))
    demand_kwh[0] = -1
    assert scenario.customers[0].demand_kwh == [1, 1]


def test_programs_read_series_as_the_lists_that_they_were():
    scenario = pickle.loads(pickle.dumps(parse_scenario(scenario_document())))
    buyer = scenario.customers[0]
    assert type(buyer.demand_kwh) is list
    assert buyer.wind_kwh is None
    assert json.loads(scenario.model_dump_json())["customers"][0]["demand_kwh"] == [2, 3]
    assert buyer.model_copy(update={"demand_kwh": [5, 6]}).lean("demand_kwh") == [5, 6]
    for mode in ("validation", "serialization"):
        schema = Customer.model_json_schema(mode=mode)["properties"]["demand_kwh"]
        assert schema["anyOf"][0]["items"]["minimum"] == 0


def test_packing_keeps_every_digit():
    values = Values([0.1 + 0.2, None, 5e-324, -1e6])
    stored = StoredValues(values.digest, values.summary, lambda digest: values.packed())
    assert stored.tolist() == [0.1 + 0.2, None, 5e-324, -1e6]


def test_a_stored_series_is_validated_and_framed_without_being_read():
    values = Values([1, 2])
    unread = StoredValues(values.digest, values.summary, lambda digest: pytest.fail("it was read"))
    scenario = parse_scenario(scenario_document([customer(demand_kwh=unread)]))
    assert NeighbourhoodFrame.of(scenario).interval_count == 2


def test_a_series_that_was_valid_as_a_price_is_checked_again_as_demand():
    (problem,) = problems(scenario_document([customer(demand_kwh=Values([1, -2]))]))
    assert str(problem) == 'customer "Home", demand_kwh[1]: must be at least 0, not -2.0'


@pytest.mark.parametrize("last", [7, 0.1, -1, True, "1", None, 10**400, float("nan")], ids=type)
def test_lean_json_is_read_and_refused_as_any_other(last):
    data = json.dumps(scenario_document([customer(demand_kwh=[0.5] * 1000 + [last])])).encode()
    lean, plain = read_json(data, lean=True), read_json(data)
    if last in (7, 0.1):
        assert isinstance(lean["customers"][0]["demand_kwh"], Values)
        assert parse_scenario(lean) == parse_scenario(plain)
    else:
        assert problems(lean) == problems(plain)


def test_a_refusal_of_size_names_the_limit_that_was_passed():
    check_size(1138, 35136, 1138)
    with pytest.raises(InputError, match=r"^customers: .* customer-intervals; use at most 1,138 c"):
        check_size(1139, 35136)
    feeders = [{"name": f"f{number}"} for number in range(1200)]
    (problem,) = problems(scenario_document([], feeders=feeders, intervals=35136))
    assert problem.path == ("feeders",)
    assert "customer" not in str(problem)


@pytest.mark.parametrize("seed", range(5))
def test_batteries_alone_follow_the_rule_step_by_step(seed, monkeypatch):
    monkeypatch.setattr("marketsite.market.alone.VALUES_AT_ONCE", 30)
    document = random_street(seed)
    battery = {"capacity_kwh": 2, "charge_kw": 1, "discharge_kw": 0.7, "efficiency": 0.9}
    for home in document["customers"][::2]:
        home["battery"] = battery | {"min_kwh": 0.3}
    street = Neighbourhood.from_document(document)
    operation, batteries, hours = operate_alone(street), street.batteries, street.interval_hours
    stored_kwh = batteries.initial_kwh
    for interval, surplus_kwh in enumerate((operation.renewable_kwh - operation.load_kwh).T):
        intake_kwh = np.clip(
            surplus_kwh,
            -batteries.discharge_room_kw(stored_kwh, hours) * hours,
            batteries.charge_room_kw(stored_kwh, hours) * hours,
        )
        stored_kwh = batteries.stored_after(stored_kwh, intake_kwh)
        assert operation.battery_intake_kwh[:, interval] == pytest.approx(intake_kwh, abs=1e-12)
        assert operation.battery_kwh[:, interval + 1] == pytest.approx(stored_kwh, abs=1e-12)
