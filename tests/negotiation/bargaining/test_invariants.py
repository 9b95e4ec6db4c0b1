"""What must hold in every run, on seeded random homes with zero and negative prices."""

import copy
import gc
from functools import cache

import numpy as np
import pytest

from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.offers import Offer, Seating
from negotiation.bargaining.preferences import Preferences
from negotiation.bargaining.sides import AggregatorSide
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import (
    column,
    job,
    market_of,
    powers_of,
    random_street,
    result_of,
    tariff,
)

VARIANTS = {
    "paced": {},
    "strict": {"feeder_limits": "strict"},
    "paced-bilateral": {"talks": "bilateral"},
    "paper": {"policy": "paper"},
    "paper-bilateral": {"policy": "paper", "talks": "bilateral"},
}
CASES = [
    (seed + 2 * number, minutes, variant)
    for number, variant in enumerate(VARIANTS)
    for minutes in (15, 30, 60)
    for seed in range(2)
]
every_case = pytest.mark.parametrize("case", CASES, ids=str)


@cache
def played(case):
    seed, minutes, variant = case
    document = random_street(seed, minutes)
    market = market_of(document, **VARIANTS[variant])
    return market.homes, [market.play(interval) for interval in range(16)]


@every_case
def test_each_home_runs_exactly_the_agreed_power(case):
    homes, intervals = played(case)
    power_kw = np.column_stack([talks.deal.power_kw for _, talks in intervals])
    assert np.abs(homes.operation().net_kwh / (case[1] / 60) - power_kw).max() < 1e-9


@every_case
def test_batteries_stay_within_their_energy_and_power(case):
    homes = played(case)[0]
    present = homes.neighbourhood.batteries.present
    assert (np.abs(homes.battery_kwh[present] - 5) <= 4).all()
    assert not homes.battery_kwh[~present].any()
    assert np.abs(homes.intake_kwh).max() <= 3 * case[1] / 60
    efficiency, intake_kwh = homes.neighbourhood.batteries.efficiency[:, None], homes.intake_kwh
    change_kwh = np.where(intake_kwh > 0, intake_kwh * efficiency, intake_kwh / efficiency)
    assert np.diff(homes.battery_kwh) == pytest.approx(change_kwh, abs=1e-9)


@every_case
def test_demands_never_rise_nor_pass_the_reservation_and_deals_beat_it(case):
    for _, talks in played(case)[1]:
        draft = talks.draft
        for side, moves in (
            (talks.homes, draft.homes_moves),
            (talks.aggregator, draft.aggregator_moves),
        ):
            levels = np.array([move.level for move in moves])
            assert (np.diff(levels) <= 0).all()
            assert levels[-1] >= side.reservation.mean() - 1e-12
            gain = side.utility(talks.put_to_vote) - side.reservation
            assert (gain[talks.agreed] >= -1e-9).all()


@every_case
def test_deadlines_rooms_and_the_peak_limit_hold_and_the_audit_passes(case):
    seed, minutes, variant = case
    document = random_street(seed, minutes)
    result = result_of(document, **VARIANTS[variant])
    assert result["missed_deadlines"] == 0
    assert result["kpis"]["peak_import_kw"] >= result["peak_limit"]["kw"] - 1e-6
    for given, home in zip(document["customers"], result["customers"], strict=True):
        for appliance, ran in zip(given.get("appliances", []), home["appliances"], strict=True):
            assert len(ran["intervals"]) == len(appliance["power_kw"])
            assert appliance["start"] <= ran["intervals"][0]
            assert ran["intervals"][-1] < appliance["deadline"]
        if unit := given.get("air_conditioner"):
            assert max(home["cooling"]["room_c"][unit["start"] + 1 : unit["deadline"] + 1]) <= 28


@pytest.mark.parametrize("case", [each for each in CASES[::2] if "paper" in each[2]], ids=str)
def test_under_the_papers_policy_other_prices_change_no_power(case):
    seed, minutes, variant = case
    document = random_street(seed, minutes) | {"retailers": tariff(0.9, -0.2)}
    before_kw = np.column_stack([talks.deal.power_kw for _, talks in played(case)[1]])
    assert np.array_equal(powers_of(document, **VARIANTS[variant]), before_kw)


@pytest.mark.parametrize("case", CASES[1::2], ids=str)
def test_nothing_that_is_yet_to_happen_changes_a_deal(case):
    seed, minutes, variant = case
    document, now = copy.deepcopy(random_street(seed, minutes)), 8
    outdoor_c = Neighbourhood.from_document(document).outdoor_c
    document["weather"] = {"outdoor_c": [*outdoor_c[:now].tolist(), *[40.0] * (16 - now)]}
    for home in document["customers"]:
        for key in {"demand_kwh", "generation_kwh", "wind_kwh"} & set(home):
            home[key][now:] = [3 * kwh + 1 for kwh in home[key][now:]]
        for appliance in home.get("appliances", []):
            if appliance["start"] >= now:
                appliance |= job([9], now, 16)
    before_kw = np.column_stack([talks.deal.power_kw for _, talks in played(case)[1]])
    after_kw = powers_of(document, **VARIANTS[variant])
    assert after_kw[:, :now] == pytest.approx(before_kw[:, :now], abs=1e-9)
    assert after_kw[:, now:] != pytest.approx(before_kw[:, now:])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_homes_without_flexibility_keep_their_peak(variant, minutes):
    document = random_street(3, minutes)
    for home in document["customers"]:
        for key in ("battery", "appliances", "air_conditioner", "generation_kwh"):
            home.pop(key, None)
    result = result_of(document, **VARIANTS[variant])
    for baseline in ("against_alone", "against_idle_batteries"):
        assert result["metrics"][baseline]["peak_reduction"] == pytest.approx(0, abs=1e-12)
    assert (column(result, "bill") <= column(result, "bill_alone") + 1e-12).all()


@pytest.mark.parametrize("policy", ["paced", "paper"])
def test_the_aggregator_holds_nothing_of_a_home(policy):
    market = market_of(random_street(1, 60), policy=policy)
    situation, talks = market.play(0)
    private = [*vars(situation.mandate).values(), *vars(talks.homes.preferences).values()]
    waiting, kinds = [talks.aggregator, market.leveller], set()
    while waiting:
        held = waiting.pop()
        if isinstance(held, np.ndarray):
            assert not any(np.shares_memory(held, secret) for secret in private)
        elif not isinstance(held, type):
            kinds.add(type(held))
            waiting += gc.get_referents(held)
    ours = {kind for kind in kinds if kind.__module__.startswith(("negotiation", "marketsite"))}
    assert ours == {AggregatorSide, Preferences, Offer, Seating, type(market.leveller)}


def test_a_figure_without_a_basis_is_null():
    metrics = result_of(scenario_document([customer(generation_kwh=[1.0, 2.0])]))["metrics"]
    assert metrics["against_alone"]["peak_reduction"] is None
    for key in ("peak_to_average", "appliance_delay_h", "flexibility_used", "self_load_ratio"):
        assert metrics[key] is None
