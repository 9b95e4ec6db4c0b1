import re
from copy import deepcopy

import pytest

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cells import read_table
from marketsite.scenarios.files.part_tables import apply_table, table_grid
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.spreadsheet import Table, to_xlsx
from tests.builders import customer, scenario_document

BATTERY = {"capacity_kwh": 10, "charge_kw": 3, "discharge_kw": 4}


def applied(text, list_name="customers", document=None, columns=None, **keys):
    table = read_table(text.encode() if isinstance(text, str) else text)
    grid = table_grid(table, list_name, columns)
    return apply_table(document or scenario_document(), list_name, grid, **keys)


def customers(text, **keys):
    return {each.name: each for each in applied(text, **keys).scenario.customers}


def test_known_names_are_updated_and_others_added():
    document = scenario_document()
    before = deepcopy(document)
    found = customers("name,x_km,y_km\nBUYER,2,\nNew,3,4\n", document=document)
    assert [(each.name, each.x_km, each.y_km) for each in found.values()] == [
        ("Buyer", 2, 0),
        ("Seller", 1, 0),
        ("New", 3, 4),
    ]
    assert found["Buyer"].demand_kwh == [2, 3]
    assert document == before


@pytest.mark.parametrize(
    "text",
    [
        "name,x_km,battery.capacity_kwh,battery.charge_kw,battery.efficiency\nA,0.25,13.5,5,0.95",
        "Customer ID;X (m);Battery [kWh];Battery kW;Efficiency (%)\nA;250;13,5;5;95",
        "Our street\n\nHOUSEHOLD\tEast\tBattery capacity (Wh)\tbattery_power\tefficiency\n"
        "A\t0.25\t13500\t5\t95 %",
        "name;x;battery;battery power;efficiency\n;[m];kWh;W;%\nA;250;13,5;5000;95",
        "name;x;battery;battery power;efficiency\nA;0,25 km;13,5 kWh;5kW;95%",
        to_xlsx(
            [
                Table(
                    "Homes",
                    ["Name", "Position east", "Storage MWh", "Charge power in W", "Efficiency"],
                    [["A", 0.25, 0.0135, 5000, 0.95]],
                )
            ]
        ),
    ],
    ids=["keys", "german", "title", "units row", "units in cells", "xlsx"],
)
def test_headings_and_units_are_read_as_people_write_them(text):
    home = customers(text)["A"]
    assert home.x_km == 0.25
    assert home.battery.model_dump(exclude_none=True) == {
        "capacity_kwh": 13.5,
        "charge_kw": 5,
        "discharge_kw": 5,
        "efficiency": 0.95,
    }


def test_a_battery_is_changed_kept_removed_or_completed():
    homes = [customer(name, demand_kwh=[1.0], battery=BATTERY) for name in "ABC"]
    result = applied("name,battery\nA,20\nB,\nC,0\nD,8\n", document=scenario_document(homes))
    batteries = [each.battery for each in result.scenario.customers]
    assert [each and (each.capacity_kwh, each.discharge_kw) for each in batteries] == [
        (20, 4),
        (10, 4),
        None,
        (8, 4),
    ]
    assert "No battery power is given, so these fill or empty in 2 hours: D." in result.notes
    assert homes[0]["battery"]["capacity_kwh"] == 10


def test_other_devices_come_from_their_declarations():
    text = (
        "name,Generator greatest power,generator fuel cost (ct/kWh),forecast.pv_error\nA,9,25,0.1"
    )
    home = customers(text)["A"]
    assert (home.generator.max_kw, home.generator.cost_per_kwh) == (9, 0.25)
    assert home.forecast.pv_error == 0.1


def test_unknown_feeders_are_created_and_named():
    result = applied("name,feeder\nA,North\nB,north\nC,F1\n")
    assert [each.feeder for each in result.scenario.customers[2:]] == ["North", "North", "f1"]
    assert result.notes == ["New feeders, which have no EDT yet: North."]


