import numpy as np
import pytest

import feedermarket
from marketsite.runs.hosting import trials
from marketsite.runs.hosting.question import HostingQuestion
from marketsite.runs.hosting.street import GrowingStreet, next_transformer_kva
from marketsite.scenarios.typical import Timing, typical_pv
from tests.builders import customer, scenario_document
from tests.grids import weak_street

pytestmark = pytest.mark.filterwarnings("ignore:This scenario")


def outcome_with(found, count):
    result = feedermarket.simulate(found.scenario(count), "sharing", **found.settings)
    return result.outcomes["result"]


def violation_hours(found, count):
    return outcome_with(found, count).summary["power_flow"]["violation_hours"]


def without_cables(rating_kva=30, demand_kwh=0.0, **keys):
    homes = [customer(f"No. {at}", demand_kwh=[demand_kwh] * 48) for at in range(4)]
    grid = rating_kva and {"transformer": {"rating_kva": rating_kva}}
    return scenario_document(homes, grid=grid, market={"edt_rule": "net_flow"}, **keys)


def roof_kw(document, kwp=10):
    return typical_pv(Timing.of(feedermarket.read_scenario(document)), kwp).array


@pytest.mark.parametrize(
    ("add", "steering", "is_meshed", "days"),
    [
        ("pv", "alone", False, 2),
        ("pv", "alone", True, 9),
        ("pv", "cheapest", False, 6),
        ("car", "alone", False, 9),
        ("car", "own", True, 6),
        ("car", "cheapest", False, 5),
        ("car", "flattest", False, 2),
        ("heat_pump", "alone", True, 9),
        ("heat_pump", "cheapest", True, 1),
    ],
)
def test_the_capacity_has_no_violation_and_one_unit_more_has_one(add, steering, is_meshed, days):
    document = weak_street(days, is_meshed, month=6 if add == "pv" else 1)
    sizes = {"car": {"km_per_year": 30_000}, "heat_pump": {"kwh_per_year": 12_000}}
    found = feedermarket.hosting_capacity(document, add, steering, seeds=2, **sizes)
    assert 0 < found.capacity == min(found.by_seed.values()) < 3 * len(document["customers"])
    assert violation_hours(found, found.capacity) == 0
    assert violation_hours(found, found.capacity + 1) > 0


def test_under_forecasts_a_run_agrees_with_the_capacity_too():
    document, car = weak_street(3), {"km_per_year": 40_000}
    document["grid"] = {"transformer": {"rating_kva": 25}}
    options = {"foresight": "forecast", "seeds": 1, "car": car}
    found = feedermarket.hosting_capacity(document, "car", "cheapest", **options)
    assert found.settings["foresight"] == "forecast"
    assert found.capacity > feedermarket.hosting_capacity(document, "car", **options).capacity
    at, beyond = (outcome_with(found, found.capacity + more).kpis for more in (0, 1))
    assert at["transformer_overload_kwh"] == 0 < beyond["transformer_overload_kwh"]


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_what_trying_every_count_does(seed):
    found = feedermarket.hosting_capacity(weak_street(20), "car", seeds=1, seed=seed)
    hours = [violation_hours(found, count) for count in range(found.capacity + 2)]
    assert np.flatnonzero(hours).tolist() == [found.capacity + 1]


def test_it_names_the_element_and_the_time_that_break_first():
    found = feedermarket.hosting_capacity(weak_street(9, month=6), "pv")
    first, outcome = found.first_violation, outcome_with(found, found.capacity + 1)
    worst = outcome.summary["power_flow"]["high_voltage"]
    assert (first.kind, first.element) == ("high_voltage", worst["element"])
    assert first.value == pytest.approx(worst["value"])
    start = outcome.table("power-flow")["start"][worst["interval"]].as_py()
    assert first.time == start.isoformat()
    curve = {row["count"]: row["high_voltage"] for row in found.curve.to_pylist()}
    assert curve[found.capacity] <= 1.1 < curve[found.capacity + 1] == pytest.approx(first.value)


