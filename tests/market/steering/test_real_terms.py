import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import feedermarket
from marketsite.market.alone import operate_alone
from marketsite.market.device_audit import audit_operation
from marketsite.market.errors import AuditError, InputError
from marketsite.market.steering import pack_schedule, planning, unpack_schedule
from matching.examples.simbench import rural3_with_cars
from tests.builders import customer, scenario_document
from tests.market.steering.cases import with_tariff
from tests.market.steering.homes import AUTUMN, SPRING, run, street
from tests.market.steering.whole_span import least_cost
from tests.streets import shuffled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = Path(__file__).parents[2] / "cases" / "planning"
LINEAR_TERMS = [
    (),
    ("fee",),
    ("fee", "wear", "capacity"),
    ("participation", "dates"),
    ("readings", "capacity"),
    ("fee", "wear", "capacity", "participation", "dates", "readings"),
]


def case(name, **settings):
    return run(json.loads((CASES / f"{name}.json").read_text()), steering="cheapest", **settings)


def cost(outcome):
    return outcome.kpis["bills"] + outcome.kpis["battery_wear"]


def least(outcome, document, **options):
    return least_cost(document, operate_alone(outcome.neighbourhood).battery_kwh[:, -1], **options)


def test_a_battery_loses_nothing_under_a_fixed_key():
    outcome = case("fixed-key", key="fixed")
    assert outcome.kpis["gain"] >= 0
    assert not outcome.operation.steering.is_exact


@pytest.mark.parametrize(
    ("steering", "peak_kw", "gain", "on_their_own"),
    [
        ("alone", 355.8, 194.98, 0),
        ("own", None, 551.55, 356.58),
        ("cheapest", 400.0, 546.62, 356.58),
        ("flattest", 193.8, 518.35, 356.58),
    ],
)
def test_a_street_with_cars_gives_an_independent_programs_figures(
    steering, peak_kw, gain, on_their_own
):
    kpis = run(rural3_with_cars(), steering=steering).kpis
    assert (kpis["gain"], kpis["gain_on_their_own"]) == pytest.approx(
        (gain, on_their_own), abs=0.01
    )
    assert round(kpis["peak_import_kw"], 1) == peak_kw if peak_kw else kpis["peak_import_kw"] > 600


def test_no_payment_undoes_an_agreed_price():
    settlement = case("payment-undoes-price", price_rule="fixed", local_price=0.35).settlement
    assert (settlement.bill[1], settlement.bill_alone[1]) == pytest.approx((7, 6))
    assert settlement.is_worse_off[1]


def test_what_a_home_saves_by_itself_is_not_the_markets():
    kpis = case("gain-without-sharing").kpis
    assert (kpis["gain"], kpis["gain_on_their_own"]) == pytest.approx((3, 3))


def test_energy_through_a_neighbours_battery_is_resold():
    details = case("shared-twice").details
    assert (details["shared_kwh"], details["resold_kwh"]) == pytest.approx((20, 10))


def test_a_battery_rests_where_wear_costs_more_than_it_saves():
    kpis = case("wear").kpis
    assert (kpis["gain"], kpis["battery_cycles"]) == pytest.approx((0, 0))


def test_a_capacity_charge_holds_the_owners_peak():
    outcome = case("peak-charge")
    assert -outcome.operation.net_kwh[0].min() == pytest.approx(2.5)
    assert outcome.kpis["gain"] == pytest.approx(0.24)


