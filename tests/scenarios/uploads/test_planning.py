import json

import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.spreadsheet import Table, to_xlsx
from marketsite.scenarios.files.workbook import to_workbook
from marketsite.scenarios.uploads.planning.detection import detect_kind
from marketsite.scenarios.uploads.planning.metering import customer_series
from marketsite.scenarios.uploads.planning.options import OPTIONS
from marketsite.scenarios.uploads.planning.plan import make_plan
from marketsite.scenarios.uploads.planning.preview import Source
from tests.builders import CASES, customer, scenario_document
from tests.scenarios.files.simbench_sets import simbench_files, zipped
from tests.scenarios.uploads.files import METERS, WITHOUT_UNIT, series_csv

BASE = parse_scenario(scenario_document())
PRICES = {"DE (EUR/MWh)": [100, -50], "FR (EUR/MWh)": [20, 30]}


def planned(data, base=None, file_name="meters.csv", **options):
    kind = detect_kind(data)
    return make_plan(kind, Source(file_name, data, base), OPTIONS[kind](**options))


def stored(*arguments, **options):
    return planned(*arguments, **options).document()


def series_by_customer(document):
    return {
        each["name"]: {key: value for key, value in each.items() if key.endswith("_kwh")}
        for each in document["customers"]
    }


def asked(*arguments, **options):
    plan = planned(*arguments, **options)
    assert plan.scenario is None
    return plan.preview.obstacles[0]


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (METERS, "series"),
        (b"id,feeder,time,kWh\n" + b"A,f1,2026-06-21 00:00,1\n" * 3, "series"),
        (b"name,x_km,connected\nA,1,2020-01-13\nB,2,2021-05-17\n", "customers"),
        (b"name;feeder\nA;f1\n", "customers"),
        (b"feeder,limit (kW)\nf1,100\n", "feeders"),
        (b"name,edt_kwh\nf1,100\n", "feeders"),
        (json.dumps(scenario_document()).encode("utf-16"), "scenario"),
        (to_workbook(BASE), "workbook"),
        (zipped(simbench_files()), "simbench"),
        (zipped({"meters.csv": METERS}), "series"),
    ],
    ids=range(10),
)
def test_the_kind_is_told_from_the_content(data, kind):
    assert detect_kind(data) == kind


@pytest.mark.parametrize("data", [b"", b"%PDF-1.7", b"PK\x03\x04cut"])
def test_a_file_that_no_option_could_mend_is_refused(data):
    with pytest.raises(InputError):
        detect_kind(data)


def test_a_meter_file_starts_a_scenario_on_its_whole_days():
    values = [9, *[2, 1] * 24, 9]
    data = series_csv({"A (kW)": values}, "2026-06-20T23:30", minutes=30)
    document = stored(data, timezone="Europe/London", name="Mine")
    assert (document["name"], document["start"]) == ("Mine", "2026-06-21T00:00:00+01:00")
    assert (document["timezone"], document["interval_minutes"]) == ("Europe/London", 30)
    assert series_by_customer(document) == {"A": {"demand_kwh": [1, 0.5] * 24}}


def test_five_minute_readings_become_whole_quarter_hours():
    document = stored(series_csv({"A (kWh)": [7, 3, 2, 1, 5]}, "2026-06-21T10:10", minutes=5))
    assert (document["start"], document["interval_minutes"]) == ("2026-06-21T10:15:00+00:00", 15)
    assert document["customers"][0]["demand_kwh"] == [6]


def test_chosen_days_keep_all_hours_of_a_clock_change():
    data = series_csv({"A (kWh)": [2, 1] * 36}, "2026-10-24T00:00+00:00")
    document = stored(data, timezone="Europe/Berlin", first_day="2026-10-25", last_day="2026-10-25")
    assert len(document["customers"][0]["demand_kwh"]) == 25


def test_columns_go_to_customers_by_name_on_the_scenarios_clock():
    plan = planned(METERS, BASE)
    assert series_by_customer(plan.document()) == {
        "Buyer": {"demand_kwh": [5, 4]},
        "Seller": {"generation_kwh": [4, 1]},
        "Newcomer": {"demand_kwh": [2, 1]},
    }
    changes = {fact.label: fact.text for fact in plan.preview.changes}
    assert changes["Customers"] == "1 added (Newcomer); 1 changed (Buyer); 1 unchanged"
    assert plan.preview.chart.energy_kwh == {"Demand": [7, 5]}