def test_without_cables_the_limits_are_in_kw_and_it_says_so():
    document = without_cables()
    with pytest.warns(UserWarning, match="no cables|shorter than a year") as warned:
        found = feedermarket.hosting_capacity(document, pv_kwp=7)
    assert len(warned) == 2
    assert found.capacity == 30 // roof_kw(document, 7).max()
    assert found.first_violation.kind == "transformer"


def test_an_edt_is_a_limit_too():
    document = without_cables(None, feeders=[{"name": "f1", "edt_kwh": 20}])
    found = feedermarket.hosting_capacity(document)
    assert found.capacity == 20 // roof_kw(document).max()
    assert (found.first_violation.kind, found.first_violation.element) == ("feeder", "f1")


@pytest.mark.parametrize("share", [0.03, 0.2])
def test_curtailing_stops_where_too_much_generation_is_lost(share):
    document = without_cables()
    pv_kw = np.arange(1, 13)[:, None] * roof_kw(document)
    lost = np.maximum(pv_kw - 30, 0).sum(axis=1) / pv_kw.sum(axis=1)
    found = feedermarket.hosting_capacity(document, curtail=True, max_curtailed_share=share)
    assert found.capacity == (lost <= share).sum() < 12
    assert found.first_violation.kind == "curtailment"
    assert found.first_violation.value == pytest.approx(lost[found.capacity])


def test_curtailing_at_negative_prices_is_no_loss():
    prices = [{"name": "Spot", "import_price": 0.3, "export_price": [-0.1] * 24 + [0.1] * 24}]
    found = feedermarket.hosting_capacity(without_cables(500, retailers=prices), curtail=True)
    assert (found.capacity, found.first_violation) == (12, None)


def test_a_street_that_is_overloaded_today_takes_none_though_pv_would_mend_it():
    document = without_cables()
    document["customers"][0]["demand_kwh"][12] = 31
    found = feedermarket.hosting_capacity(document)
    assert found.capacity == 0
    assert found.to_document()["is_violated_today"]
    assert found.first_violation.time == "2026-06-21T12:00:00+02:00"


def test_each_customer_gets_one_before_any_gets_two_and_keeps_its_own_devices():
    document = weak_street(2)
    document["customers"][0]["flexible_loads"] = [{"name": "Car", "use_kwh": [0.0] * 48}]
    found = feedermarket.hosting_capacity(document, "car")
    for count, expected in ((0, [0] * 6), (8, [1] * 4 + [2] * 2), (18, [3] * 6)):
        loads = [each.flexible_loads for each in found.scenario(count).customers]
        assert sorted(sum(load.kind == "car" for load in own) for own in loads) == expected
        assert loads[0][0].kind == "other"
    with pytest.raises(feedermarket.InputError, match="from 0 to 18"):
        found.scenario(19)


@pytest.mark.parametrize(("days", "charges_last_evening"), [(1, True), (2, False)])
def test_a_night_that_the_span_cuts_short_is_left_out(days, charges_last_evening):
    found = feedermarket.hosting_capacity(weak_street(days), "car", seeds=1)
    use_kwh = np.sum([c.flexible_loads[0].use_kwh for c in found.scenario(6).customers], axis=0)
    assert use_kwh.any()
    assert use_kwh[-12:].any() == charges_last_evening


def test_a_long_plan_confirms_only_the_capacity_that_it_reports(monkeypatch):
    monkeypatch.setattr(trials, "LONG_PLAN", 0)
    found = feedermarket.hosting_capacity(weak_street(9), "car", "own")
    confirmed = {each["seed"] for each in found.to_document()["by_seed"] if each["is_confirmed"]}
    assert found.seed in confirmed < set(found.by_seed)
    assert violation_hours(found, found.capacity) == 0 < violation_hours(found, found.capacity + 1)


