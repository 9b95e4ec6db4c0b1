"""What an upload says of a household beside its energy: dates, metering, estimates and devices."""

from datetime import date, timedelta

import numpy as np
import pytest

from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store
from marketsite.scenarios.uploads.models import Upload
from tests.builders import CASES, customer, scenario_document
from tests.scenarios.uploads.files import METERS, series_csv, uploaded
from tests.scenarios.uploads.test_batches import meter, profile
from tests.scenarios.uploads.test_batches import planned as together
from tests.scenarios.uploads.test_pages import preview_path, send
from tests.scenarios.uploads.test_planning import BASE, asked, planned

JUNE = "2026-06-01T00:00"
TARIFFS = [
    {"name": "Flat", "import_price": 0.3, "export_price": 0.08, "capacity_price_per_kw_month": 4},
    {"name": "Spot", "import_price": 0.2, "export_price": 0.05},
]
HOME = [0.5, 0.4] * 12
CAR = [0] * 19 + [7, 7, 3, 0, 0]
SUN = [0] * 9 + [1, 2, 3, 3, 2, 1] + [0] * 9


def by_name(plan):
    return {each["name"]: each for each in plan.document()["customers"]}


def dates(found):
    return found.get("member_from"), found.get("member_until")


def day(**columns):
    named = {f"{name.replace('_', ' ')} (kWh)": list(values) for name, values in columns.items()}
    return series_csv(named, JUNE)


def street():
    files = {"Ann.csv": meter(1, days=3), "Bob.csv": meter(2, 2, days=2), "Cem.csv": meter(3)}
    return together(files, span="members")


def test_a_household_is_a_member_on_the_days_of_its_files():
    plan = street()
    ann, bob, cem = by_name(plan).values()
    assert list(map(dates, (ann, bob, cem))) == [
        (None, None),
        ("2026-06-02", None),
        (None, "2026-06-01"),
    ]
    assert bob["demand_kwh"] == [0] * 24 + profile(2, 2)
    assert cem["demand_kwh"] == profile(3) + [0] * 48
    assert "estimated" not in bob
    assert plan.preview.households[1].remarks == ["A member from 2026-06-02."]


def test_a_column_that_begins_late_is_a_member_from_then_on_the_scenarios_clock():
    columns = {"Ann (kWh)": profile(1, 3), "Bob (kWh)": [None] * 38 + [1, 2] * 17}
    data = series_csv(columns, "2026-06-01T00:00+12:00")
    assert asked(data).option == "fill"
    plan = planned(data, span="members")
    assert any("day is incomplete" in note and "Bob" in note for note in plan.preview.notes)
    bob = by_name(plan)["Bob"]
    assert (dates(bob), bob["demand_kwh"]) == (("2026-06-02", None), [0] * 38 + [1, 2] * 17)


def test_a_gap_within_a_membership_is_asked_about_and_then_estimated():
    files = {"Ann.csv": meter(1, days=5), "Bob 2026-06-02.csv": meter(2, 2)}
    files["Bob 2026-06-04.csv"] = meter(3, 4)
    assert [each.option for each in together(files, span="members").preview.obstacles] == ["fill"]
    bob = by_name(together(files, span="members", fill="day-before"))["Bob"]
    assert (dates(bob), bob["estimated"]) == (("2026-06-02", "2026-06-04"), [[48, 71]])
    assert bob["demand_kwh"] == [0] * 24 + profile(2) * 2 + profile(3) + [0] * 24


@pytest.mark.parametrize("seed", range(4))
def test_members_keep_their_days_and_all_their_energy_over_a_clock_change(seed):
    chance, files, expected = np.random.default_rng(seed), {}, {}
    for name in ("Ann", "Bob", "Cem", "Dee"):
        first, last = (0, 5) if name == "Ann" else sorted(chance.integers(0, 6, 2).tolist())
        hours = 24 * (last - first + 1) + (first <= 2 <= last)  # 25 October has 25
        values = chance.uniform(0.1, 0.9, hours).round(3).tolist()
        days = [str(date(2026, 10, 23) + timedelta(days=each)) for each in (first, last)]
        start = f"{days[0]}T00:00+0{1 if first > 2 else 2}:00"
        files[f"{name}.csv"] = series_csv({"Load (kWh)": values}, start)
        own = (days[0] if first else None, days[1] if last < 5 else None)
        expected[name] = (own, pytest.approx(sum(values)))
    found = by_name(together(files, span="members", timezone="Europe/Vienna"))
    assert {name: (dates(e), sum(e["demand_kwh"])) for name, e in found.items()} == expected