@pytest.mark.parametrize(
    ("headings", "uses"),
    [
        (["1 GC", "1 CL", "1 GG"], [("1", "demand"), ("1", "demand"), ("1", "pv")]),
        (["Consumption", "Solar (kWh)"], [("meters", "demand"), ("meters", "pv")]),
        (["Load 1", "Load 2"], [("Load 1", "demand"), ("Load 2", "demand")]),
        (["No. 3", "No. 3 PV [kWh]"], [("No. 3", "demand"), ("No. 3", "pv")]),
        (["Flat (left)", "Flat (right)"], [("Flat (left)", "demand"), ("Flat (right)", "demand")]),
        (["Power St 1", "St 1"], [("Power St 1", "demand"), ("St 1", "demand")]),
        (["value"], [("meters", "demand")]),
        (["A_kWh", "W", "Total"], [("A", "demand"), ("W", "demand"), ("Total", "unused")]),
        (
            ["h_grid_import", "h_pv", "h_freezer"],
            [("h", "grid-import"), ("h", "pv"), ("h_freezer", "unused")],
        ),
        (
            ["load", "pv", "import", "export"],
            [("meters", "demand"), ("meters", "pv"), ("meters", "unused"), ("meters", "unused")],
        ),
    ],
)
def test_names_suggest_whose_a_series_is_and_what(headings, uses):
    preview = planned(series_csv({each: [2.5, 1.5] for each in headings}), unit="kWh").preview
    assert [(use.customer, use.role) for use in preview.series] == uses
    assert preview.obstacles == []


@pytest.mark.parametrize(
    ("title", "name"),
    [("Haus 09 Verbrauch", "Haus 09"), ("export", "export"), ("buyer load", "Buyer")],
)
def test_a_file_that_names_nobody_goes_by_its_own_name_without_role_words(title, name):
    document = stored(series_csv({"Load (kWh)": [7, 1]}), BASE, f"{title}.csv")
    assert series_by_customer(document)[name] == {"demand_kwh": [7, 1]}


def test_prices_that_are_not_yet_published_are_no_gap():
    document = stored((CASES / "uploads" / "prices-not-yet-known.csv").read_bytes())
    prices = document["retailers"][0]["export_price"]
    assert (len(prices), prices[0], prices[-1]) == (24, 0.04769, 0.12651)


def test_a_series_is_measured_on_the_scenarios_intervals():
    preview = planned(series_csv({"Buyer (kWh)": [5, 4, 30]}), BASE).preview
    assert [(use.name, use.total_kwh) for use in preview.series] == [("Buyer (kWh)", 9)]
    assert preview.files == preview.layouts == preview.households == []


def test_the_analyst_adds_columns_up_and_leaves_others_out():
    data = series_csv({name: [0.2, 0.1] for name in "abcd"})
    uses = {
        "a": {"customer": "buyer"},
        "b": {"customer": "Buyer"},
        "c": {"customer": "Mill", "role": "wind"},
        "d": {"role": "unused"},
    }
    document = stored(data, BASE, unit="kWh", uses=uses, feeder="Hill")
    assert series_by_customer(document) == {
        "Buyer": {"demand_kwh": [0.4, 0.2]},
        "Seller": {"generation_kwh": [4, 1]},
        "Mill": {"wind_kwh": [0.2, 0.1]},
    }
    assert document["customers"][2]["feeder"] == "Hill"


@pytest.mark.parametrize("keys", [{"role": "pv"}, {"file_name": "solar_2026.csv"}])
def test_a_generation_file_leaves_demand_alone(keys):
    buyer = series_by_customer(stored(METERS, BASE, **keys))["Buyer"]
    assert buyer == {"demand_kwh": [2, 3], "generation_kwh": [5, 4]}


