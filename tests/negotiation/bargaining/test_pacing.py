import numpy as np
import pytest

from benchmarks.negotiation_findings import metered_homes
from negotiation.bargaining.forecast import Forecast
from negotiation.bargaining.levelling import Leveller, filled_to
from negotiation.examples.paper_homes import cloudy, sunny
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, column, job, powers_of, result_of, tariff


def test_the_sunny_homes_reach_every_target():
    result = result_of(sunny())
    metrics = result["metrics"]
    assert np.mean(result["agreed"]) >= 0.95
    assert result["missed_deadlines"] == 0
    assert metrics["against_idle_batteries"]["peak_reduction"] >= 0.5
    assert metrics["against_alone"]["peak_reduction"] >= 0.25
    assert result["peak_limit"]["kw_per_home"] < metrics["peak_kw_per_home"] <= 1.3
    assert min(result["gains"]["peak_kw"].values()) > 0
    alone = result["baselines"]["alone"]
    assert sum(result["gains"]["peak_kw"].values()) == pytest.approx(
        alone["peak_kw"] - metrics["peak_kw"]
    )
    assert sum(result["gains"]["cost"].values()) == pytest.approx(alone["cost"] - metrics["cost"])


def test_the_cloudy_homes_agree_and_cut_their_peak():
    result = result_of(cloudy(), peak_limit="never")
    assert np.mean(result["agreed"]) >= 0.95
    assert result["metrics"]["against_idle_batteries"]["peak_reduction"] >= 0.5
    assert result["metrics"]["against_alone"]["peak_reduction"] >= 0.25


def test_the_papers_policy_agrees_but_nearly_doubles_the_peak():
    result = result_of(sunny(), policy="paper", peak_limit="never")
    assert all(result["agreed"])
    assert result["metrics"]["against_idle_batteries"]["peak_reduction"] == pytest.approx(
        -0.95, abs=0.1
    )


def test_a_home_buys_at_the_lowest_flat_rate_that_meets_its_deadline():
    home = customer(
        demand_kwh=[0] * 4, battery=battery(8, initial_kwh=4), appliances=[job([6, 6], 0, 4)]
    )
    assert powers_of(scenario_document([home]))[0] == pytest.approx([-2] * 4)


@pytest.mark.parametrize("talks", ["vpp", "bilateral"])
def test_homes_without_batteries_take_turns(talks):
    homes = [customer(f"Home {n}", appliances=[job([6], 0, 4)]) for n in range(40)]
    import_kw = -powers_of(scenario_document(homes, intervals=4), talks=talks).sum(axis=0)
    all_at_once_kw = 40 * 6
    assert import_kw.max() <= all_at_once_kw / (4 if talks == "vpp" else 2)


def test_a_home_buys_early_only_what_it_would_have_to_buy_anyway():
    home = customer(
        demand_kwh=[0] * 8, battery=battery(8, initial_kwh=8), appliances=[job([5, 5], 0, 8)]
    )
    power_kw = powers_of(scenario_document([home]), level_kw=5.0)[0]
    assert power_kw[0] < -1.5
    assert power_kw.sum() == pytest.approx(-2)


@pytest.mark.parametrize(("minutes", "seed"), [(15, 0), (30, 1), (60, 2), (60, 3)])
def test_no_metered_home_pays_more_than_alone_even_without_refunds(minutes, seed):
    document = metered_homes(20, minutes, seed, days=2)
    result = result_of(document, bill_guarantee=False, peak_limit="never")
    assert (column(result, "bill") <= column(result, "bill_alone")).all()
    assert result["kpis"]["customers_worse_off"] == 0
    assert result["grid_kwh"] != pytest.approx(result["grid_alone_kwh"])


def dearer_later(spread):
    """Pacing moves half of the car's charge into an hour that costs 0.02 more."""
    car = customer("Car", battery=battery(4, initial_kwh=0), appliances=[job([2], 0, 2)])
    prices = tariff([0.30, 0.32], [0.30 - spread, 0.32 - spread])
    return scenario_document([car, customer("Shop", demand_kwh=[50, 50])], retailers=prices)


def test_the_aggregator_refunds_a_home_that_pacing_cost_money():
    without, guaranteed = (result_of(dearer_later(0.02), bill_guarantee=on) for on in (False, True))
    loss = -without["customers"][0]["saving"]
    assert loss > 0.005
    assert guaranteed["refunds"] == {"total": pytest.approx(loss, abs=1e-8), "customers": 1}
    assert guaranteed["kpis"]["customers_worse_off"] == 0
    assert guaranteed["ledger"]["aggregator"] == pytest.approx(
        without["ledger"]["aggregator"] - loss
    )


def test_with_strict_limits_refunds_stop_at_the_aggregators_margin():
    result = result_of(dearer_later(0.0001), feeder_limits="strict")
    assert result["refunds"]["total"] > 0
    assert result["ledger"]["aggregator"] == pytest.approx(0, abs=1e-12)
    assert result["kpis"]["customers_worse_off"] == 1


def test_a_coasting_room_stays_in_range_and_its_warmth_is_no_saving():
    home = customer(demand_kwh=[0] * 6, air_conditioner={"start": 0, "deadline": 6})
    document = scenario_document([home], weather={"outdoor_c": 30.0}, retailers=tariff(0.2, 0.2))
    coasted = result_of(document)["customers"][0]
    assert coasted["cooling"]["intervals"] == []
    assert coasted["cooling"]["room_c"][-1] == pytest.approx(30 - 6 * np.exp(-6 / 8))
    assert coasted["bill_alone"] > coasted["bill"] == 0
    assert coasted["saving"] == pytest.approx(0, abs=1e-12)
    assert result_of(document, coasting=False)["customers"][0]["cooling"]["intervals"]


def test_the_forecast_is_the_mean_of_earlier_days():
    forecast = Forecast(homes=1, interval_hours=1)
    for hour in range(49):
        forecast.observe(np.array([hour // 24 + hour % 24.0]), np.array([0.5]))
    assert forecast.net_demand_kw(3)[0] == pytest.approx([1.5, 1, 2])


@pytest.mark.parametrize(
    ("openings", "level_kw"),
    [
        ([[0, 0, 0, 0], [-2, -2, 0, 0], [-2, -2, 0, 0]], 1),  # a step is no trend
        ([[-1, -1, -1, -1], [-2, -2, -2, -2], [-3, -3, -3, -3]], 3),  # nobody is yet to come
        ([[0, 0, 0, 0], [-2, 0, 0, 0], [-2, -2, 0, 0]], 3),  # all will buy, and half as fast again
    ],
)
def test_the_aggregator_expects_more_only_while_buyers_keep_coming(openings, level_kw):
    leveller = Leveller(interval_hours=1, fixed_level_kw=0)
    for opening_kw in openings:
        leveller.hear(np.array(opening_kw, dtype=float))
    assert leveller.level_kw == pytest.approx(level_kw)


def test_the_aggregator_asks_buyers_for_more_and_nobody_for_less():
    opening_kw = np.array([-1.0, -3.0, 0.0, 2.0])
    assert filled_to(1.5, opening_kw).tolist() == [-3, -5, 0, 2]
    assert filled_to(0.1, opening_kw).tolist() == opening_kw.tolist()
