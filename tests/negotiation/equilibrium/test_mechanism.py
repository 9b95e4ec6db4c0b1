import json
from pathlib import Path

import numpy as np
import pytest

import matching
from marketsite.market.errors import InputError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.equilibrium.forecasts import Forecasts
from negotiation.equilibrium.ica import check_search_size
from negotiation.equilibrium.mechanism import EQUILIBRIUM
from negotiation.equilibrium.trades import merit_order_trades
from negotiation.examples.three_homes import three_homes
from tests.builders import customer, scenario_document
from tests.negotiation.equilibrium.builders import (
    column,
    random_scenario,
    result_of,
    short_sighted_seller,
    tariff,
)


def pair(demand_kwh, generation_kwh, **keys):
    homes = [
        customer("Buyer", demand_kwh=demand_kwh),
        customer("Seller", generation_kwh=generation_kwh),
    ]
    return scenario_document(homes, **keys)


class Listener(Report):
    def __init__(self):
        self.shares, self.charts = [], []

    def progress(self, done, message):
        self.shares.append(done)

    def chart(self, kind, data, final=False):
        self.charts.append((kind, data(), final))


def test_the_long_side_of_the_market_sets_the_price():
    result = result_of(pair([2.0, 3.0, 2.0], [4.0, 1.0, 2.0]))
    assert column(result, "local_kwh")[1] == pytest.approx([2, 1, 2])
    # It moves off the retail price by the slope times the trade; a tie is split down the middle.
    assert result["market_price"] == pytest.approx([0.102, 0.299, 0.2])


def test_idle_homes_trade_nothing():
    result = result_of(pair([0.0], [0.0]))
    assert result["market_price"] == pytest.approx([0.2])
    assert result["trades"]["kwh"] == []
    assert column(result, "bill").tolist() == [0, 0]


def test_equal_retail_prices_leave_nothing_to_gain():
    result = result_of(pair([2.0], [4.0], retailers=[tariff(0.2, 0.2)]))
    assert result["market_price"] == [0.2]
    assert column(result, "bill") == pytest.approx(column(result, "bill_alone"))


@pytest.mark.parametrize(("export_price", "used_kwh"), [(-0.05, 2), (0, 5)])
def test_renewables_are_curtailed_only_below_a_price_of_zero(export_price, used_kwh):
    result = result_of(pair([2.0], [5.0], retailers=[tariff(0.3, export_price)]))
    assert result["customers"][1]["renewable_kwh"] == pytest.approx([used_kwh])


def test_each_interval_goes_to_the_best_retailer_and_ties_to_the_first():
    retailers = [tariff([0.3, 0.4, 0.3], 0.05, "A"), tariff([0.3, 0.2, 0.3], 0.08, "B")]
    first, second = result_of(pair([3.0, 3.0, 1.0], [1.0, 1.0, 4.0], retailers=retailers))[
        "retailers"
    ]
    assert first["import_kwh"] == pytest.approx([2, 0, 0])
    assert second["import_kwh"] == pytest.approx([0, 2, 0])
    assert second["export_kwh"] == pytest.approx([0, 0, 3])
    assert (first["payoff"], second["payoff"]) == pytest.approx((0.6, 0.4 - 0.24))
    assert first["payoff_alone"] == pytest.approx(0.9 + 0.3)


def test_flow_over_an_edt_is_reported_and_all_load_is_served():
    result = result_of(pair([5.0], [1.0], feeders=[{"name": "f1", "edt_kwh": 3}]))
    assert (result["overload_kwh"], result["unserved_kwh"]) == pytest.approx((1, 0))


def test_appliances_run_when_wished():
    car = {"name": "EV", "power_kw": [6], "start": 1, "deadline": 3}
    result = result_of(scenario_document([customer(demand_kwh=[1.0] * 3, appliances=[car])]))
    assert result["customers"][0]["load_kwh"] == [1, 7, 1]


def test_a_generator_saves_the_import_price_less_its_fuel():
    generator = {"max_kw": 5, "cost_per_kwh": 0.2, "cost_per_hour_on": 0.15}
    home = customer(demand_kwh=[1.0, 4.0], generator=generator)
    result = result_of(scenario_document([home]))
    assert result["customers"][0]["generator_on"] == [False, True]
    assert result["kpis"]["fuel_cost"] == pytest.approx(0.95)
    assert result["kpis"]["savings"] == pytest.approx(1.2 - 0.95)


def test_the_cheapest_seller_serves_the_keenest_buyer():
    local_kwh = np.array([[2.0], [-1.0], [3.0], [-4.0]])
    trades = merit_order_trades(local_kwh, 0.2 - 0.01 * local_kwh)
    rows = zip(trades["seller"], trades["buyer"], trades["kwh"], strict=True)
    assert list(rows) == [(2, 3, 3), (0, 3, 1), (0, 1, 1)]


def test_the_nine_scenarios_have_the_stated_errors_and_no_correlation():
    forecast = {"demand_error": 0.05, "pv_error": 0.1}
    home = customer(demand_kwh=[2.0], generation_kwh=[3.0], forecast=forecast)
    forecasts = Forecasts(Neighbourhood.from_document(scenario_document([home])))
    scenarios = np.array(forecasts.scenarios_kwh(0))[:, :, 0].T
    assert scenarios.mean(axis=1) == pytest.approx([2, 3])
    assert np.cov(scenarios, bias=True) == pytest.approx(np.diag([0.1**2, 0.3**2]))


