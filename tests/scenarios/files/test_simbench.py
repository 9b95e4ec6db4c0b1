import io
import json
import re
from datetime import date
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

import matching
from marketsite.market.errors import InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.scenarios.files.simbench import TableSet, Terms, simbench_document
from tests.scenarios.files.simbench_sets import simbench_files, zipped

DAY = date(2016, 6, 21)


def imported(files=None, day=DAY, **keys):
    return simbench_document(TableSet.from_zip(zipped(files or simbench_files())), day, **keys)


def changed(file_name, old, new):
    files = simbench_files()
    assert old in files[file_name]
    return files | {file_name: files[file_name].replace(old, new)}


def without(*file_names):
    return {name: text for name, text in simbench_files().items() if name not in file_names}


def customers(document):
    return {customer["name"]: customer for customer in document["customers"]}


def test_feeders_follow_closed_switches_and_the_busbar_is_one_of_its_own():
    feeders = {name: customer["feeder"] for name, customer in customers(imported()).items()}
    assert list(feeders.items()) == [
        ("Bus 0", "Busbar"),
        ("Bus 1", "Feeder 1"),
        ("Bus 2", "Feeder 2"),
        ("Bus 10", "Feeder 1"),
    ]


def test_edts_are_a_quarter_hour_at_the_rating_of_the_first_cable_or_the_transformer():
    # √3 × 0.4 kV × 357 A and 100 A, and 160 kVA
    assert [feeder["edt_kwh"] for feeder in imported()["feeders"]] == [61.834, 17.321, 40.0]


def test_a_closed_ring_is_one_feeder_with_both_cables():
    ring = imported(changed("Switch.csv", "Bus 2_4;0", "Bus 2_4;1"))
    assert ring["feeders"][0] == {"name": "Feeder 1", "edt_kwh": 79.155}
    assert customers(ring)["Bus 2"]["feeder"] == "Feeder 1"


def test_the_transformer_and_the_cables_come_along_with_switched_nodes_joined():
    document = imported()
    grid = document["grid"]
    assert document["market"]["edt_rule"] == "net_flow"
    assert grid["transformer"] == {
        "rating_kva": 160,
        "node": "Bus 0",
        "hv_kv": 20,
        "lv_kv": 0.4,
        "short_circuit_percent": 4,
        "copper_loss_kw": 2.35,
        "iron_loss_kw": 0.46,
        "tap_percent": 2.5,
        "source_pu": 1.025,
    }
    assert [tuple(cable.values()) for cable in grid["cables"]] == [
        ("Line 1", "Bus 0", "Bus 1", 0.1, 0.127, 0.08, 357),
        ("Line 2", "Bus 0", "Bus 2", 0.2, 0.9, 0.085, 100),
        ("Line 3", "Bus 1", "Bus 10", 0.3, 0.9, 0.085, 100),
        ("Line 4", "Bus 10", "Bus 2_4", 0.4, 0.9, 0.085, 100),  # it ends at the open switch
    ]
    assert grid["load_power_factor"] == 0.8  # 18 kW and 13.5 kvar
    assert all(each["node"] == each["name"] for each in document["customers"])


def test_transformers_in_parallel_become_one():
    files = simbench_files()
    files["Transformer.csv"] += "T2;MV Bus;LV1.101 Bus 0;large;1\n"
    files["TransformerType.csv"] += "large;0.24;6;3;1;2.5;HV\n"
    found = imported(files)["grid"]["transformer"]
    keys = ("rating_kva", "short_circuit_percent", "copper_loss_kw", "iron_loss_kw")
    assert [found[key] for key in keys] == [400, 5, 5.35, 1.46]  # 400 / (160 / 4 + 240 / 6)


def test_a_set_without_impedances_gives_feeders_and_the_transformer_but_no_cables():
    document = imported(changed("LineType.csv", "iMax;r;x", "iMax;a;b"))
    assert (document["grid"]["cables"], document["feeders"]) == ([], imported()["feeders"])
    assert document["grid"]["transformer"]["rating_kva"] == 160


