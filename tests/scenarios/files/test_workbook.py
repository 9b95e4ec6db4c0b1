import io
import re
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest

from marketsite.market.errors import InputError
from marketsite.market.scenario import Customer, Scenario
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files import spreadsheet
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.flat_fields import flat_fields
from marketsite.scenarios.files.workbook import is_workbook, read_workbook, to_workbook
from tests.builders import case_document, customer, scenario_document

EQUIPPED = customer(
    "=1+1",
    x_km=-0.1 - 0.2,
    y_km=1.234,
    demand_kwh=[0.1 + 0.2, 0.0, 1.234],
    generation_kwh=[0.0, 0.0, 0.0],
    wind_kwh=[1e-300, 2.0, 1e7],
    initial_offer=-0.05,
    malleability=1 / 3,
    node="busbar",
    sharing_weight=[2.5, 0, 1 / 3],
    participation=0.5,
    battery={"capacity_kwh": 0, "charge_kw": 5, "discharge_kw": 4, "efficiency": 0.95}
    | {"initial_kwh": 0, "min_kwh": 0, "max_kwh": 0, "value_per_kwh": 0.2, "wear_per_kwh": 0.04},
    appliances=[
        {"name": "EV", "power_kw": [6.125, 1 / 3], "start": 0, "deadline": 3},
        {"name": "EV", "power_kw": [1.234], "start": 1, "deadline": 2},
    ],
    air_conditioner={"start": 0, "deadline": 2, "daily": True},
    generator={"max_kw": 3, "cost_per_kwh": 0.25},
    responsive_load={"share": 0.1, "value_per_kwh": 0.7},
    forecast={"pv_rating_kw": 4, "wind_rating_kw": 5},
    retailer="Spot",
    metering="grid",
    power_factor=0.9,
    member_from="2026-03-01",
    member_until="2026-11-30",
    estimated=[[0, 0], [1, 2]],
    generator_name="sgen 1",
    flexible_loads=[
        {
            "name": "Car",
            "kind": "car",
            "use_kwh": [0, 11, 1 / 3],
            "max_kw": 11,
            "ready_by": "07:00",
        },
        {"name": "1.234", "use_kwh": [1, 1, 2], "earlier_hours": 2, "later_hours": 1.234},
    ],
)
AWKWARD_NAMES = ["<b>x</b>", "007", "1.234", "NULL", "-", "time", "per interval", "a", "A", "name"]
EVERYTHING = scenario_document(
    [EQUIPPED, *(customer(name, demand_kwh=[1.0, 2.0, 3.0]) for name in AWKWARD_NAMES)],
    name="@home",
    description=" Two lines\r\nand a blank one\n",
    start="2026-10-25T02:00:00+01:00",
    market={"price_min": 0.1, "price_max": 0.2, "operator_discretion": 0.3}
    | {"edt_rule": "net_flow", "local_fee_per_kwh": [0.04, 0.0, 1 / 30]},
    retailers=[
        {"name": "Spot", "import_price": [0.3, -0.01, 0.4], "export_price": [0.1, -0.02, 0.0]},
        {"name": "Flat", "import_price": 0.35, "export_price": -0.5}
        | {"capacity_price_per_kw_month": 3.75, "capacity_min_kw": 2.5},
    ],
    grid={"transformer": {"rating_kva": 160, "node": "busbar"}},
    weather={"outdoor_c": [20.0, -3.5, 22.0]},
    feeders=[
        {"name": "f1", "edt_kwh": [4.0, None, 0.0]},
        {"name": "open", "edt_kwh": [None, None, None]},
        {"name": "fixed", "edt_kwh": 0},
        {"name": "free"},
    ],
)


def read_back(data):
    tables = read_tables(data)
    assert is_workbook(tables)
    return read_workbook(tables)


def edited(change, document=None):
    scenario = parse_scenario(document or scenario_document())
    book = openpyxl.load_workbook(io.BytesIO(to_workbook(scenario)))
    change(book)
    book.save(content := io.BytesIO())
    return read_back(content.getvalue())


def assert_reads_back(document):
    scenario = parse_scenario(document)
    read, notes = read_back(to_workbook(scenario))
    assert (read.to_document(), notes) == (scenario.to_document(), [])


