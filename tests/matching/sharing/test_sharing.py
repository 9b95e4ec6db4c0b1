from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from marketsite.market import arrays
from marketsite.market.errors import AuditError, InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.examples.simbench import rural1, simbench
from matching.sharing.audit import audit_sharing
from matching.sharing.mechanism import SHARING
from matching.sharing.outcomes import share
from matching.sharing.settings import Key, SharingSettings
from matching.sharing.tables import Members
from tests.builders import customer, scenario_document
from tests.market.steering.cases import with_fee, with_tariff
from tests.streets import random_street, shuffled

KEYS = get_args(Key)
RULES = ("midpoint", "fixed", "supply-demand")


def shared(document, **settings):
    return simulate(SHARING, Neighbourhood.from_document(document), settings).outcomes["result"]


def community(needs, surpluses, weights=None, **keys):
    """One interval."""
    members = [customer(f"Buyer {n}", demand_kwh=[need]) for n, need in enumerate(needs)]
    for member, weight in zip(members, weights or (), strict=False):
        member["sharing_weight"] = weight
    sellers = [customer(f"Seller {n}", generation_kwh=[kwh]) for n, kwh in enumerate(surpluses)]
    return scenario_document(members + sellers, **keys)


def street(seed):
    document, random = random_street(seed), np.random.default_rng(seed)
    for home in document["customers"][1:-1]:
        home["sharing_weight"] = [None, 0, 0.5, 3][random.integers(4)]
        home["participation"] = [None, None, 0, 0.4][random.integers(4)]
    return document


def test_pro_rata_gives_an_austrian_grid_operators_report_in_eegfakturas_test_data():
    outcome = shared(community([0.039, 0, 0.260, 0.622, 0.499], [0.064]))
    expected_kwh = [0.001758, 0, 0.011718, 0.028034, 0.022490]
    assert outcome.exchange.bought_kwh[:5, 0] == pytest.approx(expected_kwh, abs=5e-7)


def test_a_fixed_key_gives_the_case_in_optimces_tests():
    exchange = shared(community([160, 300, 350], [1000], [3, 5, 2]), key="fixed").exchange
    assert exchange.bought_kwh[:3, 0] == pytest.approx([160, 300, 200])
    assert exchange.export_kwh.sum() == pytest.approx(340)


def test_producers_are_credited_as_in_openzevs_specification():
    document = with_tariff(community([5], [6, 4]), 0.3, 0.08)
    outcome = shared(document, price_rule="fixed", local_price=0.15)
    assert outcome.exchange.sold_kwh[1:, 0] == pytest.approx([3, 2])
    assert -outcome.settlement.bill[1:] == pytest.approx([0.69, 0.46])


@pytest.mark.parametrize(("rule", "price"), [("midpoint", 25), ("supply-demand", 15.594)])
def test_prices_are_those_in_inesc_tecs_tests(rule, price):
    outcome = shared(with_tariff(community([1500], [1400]), 35, 15), price_rule=rule)
    assert outcome.exchange.market_price == pytest.approx([price], abs=5e-4)


@pytest.mark.parametrize(
    ("import_price", "export_price", "fee", "price"),
    [(0.3, -0.1, 0, 0.2), (0.3, 0, 0.1, 0.15), (0.1, 0.1, 0.3, -0.125)],
)
def test_supply_and_demand_is_linear_where_a_price_is_not_positive(
    import_price, export_price, fee, price
):
    document = with_fee(with_tariff(community([4], [1]), import_price, export_price), fee)
    outcome = shared(document, price_rule="supply-demand")
    assert outcome.exchange.market_price == pytest.approx([price])