@pytest.mark.filterwarnings("ignore:With no market")
@pytest.mark.parametrize(("add", "size"), [("car", {"car": {"km_per_year": 50_000}}), ("pv", {})])
def test_a_run_agrees_with_a_long_plan_on_forecasts(monkeypatch, add, size):
    monkeypatch.setattr(trials, "LONG_PLAN", 0)
    monkeypatch.setattr(trials, "FORECAST_LEAD_HOURS", 48)
    document = weak_street(9) | {"start": "2026-03-26T00:00"}  # with a clock change
    document["grid"] = {"transformer": {"rating_kva": 25}}
    options = {"foresight": "forecast", "seeds": 1, **size}
    seen = []
    options["progress"] = lambda _, message: seen.append(message)
    found = feedermarket.hosting_capacity(document, add, "cheapest", **options)
    assert any(f" {found.capacity + 1} " in each and "whole span" in each for each in seen)
    at, beyond = (outcome_with(found, found.capacity + more).kpis for more in (0, 1))
    assert found.capacity > 0
    assert at["transformer_overload_kwh"] == 0 < beyond["transformer_overload_kwh"]


def test_planning_only_the_days_that_need_it_finds_the_same(monkeypatch):
    document, options = weak_street(8), {"seeds": 1, "car": {"km_per_year": 50_000}}
    document["grid"] = {"transformer": {"rating_kva": 30}}
    expected = feedermarket.hosting_capacity(document, "car", "cheapest", **options)
    monkeypatch.setattr(trials, "LONG_PLAN", 0)
    monkeypatch.setattr(trials, "MOST_DAYS_PLANNED_APART", 1)
    found = feedermarket.hosting_capacity(document, "car", "cheapest", **options)
    assert 0 < found.capacity == expected.capacity < 18
    assert [each.to_document()["is_planned_throughout"] for each in (expected, found)] == [1, 0]


@pytest.mark.parametrize(("km_per_year", "ready_by"), [(12_000, "07:00"), (60_000, "05:30")])
def test_slow_charging_keeps_each_cars_bounds(km_per_year, ready_by):
    document = weak_street(30, month=3)  # with a clock change
    car = {"km_per_year": km_per_year, "wallbox_kw": 3.7, "ready_by": ready_by}
    scenario = feedermarket.read_scenario(document)
    street = GrowingStreet(scenario, HostingQuestion(add="car", car=car))
    given, slow = (
        np.array([c.flexible_loads[0].use_kwh for c in street.scenario((1,) * 6, each).customers])
        for each in (False, True)
    )
    behind_kwh = (given - slow).cumsum(axis=1)
    is_due = [(time.hour + 1) % 24 == int(ready_by[:2]) for time in street.today.local_times]
    assert behind_kwh.min() > -1e-9
    assert behind_kwh.max() > 1
    assert behind_kwh[:, is_due] == pytest.approx(0, abs=1e-9)
    assert slow.max() <= 3.7


def test_devices_that_refer_to_intervals_count_on_single_days():
    document = without_cables()
    for each in document["customers"]:
        each["demand_kwh"] = [0.0] * 24 * 8
    heater = {"name": "Kiln", "power_kw": [25.0] * 24, "start": 24 * 5, "deadline": 24 * 6}
    document["customers"][0]["appliances"] = [heater]
    found = feedermarket.hosting_capacity(document, "heat_pump")
    assert found.curve.to_pylist()[0]["transformer"] == pytest.approx(25 / 30)


def test_progress_rises_to_the_end():
    seen = []
    feedermarket.hosting_capacity(weak_street(9), "car", progress=lambda done, _: seen.append(done))
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("document", "options", "message"),
    [
        (without_cables(None), {}, "no limit to keep"),
        (without_cables(), {"add": "sauna"}, "add: must be"),
        (without_cables(), {"seeds": 11}, "seeds: must be at most 10"),
        (without_cables(), {"steering": "front"}, "steering: must be"),
        (without_cables(), {"grid_limits": "power_flow"}, "needs cables"),
        (without_cables(), {"car": {"wallbox_kw": 0}}, "car.wallbox_kw"),
        (
            without_cables()
            | {"intervals": 35_040, "interval_minutes": 15}
            | {"customers": [customer(f"No. {at}") for at in range(200)]},
            {},
            "312 days would fit",
        ),
    ],
)
def test_what_cannot_be_studied_is_refused(document, options, message):
    with pytest.raises(feedermarket.InputError, match=message):
        feedermarket.hosting_capacity(document, **options)


def test_the_next_transformer_is_the_next_standard_size():
    assert list(map(next_transformer_kva, (160, 315, 4000))) == [250, 400, 5000]