def test_later_files_move_the_dates_of_earlier_files_but_only_narrow_those_entered():
    document = street().document()
    document["customers"][0]["member_from"] = "2026-06-02"
    files = {"Ann.csv": meter(4, days=2), "Bob.csv": meter(5, days=3)}
    found = by_name(together(files, parse_scenario(document), span="members", existing="replace"))
    assert dates(found["Ann"]) == ("2026-06-02", "2026-06-02")
    assert dates(found["Bob"]) == (None, None)


def test_pv_that_begins_late_does_not_shorten_a_membership():
    data = series_csv({"Ann PV (kWh)": SUN}, "2026-06-03T00:00")
    ann = by_name(planned(data, street().scenario, span="members"))["Ann"]
    assert (dates(ann), ann["generation_kwh"]) == ((None, None), [0] * 48 + SUN)


def test_dates_move_with_the_readings_that_a_moved_scenario_keeps():
    document = street().document()
    document["customers"][0]["member_from"] = "2020-01-01"
    data = series_csv({"Ann (kWh)": profile(4, 3)}, "2026-07-01T00:00")
    found = by_name(planned(data, parse_scenario(document), alignment="move-scenario"))
    assert [dates(each) for each in found.values()] == [
        ("2020-01-01", None),
        ("2026-07-02", None),
        (None, "2026-07-01"),
    ]


def test_constant_weights_and_loads_fill_the_new_days_and_others_are_named():
    load = {"name": "Pump", "use_kwh": [1, 1]}
    owner = customer("Ann", participation=[0.5, 0.5], sharing_weight=[2, 2], flexible_loads=[load])
    ann = by_name(planned(day(Ann=HOME), parse_scenario(scenario_document([owner]))))["Ann"]
    assert (ann["participation"], ann["sharing_weight"]) == ([0.5] * 24, [2] * 24)
    assert ann["flexible_loads"][0]["use_kwh"] == [1] * 24
    base = parse_scenario(scenario_document([owner | {"sharing_weight": [1, 2]}]))
    assert "sharing_weight" in asked(day(Ann=HOME), base, alignment="move-scenario").cause


def test_a_filled_day_is_estimated_until_true_readings_replace_it():
    data = (CASES / "uploads" / "filled-day.csv").read_bytes()
    plan = planned(data, fill="day-before", timezone="Europe/Vienna")
    found = by_name(plan)
    assert (found["Bob"]["estimated"], sum(found["Bob"]["demand_kwh"])) == ([[24, 47]], 72)
    assert "estimated" not in found["Ann"]
    measured = series_csv({"Bob (kWh)": profile(1, 3)}, JUNE)
    assert "estimated" not in by_name(planned(measured, plan.scenario))["Bob"]


def test_estimates_of_series_that_stay_are_kept_and_follow_the_interval():
    base = planned(day(Ann=[1, None, *HOME[2:]]), fill="zero", interval_minutes=30).scenario
    pv = day(Ann_PV=[*SUN[:12], None, *SUN[13:]])
    assert by_name(planned(pv, base, fill="previous"))["Ann"]["estimated"] == [[2, 3], [24, 25]]


def test_readings_of_other_days_are_estimated_throughout():
    files = {"a.csv": meter(1), "b.csv": meter(2), "old.csv": meter(3, year=2024)}
    found = by_name(together(files, span="usual", alignment="same-dates"))
    assert [each.get("estimated") for each in found.values()] == [None, None, [[0, 23]]]


@pytest.mark.parametrize(
    ("columns", "metering"),
    [
        ({"Import": HOME, "Export": SUN}, "grid"),
        ({"Consumption": HOME, "Export": SUN}, "grid"),
        ({"Net": np.subtract(HOME, SUN)}, "grid"),
        ({"Import": HOME}, "grid"),
        ({"Import": HOME, "Export": np.multiply(SUN, 0.5), "PV": SUN}, None),
        ({"Consumption": HOME, "PV": SUN}, None),
    ],
)
def test_grid_readings_are_marked(columns, metering):
    (found,) = by_name(planned(day(**columns))).values()
    assert found.get("metering") == metering


