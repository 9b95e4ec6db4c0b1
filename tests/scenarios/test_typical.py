from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.timeline import clock_readings
from marketsite.scenarios.typical import (
    Timing,
    TypicalCar,
    TypicalHeatPump,
    typical_car,
    typical_heat_pump,
    typical_pv,
    with_load,
)

MAKERS = {
    "pv": lambda timing: typical_pv(timing, 10).array,
    "car": lambda timing: typical_car(timing, seed=3, owner="Ann")["use_kwh"].array,
    "heat pump": lambda timing: typical_heat_pump(timing, seed=3, owner="Ann")["use_kwh"].array,
}


def timing(start="2026-01-01", days=365, minutes=15, zone="Europe/Berlin"):
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone))
    return Timing(first, minutes, days * 1440 // minutes)


def clock_hours(span):
    clock = clock_readings(span.start, span.interval_minutes, span.interval_count)
    return (clock - clock.astype("datetime64[D]")).astype(float) / 60


@pytest.mark.parametrize(("start", "days"), [("2026-01-01", 365), ("2024-01-01", 366)])
def test_a_calendar_year_has_the_stated_energy_within_the_stated_power(start, days):
    year = timing(start, days)
    for yield_kwh in (700, 1000, 2500):
        pv_kwh = typical_pv(year, 10, yield_kwh).array
        assert pv_kwh.sum() == pytest.approx(10 * yield_kwh)
        assert pv_kwh.max() * 4 <= 10
    heat_pump = typical_heat_pump(year, TypicalHeatPump(kwh_per_year=5000))
    car = typical_car(year, TypicalCar(km_per_year=15_000, wallbox_kw=3.7))
    assert heat_pump["use_kwh"].array.sum() == pytest.approx(5000)
    assert car["use_kwh"].array.sum() == pytest.approx(3000, abs=15)  # a night at either end
    assert car["use_kwh"].array.max() * 4 == pytest.approx(3.7)
    assert heat_pump["use_kwh"].array.max() * 4 <= heat_pump["max_kw"] < 6


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_week_of_hours_across_a_clock_change_is_that_part_of_the_year(make):
    first = (31 + 28 + 25) * 24
    hourly_kwh = make(timing()).reshape(-1, 4).sum(axis=1)
    week_kwh = make(timing("2026-03-26", 7, 60))
    assert week_kwh.sum() > 10
    assert week_kwh == pytest.approx(hourly_kwh[first : first + 168], abs=1e-5)


@pytest.mark.parametrize(
    ("zone", "solar_noon", "is_summer"),
    [
        ("Europe/Berlin", 13.2, True),
        ("Europe/Madrid", 14.3, True),
        ("Europe/Dublin", 13.5, True),
        ("America/New_York", 13.0, True),
        ("UTC", 12.1, True),
        ("Australia/Sydney", 12.0, False),
        ("Pacific/Auckland", 12.4, False),
    ],
)
def test_july_follows_the_sun_of_the_time_zone(zone, solar_noon, is_summer):
    july = timing("2026-07-01", 31, zone=zone)
    pv_kwh = typical_pv(july, 1).array
    assert np.average(clock_hours(july), weights=pv_kwh) == pytest.approx(solar_noon, abs=0.75)
    assert (pv_kwh.sum() > 1000 / 12) == is_summer
    assert (typical_heat_pump(july)["use_kwh"].array.sum() < 4000 / 12) == is_summer


def test_cars_arrive_in_the_evening_and_not_all_at_once():
    month = timing("2026-07-01", 31)
    cars_kwh = np.array([typical_car(month, owner=f"No. {n}")["use_kwh"] for n in range(50)])
    assert np.average(clock_hours(month), weights=cars_kwh.sum(axis=0)) == pytest.approx(18.5, 0.03)
    assert 0.1 < cars_kwh.sum(axis=0).max() * 4 / (50 * 11) < 0.4
    assert typical_car(month, seed=1) == typical_car(month, seed=1) != typical_car(month, seed=2)


def test_a_wallbox_that_cannot_keep_up_is_refused():
    with pytest.raises(InputError, match=r"27\.4 hours a day"):
        parse_part(TypicalCar, {"km_per_year": 100_000, "wallbox_kw": 2})


def test_a_further_load_takes_a_free_name_or_replaces_its_kind():
    car, day = {"name": "Car", "kind": "car"}, timing(days=1)
    home = with_load(with_load({"flexible_loads": [car]}, typical_heat_pump(day)), car)
    assert [each["name"] for each in home["flexible_loads"]] == ["Car", "Heat pump", "Car 2"]
    loads = with_load(home, car, replacing=True)["flexible_loads"]
    assert [each["name"] for each in loads] == ["Heat pump", "Car"]