def test_the_fullest_case_sets_every_declared_field():
    document = parse_scenario(EVERYTHING).to_document()
    unset = [field.key for field in flat_fields(Scenario) if field.value_in(document) is None]
    first = document["customers"][0]
    unset += [field.key for field in flat_fields(Customer) if field.value_in(first) is None]
    assert unset == ["intervals"]


CABLE = {"length_km": 1 / 30, "r_ohm_per_km": 0.21, "x_ohm_per_km": 0.08, "rating_a": 270}
CABLED = scenario_document(
    [customer(demand_kwh=[1.0, 2.0], node="007")],
    grid={
        "transformer": {"rating_kva": 160, "node": "busbar", "tap_percent": -2.5},
        "cables": [
            {"name": "1.10", "from": "busbar", "to": "=A1", **CABLE},
            {"name": "to", "from": "=A1", "to": "007", **CABLE},
        ],
    },
)


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "words"),
    [
        ("Cables", "G3", 0, 'sheet "Cables", row 3, column "rating_a": must be more than 0'),
        ("Cables", "B2", None, 'sheet "Cables", row 2, column "from": is required'),
        ("Cables", "B3", "far", 'sheet "Cables", row 3: is on an island'),
        ("Customers", "C2", "far", 'row 2, column "node": there is no node "far"'),
    ],
)
def test_a_fault_in_the_grid_names_its_cell(sheet, cell, value, words):
    def change(book):
        book[sheet][cell] = value

    with pytest.raises(InputError, match=words):
        edited(change, CABLED)


def test_progress_is_told_and_too_long_a_scenario_is_refused(monkeypatch):
    scenario, done = parse_scenario(scenario_document()), []
    to_workbook(scenario, lambda share, message: done.append(share))
    assert done[:4] == [0.25, 0.5, 0.75, 1]
    monkeypatch.setattr("marketsite.market.limits.MAX_WORKBOOK_VALUES", 3)
    with pytest.raises(InputError, match=r"too long for a workbook.*JSON"):
        to_workbook(scenario)


@pytest.mark.parametrize(
    "document",
    [
        EVERYTHING,
        CABLED,
        case_document("es3-congested"),
        scenario_document([], intervals=4, weather={"outdoor_c": 30}),
        scenario_document([customer(forecast={}, demand_kwh=[0.0])]),
    ],
    ids=["everything", "cables", "es3", "no customers", "one interval"],
)
def test_a_workbook_reads_back_unchanged(document):
    assert_reads_back(document)