@pytest.mark.parametrize("seed", range(6))
def test_one_plan_is_the_separate_programs_optimum(seed):
    document = street(seed, 44, terms=LINEAR_TERMS[seed], rating_kva=[None, 17][seed % 2])
    together, own = (run(document, steering=each) for each in ("cheapest", "own"))
    assert cost(together) == pytest.approx(least(together, document), abs=1e-5)
    assert together.operation.steering.is_exact
    alone = run(document)
    apart = (
        alone.kpis["bills_alone"] + alone.kpis["battery_wear"] - least(own, document, shares=False)
    )
    for outcome in (together, own):
        assert outcome.kpis["gain_on_their_own"] == pytest.approx(apart, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_rolling_plans_come_close_to_the_whole_span_across_clock_changes(seed, monkeypatch):
    monkeypatch.setattr(planning, "WHOLE_MONTH_SIZE", 0)
    monkeypatch.setattr(planning, "LONG_DAYS", [28, 1][seed % 2])
    per_hour = 1 + seed % 2
    document = street(
        seed, 100, per_hour, terms=LINEAR_TERMS[seed], rating_kva=[18, None][seed % 2]
    )
    outcome = run(document, steering="cheapest")
    missed = cost(outcome) - least(outcome, document)
    assert (
        -1e-6
        <= missed
        <= (0.03 if "capacity" in LINEAR_TERMS[seed] else 0.005) * outcome.kpis["gain"]
    )
    assert not outcome.operation.steering.is_exact


@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_key_comes_close_to_the_optimum_with_one_side_for_each_meter(seed):
    document, weights = street(seed, 20, terms=("fee",)), [2, 1, 0, 5, 2]
    for home, weight in zip(document["customers"], weights, strict=True):
        home["sharing_weight"] = weight
    outcome = run(document, steering="cheapest", key="fixed")
    best = least(outcome, document, claims=[each / 10 for each in weights], one_side=True)
    assert -1e-3 <= cost(outcome) - best <= 0.03 * outcome.kpis["gain"]


@pytest.mark.parametrize("seed", range(4))
def test_own_tariffs_come_close_to_the_optimum_by_merit(seed):
    document = street(seed, 20, terms=("tariffs", "fee")[: 1 + seed % 2])
    outcome = run(document, "posted-price", steering="cheapest", algorithm="lp")
    best = least(outcome, document, one_side=True)
    assert -1e-3 <= cost(outcome) - best <= 0.05 * outcome.kpis["gain"]


@pytest.mark.parametrize("seed", range(10))
def test_cheapest_never_gains_less_and_treats_equal_homes_alike(seed):
    random = np.random.default_rng(seed)
    every = np.array([*LINEAR_TERMS[-1], "tariffs"])
    document = street(seed, [30, 75][seed % 2], terms=every[random.random(7) < 0.5].tolist())
    keys = [{}, {"key": "fixed"}, {"key": "relative"}, {"key": "rounds", "round_limit": 2}]
    settings = keys[seed % 4] | {"curtail": seed > 6}
    alone, own, cheapest = (
        run(document, steering=each, **settings) for each in ("alone", "own", "cheapest")
    )
    assert cheapest.kpis["gain"] >= max(alone.kpis["gain"], own.kpis["gain"]) - 1e-6
    assert not own.settlement.flexibility_payment.any()
    assert not cheapest.settlement.flexibility_payment[3] > 0  # the flat has no device
    for outcome in (own, cheapest):
        assert np.array_equal(outcome.operation.net_kwh[0], outcome.operation.net_kwh[-1])
    other = run(shuffled(document), steering="cheapest", **settings)
    rows = [other.neighbourhood.names.index(name) for name in cheapest.neighbourhood.names]
    assert other.operation.net_kwh[rows] == pytest.approx(cheapest.operation.net_kwh, abs=1e-9)


def one_load(prices, start="2026-06-01T00:00:00+02:00", **load):
    home = customer(demand_kwh=[0.0] * len(prices), flexible_loads=[{"name": "Load", **load}])
    document = scenario_document([home], start=start, timezone="Europe/Vienna")
    return with_tariff(document, prices, 0.0)


@pytest.mark.parametrize(
    ("bounds", "used_kwh"),
    [
        ({}, [0, 0, 4, 0, 0, 0]),
        ({"earlier_hours": 1.9}, [0, 3, 1, 0, 0, 0]),
        ({"later_hours": 2}, [0, 0, 0, 1, 3, 0]),
        ({"ready_by": "04:30"}, [0, 0, 1, 3, 0, 0]),
        ({"ready_by": "02:00"}, [0, 0, 0, 0, 1, 3]),
        ({"ready_by": "04:00", "later_hours": 3, "earlier_hours": 2}, [3, 1, 0, 0, 0, 0]),
    ],
)
def test_a_load_moves_as_far_as_its_bounds_allow(bounds, used_kwh):
    prices = [0.2, 0.3, 0.9, 0.5, 0.4, 0.1]
    document = one_load(prices, use_kwh=[0, 0, 4, 0, 0, 0], max_kw=3, **bounds)
    assert run(document, steering="own").operation.flexible_kwh[0] == pytest.approx(used_kwh)


@pytest.mark.parametrize(("start", "last"), [(SPRING, 29), (AUTUMN, 31)])
def test_a_car_is_ready_by_the_local_clock(start, last):
    use_kwh = np.eye(40)[18].tolist()
    document = one_load(np.linspace(0.5, 0.1, 40), start, use_kwh=use_kwh, ready_by="07:00")
    assert run(document, steering="own").operation.flexible_kwh[0, last] == pytest.approx(1)


def test_loads_stay_as_they_are_where_moving_gains_nothing():
    document = with_tariff(street(0, 72), 0.3, 0.1)
    operation = run(document, steering="own").operation
    assert np.array_equal(operation.net_kwh[0], run(document).operation.net_kwh[0])


@pytest.mark.parametrize(
    ("used_kwh", "fault"),
    [
        ([1, 0, 3, 0, 0, 0], "runs too early"),
        ([0, 0, 1, 0, 3, 0], "runs too late"),
        ([0, 0, 3, 0, 0, 0], "runs too late"),
        ([0, 0, 0, 4, 0, 0], "is above its power"),
        ([0, 0, 4, 0, -1, 1], "feeds energy back"),
    ],
)
def test_the_audit_refuses_a_load_outside_its_bounds(used_kwh, fault):
    document = one_load([0.3] * 6, use_kwh=[0, 0, 4, 0, 0, 0], max_kw=3, ready_by="04:00")
    outcome, used_kwh = run(document, steering="own"), np.array([used_kwh], dtype=float)
    tampered = replace(outcome.operation, flexible_kwh=used_kwh, load_kwh=used_kwh)
    with pytest.raises(AuditError, match=f'flexible load "Load" {fault}'):
        audit_operation(outcome.neighbourhood, tampered)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"use_kwh": [-1]}, r"use_kwh\[0\]: must be at least 0"),
        ({"use_kwh": [1, 1]}, "use_kwh: has 2 values"),
        ({"ready_by": "25:00"}, "ready_by: must be a time of day"),
        ({"later_hours": -1}, "later_hours: must be at least 0"),
    ],
)
def test_a_load_that_makes_no_sense_is_named(wrong, cause):
    with pytest.raises(InputError, match=f'flexible load "Load", {cause}'):
        feedermarket.read_scenario(one_load([0.3], **{"use_kwh": [1]} | wrong))