def test_grid_readings_are_not_netted_and_the_feed_in_decides_what_they_are():
    plan = planned(day(Ann_import=HOME, Ann_export=SUN))
    ann = by_name(plan)["Ann"]
    assert (ann["demand_kwh"], ann["generation_kwh"]) == (HOME, SUN)
    assert by_name(planned(day(Ann=HOME[::-1]), plan.scenario))["Ann"]["metering"] == "grid"
    at_home = planned(day(Ann_load=HOME, Ann_PV=SUN), plan.scenario)
    assert "metering" not in by_name(at_home)["Ann"]
    assert "metering" not in by_name(planned(day(Ann_import=HOME), at_home.scenario))["Ann"]


def test_true_pv_that_follows_grid_readings_keeps_the_net_at_the_meter():
    net = np.subtract(HOME, SUN).round(3)
    base = planned(day(Ann_import=np.maximum(net, 0), Ann_export=np.maximum(-net, 0))).scenario
    ann = by_name(planned(day(Ann_PV=SUN), base))["Ann"]
    assert (ann["demand_kwh"], ann["generation_kwh"], "metering" in ann) == (HOME, SUN, False)


def test_households_get_the_chosen_retailer_or_that_of_most_customers():
    data = series_csv({"Buyer (kWh)": [5, 4], "New (kWh)": [2, 1]})

    def retailers(first, **options):
        document = scenario_document(retailers=TARIFFS)
        document["customers"][0]["retailer"] = first
        found = by_name(planned(data, parse_scenario(document), **options))
        return [found[name].get("retailer") for name in ("Buyer", "New")]

    assert retailers("Spot") == ["Spot", "Spot"]
    assert retailers("Spot", retailer="flat") == ["Spot", "Flat"]
    assert retailers(None, retailer="Spot") == ["Spot", "Spot"]
    assert retailers(None) == [None, None]
    question = asked(data, parse_scenario(scenario_document(retailers=TARIFFS)), retailer="Spto")
    assert (question.option, list(question.choices)) == ("retailer", ["Flat", "Spot"])


def test_each_price_can_go_to_a_retailer_of_its_own():
    files = {
        f"{name}.csv": series_csv({"Import price (ct/kWh)": prices})
        for name, prices in {"a": [31, 32], "b": [21, 22]}.items()
    }
    uses = {"b.csv: Import price (ct/kWh)": {"retailer": "Green"}}
    base = parse_scenario(scenario_document(retailers=TARIFFS))
    assert together(files, base, retailer="Spot", uses=uses).document()["retailers"] == [
        TARIFFS[0],
        {"name": "Spot", "import_price": [0.31, 0.32], "export_price": 0.05},
        {"name": "Green", "import_price": [0.21, 0.22], "export_price": 0.08},
    ]


@pytest.mark.parametrize("heading", ["Wallbox", "Ann_car", "Tesla"])
@pytest.mark.parametrize("is_inside", [True, False])
def test_a_sub_meter_becomes_a_flexible_load_and_is_counted_once(heading, is_inside):
    data = day(Ann_consumption=np.add(HOME, CAR) if is_inside else HOME, **{heading: CAR})
    uses = {f"{heading.replace('_', ' ')} (kWh)": {"role": "car"}}
    (ann,) = by_name(planned(data, uses=uses)).values()
    assert (ann["name"], ann["demand_kwh"]) == ("Ann", HOME)
    assert ann["flexible_loads"] == [
        {"name": "Car", "kind": "car", "use_kwh": CAR, "ready_by": "07:00"}
    ]


def test_a_sub_meter_stays_with_the_household_that_its_rows_name():
    rows = [
        f"{name},{channel},2026-06-01 {hour:02}:00,{kwh}"
        for name, channel, values in (("Ann", "Consumption", HOME), ("Bob", "Wallbox", CAR))
        for hour, kwh in enumerate(values)
    ]
    data = "\n".join(["Name,Channel,Time,kWh", *rows]).encode()
    wallbox = planned(data).preview.series[1].name
    found = by_name(planned(data, uses={wallbox: {"role": "car"}}))
    assert {name: "flexible_loads" in each for name, each in found.items()} == {
        "Ann": False,
        "Bob": True,
    }


