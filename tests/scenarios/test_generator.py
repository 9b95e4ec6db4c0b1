import json
import subprocess
import sys

import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from marketsite.market.warnings import scenario_warnings
from marketsite.scenarios.generator import generate_scenario
from matching.engine.mechanism import MATCHING


def generated(**recipe):
    return Neighbourhood.from_document(generate_scenario(recipe))


def owners(document, key):
    return {each["name"] for each in document["customers"] if key in each}


def test_counts_and_shares_are_met_exactly():
    shares = {"pv_share": 0.4, "battery_share": 0.1, "car_share": 0.2, "wind_share": 0.5}
    document = generate_scenario({"feeders": 3, "homes": 30, "buyers": 5, "sellers": 4, **shares})
    counts = {
        key: len(owners(document, key))
        for key in ("demand_kwh", "generation_kwh", "wind_kwh", "battery", "appliances")
    }
    assert list(counts.values()) == [35, 12 + 2, 2, 3, 6]
    assert owners(document, "battery") < owners(document, "generation_kwh")
    assert np.bincount(Neighbourhood.from_document(document).feeder_index).tolist() == [13] * 3


def test_the_same_recipe_gives_the_same_scenario_in_a_process_without_django():
    script = (
        "import json, sys; from marketsite.scenarios.generator import generate_scenario as g;"
        "print(json.dumps(g({'seed': 7}))); assert 'django' not in sys.modules"
    )
    elsewhere = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert elsewhere == generate_scenario({"seed": 7})
    assert elsewhere["customers"] != generate_scenario({"seed": 8})["customers"]


def test_more_homes_or_more_pv_leave_the_others_as_they_were():
    few, many = generated(homes=10), generated(homes=20)
    assert (many.demand_kwh[:10] == few.demand_kwh).all()
    some, all_with_pv = generated(pv_share=0.3), generated(pv_share=1)
    has_pv = some.pv_kwh.any(axis=1)
    assert (all_with_pv.pv_kwh[has_pv] == some.pv_kwh[has_pv]).all()


def test_every_interval_shows_the_same_homes():
    hourly, fine = generated(), generated(interval_minutes=15)
    assert fine.demand_kwh.reshape(40, 24, 4).sum(axis=2) == pytest.approx(hourly.demand_kwh)
    assert fine.pv_kwh.reshape(40, 24, 4).sum(axis=2) == pytest.approx(hourly.pv_kwh)


def test_a_year_has_plausible_totals_and_shapes():
    year = generated(homes=60, pv_share=1, days=365, first_day="2026-01-01", timezone="UTC")
    demand, pv = (kwh.mean(axis=0).reshape(365, 24) for kwh in (year.demand_kwh, year.pv_kwh))
    assert demand.sum() == pytest.approx(3500, rel=0.15)
    assert 850 < pv.sum() / 6.5 < 1250  # kWh a year for each kW of the mean roof
    assert 17 <= demand.sum(axis=0).argmax() <= 20
    assert 1 <= demand.sum(axis=0).argmin() <= 4
    assert pv.sum(axis=0).argmax() in (11, 12)
    assert not pv[:, [22, 23, 0, 1, 2]].any()
    assert pv[151:181].sum() > 3 * pv[334:364].sum()
    assert demand[:30].sum() > demand[151:181].sum()


def test_june_is_winter_in_the_south():
    north, south = (generated(latitude=degrees, days=7).pv_kwh.sum() for degrees in (45, -45))
    assert north > 2 * south > 0


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2026-03-29", "Europe/Berlin", 23),
        ("2026-10-25", "Europe/Berlin", 25),
        ("2026-09-06", "America/Santiago", 23),
    ],
)
def test_a_day_with_a_clock_change_keeps_its_length(day, zone, hours):
    assert generated(first_day=day, timezone=zone, car_share=1).interval_count == hours


def test_the_edt_margin_decides_on_congestion():
    roomy = generated(homes=12, sellers=2, feeders=2)
    outcomes = simulate(MATCHING, roomy).document["outcomes"].values()
    assert [outcome["unserved_kwh"] for outcome in outcomes] == pytest.approx([0, 0, 0])
    assert "is overloaded for" in scenario_warnings(generated(pv_share=0, edt_margin=0.8))[0]
    assert np.isinf(generated(edt_margin=None).edt_kwh).all()


@pytest.mark.parametrize(
    ("recipe", "key"),
    [
        ({"homes": 0}, "homes"),
        ({"homes": 3}, "feeders"),
        ({"homes": 50_000, "buyers": 1}, "homes"),
        ({"homes": 50_000, "days": 300}, "days"),
        ({"local_fee_per_kwh": -0.1}, "local_fee_per_kwh"),
        ({"first_day": "9999-12-31"}, "first_day"),
        ({"first_day": "2011-12-30", "timezone": "Pacific/Apia"}, "first_day"),
        ({"timezone": "Mars"}, "timezone"),
        ({"pv_share": 50}, "pv_share"),
    ],
)
def test_a_bad_recipe_names_its_key(recipe, key):
    with pytest.raises(InputError) as raised:
        generate_scenario(recipe)
    assert raised.value.problems[0].path == (key,)


def test_homes_get_flexible_cars_and_heat_pumps_and_keep_their_demand():
    shares = {"car_share": 0.5, "heat_pump_share": 0.25, "cars": "flexible"}
    plain, equipped = (generate_scenario({"homes": 8} | each)["customers"] for each in ({}, shares))
    kinds = sorted(load["kind"] for home in equipped for load in home.pop("flexible_loads", []))
    assert kinds == ["car"] * 4 + ["heat_pump"] * 2
    assert equipped == plain
