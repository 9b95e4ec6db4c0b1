"""Own tariffs, dates, grid readings and the keys that real communities use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from marketsite.market.alone import operate_alone
from marketsite.market.errors import AuditError, InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.statements import StatementHeads, Statements
from marketsite.market.results.totals import AverageDay, Months
from marketsite.market.validation import parse_scenario
from matching.sharing.audit import audit_sharing
from matching.sharing.outcomes import share
from matching.sharing.settings import SharingSettings
from matching.sharing.tables import Members
from tests.builders import customer, scenario_document
from tests.matching.sharing.test_sharing import community, shared

CASES = Path(__file__).parent / "cases"


def case(name):
    return json.loads((CASES / f"{name}.json").read_text())


def received(outcome):
    return outcome.exchange.bought_kwh.sum(axis=1)


def test_a_member_with_two_meters_receives_while_it_feeds_in():
    outcome = shared(case("two-meters"))
    assert received(outcome) == pytest.approx([2, 4])
    assert outcome.kpis["gain"] == pytest.approx(0.96)
    months = outcome.record().read(Months)
    assert (months.bought_cost[0, 0], months.sold_income[0, 0]) == pytest.approx((0.36, 1.08))


def test_each_member_saves_against_its_own_tariff():
    outcome = shared(case("own-tariffs"))
    assert outcome.kpis["gain"] == pytest.approx(3.8)
    assert outcome.exchange.market_price == pytest.approx([0.155])
    assert outcome.settlement.saving == pytest.approx([1.9, 0.05, 1.85])


def test_a_price_is_judged_against_each_members_own_retailer():
    outcome = shared(case("own-tariffs"), price_rule="fixed", local_price=0.2)
    assert outcome.read(Members).lost_by_price == pytest.approx([0, 0.4, 0])
    assert outcome.details["dearer_than_import_kwh"] == pytest.approx(10)


def test_a_late_joiner_has_no_weight_and_no_fee_before_it_joins():
    outcome = shared(case("joins-late"), key="fixed", member_fee_per_month=30)
    assert received(outcome) == pytest.approx([0, 72, 24])
    assert outcome.read(Members).member_fee == pytest.approx([1 + 30 / 31, 1 + 30 / 31, 30 / 31])
    assert outcome.read(Members).weight_share == pytest.approx([0, 0.75, 0.5])


def test_a_statement_covers_its_own_dates_and_the_months_cover_all():
    document = case("joins-late")
    document["customers"][2] |= {"demand_kwh": [1] * 24 + [2] * 24, "estimated": [[22, 26]]}
    record = shared(document, key="fixed", member_fee_per_month=31).record()
    bob, heads = record.read(Statements, rows=2), record.read(StatementHeads)
    assert (heads.first_day[2], heads.last_day[2]) == ("2026-07-01", "2026-07-01")
    assert record.read(Months).import_kwh[2].tolist() == [24, 24]
    assert bob.import_kwh.tolist() == [[0, 24]]
    assert bob.bill.tolist() == [[0, 4.8 + 7.2 + 1]]
    assert bob.with_community.tolist() == [[0, 5.8]]
    assert bob.bill_outside_dates.tolist() == [[7.2, 0]]
    assert bob.estimated_kwh.tolist() == [[0, 6]]
    assert record.read(AverageDay).bought_kwh[2].tolist() == [1] * 24


def test_percentages_leave_the_rest_with_the_plant():
    outcome = shared(case("shares-below-100"), key="fixed", weights="percent")
    assert received(outcome) == pytest.approx([0, 25, 35])


def test_five_rounds_as_in_czechia():
    outcome = shared(case("five-rounds"), key="rounds", round_limit=5, weights="percent")
    assert received(outcome) == pytest.approx([0, 277.31, 554.62])


def test_the_relative_key_of_flanders():
    assert received(shared(case("relative-key"), key="relative")) == pytest.approx([0, 2, 6])


def test_a_producer_with_all_the_weight_offers_nothing():
    document = community([5], [12], [0])
    document["customers"][1]["sharing_weight"] = 3
    assert not received(shared(document, key="relative")).any()


@pytest.mark.parametrize(
    ("name", "used", "claimed"),
    [
        ("relative-key", {"key": "relative"}, {"key": "fixed"}),
        ("relative-key", {"key": "fixed"}, {"key": "relative"}),
        ("shares-below-100", {"key": "fixed"}, {"weights": "percent"}),
        ("five-rounds", {"key": "rounds", "weights": "percent"}, {"round_limit": 5}),
    ],
)
def test_the_audit_tells_these_keys_apart(name, used, claimed):
    with pytest.raises(AuditError, match="does not follow the key"):
        audit_sharing(shared(case(name), **used), SharingSettings(**used | claimed), 0)


def test_percentages_above_100_are_refused_with_the_members_and_the_time():
    settings, document = SharingSettings(key="fixed", weights="percent"), case("joins-late")
    _, ann, bob = document["customers"]
    ann["sharing_weight"], bob["sharing_weight"] = [100] * 24 + [40] * 24, 60
    settings.check_scenario(parse_scenario(document))
    ann["sharing_weight"][30] = 41
    with pytest.raises(InputError, match=r'up to 101 at 1 Jul 06:00.*"Bob" has 60, "Ann" has 41'):
        settings.check_scenario(parse_scenario(document))
    with pytest.raises(InputError, match="none has one"):
        settings.check_scenario(parse_scenario(case("joins-late")))


def test_energy_that_a_battery_buys_and_sells_again_is_resold():
    battery = {"capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10, "efficiency": 1}
    homes = [
        customer("Store", battery=battery | {"initial_kwh": 0}),
        customer("Roof", generation_kwh=[10, 0]),
        customer("Flat", demand_kwh=[0, 7]),
    ]
    street = Neighbourhood.from_document(scenario_document(homes))
    intake_kwh = np.array([[10.0, -10], [0, 0], [0, 0]])
    operation = replace(operate_alone(street), battery_intake_kwh=intake_kwh)
    details = share(street, operation, SharingSettings()).details
    assert (details["shared_kwh"], details["resold_kwh"]) == (17, 7)