def test_a_sub_meter_in_a_file_of_its_own_finds_its_home():
    pump = [2, 0] * 12
    files = {"Ann.csv": day(Load=np.add(HOME, pump)), "Ann Wärmepumpe.csv": day(Value=pump)}
    uses = {"Ann Wärmepumpe.csv: Value (kWh)": {"role": "heat-pump"}}
    (ann,) = by_name(together(files, uses=uses)).values()
    (load,) = ann["flexible_loads"]
    assert (ann["name"], ann["demand_kwh"], load["use_kwh"]) == ("Ann", HOME, pump)
    assert (load["kind"], load["earlier_hours"], load["later_hours"]) == ("heat_pump", 2, 2)


def test_a_sub_meter_that_comes_later_is_taken_out_once_and_keeps_its_settings():
    small = [0.1, 0] * 12
    base = planned(day(Ann=HOME)).scenario
    document = planned(day(Value=small), base, "Ann car.csv", role="car").document()
    document["customers"][0]["flexible_loads"][0]["ready_by"] = "06:00"
    again = (day(Value=small[::-1]), parse_scenario(document), "Ann car.csv")
    assert asked(*again, role="car", existing="ask").option == "existing"
    (ann,) = by_name(planned(*again, role="car")).values()
    (load,) = ann["flexible_loads"]
    assert (ann["demand_kwh"], load["use_kwh"], load["ready_by"]) == (
        [0.4] * 24,
        small[::-1],
        "06:00",
    )
    notes = planned(day(Ann=HOME), parse_scenario(document)).preview.notes
    assert any("stay on top of the new demand" in note for note in notes)


def test_a_car_that_charges_on_pv_behind_a_grid_meter_keeps_the_net():
    car = np.add(CAR, np.multiply(SUN, 0.5))
    net = np.add(HOME, car) - SUN
    data = day(Import=np.maximum(net, 0).round(3), Export=np.maximum(-net, 0).round(3), Car=car)
    (found,) = by_name(planned(data, uses={"Car (kWh)": {"role": "car"}})).values()
    assert found["flexible_loads"][0]["use_kwh"] == car.tolist()
    assert np.subtract(found["demand_kwh"], found["generation_kwh"]) == pytest.approx(net - car)


def test_a_price_is_no_sub_meter():
    assert (
        asked(
            series_csv({"Spot (EUR/MWh)": [5, 4]}), BASE, uses={"Spot (EUR/MWh)": {"role": "car"}}
        ).option
        == "uses"
    )


def test_the_page_preselects_members_and_a_retailer_and_rest_does_not(analyst):
    scenario = store.create(scenario_document(retailers=TARIFFS))
    for path in ("/uploads/", "/api/v1/uploads/"):
        files = [uploaded(METERS), uploaded(METERS, "more.csv")]
        analyst.submit(path, {"file": files, "scenario": scenario.pk})
    by_rest, by_page = (each.options for each in Upload.objects.all())
    assert (by_rest, by_page) == ({}, {"span": "members", "existing": "ask", "retailer": "Flat"})


def test_the_page_offers_members_for_a_gap_in_one_file(analyst):
    data = series_csv({"Ann (kWh)": profile(1, 2), "Bob (kWh)": [None] * 24 + HOME}, JUNE)
    asked_fields = analyst.get(preview_path(analyst, data)).context["choices"]["asked"]
    assert [(each.name, each.value()) for each in asked_fields] == [
        ("fill", None),
        ("span", "members"),
    ]


def test_the_page_gives_a_price_to_a_retailer(analyst, scenario):
    path = preview_path(analyst, series_csv({"Import (ct/kWh)": [31, 32]}), scenario)
    for button in ({}, {"store": ""}):
        send(analyst, path, price_series='"Import (ct/kWh)"', price_retailer="Green", **button)
    assert [each.name for each in store.load(scenario).retailers] == ["Utility", "Green"]