@pytest.mark.parametrize(
    ("measured", "demand", "generation"),
    [
        ({"grid-import": [1, 0], "grid-export": [0, 3], "pv": [0.5, 4]}, [1.5, 1], [0.5, 4]),
        ({"grid-import": [1, 2], "grid-export": [0, -3]}, [1, 2], [0, 3]),
        ({"grid-import": [1, -3]}, [1, 0], [0, 3]),
        ({"grid-import": [1, -3], "pv": [0, 2]}, [1, 0], [0, 3]),
        ({"demand": [1, 1], "pv": [-0.1, 2]}, [1.1, 1], [0, 2]),
        ({"demand": [1, 1], "pv": [0, -2]}, [1, 1], [0, 2]),
    ],
)
def test_meters_become_demand_and_generation(measured, demand, generation):
    series, remarks = customer_series("A", {k: np.array(v, float) for k, v in measured.items()})
    assert (list(series["demand_kwh"]), list(series["generation_kwh"])) == (demand, generation)
    assert remarks


def test_the_net_at_the_grid_meter_is_always_kept():
    drawn, fed_in, pv, wind = np.random.default_rng(5).normal(0.5, 1, (4, 500))
    measured = {"grid-import": drawn, "grid-export": fed_in, "pv": pv, "wind": wind}
    series, _ = customer_series("A", measured)
    assert min(values.min() for values in series.values()) >= 0
    net = series["demand_kwh"] - series["generation_kwh"] - series["wind_kwh"]
    assert net == pytest.approx(drawn - fed_in, abs=1e-9)


def test_a_spot_price_is_marked_up_for_the_first_retailer():
    document = stored(series_csv(PRICES), BASE, import_surcharge=0.1, vat=0.2, export_fee=0.01)
    assert document["retailers"] == [
        {"name": "Utility", "import_price": [0.24, 0.06], "export_price": [0.09, -0.06]}
    ]


def test_choosing_another_price_area_drops_the_suggested_one():
    uses = {"FR (EUR/MWh)": {"role": "spot-price"}}
    retailers = stored(series_csv(PRICES), BASE, uses=uses, retailer="Spot", import_surcharge=0.1)[
        "retailers"
    ]
    assert [each["import_price"] for each in retailers] == [0.3, [0.12, 0.13]]


def test_import_and_export_prices_are_taken_as_they_are():
    data = series_csv({"Import price (ct/kWh)": [30, 20], "Export price (ct/kWh)": [8, 5]})
    (retailer,) = stored(data, BASE)["retailers"]
    assert (retailer["import_price"], retailer["export_price"]) == ([0.3, 0.2], [0.08, 0.05])


def test_prices_of_other_dates_are_laid_on_only_when_the_analyst_says_so():
    data = series_csv(PRICES, "2024-01-15T00:00")
    obstacle = asked(data, BASE)
    assert (obstacle.option, "move-scenario" in obstacle.choices) == ("alignment", True)
    laid, moved = (stored(data, BASE, alignment=way) for way in ("days", "move-scenario"))
    assert laid["retailers"][0]["export_price"] == [0.1, -0.05]
    assert laid["start"] == "2026-06-21T00:00:00+02:00"
    assert moved["start"] == "2024-01-15T00:00:00+01:00"


def test_a_scenario_cannot_move_away_from_series_of_another_length():
    data = series_csv({"Buyer (kWh)": [3, 1, 2]}, "2024-01-15T00:00")
    obstacle = asked(data, BASE, alignment="move-scenario")
    assert 'customer "Seller"' in obstacle.cause


def test_a_customer_table_starts_a_scenario_that_takes_its_days_from_the_meters():
    first = planned(b"name,feeder,battery\nBuyer,North,10\n").scenario
    document = stored(series_csv({"Buyer (kWh)": [8, 4]}, "2024-01-15T00:00"), first)
    assert [feeder["name"] for feeder in document["feeders"]] == ["North"]
    assert document["start"] == "2024-01-15T00:00:00+00:00"
    (buyer,) = document["customers"]
    assert (buyer["demand_kwh"], buyer["battery"]["capacity_kwh"]) == ([2] * 4 + [1] * 4, 10)


def test_a_table_is_taken_from_the_sheet_of_its_name():
    data = to_xlsx([Table("Notes", ["hello"], []), Table("Customers", ["name", "x"], [["A", 2]])])
    assert planned(data, BASE).preview.sample.rows == [["A", "f1", 2, 0]]