def test_longitude_and_latitude_become_km():
    found = customers("name,lat,lon\nA,60,10\nB,60,10.01\nC,59.99,10\n")
    assert [(found[name].x_km, found[name].y_km) for name in "ABC"] == [
        (0, 0),
        (0.556, 0),
        (0, -1.1119),
    ]


def test_names_stay_text():
    assert list(customers("name\n007\n=1+1\nNULL\n"))[2:] == ["007", "=1+1", "NULL"]


def test_a_feeder_rating_in_kw_becomes_energy_an_interval():
    document = scenario_document(interval_minutes=15)
    feeders = applied("Feeder,Limit (kW)\nf1,100\nf2,-\n", "feeders", document).scenario.feeders
    assert [(each.name, each.edt_kwh) for each in feeders] == [("f1", 25), ("f2", None)]


def test_columns_can_be_assigned_or_left_out():
    columns = {"Wer": "name", "Akku (Wh)": "battery.capacity_kwh", "x": ""}
    home = customers("Wer,Akku (Wh),x\nA,5000,7\n", columns=columns)["A"]
    assert (home.battery.capacity_kwh, home.x_km) == (5, 0)


def test_rows_that_are_not_read_are_listed():
    assert applied("Homes\nname,x,note\nA,1,\nA,1,\n,,sum\nTotal,2,\n").set_aside == [
        (1, "above the header"),
        (4, "an exact duplicate of row 3"),
        (5, "has nothing in the columns that are read"),
        (6, "a row of totals"),
    ]


