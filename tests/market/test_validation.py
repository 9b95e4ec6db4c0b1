import math

import pytest

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.market.json_input import read_json
from marketsite.market.validation import parse_scenario
from marketsite.market.warnings import scenario_warnings
from tests.builders import case_document, customer, neighbourhood, scenario_document

GOOD = customer("Good", demand_kwh=[1, 1], generation_kwh=[0, 0])
BATTERY = {"capacity_kwh": 5, "charge_kw": 1, "discharge_kw": 1}


def refusal(document):
    with pytest.raises(InputError) as caught:
        parse_scenario(document)
    return str(caught.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand_kwh": [1, 2, 3]}, "demand_kwh: has 3 values, but the scenario has 2 intervals"),
        ({"feeder": "f9"}, 'feeder: there is no feeder "f9"'),
        ({"demand_kwh": [1, math.nan]}, "demand_kwh[1]: must be a finite number, not NaN"),
        ({"demand_kwh": [math.inf, 1]}, "demand_kwh[0]: must be a finite number"),
        ({"generation_kwh": [-0.5, 1]}, "generation_kwh[0]: must be at least 0, not -0.5"),
        ({"demand_kwh": [1, "2"]}, "demand_kwh[1]: must be a number, not '2'"),
        ({"demand_kwh": [1, True]}, "demand_kwh[1]: must be a number, not True"),
        ({"demand_kwh": [1, None]}, "demand_kwh[1]: must be a number, not null"),
        ({"demand_kwh": [1, 10**400]}, "demand_kwh[1]: must be a"),
        ({"demand": [1, 2]}, "demand: is not a known key"),
        ({"malleability": 1.5}, "malleability: must be at most 1"),
        ({"x_km": 10}, "its plant loss is 1 "),
        ({"battery": BATTERY | {"initial_kwh": 6}}, "initial_kwh must lie between 0 and 5 kWh"),
        ({"battery": BATTERY | {"efficiency": 0}}, "battery.efficiency: must be at least 0.01"),
        (
            {"appliances": [{"name": "EV", "power_kw": [6], "start": 0, "deadline": 3}]},
            'appliance "EV", deadline: lies past the end',
        ),
        (
            {"appliances": [{"name": "EV", "power_kw": [6, 6], "start": 1, "deadline": 2}]},
            "does not fit before deadline 2",
        ),
    ],
)
def test_a_bad_customer_is_named_with_the_field_and_cause(keys, words):
    message = refusal(
        scenario_document([GOOD, customer("No. 3", **keys)], plant={"loss_per_km": 0.1})
    )
    assert message.startswith('customer "No. 3"')
    assert words in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"customers": [GOOD, GOOD]}, 'customer "Good", name: is a duplicate'),
        ({"customers": [GOOD, customer(" ")]}, "customer number 2, name: must not be empty"),
        ({"customers": []}, "customers: none has a series"),
        ({"feeders": [{"name": "f1"}, {"name": "f1 "}]}, 'feeder "f1", name: is a duplicate'),
        ({"feeders": [{"name": "f1", "edt_kwh": -1}]}, 'feeder "f1", edt_kwh: must be at least 0'),
        ({"retailers": []}, "retailers: must have at least 1"),
        ({"market": {"local_fee_per_kwh": -0.01}}, "market.local_fee_per_kwh: must be at least 0"),
        ({"market": {"local_fee_per_kwh": [0.01]}}, "market.local_fee_per_kwh: has 1 values"),
        ({"grid": {"transformer": {"rating_kva": 0}}}, "rating_kva: must be more than 0"),
        ({"market": {"price_min": 0.5}}, "price_min, 0.5, is above price_max, 0.3"),
        ({"interval_minutes": 20}, "interval_minutes: must be 15, 30 or 60, not 20"),
        ({"timezone": "../../etc"}, "timezone: '../../etc' is not a time zone"),
        ({"start": "21.06.2026"}, "start: must be a date and time"),
        ({"start": "2026-10-25T02:30"}, "start: falls in a clock change"),
        ({"name": "a\0b"}, "name: must not contain the control character U+0000"),
        ({"format": "scenario/2"}, "format: must be 'scenario/1'"),
    ],
)
def test_a_bad_scenario_names_the_place_and_cause(keys, words):
    assert words in refusal(scenario_document(**keys))


def test_too_many_customers_or_values_are_refused_before_they_are_checked():
    assert "limit of 50,000" in refusal(scenario_document([{}] * (limits.MAX_CUSTOMERS + 1)))
    assert "limit of 40,000,000" in refusal(
        scenario_document([{"demand_kwh": ["x"] * 8000}] * 5001)
    )


def test_a_document_survives_the_round_trip():
    scenario = parse_scenario(case_document("es1"))
    assert parse_scenario(scenario.to_document()) == scenario
    assert scenario.to_document()["customers"] == case_document("es1")["customers"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_json_is_read_in_any_unicode_encoding(encoding):
    assert read_json('{"name":\r\n"Tromsø"}'.encode(encoding)) == {"name": "Tromsø"}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'{\n"name": "Troms\xf8"}', "line 2: is not UTF-8"),
        (b'{\n"a": 1 "b"}', "line 2, column 8: is not valid JSON"),
        (b'{"name": "No. 3", "x_km": 1, "x_km": 2}', '"x_km" of "No. 3" is given twice'),
        (b"[" * 100_000, "nested too deeply"),
        (b" ", "is empty"),
    ],
    ids=["code page", "syntax", "repeated key", "depth", "empty"],
)
def test_unusable_json_is_explained(data, words):
    with pytest.raises(InputError, match=words):
        read_json(data)


def test_an_unmeetable_edt_and_an_odd_offer_give_warnings():
    buyer = customer("Buyer", demand_kwh=[2, 3], initial_offer=0.5)
    _, edt, offer = scenario_warnings(
        neighbourhood([buyer], feeders=[{"name": "f1", "edt_kwh": 2.5}])
    )
    assert "1 of 2 intervals. At 01:00 its buyers need 3.0 kWh against an EDT of 2.5" in edt
    assert '"Buyer" lies outside the retail prices' in offer
    assert scenario_warnings(neighbourhood()) == []


def test_surplus_above_an_edt_gives_a_warning():
    (warning,) = scenario_warnings(
        neighbourhood([customer(generation_kwh=[1, 4])], feeders=[{"name": "f1", "edt_kwh": 3}])
    )
    assert warning == (
        'With no market, feeder "f1" is overloaded for 1 hour, up to 133 %: on 21 Jun 01:00 it '
        "feeds in 4.0 kW against a limit of 3.0 kW."
    )
