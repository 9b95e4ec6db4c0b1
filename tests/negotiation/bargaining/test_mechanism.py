from functools import reduce
from operator import getitem

import moocore
import numpy as np
import pytest

from marketsite.market.arrays import plain
from marketsite.market.errors import InputError
from marketsite.market.mechanism import Report
from negotiation.bargaining import talks_log
from negotiation.bargaining.evolved_fronts import EvolvedFronts
from negotiation.bargaining.flexibility import Flexibility
from negotiation.bargaining.fronts import ExactFronts, volume_and_burden_kw
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.examples.paper_homes import paper_homes
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, job, result_of, tariff, worked_example


class Listener(Report):
    def __init__(self):
        self.done, self.events = [], []

    def progress(self, done, message):
        self.done.append(done)

    def chart(self, kind, data, final=False):
        self.events.append((kind, plain(data()), final))


def test_listening_changes_nothing_and_every_figure_is_in_the_result():
    document, listener = paper_homes(3), Listener()
    result = result_of(document, report=listener)
    assert result == result_of(document)
    assert listener.done == sorted(listener.done)
    assert listener.done[-1] == 1
    assert [final for *_, final in listener.events] == [False] * 35 + [True]
    kind, last, _ = listener.events[-1]
    assert (kind, last["talks"]) == ("offers", result["talks"][-1])
    assert last["import_kw"] == pytest.approx(result["grid_kwh"])
    for path in NEGOTIATION.figures:
        assert isinstance(reduce(getitem, path.split("."), result), int | float)


def test_long_runs_keep_the_ends_of_their_talks(monkeypatch):
    monkeypatch.setattr(talks_log, "POINTS_PER_RUN", 10)
    result = result_of(scenario_document([customer(demand_kwh=[1, 4, 2, 3, 1])]))
    assert result["talks"][0]["aggregator"]["moves"]["round"] == [1, 5, 9]


def test_the_log_still_imports_by_its_released_name():
    from negotiation.bargaining.minutes import Minutes

    assert Minutes is talks_log.TalksLog


def test_the_metrics_are_as_worked_out_by_hand():
    """The limit holds the appliance back for an hour; the sun fills the battery for the end."""
    home = customer(
        demand_kwh=[1, 1, 1, 1],
        generation_kwh=[0, 0, 3, 0],
        battery=battery(1, initial_kwh=0),
        appliances=[job([2], 0, 3)],
    )
    feeders = [{"name": "f1", "edt_kwh": [1, 1, None, None]}]
    result = result_of(scenario_document([home], feeders=feeders), feeder_limits="strict")
    metrics, alone = result["metrics"], result["baselines"]["alone"]
    assert result["grid_kwh"] == pytest.approx([1, 1, 0, 1])
    assert alone["import_kw"] == [3, 1, -1, 0]
    assert result["baselines"]["idle_batteries"]["import_kw"] == [3, 1, -2, 1]
    assert metrics["against_alone"]["peak_reduction"] == pytest.approx(2 / 3)
    assert metrics["peak_to_average"] == pytest.approx(4 / 3)
    assert (metrics["appliance_delay_h"], metrics["flexibility_used"]) == (2, 1)
    assert metrics["self_load_ratio"] == metrics["self_supply_ratio"] == pytest.approx(3 / 6)
    assert (alone["self_load_ratio"], alone["self_supply_ratio"]) == pytest.approx((2 / 6, 2 / 7))
    assert alone["cost"] == pytest.approx(4 * 0.3 - 0.1)
    bill = result["customers"][0]["bill"]
    assert metrics["against_alone"]["cost_benefit"] == pytest.approx(1 - bill / 1.1)


def test_the_aggregator_earns_on_what_it_nets_and_on_what_it_passes_on():
    homes = [customer("Buyer", demand_kwh=[3]), customer("Seller", generation_kwh=[1])]
    result = result_of(scenario_document(homes))
    won = 0.06 * result["talks"][0]["price_share"]
    assert result["ledger"]["retailer"] == pytest.approx(2 * 0.24)
    assert result["ledger"]["aggregator"] == pytest.approx(3 * (0.3 - won) - (0.1 + won) - 0.48)
    assert result["market_price"] == pytest.approx([(3 * (0.3 - won) + 0.1 + won) / 4])


def test_equal_prices_leave_nothing_to_win():
    result = result_of(scenario_document(retailers=tariff(0.2, 0.2)))
    assert result["kpis"]["savings"] == pytest.approx(0, abs=1e-12)
    assert result["market_price"] == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize(
    ("home", "lowest_kw"),
    [
        ({"demand_kwh": [1, 5, 0], "appliances": [job([3], 0, 3)]}, 5),
        ({"demand_kwh": [1, 1, 1], "appliances": [job([6], 0, 3)]}, 3),
        # It charges p kW at a round-trip efficiency of 0.25, so 5 − p/4 = p.
        ({"demand_kwh": [0, 5], "battery": battery(9, efficiency=0.5, initial_kwh=0)}, 4),
        # The room would settle at 36 °C at once, and full cooling takes off 16: half is needed.
        (
            {"air_conditioner": {"start": 0, "deadline": 1, "time_constant_h": 0.01, "min_c": 0}},
            1.25,
        ),
    ],
)
def test_the_lowest_possible_peak_is_as_worked_out_by_hand(home, lowest_kw):
    document = scenario_document(
        [customer(**{"demand_kwh": [0]} | home)], weather={"outdoor_c": 36}
    )
    assert result_of(document)["peak_limit"]["kw"] == pytest.approx(lowest_kw, abs=1e-6)


def test_the_lowest_possible_peak_of_a_large_scenario_waits_to_be_asked_for():
    document = scenario_document([customer(f"Home {n}", demand_kwh=[1]) for n in range(501)])
    assert "slow at this size" in result_of(document)["peak_limit"]["skipped"]
    assert result_of(document, peak_limit="always")["peak_limit"]["kw"] == pytest.approx(501)


def test_nsga3_finds_nearly_the_exact_fronts():
    exact, evolved = ExactFronts(21), EvolvedFronts(21, 50, seed=0)
    flexibility = Flexibility(np.array([[2.0, 1.0, -5.0]]), np.array([1.0]), np.array([2.0]))
    home_kw = evolved.of_homes(flexibility)
    assert flexibility.nearest(home_kw) == pytest.approx(home_kw)
    assert home_kw[[0, -1], 0] == pytest.approx([-6, 4], abs=0.1)

    def hypervolume(fronts):
        volume_kw, burden_kw = volume_and_burden_kw(
            fronts.of_aggregator(np.array([3.0, -4, -6, 1]))
        )
        return moocore.hypervolume(np.column_stack([-volume_kw, burden_kw]), ref=[-7, 7])

    assert hypervolume(evolved) == pytest.approx(hypervolume(exact), rel=0.02)


@pytest.mark.parametrize("policy", ["paced", "paper"])
def test_a_run_on_nsga3_fronts_repeats_and_comes_near_the_exact_one(policy):
    once, again = (
        result_of(worked_example(), 7, policy=policy, fronts="nsga3", generations=10) for _ in "12"
    )
    assert once == again
    exact = result_of(worked_example(), policy=policy)
    assert once["grid_kwh"] == pytest.approx(exact["grid_kwh"], abs=0.3)


def test_nsga3_refuses_a_scenario_that_would_take_hours():
    with pytest.raises(InputError, match="settings, fronts: nsga3 would need 7,236 searches"):
        result_of(paper_homes(200), fronts="nsga3")