def test_a_doubtful_decimal_mark_is_asked_for():
    with pytest.raises(Question, match="may mean"):
        applied("name;x\nA;1,250\n")
    assert customers("name;x\nA;1,250\n", decimal_mark="comma")["A"].x_km == 1.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,X\nA,1\nB,far\n", 'row 3, column "X": "far" is not a number'),
        ("name,Battery\nA,-1\n", 'row 2, column "Battery": must be at least 0'),
        ("name,battery kW\nA,5\n", "row 2, battery.capacity_kwh: is required"),
        ("name,x\nA,1\nA,2\n", 'row 3: "A" is also in row 2, with other values'),
        ("name,x\n,1\n", 'row 2, column "name": is empty'),
        ("name,x\nSmith, J,1\n", "row 2: has more cells than the header"),
        ("name,x (kWh)\nA,1\n", 'column "x (kWh)": Position east is in km, not in kWh'),
        ("name,x,east\nA,1,1\n", 'column "east": means Position east, as "x" does'),
        ("name,lat\nA,50\n", "row 2, longitude: must be a longitude"),
        ("who,x\nA,1\n", "no column holds the names"),
        ("name,x\n", "no rows below its header"),
        ("name\n" + "".join(f"c{n}\n" for n in range(50_001)), "more rows than the limit"),
    ],
    ids=range(12),
)
def test_errors_name_the_row_and_the_column(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        applied(text)


def test_an_accent_matches_however_it_is_stored():
    document = scenario_document([customer("M\u00fcller", demand_kwh=[1.0])])
    assert list(customers("name,x\nMu\u0308ller,1\n", document=document)) == ["M\u00fcller"]


@pytest.mark.parametrize(
    "text",
    [
        "name,x_km\nNew,3\nExported\n",
        "name,feeder\nNew,f1\nExported,\n",
        "name,x_km\nNew,3\nSource: the register,\n",
    ],
)
def test_a_stray_line_is_no_customer(text):
    result = applied(text)
    assert (result.names, [line for line, _ in result.set_aside]) == (["New"], [3])


@pytest.mark.parametrize("text", ["name\nA\nB\n", "name,battery\nA,10\nB,\n"])
def test_a_name_may_be_all_that_a_row_says(text):
    assert applied(text).names == ["A", "B"]


def test_a_cells_unit_overrules_its_headings():
    text = "name;x (km);y (m);Battery K Wh;battery kW\nA;210 m;0,04 km;7500 Wh;3000 W"
    home = customers(text)["A"]
    assert (home.x_km, home.y_km) == (0.21, 0.04)
    assert (home.battery.capacity_kwh, home.battery.charge_kw) == (7.5, 3)
    with pytest.raises(InputError, match='column "x": Position east is in km, not in kWh'):
        applied("name,x\nA,5 kWh")


def test_an_empty_coordinate_never_becomes_zero_in_silence():
    with pytest.raises(InputError, match='row 3, column "y": is empty, though the other'):
        applied("name,x,y\nA,1,2\nB,1,\n")
    for text in "name,x,y\nA,1,2\nB,,\n", "name,lat,lon\nA,50,7\nB,-,-\n":
        assert "No position is given, so these stand at (0, 0): B." in applied(text).notes


@pytest.mark.parametrize(
    "text",
    [
        "name,node,sharing_weight,participation\nA,n1,2,0.5",
        "Mitglied;Knoten;Aufteilungsschlüssel;Teilnahmefaktor (%)\nA;n1;2;50",
    ],
)
def test_a_table_gives_nodes_and_shares_and_a_node_gives_its_feeder(text):
    document = applied("name,feeder,node\nNeighbour,North,n1").scenario.to_document()
    home = customers(text, document=document)["A"]
    assert (home.feeder, home.node) == ("North", "n1")
    assert (home.sharing_weight, home.participation) == (2, 0.5)


@pytest.mark.parametrize(
    "text",
    [
        "name,retailer,metering,member_from,member_until,power_factor,estimated\n"
        "A,Utility,grid,2026-03-01,2026-11-30,0.9,0-1",
        "Mitglied;Lieferant;Metering;Eintritt;Austritt;cos phi;Estimated\n"
        "A;utility;Grid;01.03.2026;30.11.26;0,9;0 to 1",
        "name,retailer,metering,member from,member until,power factor,estimated\n"
        "A,Utility,grid,1 Mar 2026,46356,0.9,0-1",
        "name,supplier,metering,joined,leaves,power factor,estimated\n"
        "A,Utility,grid,3/1/2026,11/30/2026,0.9,0-1",
    ],
)
def test_a_table_gives_each_member_its_retailer_dates_and_meter(text):
    home = customers(text)["A"].to_document()
    keys = ("retailer", "metering", "member_from", "member_until", "power_factor", "estimated")
    expected = ["Utility", "grid", "2026-03-01", "2026-11-30", 0.9, [[0, 1]]]
    assert [home[key] for key in keys] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "name,joined\nA,1/3/2026",
            'column "joined": "1/3/2026" may mean 2026-01-03 or 2026-03-01',
        ),
        ("name,joined\nA,31.02.2026", 'row 2, column "joined": "31.02.2026" is no date'),
        ("name,joined,leaves\nA,2026-03-01,2026-02-01", 'column "leaves": 2026-02-01 is before'),
        ("name,supplier\nA,Ghost", 'row 2, column "supplier": there is no retailer "Ghost"'),
        ("name,estimated\nA,June", 'row 2, column "estimated": "June" must list intervals'),
        ("name,wallbox\nA,-1", 'row 2, column "wallbox": must be at least 1'),
    ],
)
def test_a_fault_in_a_member_s_terms_names_its_cell(text, words):
    with pytest.raises(InputError, match=words):
        applied(text)


def test_a_table_gives_typical_cars_and_heat_pumps():
    homes = customers("name,car km,wallbox (kW),heat pump kWh\nA,15000,3.7,4000\nB,0,,\nC,,,")
    loads = [(each.kind, each.max_kw) for each in homes["A"].flexible_loads]
    assert loads == [("car", 3.7), ("heat_pump", pytest.approx(3, abs=1))]
    assert homes["B"].flexible_loads == homes["C"].flexible_loads == []