def test_a_node_is_one_customer_with_its_loads_units_and_storage():
    found = customers(imported())
    assert found["Bus 1"]["demand_kwh"] == [0.75] * 96
    assert (found["Bus 2"]["generation_kwh"], found["Bus 2"]["wind_kwh"]) == ([0.5] * 96, [2] * 96)
    assert found["Bus 10"]["battery"] == {
        "capacity_kwh": 23.1,
        "charge_kw": 11.6,
        "discharge_kw": 11.6,
        "efficiency": 0.95,
        "initial_kwh": 11.55,
    }


def test_positions_are_km_from_the_transformer():
    found = customers(imported())
    places = [(found[name]["x_km"], found[name]["y_km"]) for name in ("Bus 0", "Bus 1", "Bus 2")]
    assert places == [(0, 0), (0.556, 0), (0, -1.1119)]  # a degree east is half as long at 60° N


@pytest.mark.parametrize(("day", "intervals"), [("2016-03-27", 92), ("2016-10-30", 100)])
def test_a_clock_change_day_has_its_rows_in_order(day, intervals):
    document = imported(simbench_files(day), date.fromisoformat(day))
    assert customers(document)["Bus 10"]["demand_kwh"] == list(range(intervals))


def test_later_and_several_days_can_be_taken():
    second = imported(day=date(2016, 6, 22))
    assert second["start"] == "2016-06-22T00:00:00+02:00"
    assert customers(second)["Bus 10"]["demand_kwh"] == list(range(96, 192))
    assert customers(imported(terms=Terms(days=2)))["Bus 10"]["demand_kwh"] == list(range(192))


def test_storage_and_generation_are_optional():
    document = imported(without("Storage.csv", "RES.csv", "RESProfile.csv"))
    assert list(customers(document)) == ["Bus 0", "Bus 1", "Bus 10"]
    assert [feeder["name"] for feeder in document["feeders"]] == ["Feeder 1", "Busbar"]


def test_a_turbine_that_draws_power_has_demand():
    bus = customers(imported(changed("RESProfile.csv", ";0.4", ";-0.01")))["Bus 2"]
    assert (bus["wind_kwh"], bus["demand_kwh"]) == ([0] * 96, [0.05] * 96)


def test_a_set_saved_by_a_german_spreadsheet_reads_the_same():
    resaved = {
        name.upper(): re.sub(r"(?<=;)(\d+)\.(\d+)(?=[;\n])", r"\1,\2", text)
        .replace("\n", "\r\n")
        .encode("utf-8-sig")
        for name, text in simbench_files().items()
    }
    assert imported(resaved) == imported()


