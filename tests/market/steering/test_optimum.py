import numpy as np
import pytest

from marketsite.market.alone import operate_alone
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.steering import planning, yardsticks
from matching.examples.simbench import rural1, simbench
from tests.builders import customer, scenario_document
from tests.market.steering.cases import Steered, battery, with_fee, with_spot_prices, with_tariff
from tests.market.steering.reference import optimum
from tests.streets import random_street

ORDERS = {"cheapest": ("overload", "cost", "peak"), "flattest": ("overload", "peak", "cost")}


def reference(document, order, **options):
    alone = operate_alone(Neighbourhood.from_document(document))
    need_kwh = alone.load_kwh - alone.renewable_kwh
    return optimum(document, need_kwh, alone.battery_kwh[:, -1], order, **options)


def street(hours=24, **keys):
    random, clock = np.random.default_rng(hours), np.arange(hours) % 24
    sun = np.maximum(np.sin((clock - 6) / 12 * np.pi), 0) * random.uniform(0.3, 1, hours)

    def demand():
        return random.uniform(0.2, 2.5, hours).round(2).tolist()

    homes = [
        customer("Roof", demand_kwh=demand(), generation_kwh=(14 * sun).round(2).tolist()),
        customer("Both", demand_kwh=demand(), generation_kwh=(5 * sun).round(2).tolist()),
        customer("Cellar", feeder="f2", demand_kwh=demand(), battery=battery(16, 4, 0.95, 3)),
        customer("Flat", feeder="f2", demand_kwh=demand()),
    ]
    homes[1]["battery"] = battery(8, 3)
    feeders = [{"name": "f1", "edt_kwh": None}, {"name": "f2", "edt_kwh": None}]
    return scenario_document(
        homes, **{"feeders": feeders, "market": {"edt_rule": "net_flow"}} | keys
    )


def clock_change_day(start, hours):
    price = 0.25 + 0.1 * np.sin(np.arange(hours))
    return with_tariff(street(hours, start=start), price, price - 0.2)


CASES = {
    "flat tariff": street(),
    "fee": with_fee(street(), 0.06),
    "fee above the spread": with_fee(street(), 0.5),
    "negative prices and a fee": with_fee(with_spot_prices(street()), 0.04),
    "binding EDT": with_spot_prices(
        street(feeders=[{"name": "f1", "edt_kwh": None}, {"name": "f2", "edt_kwh": 4.5}])
    ),
    "binding transformer": with_spot_prices(street(grid={"transformer": {"rating_kva": 9}})),
    "23 hours": clock_change_day("2026-03-29T00:00:00+01:00", 23),
    "25 hours": clock_change_day("2026-10-25T00:00:00+02:00", 25),
}


@pytest.mark.parametrize("case", CASES)
def test_cheapest_with_curtailment_is_the_separate_programs_optimum(case):
    steered = Steered(CASES[case], curtail=True)
    best = reference(CASES[case], ORDERS["cheapest"], curtail=True)
    found = {name: getattr(steered, name) for name in best}
    assert found == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("batteries", ORDERS)
@pytest.mark.parametrize("case", CASES)
def test_the_reported_gap_reaches_down_to_the_optimum(case, batteries):
    steered, order = Steered(CASES[case], batteries), ORDERS[batteries][:2]
    steering, goal = steered.operation.steering, order[1]
    plain = reference(CASES[case], order, one_direction=False)
    gap = steering.cost_gap if goal == "cost" else steering.peak_gap_kw
    assert steered.overload == pytest.approx(plain["overload"], abs=1e-6)
    bound = getattr(steered, goal) - gap
    if bound != pytest.approx(plain[goal], abs=1e-5):
        assert "fee" in case  # which burnt energy escapes only in the separate program
        assert plain[goal] < bound <= reference(CASES[case], order)[goal] + 1e-5
    assert gap < 0.12 * abs(plain[goal])


@pytest.mark.parametrize("seed", range(6))
def test_random_streets_are_within_their_gap_of_the_optimum(seed):
    document = random_street(seed, intervals=6)
    tariff = document["retailers"][0]
    export_price = np.minimum(tariff["export_price"], tariff["import_price"])
    document = with_tariff(document, tariff["import_price"], export_price)
    document["customers"][1]["battery"] = battery()
    steered, best = Steered(document), reference(document, ("overload", "cost"))
    steering = steered.operation.steering
    assert steered.overload == pytest.approx(best["overload"], abs=steering.overload_gap_kwh + 1e-6)
    assert steered.cost == pytest.approx(best["cost"], abs=steering.cost_gap + 1e-5)


def test_rolling_comes_close_to_planning_all_days_at_once(monkeypatch):
    document = with_fee(street(24 * 5 + 7), 0.03)
    rolled = Steered(document)
    monkeypatch.setattr(planning, "DAYS_PLANNED", 7)
    whole = Steered(document)
    assert (rolled.operation.steering.is_rolling, whole.operation.steering.is_rolling) == (
        True,
        False,
    )
    assert 0.999 * whole.saving <= rolled.saving <= whole.saving + 1e-6


def test_mild_days_do_not_pay_to_undercut_the_peak_of_a_later_one():
    demand_kwh = [1.0, 3.0] * 48 + [1.0] * 23 + [30.0]
    steered = Steered(
        scenario_document([customer(demand_kwh=demand_kwh, battery=battery())]), "flattest"
    )
    assert steered.peak == pytest.approx(25)
    assert steered.operation.battery_intake_kwh.clip(max=0).sum() == pytest.approx(-5)


@pytest.mark.parametrize(
    ("example", "fee", "batteries", "saving", "digits", "peak_kw"),
    [
        (simbench, 0, "cheapest", 141.92, 2, 41.8),
        (simbench, 0.04, "cheapest", 109.42, 2, 41.8),
        (rural1, 0, "cheapest", 53.53, 2, 160.0),
        (rural1, 0, "flattest", 52.2, 1, 127.7),
    ],
)
def test_simbench_days_give_an_independent_programs_figures(
    example, fee, batteries, saving, digits, peak_kw
):
    steered = Steered(with_fee(example(), fee), batteries)
    assert (round(steered.saving, digits), round(steered.peak, 1)) == (saving, peak_kw)


@pytest.mark.parametrize("case", ["flat tariff", "fee", "25 hours"])
def test_yardsticks_are_the_optima_without_and_with_a_market(case):
    document = CASES[case]
    steered = Steered(document, "alone")
    unsteered = steered.saving + steered.cost
    found = yardsticks(steered.street)
    alone, together = (
        reference(each, ["cost"])["cost"] for each in (with_fee(document, 9), document)
    )
    assert found["steering_alone"] == pytest.approx(unsteered - alone, abs=1e-6)
    assert found["steering_together"] == pytest.approx(unsteered - together, abs=1e-6)


def test_there_are_no_yardsticks_without_batteries():
    assert yardsticks(Neighbourhood.from_document(scenario_document())) is None