def test_customers_past_the_column_limit_go_on_in_another_sheet(monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_COLUMNS", 60)
    series = np.random.default_rng(3).random((130, 2)).tolist()
    assert_reads_back(
        scenario_document([customer(f"c{n}", demand_kwh=v) for n, v in enumerate(series)])
    )


def test_a_power_profile_too_long_for_one_cell_reads_back():
    power_kw = np.random.default_rng(4).random(2521).tolist()
    job = {"name": "Pump", "power_kw": power_kw, "start": 0, "deadline": 3000}
    assert_reads_back(scenario_document([customer(appliances=[job])], intervals=3000))


def test_edits_are_read():
    def change(book):
        book["Customers"].append(["New", "f1"])
        book["Customers"]["BA1"] = "my notes"
        book["Appliances"].append(["New", "Dryer", 0, 2, "1,500; 2"])
        book["wind_kwh"]["C1"], book["wind_kwh"]["C2"], book["wind_kwh"]["C3"] = "New", 5, 6
        book["demand_kwh"]["A2"], book["demand_kwh"]["A3"] = 1, 0
        book.create_sheet("Sums")["A1"] = 1

    scenario, notes = edited(change)
    buyer, _, new = scenario.customers
    assert (buyer.demand_kwh, new.wind_kwh) == ([3, 2], [5, 6])
    assert new.appliances[0].power_kw == [1.5, 2]
    assert notes == [
        'Customers: these columns are not read: "my notes".',
        'The sheet "Sums" is not read.',
    ]


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("demand_kwh", "C3", -1, 'sheet "demand_kwh", row 3, column "Buyer": must be at least 0'),
        ("demand_kwh", "C3", None, 'row 3, column "Buyer": must be a number'),
        ("demand_kwh", "C2", "two", 'row 2, column "Buyer": "two" is not a number'),
        ("demand_kwh", "C1", "Ghost", 'column "Ghost": is not among the customers'),
        ("demand_kwh", "D2", 1, "row 2: has a value in a column without a name"),
        ("demand_kwh", "A3", 5, "has no row for interval 1"),
        ("demand_kwh", "A3", 0, 'row 3, column "interval"'),
        ("Customers", "B3", "f9", 'sheet "Customers", row 3, column "feeder": there is no feeder'),
        ("Retailers", "B2", "per interval", 'sheet "import_price" has no column "Utility"'),
        ("Appliances", "A2", "Ghost", 'row 2, column "customer": "Ghost" is not among'),
        ("Scenario", "B6", "Mars", 'sheet "Scenario", row 6, timezone:'),
        ("Scenario", "B7", "often", 'row 7, interval_minutes: "often" is not a number'),
    ],
)
def test_errors_name_the_sheet_and_the_cell(sheet, cell, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited(lambda book: book[sheet].__setitem__(cell, value))


def test_tables_may_be_moved_within_their_sheets():
    def move(book):
        for sheet in book:
            sheet.move_range(f"A1:A{sheet.max_row}", cols=sheet.max_column)
            sheet.insert_rows(1, 2)
            sheet["B1"] = "Draft"

    assert edited(move)[0] == parse_scenario(scenario_document())


def with_load(name, load_name):
    return customer(name, flexible_loads=[{"name": load_name, "use_kwh": [len(name), 1.0]}])


def test_loads_whose_headings_would_be_the_same_keep_their_own_series():
    assert_reads_back(scenario_document([with_load("a: b", "c"), with_load("a", "b: c")]))


def test_new_columns_follow_those_of_release_1_1_0():
    book = openpyxl.load_workbook(io.BytesIO(to_workbook(parse_scenario(EVERYTHING))))
    headings = [cell.value for cell in book["Customers"][1]]
    assert headings[16:18] == ["battery.value_per_kwh", "air_conditioner.power_kw"]
    assert headings[39:41] == ["forecast.wind_cut_in_kw", "retailer"]


def test_a_workbook_without_the_newer_sheets_and_columns_opens():
    def as_released(book):
        for sheet in ("Flexible loads", "use_kwh", "Estimated"):
            del book[sheet]
        book["Customers"].delete_cols(41, 20)
        book["Retailers"].delete_cols(4, 2)

    assert edited(as_released) == (parse_scenario(scenario_document()), [])


def test_a_load_and_dates_are_typed_as_a_spreadsheet_stores_them():
    def change(book):
        book["Flexible loads"].append(["Buyer", "Car", "car", None, 11, None, None, time(6, 30)])
        for row, value in enumerate(["Buyer: Car", 5, 6], 1):
            book["use_kwh"].cell(row, 3, value)
        column = [cell.value for cell in book["Customers"][1]].index("member_from") + 1
        book["Customers"].cell(2, column, datetime(2026, 3, 1))
        book["Customers"].cell(2, column + 1, "30.11.2026")

    buyer = edited(change)[0].customers[0]
    assert (buyer.flexible_loads[0].use_kwh, buyer.flexible_loads[0].ready_by) == ([5, 6], "06:30")
    assert (buyer.member_from, buyer.member_until) == (date(2026, 3, 1), date(2026, 11, 30))


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("use_kwh", "C3", -1, 'sheet "use_kwh", row 3, column "=1+1: Car": must be at least 0'),
        (
            "use_kwh",
            "C1",
            "x",
            'row 2, column "use_kwh": sheet "use_kwh" has no column "=1+1: Car"',
        ),
        ("Flexible loads", "H2", "25:00", 'row 2, column "ready_by": must be a time of day'),
        ("Flexible loads", "F3", -1, 'row 3, column "earlier_hours": must be at least 0'),
        ("Estimated", "C3", 9, 'sheet "Estimated", row 3: lies past'),
        ("Customers", "AO2", "Ghost", 'row 2, column "retailer": there is no retailer "Ghost"'),
    ],
)
def test_errors_in_the_newer_sheets_name_their_cell(sheet, cell, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited(lambda book: book[sheet].__setitem__(cell, value), EVERYTHING)