def test_a_set_of_several_grids_needs_a_choice():
    files = simbench_files()
    files["Node.csv"] += "Other;0.4;c1;LV2.101\n"
    files["Transformer.csv"] += "T2;MV Bus;Other;small\n"
    files["Load.csv"] += "L9;Other;H0;1\n"
    with pytest.raises(InputError, match=r"2 grids; choose the grid: LV1\.101, LV2\.101"):
        imported(files)
    assert imported(files, grid_name="LV1.101") == imported()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (without("Node.csv"), "not a SimBench CSV set"),
        (without("LineType.csv"), "has no LineType.csv"),
        (without("Switch.csv"), "has no Switch.csv"),
        (simbench_files("2016-01-01"), "no rows for 2016-06-21; it runs from 2016-01-01 to 2016-"),
        (changed("RESProfile.csv", "21.06.2016 12:00;0.2;0.4\n", ""), "lacks a row for 21.06.2016"),
        (changed("LoadProfile.csv", "22.06.2016 00:00", "21.06.2016 00:00"), "row 98, column time"),
        (changed("Load.csv", "0.008", "much"), 'Load.csv, row 5, column pLoad: "much" is not a'),
        (changed("Load.csv", "0.008", "NULL"), "row 5, column pLoad: needs a number"),
        (changed("Load.csv", "0.008", "1e308"), "column pLoad: 1e+308 is too large"),
        (changed("Load.csv", "Ramp", "G9"), 'LoadProfile.csv has no column "G9_pload"'),
        (changed("Load.csv", "Bus 10", "Bus 11"), '"LV1.101 Bus 11" is not in Node.csv'),
        (changed("Load.csv", "L2;", "L1;"), '"L1" is also the id of row 2'),
        (changed("Line.csv", "thick", "gold"), '"gold" is not in LineType.csv'),
        (changed("Switch.csv", "Bus 1_3;1", "Bus 1_3;0"), 'closed switches joins "LV1.101 Bus 10"'),
        (changed("Node.csv", ";0.4;", ";20;"), "no transformer that feeds a low-voltage grid"),
        (changed("Coordinates.csv", "59.99", "5900000"), "column y: must be degrees"),
    ],
)
def test_what_cannot_be_imported_is_named(files, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(files)


def test_the_command_writes_a_scenario_from_a_folder(tmp_path):
    for name, text in simbench_files().items():
        (tmp_path / name).write_text(text)
    output = tmp_path / "out.json"
    call_command("import_simbench", tmp_path, "--day=2016-06-21", f"--output={output}")
    document = json.loads(output.read_text())
    assert document == imported()
    assert document["retailers"] == [{"name": "Utility", "import_price": 0.3, "export_price": 0.08}]
    assert document["market"]["operator_discretion"] == 0.3

    printed = io.StringIO()
    call_command(
        "import_simbench", tmp_path, "--day=2016-06-21", "--import-price=1", stdout=printed
    )
    assert json.loads(printed.getvalue())["retailers"][0]["import_price"] == 1


def test_the_command_writes_nothing_when_it_fails(tmp_path):
    output = tmp_path / "out.json"
    with pytest.raises(CommandError, match="missing: cannot be read"):
        call_command("import_simbench", tmp_path / "missing", "--day=2016-06-21", output=output)
    assert not output.exists()


def test_the_shipped_example_has_the_totals_of_its_source():
    path = Path(matching.__file__).parent / "examples" / "simbench-semiurb5.json"
    document = json.loads(path.read_text(encoding="utf-8"))
    grid = Neighbourhood.from_document(document)
    assert (grid.customer_count, len(grid.feeder_names), grid.interval_count) == (104, 6, 96)
    assert grid.demand_kwh.sum() == pytest.approx(1059.8, abs=0.05)
    assert grid.pv_kwh.sum() == pytest.approx(750.3, abs=0.05)
    assert (grid.pv_kwh.sum(axis=0) > grid.demand_kwh.sum(axis=0)).sum() == 26
    assert grid.batteries.present.sum() == 15
    assert "ODbL" in document["description"]


@pytest.mark.parametrize(
    ("profile", "terms"),
    [
        ("HLS_A_3.7", {"name": "Car", "kind": "car", "ready_by": "07:00"}),
        ("APLS_A_3.7", {"name": "Car at work", "kind": "car", "ready_by": "17:00"}),
        (
            "Soil_1",
            {"name": "Heat pump", "kind": "heat_pump", "earlier_hours": 2, "later_hours": 2},
        ),
    ],
)
def test_flexible_takes_cars_and_heat_pumps_out_of_the_demand(tmp_path, profile, terms):
    files = changed("Load.csv", ";H0;", f";{profile};")
    files["LoadProfile.csv"] = files["LoadProfile.csv"].replace("H0", profile)
    (path := tmp_path / "grid.zip").write_bytes(zipped(files))
    printed = io.StringIO()
    call_command("import_simbench", path, "--day=2016-06-21", "--flexible", stdout=printed)
    home = customers(json.loads(printed.getvalue()))["Bus 1"]
    assert "demand_kwh" not in home
    assert home["flexible_loads"] == [
        terms | {"use_kwh": [0.25] * 96, "max_kw": 2},
        terms | {"use_kwh": [0.5] * 96, "max_kw": 4, "name": f"{terms['name']} 2"},
    ]
    assert customers(imported(files))["Bus 1"]["demand_kwh"] == [0.75] * 96