def test_the_schedule_has_each_devices_power_steered_and_alone():
    document = one_load([0.3, 0.1], use_kwh=[2, 0], later_hours=1) | {"interval_minutes": 30}
    table = (
        feedermarket.simulate(document, "sharing", steering="own")
        .outcomes["result"]
        .table("schedule")
    )
    assert table.select(["interval", "power_kw", "power_alone_kw"]).to_pydict() == {
        "interval": [0, 1],
        "power_kw": [0, 4],
        "power_alone_kw": [4, 0],
    }


def test_a_packed_schedule_keeps_loads_and_what_owners_are_promised():
    outcome = run(street(1), steering="cheapest")
    steered = outcome.operation
    restored = unpack_schedule(outcome.neighbourhood, pack_schedule(outcome.neighbourhood, steered))
    for key in ("net_kwh", "flexible_kwh", "is_steered", "saving_on_its_own"):
        assert np.array_equal(getattr(restored, key), getattr(steered, key))


def test_batteries_is_another_name_for_steering():
    document = street(0)
    echoed = feedermarket.simulate(document, "sharing", batteries="own").summary["settings"]
    assert (echoed["steering"], echoed["batteries"]) == ("own", "own")
    with pytest.raises(InputError, match="two names for one setting"):
        run(document, batteries="own", steering="cheapest")
