"""What pandapower's power flow reads is taken over or named. Figures are pandapower 3.5.6's."""

import json

import pytest

from marketsite.market.alone import operate_alone
from marketsite.market.errors import InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.power_flow.calculation import power_flow_of
from marketsite.market.power_flow.report import summarise
from marketsite.market.validation import parse_scenario
from marketsite.market.warnings import scenario_warnings
from marketsite.scenarios.uploads.planning.detection import detect_kind
from tests.builders import CASES
from tests.grids import pandapower_file
from tests.scenarios.uploads import test_batches
from tests.scenarios.uploads.files import series_csv
from tests.scenarios.uploads.test_grids import planned, stored

FOLDER = CASES / "pandapower"
SCHEMAS = json.loads((FOLDER / "schemas.json").read_text())
COUNTING = [
    (table, column, value)
    for table, columns in SCHEMAS["columns"].items()
    for column, value in columns.items()
    if value is not None
]


def case(name):
    return (FOLDER / name).read_bytes()


def notes_of(data, base=None):
    return " ".join(planned(data, base).preview.notes)


def flow_of(name):
    neighbourhood = Neighbourhood.from_document(stored(case(f"{name}.json")))
    return summarise(power_flow_of(neighbourhood, operate_alone(neighbourhood)))


def energies(document):
    return {
        each["name"]: (
            each["node"],
            *(round(sum(each.get(key, [])), 3) for key in ("demand_kwh", "generation_kwh")),
        )
        for each in document["customers"]
    }


def with_first_row(table, **values):
    document = json.loads(pandapower_file("every-table"))
    frame = json.loads(document["_object"][table]["_object"])
    rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]] or [{}]
    rows[0] |= values
    frame = {"columns": list(rows[0]), "index": frame["index"] or [0]}
    frame["data"] = [[row.get(key) for key in rows[0]] for row in rows]
    document["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(document).encode()


def test_the_net_with_every_table_loses_nothing():
    notes = notes_of(pandapower_file("every-table"))
    assert "Not taken over" not in notes
    assert "Left out" not in notes


@pytest.mark.parametrize(("table", "column", "value"), COUNTING)
def test_a_column_that_changes_pandapowers_power_flow_is_taken_over_or_named(table, column, value):
    plan = planned(with_first_row(table, **{column: value}))
    is_named = any(column in note and "Not taken over" in note for note in plan.preview.notes)
    before = planned(pandapower_file("every-table")).scenario
    is_left_out = any(note.startswith("Left out") for note in plan.preview.notes)
    assert is_named or is_left_out or plan.scenario != before


@pytest.mark.parametrize("table", sorted(set(SCHEMAS["tables"]) - set(SCHEMAS["columns"])))
def test_any_other_table_is_named(table):
    assert f'1 of the table "{table}"' in notes_of(with_first_row(table, name="Thing"))


def test_the_nets_own_options_are_named():
    document = json.loads(pandapower_file("radial"))
    document["_object"]["user_pf_options"] = {"consider_line_temperature": True}
    assert '"consider_line_temperature"' in notes_of(json.dumps(document).encode())


def test_each_load_has_its_own_power_factor():
    assert flow_of("reactive")["cable"]["value"] == pytest.approx(1.120, abs=1e-3)


def test_a_tap_without_a_neutral_position_has_no_effect():
    assert flow_of("tap")["low_voltage"]["value"] == pytest.approx(0.9541, abs=1e-4)
    assert "tap_neutral" in notes_of(case("tap.json"))


def test_a_storage_keeps_its_limits():
    battery = stored(case("storage.json"))["customers"][1]["battery"]
    limits = {"charge_kw": 5, "discharge_kw": 20, "min_kwh": 8, "initial_kwh": 20}
    assert battery.items() >= limits.items()


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("reactive-b", 'the reactive power (q_mvar), in 1 of the table "sgen" (Barn)'),
        ("storage-b", 'the fixed power (p_mw), in 1 of the table "storage" (Store)'),
        ("unread-column", 'the impedance (z_ohm), in 1 of the table "switch"'),
        ("zero-length", "its length of 0 makes its ends one node (c1)"),
        ("no-cables", "no cables, so runs get no power flow"),
    ],
)
def test_what_is_not_taken_over_is_named(name, note):
    plan = planned(case(f"{name}.json"))
    assert plan.scenario
    assert note in " ".join(plan.preview.notes)


def test_the_ends_of_a_line_without_length_are_one_node():
    document = stored(case("zero-length.json"))
    assert [each["node"] for each in document["customers"]] == ["Station", "n2"]
    assert [(e["from"], e["to"]) for e in document["grid"]["cables"]] == [("Station", "n2")]


def test_a_workbook_of_pandapower_is_refused_with_the_way_on():
    with pytest.raises(InputError, match="save the net with `to_json`"):
        detect_kind(case("workbook.xlsx"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("load-names", [("n1", 10.5, 0), ("n2", 10.95, 0)]),
        ("leftover-sgen", [("n1", 10.5, 0), ("n2", 10.95, 37.98)]),
    ],
)
def test_meter_files_find_the_loads_and_generators_of_their_names(name, expected):
    net, meters = case(f"{name}.json"), case(f"{name}.csv")
    after = stored(meters, stored(net))
    assert list(energies(after).values()) == expected
    assert not any("placeholder" in each for each in planned(meters, stored(net)).preview.notes)
    # In the other order, and in one upload, each node has the same energy.
    together = test_batches.planned({"net.json": net, "meters.csv": meters}).document()
    for document in (stored(net, stored(meters)), together):
        found = energies(document).values()
        totals = [
            (node, *(sum(each[at] for each in found if each[0] == node) for at in (1, 2)))
            for node in ("n1", "n2")
        ]
        assert totals == expected


def test_files_of_a_load_and_of_its_generator_make_one_customer():
    def day(heading, kwh):
        return series_csv({heading: [0] * 11 + [kwh] + [0] * 12}, "2025-06-21")

    files = {"Roof.csv": day("PV (kWh)", 7), "x.csv": day("Bob load (kWh)", 2)}
    base = parse_scenario(stored(case("leftover-sgen.json")))
    found = energies(test_batches.planned(files, base).document())
    assert found == {"Ann": ("n1", 48, 0), "Bob": ("n2", 2, 7)}


def test_a_placeholder_that_remains_is_named():
    base, meters = stored(case("leftover-sgen-b.json")), case("leftover-sgen-b.csv")
    document = stored(meters, base)
    assert energies(document)["Bob"] == ("n2", 720, 0)
    (warning,) = scenario_warnings(Neighbourhood.from_document(document))
    assert "draw the same power day and night" in warning
    assert "grid's file: Bob." in warning
    assert warning in planned(meters, base).preview.notes