def test_a_gap_is_named_and_filled_only_by_a_chosen_method():
    base = parse_scenario(scenario_document([customer("A", demand_kwh=[0.0] * 5)]))
    data = series_csv({"A (kWh)": [4, 3, None, 1, 2], "B (kWh)": [1, None, 2, 1, 1]})
    uses = {"B (kWh)": {"role": "unused"}}
    preview = planned(data, base, uses=uses).preview
    assert [each.option for each in preview.obstacles] == ["fill"]
    assert [(gap.series, gap.start.hour, gap.filled) for gap in preview.gaps] == [
        ("A (kWh)", 2, False)
    ]
    filled = stored(data, base, uses=uses, fill="interpolate")
    assert series_by_customer(filled) == {"A": {"demand_kwh": [4, 3, 2, 1, 2]}}


@pytest.mark.parametrize(
    ("data", "options", "option", "cause"),
    [
        (WITHOUT_UNIT, {}, "unit", "choose the unit"),
        (METERS, {"role": "unused"}, "uses", "no series is used"),
        (METERS, {"uses": {"Buyer (kWh)": {"role": "spot-price"}}}, "uses", "holds energy"),
        (series_csv({"A (kWh)": [1, -1]}), {}, "uses", "negative at times"),
        (series_csv(PRICES), {"uses": {n: {"role": "spot-price"} for n in PRICES}}, "uses", "too"),
        (zipped(simbench_files()), {}, "day", "from 2016-06-21 to 2016-06-22"),
        (zipped(simbench_files()), {"day": "2017-01-01"}, None, "no rows for 2017-01-01"),
        (b'{"name": "x"}', {}, None, "is required"),
    ],
    ids=range(8),
)
def test_an_obstacle_names_its_cause_and_the_option_that_settles_it(data, options, option, cause):
    obstacle = asked(data, **options)
    assert obstacle.option == option
    assert cause in obstacle.cause


def test_too_many_values_ask_for_fewer_days(monkeypatch):
    monkeypatch.setattr("marketsite.market.limits.MAX_CUSTOMER_INTERVALS", 3)
    obstacle = asked(METERS)
    assert (obstacle.option, "more than the limit of 3" in obstacle.cause) == ("first_day", True)


@pytest.mark.parametrize(
    "columns",
    [
        {"Delivered": [3, 2], "Received": [0, 1]},
        {"Consumption": [3, 2], "Surplus Generation": [0, 1]},
        {"6001234567 E1": [3, 2], "6001234567 B1": [0, 1]},
        {"Import T1": [3, 0], "Import T2": [0, 2], "Export T1": [0, 0], "Export T2": [0, 1]},
        {"Afname Dag": [3, None], "Afname Nacht": [None, 2], "Injectie Dag": [0, 1]},
        {"Usage (kWh)": [3, 2], "Demand (kW)": [3, 2], "PV (kW)": [0, 1]},
    ],
)
def test_the_registers_of_one_meter_make_one_customer(columns):
    (found,) = series_by_customer(stored(series_csv(columns), unit="kWh")).values()
    assert (found["demand_kwh"], found["generation_kwh"]) == ([3, 2], [0, 1])


def test_a_gap_in_registers_that_take_turns_is_filled_once():
    data = series_csv({"Load day (kWh)": [3, None, None], "Load night (kWh)": [None, None, 2]})
    assert asked(data).option == "fill"
    assert stored(data, fill="previous")["customers"][0]["demand_kwh"] == [3, 3, 2]


def test_the_price_in_the_scenarios_currency_is_preferred():
    data = series_csv({"SpotPriceDKK": [746, 373], "SpotPriceEUR": [100, 50]})
    assert stored(data, unit="per-MWh")["retailers"][0]["export_price"] == [0.1, 0.05]


def test_one_file_replaces_a_series_with_a_note_unless_told_to_ask():
    assert "The series of Buyer are replaced." in planned(METERS, BASE).preview.notes
    assert asked(METERS, BASE, existing="ask").option == "existing"


def test_the_transformers_rating_can_be_given_with_any_part():
    document = stored(METERS, transformer_kva=160)
    assert document["grid"]["transformer"]["rating_kva"] == 160