@pytest.mark.parametrize(
    ("key", "received_kwh"),
    [
        ("pro-rata", [0.6, 2.4, 6, 3]),
        ("fixed", [1, 3, 3, 0]),
        ("fixed-then-pro-rata", [1, 3 + 5 / 13, 3 + 35 / 13, 25 / 13]),
        ("rounds", [1, 4, 7, 0]),
    ],
)
def test_each_key_on_one_worked_example(key, received_kwh):
    outcome = shared(community([1, 4, 10, 5], [12], [2, 1, 1, 0]), key=key)
    assert outcome.exchange.bought_kwh[:4, 0] == pytest.approx(received_kwh)


@pytest.mark.parametrize("seed", range(5))
def test_rounds_is_the_limit_of_repeated_fixed_rounds(seed):
    outcome = shared(street(seed), key="rounds")
    members = outcome.read(Members)
    offered_kwh = outcome.operation.net_kwh * members.participation[:, None]
    need_kwh, received_kwh = (-offered_kwh).clip(0), np.zeros_like(offered_kwh)
    for _ in range(2000):
        left_kwh = offered_kwh.clip(0).sum(axis=0) - received_kwh.sum(axis=0)
        received_kwh = np.minimum(need_kwh, received_kwh + members.weight_share[:, None] * left_kwh)
    assert outcome.exchange.bought_kwh == pytest.approx(received_kwh, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_every_key_balances_serves_no_more_than_need_and_ignores_order(seed, monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 21)
    document = street(seed)
    settings = {
        "price_rule": RULES[seed % 3],
        "local_price": 0.2,
        "margin_per_kwh": 0.01 * (seed % 2),
        "member_fee_per_month": 3 * (seed % 4 == 1),
        "batteries": "cheapest" if seed > 8 else "alone",
    }
    for key in KEYS:
        outcome, other = (
            shared(each, key=key, **settings) for each in (document, shuffled(document))
        )
        exchange, bill, ledger = (
            outcome.exchange,
            outcome.settlement.bill,
            outcome.settlement.ledger,
        )
        offered_kwh = outcome.operation.net_kwh * outcome.read(Members).participation[:, None]
        need_kwh, surplus_kwh = (-offered_kwh).clip(0), offered_kwh.clip(0)
        assert (exchange.bought_kwh <= need_kwh).all()
        assert (exchange.sold_kwh <= surplus_kwh).all()
        assert exchange.bought_kwh.sum(axis=0) == pytest.approx(exchange.sold_kwh.sum(axis=0))
        assert exchange.grid_kwh == pytest.approx(-outcome.operation.net_kwh.sum(axis=0))
        assert bill.sum() == pytest.approx(ledger.retailer + ledger.aggregator + ledger.fees)
        rows = [other.neighbourhood.names.index(name) for name in outcome.neighbourhood.names]
        assert other.settlement.bill[rows] == pytest.approx(bill, abs=1e-9)
        assert bill[0] == pytest.approx(bill[-1])  # the twins
        most_kwh = np.minimum(need_kwh.sum(axis=0), surplus_kwh.sum(axis=0))
        unshared_kwh = most_kwh - exchange.bought_kwh.sum(axis=0)
        assert (unshared_kwh >= -1e-9).all()
        assert key != "pro-rata" or unshared_kwh == pytest.approx(0, abs=1e-9)


def test_margin_fee_and_participation_reach_the_bills():
    document = with_fee(community([4], [10]), 0.04)
    document["customers"][0]["participation"] = 0.5
    outcome = shared(document, margin_per_kwh=0.01, member_fee_per_month=7.2)
    # The price is (0.30 − 0.04 + 0.10) / 2, and an hour is a 720th of June.
    bills = [2 * (0.18 + 0.04 + 0.01) + 2 * 0.3 + 0.01, -2 * 0.18 - 8 * 0.1 + 0.01]
    assert outcome.settlement.bill == pytest.approx(bills)
    assert outcome.settlement.ledger.aggregator == pytest.approx(0.04)
    assert outcome.kpis["gain"] == pytest.approx(2 * 0.16)


@pytest.mark.parametrize(
    ("start", "hours", "months"),
    [
        ("2026-03-01T00:00:00+01:00", 743, 1),
        ("2024-02-28T00:00:00+01:00", 72, 2 / 29 + 24 / 743),
        ("2025-12-31T23:30:00+01:00", 1, 1 / 744),
    ],
)
def test_the_member_fee_follows_calendar_months(start, hours, months):
    document = scenario_document([customer(demand_kwh=[0.0] * hours)], start=start)
    assert shared(document, member_fee_per_month=5).settlement.bill == pytest.approx([5 * months])


@pytest.mark.parametrize(
    ("price", "lost", "dear_kwh", "cheap_kwh"),
    [(0.35, [0.2, 0], 4, 0), (0.04, [0, 0.24], 0, 4), (0.3, [0, 0], 0, 0)],
)
def test_a_fixed_price_outside_the_band_applies_and_names_who_loses(
    price, lost, dear_kwh, cheap_kwh
):
    outcome = shared(community([4], [10]), price_rule="fixed", local_price=price)
    assert outcome.read(Members).lost_by_price == pytest.approx(lost)
    assert outcome.settlement.is_worse_off.tolist() == [each > 0 for each in lost]
    assert outcome.details["dearer_than_import_kwh"] == dear_kwh
    assert outcome.details["cheaper_than_export_kwh"] == cheap_kwh


@pytest.mark.parametrize(
    ("document", "settings", "named"),
    [
        (community([1], [1]), {"price_rule": "fixed"}, "local_price: is required"),
        (community([1], [1], [-1]), {}, "sharing_weight: must be at least 0"),
        (community([1, 1], [1], [0, 0]), {}, "sharing_weight: is 0 for every"),
        (
            scenario_document([customer(demand_kwh=[1], participation=1.2)]),
            {},
            "participation: must",
        ),
    ],
)
def test_bad_terms_are_refused_by_name(document, settings, named):
    with pytest.raises(InputError, match=named):
        shared(document, **settings)


@pytest.mark.parametrize(
    ("example", "fee", "alone", "steered"),
    [(simbench, 0, 98.12, 141.92), (simbench, 0.04, 80.28, 109.42), (rural1, 0, 26.30, 53.53)],
)
def test_simbench_days_save_what_an_independent_program_found(example, fee, alone, steered):
    for batteries, saving in (("alone", alone), ("cheapest", steered)):
        kpis = shared(with_fee(example(), fee), batteries=batteries).kpis
        assert (round(kpis["savings"], 2), kpis["customers_worse_off"]) == (saving, 0)


AGREED = {"key": "rounds", "price_rule": "supply-demand", "member_fee_per_month": 2}


@pytest.mark.parametrize("key", KEYS)
def test_the_audit_tells_each_key_from_the_others(key):
    outcome = shared(community([1, 4, 10, 5], [12], [2, 1, 1, 0]), key=key)
    for other in set(KEYS) - {key}:
        with pytest.raises(AuditError, match="does not follow the key"):
            audit_sharing(outcome, SharingSettings(key=other), 0)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"price_rule": "midpoint"}, "price breaks its rule"),
        ({"margin_per_kwh": 0.01}, "payment is wrong"),
        ({"member_fee_per_month": 3}, "payment is wrong"),
    ],
)
def test_the_audit_refuses_other_terms_than_those_agreed(change, complaint):
    honest = shared(community([4, 9], [6, 4]), **AGREED)
    other = share(honest.neighbourhood, honest.operation, SharingSettings(**AGREED | change))
    with pytest.raises(AuditError, match=complaint):
        audit_sharing(other, SharingSettings(**AGREED), 0)


def test_the_audit_refuses_a_favoured_seller():
    honest = shared(community([5], [6, 4]))
    exchange = replace(honest.exchange, sold_kwh=np.array([[0.0], [5.0], [0.0]]))
    with pytest.raises(AuditError, match=r'not by surplus \("Seller 0"'):
        audit_sharing(replace(honest, exchange=exchange), SharingSettings(), 0)
