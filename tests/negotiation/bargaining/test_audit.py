"""Each test falsifies one thing in a sound outcome."""

from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.errors import AuditError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.tables import (
    HomePrices,
    HomeRecords,
    RoomTemperatures,
    TalksTable,
    Transfers,
)
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, job, result_of, tariff

SETTINGS = NegotiationSettings()


@pytest.fixture
def outcome():
    homes = [
        customer(
            "Mill",
            demand_kwh=[1.0] * 4,
            appliances=[job([2, 3], 1, 4)],
            air_conditioner={"start": 0, "deadline": 3, "initial_c": 27.9},
        ),
        customer("Barn", generation_kwh=[4.0] * 4, battery=battery(4)),
    ]
    neighbourhood = Neighbourhood.from_document(scenario_document(homes, weather={"outdoor_c": 36}))
    outcome = NEGOTIATION.run(neighbourhood, SETTINGS, 0, Report()).outcomes["result"]
    NEGOTIATION.audit(outcome, SETTINGS, 0)
    talks = outcome.read(TalksTable)
    listed = replace(talks, homes=list(talks.homes), aggregator=list(talks.aggregator))
    return replace(outcome, tables=[listed if each is talks else each for each in outcome.tables])


def assert_caught(outcome, words):
    with pytest.raises(AuditError, match=words):
        NEGOTIATION.audit(outcome, SETTINGS, 0)


@pytest.mark.parametrize("intervals", [[0, 1], [3, 4], [2], [2, 2], [3, 2]])
def test_an_appliance_out_of_its_hours_or_order_is_caught(outcome, intervals):
    outcome.read(HomeRecords).appliances[0][0]["intervals"] = intervals
    assert_caught(outcome, 'within its hours \\("Mill", "EV"\\)')


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda on: on[1:], "left too warm"),
        (lambda on: [*on, 3], "outside its hours"),
    ],
)
def test_false_cooling_is_caught(outcome, change, words):
    cooling = outcome.read(HomeRecords).cooling[0]
    cooling["intervals"] = change(cooling["intervals"])
    assert_caught(outcome, words)


@pytest.mark.parametrize(
    ("array", "change", "words"),
    [
        (lambda o: o.operation.load_kwh, -0.1, "differs from its schedule"),
        (lambda o: o.operation.renewable_kwh, 0.1, "generation was changed"),
        (lambda o: o.read(HomePrices).price, 0.1, "worse than the retailer"),
        (lambda o: o.read(HomePrices).price, -0.1, "better than the aggregator can"),
        (lambda o: o.read(HomePrices).price, 0.001, "not those of the deal"),
        (lambda o: o.read(RoomTemperatures).room_c[0][1:], -1, "does not follow"),
        (lambda o: o.read(TalksTable).rounds, 100, "past the last round"),
        (lambda o: o.read(TalksTable).agreed_share, -1, "without a deal"),
        (lambda o: o.read(TalksTable).price_share, -0.2, "not worth the stated utility"),
        (lambda o: o.read(Transfers).turn_payment, 0.01, "bill differs"),
        (lambda o: o.exchange.market_payment, 0.01, "bill differs"),
        (lambda o: o.read(HomeRecords).refund, 0.01, "bill differs"),
        (lambda o: o.exchange.import_kwh, 1, "past the aggregator"),
        (lambda o: o.exchange.aggregator.margin, 0.01, "margin is wrong"),
        (lambda o: o.exchange.aggregator.upstream_payment, 0.01, "grid is paid wrongly"),
    ],
)
def test_a_changed_amount_is_caught(outcome, array, change, words):
    array(outcome).flat[0] += change
    assert_caught(outcome, words)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("missed_deadlines",), 1, "deadlines are said"),
        (("homes", 0, "utility"), -0.1, "worse than none"),
        (("aggregator", 0, "moves", "level", -1), 1.0, "taken back"),
        (("homes", 0, "moves", "level", -1), -5.0, "past the reservation"),
        (("metrics", "peak_kw"), 0.0, "reported wrongly"),
        (("peak_limit", "kw"), 99.0, "below the lowest possible"),
    ],
)
def test_a_false_record_is_caught(outcome, path, value, words):
    record = outcome.details if path[0] in outcome.details else vars(outcome.read(TalksTable))
    for key in path[:-1]:
        record = record[key]
    record[path[-1]] = value
    assert_caught(outcome, words)


def test_a_withheld_refund_is_caught(outcome):
    operation = replace(outcome.operation, use_value_gain=np.array([-50.0, 0]))
    assert_caught(replace(outcome, operation=operation), "worse off in spite")


def test_huge_payments_that_cancel_pass():
    home = customer(demand_kwh=[3e6 + 0.1, 0, 1e6 / 3], generation_kwh=[0, 1e7 / 3 + 0.1, 0])
    result = result_of(scenario_document([home], retailers=tariff(1e6 / 7, 1e6 / 7)))
    assert result["customers"][0]["bill"] == pytest.approx(0, abs=1e-3)