def test_the_guard_pins_a_home_that_would_lose():
    result = result_of(short_sighted_seller())
    owner = result["customers"][0]
    assert column(result, "pinned").tolist() == [True, False]
    assert owner["battery_kwh"] == [2, 2, 0]
    assert owner["payoff"] == pytest.approx(owner["payoff_alone"])
    assert (result["guard_passes"], result["homes_below_alone"]) == (2, 0)


def test_without_the_guard_the_loss_is_reported():
    result = result_of(short_sighted_seller(), no_loss_guard=False)
    assert (result["homes_below_alone"], result["kpis"]["customers_worse_off"]) == (1, 1)
    assert result["customers"][0]["saving"] == pytest.approx(2 * 0.298 - 1.8)


def test_the_guard_also_holds_a_home_to_the_common_baseline():
    # By price it would export its stored energy at 0.25, even with no neighbours.
    document = short_sighted_seller()
    document["customers"].pop()
    document["retailers"] = [tariff([0.3, 0.9], [0.25, 0.1])]
    (owner,) = result_of(document)["customers"]
    assert owner["pinned"]
    assert owner["bill"] == owner["bill_alone"] == 0
    assert owner["payoff"] > owner["payoff_alone"]


def test_intervals_that_do_not_converge_are_flagged():
    result = result_of(three_homes(), max_iterations=1)
    unconverged = {at for at, converged in enumerate(result["converged"]) if not converged}
    assert unconverged
    assert unconverged <= set(result["flagged_intervals"])
    assert result["largest_deviation_gain"] > 1e-6


def test_a_loose_tolerance_does_not_pass_for_stability():
    result = result_of(three_homes(), tolerance_kw=1)
    assert all(result["converged"])
    assert result["flagged_count"] > 0


def test_generators_that_keep_switching_are_flagged():
    result = result_of(three_homes(), max_commitment_passes=1)
    unsettled = [at for at, settled in enumerate(result["settled"]) if not settled]
    assert unsettled
    assert unsettled == result["flagged_intervals"]


@pytest.mark.parametrize(
    ("energy_scale", "price_scale", "slope"),
    [(1e5, 1, 0.001), (1e5, 1e6, 1e-6), (1, 1e6, 1e-6), (1e-14, 1e-9, 1000), (1, 100, 1000)],
)
@pytest.mark.parametrize("seed", range(3))
def test_extreme_sizes_pass_the_audit_with_finite_figures(seed, energy_scale, price_scale, slope):
    document = random_scenario(seed, energy_scale=energy_scale, price_scale=price_scale)
    result = result_of(document, price_slope=slope)
    assert np.isfinite(column(result, "payoff")).all()
    assert all(result["converged"])


def test_simbench_reaches_a_stable_equilibrium_that_saves_money():
    path = Path(matching.__file__).parent / "examples" / "simbench-semiurb5.json"
    result = result_of(json.loads(path.read_text(encoding="utf-8")))
    assert (result["flagged_count"], result["kpis"]["customers_worse_off"]) == (0, 0)
    assert result["kpis"]["savings"] > 0


@pytest.mark.parametrize("home_count", [100, 1000])
def test_many_homes_converge(home_count):
    document = three_homes(home_count=home_count)
    for place in [*document["customers"], *document["retailers"]]:
        place.update({key: each[16:20] for key, each in place.items() if isinstance(each, list)})
    result = result_of(document)
    assert all(result["converged"])
    assert result["largest_deviation_gain"] <= 1e-6
    assert result["kpis"]["local_kwh"] > 0


def test_ica_depends_on_the_seed_and_nothing_else():
    def search(seed, report=None):
        return result_of(random_scenario(0), seed, report, algorithm="ica", ica_rounds=10)

    assert search(1) == search(1, Listener())
    assert search(1) != search(2)


def test_an_ica_search_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="ica_countries: must be at most 50 for 50,000 customers"):
        check_search_size(50_000, 51)


@pytest.mark.parametrize(
    "settings", [{"price_slope": 0}, {"renewables_change_percent": -101}, {"algorithm": "x"}]
)
def test_settings_out_of_range_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        result_of(three_homes(), **settings)


def test_progress_only_rises_through_all_stages():
    listener = Listener()
    settings = {"algorithm": "ica", "ica_rounds": 2, "renewables_change_percent": 10}
    result_of(short_sighted_seller(), report=listener, **settings)
    assert listener.shares == sorted(listener.shares)
    assert (listener.shares[0], listener.shares[-1]) == (0, 1)


def test_the_last_live_chart_is_the_result():
    listener = Listener()
    result = result_of(pair([2.0, 3.0] * 5, [4.0, 1.0] * 5), report=listener)
    kind, prices, is_final = listener.charts[-1]
    assert (kind, is_final, prices["intervals"][-1]) == ("prices", True, 9)
    assert prices["market_price"].tolist() == result["market_price"]


def test_every_headline_figure_is_in_the_result():
    result = result_of(three_homes())
    for path in EQUILIBRIUM.figures:
        value = result
        for key in path.split("."):
            value = value[key]
        assert isinstance(value, int | float)
