"""Grids from pandapower files and from tables of cables, through the preview."""

import json
import sys

import pytest

from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.grids.cable_types import CABLE_TYPES, cable_type
from marketsite.scenarios.uploads.planning.detection import detect_kind
from marketsite.scenarios.uploads.planning.options import OPTIONS
from marketsite.scenarios.uploads.planning.plan import make_plan
from marketsite.scenarios.uploads.planning.preview import Source
from tests.builders import customer, scenario_document
from tests.grids import pandapower_file, street
from tests.scenarios.uploads.files import series_csv, uploaded

CABLES = b"""from,to,length_km,type
Station,n1,0.1,NAYY 4x150
n1,n2,0.05,NAYY 4x50
Station,n3,0.2,NAYY 4x240
"""


def planned(data, base=None, **options):
    kind = detect_kind(data)
    source = Source("grid.csv", data, base and parse_scenario(base))
    return make_plan(kind, source, OPTIONS[kind](**options))


def stored(data, base=None, **options):
    plan = planned(data, base, **options)
    assert plan.scenario, plan.preview.obstacles
    return plan.scenario.to_document()


def cables_of(data, **options):
    return stored(data, transformer_kva=250, **options)["grid"]["cables"]


def obstacle(data, base=None, **options):
    plan = planned(data, base, **options)
    assert plan.scenario is None
    return plan.preview.obstacles[0]


def places(document):
    return {each["name"]: (each["node"], each["feeder"]) for each in document["customers"]}


def edts(document):
    return {each["name"]: each["edt_kwh"] for each in document["feeders"]}


def edited(name, table, **columns):
    """The file with these values in the first row of a table."""
    document = json.loads(pandapower_file(name))
    frame = json.loads(document["_object"][table]["_object"])
    for key, value in columns.items():
        frame["data"][0][frame["columns"].index(key)] = value
    document["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(document).encode()


@pytest.mark.parametrize(
    ("name", "options", "kva", "cables", "feeders", "customers", "demand_kw"),
    [
        ("kerber", {}, 100, 16, 2, 8, 64),
        ("dickert", {}, 400, 60, 3, 60, 171.7),
        ("cigre", {"transformer": "Trafo R0-R1"}, 500, 17, 2, 6, 383.8),
    ],
)
def test_loads_become_customers_of_constant_demand(
    name, options, kva, cables, feeders, customers, demand_kw
):
    document = stored(pandapower_file(name), **options)
    grid = document["grid"]
    assert (grid["transformer"]["rating_kva"], len(grid["cables"])) == (kva, cables)
    assert (len(document["feeders"]), len(document["customers"])) == (feeders, customers)
    totals_kwh = list(map(sum, zip(*(c["demand_kwh"] for c in document["customers"]), strict=True)))
    assert totals_kwh == pytest.approx([demand_kw / 4] * 96, abs=0.02)
    assert document["market"]["edt_rule"] == "net_flow"


def test_several_transformers_ask_which_and_the_rest_is_listed():
    question = obstacle(pandapower_file("cigre"))
    assert (question.option, question.choices["Trafo I0-I1"]) == (
        "transformer",
        "Trafo I0-I1, 150 kVA",
    )
    notes = " ".join(planned(pandapower_file("cigre"), transformer="Trafo I0-I1").preview.notes)
    for table, count in (("line", 36), ("load", 14), ("trafo", 2)):
        assert f'{count} of the table "{table}", as not supplied by this transformer' in notes


def test_switches_devices_and_what_is_left_out():
    plan = planned(pandapower_file("switched"))
    document, notes = plan.scenario.to_document(), " ".join(plan.preview.notes)
    found = {each["name"]: each for each in document["customers"]}
    assert places(document)["Cellar"] == places(document)["Home a3"] == ("a3", "Feeder 1")
    assert (found["Cellar"]["demand_kwh"][0], found["Roof b2"]["generation_kwh"][0]) == (1.25, 17.5)
    assert found["Cellar"]["battery"].items() >= {"capacity_kwh": 20, "initial_kwh": 10}.items()
    assert edts(document) == {"Feeder 1": 93.531, "Feeder 2": 46.765}  # √3 × 0.4 kV × 540, 270 A
    for text in ("open switch (a2-b2)", "out of service (Closed mill)", "element (Capacitor)"):
        assert text in notes


def test_loads_place_the_customers_of_their_name_whose_readings_stay():
    base = scenario_document([customer("home A2", demand_kwh=[1, 2])])
    document = stored(pandapower_file("radial"), base, loads="skip")
    assert places(document) == {"home A2": ("a2", "f1")}
    assert document["customers"][0]["demand_kwh"] == [1, 2]
    assert stored(pandapower_file("radial"), base)["customers"][1]["demand_kwh"] == [30, 30]


def test_meter_files_replace_the_constant_demand():
    meters = series_csv({"Home a1 (kWh)": [0.5, 1] * 96}, "2024-03-01", 15)
    document = stored(meters, stored(pandapower_file("radial")), timezone="UTC")
    demands = {each["name"]: each.get("demand_kwh") for each in document["customers"]}
    assert document["start"].startswith("2024-03-01")
    assert (demands["Home a1"], demands["Home a2"]) == ([0.5, 1] * 96, [13.75] * 192)


def test_coordinates_are_degrees_only_if_that_fits_the_cables():
    document = json.loads(pandapower_file("radial"))
    metres = {0: 0, 1: 0, 2: 120, 3: 320, 4: 210, 5: -250, 6: -400}

    def north_km(scale):
        """With the table that pandapower 2 has."""
        frame = {"columns": ["x", "y"], "index": list(metres)}
        frame["data"] = [[9, 50 + each * scale] for each in metres.values()]
        document["_object"]["bus_geodata"] = {"_class": "DataFrame", "_object": json.dumps(frame)}
        return stored(json.dumps(document).encode())["customers"][1]["y_km"]

    assert north_km(2 / 111_195) == pytest.approx(0.64, abs=1e-3)
    assert north_km(0.05) == north_km(7) == pytest.approx(0.32)


def test_the_order_of_keys_and_the_encoding_change_nothing():
    document = json.loads(pandapower_file("radial"))
    resaved = json.dumps(dict(reversed(document.items()))).encode("utf-16")
    assert stored(resaved) == stored(pandapower_file("radial"))


def test_nothing_that_a_file_names_is_imported():
    document = json.loads(pandapower_file("radial"))
    document["_object"]["extra"] = {"_module": "this", "_class": "function", "_object": "s"}
    assert stored(json.dumps(document).encode()) == stored(pandapower_file("radial"))
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (edited("radial", "line", max_i_ka=None), 'line "busbar-a1", max_i_ka: needs a number'),
        (edited("radial", "line", to_bus=99), 'line "busbar-a1", to_bus: there is no bus 99'),
        (edited("radial", "line", r_ohm_per_km=0, x_ohm_per_km=0), '"busbar-a1": has zero imp'),
        (edited("radial", "load", p_mw="much"), 'load "Home a1", p_mw: "much" is not a usable'),
        (edited("radial", "trafo", in_service=False), "has no transformer in service"),
        (pandapower_file("radial")[:50_000], "is not valid JSON"),
        (b'{"_class": "pandapowerNet", "_object": 5}', "the net: is damaged"),
    ],
    ids=range(7),
)
def test_a_fault_of_a_net_is_named(data, message):
    found = obstacle(data)
    assert message in f"{found.place}: {found.cause}"


def test_a_table_of_cables_asks_for_the_transformer_and_gives_feeders():
    assert obstacle(CABLES).option == "transformer_kva"
    document = stored(CABLES, transformer_kva=250)
    assert document["grid"]["transformer"].items() >= {"node": "Station", "rating_kva": 250}.items()
    assert list(document["grid"]["cables"][1].values()) == [
        "n1 – n2",
        "n1",
        "n2",
        0.05,
        0.642,
        0.083,
        142,
    ]
    assert edts(document) == {"Feeder 1": 46.765, "Feeder 2": 61.834}


@pytest.mark.parametrize(
    "text",
    [
        "Von;Nach;Länge [m];Kabeltyp\nStation;n1;100;NAYY-J 4×150 SE\nN1;n2;50;nayy 4 x 50 mm²\n",
        "Cables\n\nFrom node,To node,Length,Type\nStation,n1,100,NAYY4x150\nn1,n2,50,NAYY 4x50\n"
        "Total,,150,\n",
        "from;to;length;R (Ω/km);X (Ohm/km);I max (A)\nStation;n1;0,1;0,208;0,08;270\n"
        "n1;n2;0,05;0,642;0,083;142\n",
        "from,to,length,r,x,rating\n,,m,Ω/km,Ω/km,A\nStation,n1,100,0.208,0.08,270\n"
        "n1,n2,50,0.642,0.083,142\n",
        "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_i_ka,parallel\n"
        "Station,n1,0.1,0.416,0.16,0.135,2\nn1,n2,0.05,0.642,0.083,0.142,1\n",
    ],
)
def test_cables_as_people_write_them(text):
    assert cables_of(text.encode()) == cables_of(CABLES)[:2]


def test_a_value_of_its_own_goes_before_that_of_the_type():
    (found,) = cables_of(b"from,to,length_m,type,rating_a\na,b,30,NAYY 4x150,200\n")
    assert (found["length_km"], found["r_ohm_per_km"], found["rating_a"]) == (0.03, 0.208, 200)


def test_every_type_is_found_by_its_own_name_and_no_other_is_guessed():
    assert all(cable_type(name) == values for name, values in CABLE_TYPES.items())
    assert cable_type("NAYY 4x150SE 0.6/1kV") == CABLE_TYPES["NAYY 4x150"]
    assert cable_type("NYY 4x150") is cable_type("NAYY 4x15") is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"NAYY 4x50", b"gold", 'row 3, column "type", cable "n1 – n2": "gold" is none of NAYY'),
        (b"NAYY 4x50", b"", 'row 3, r_ohm_per_km, cable "n1 – n2": has no resistance'),
        (b"n1,n2", b"n8,n2", 'row 3, cable "n8 – n2": is on an island'),
        (b"0.05", b"0", 'row 3, column "length_km", cable "n1 – n2": must be more than 0'),
        (b"0.05", b"", 'row 3, column "length_km", cable "n1 – n2": is empty'),
    ],
)
def test_a_fault_of_a_table_names_the_row_and_the_cable(old, new, message):
    found = obstacle(CABLES.replace(old, new), transformer_kva=250)
    assert message in f"{found.place}: {found.cause}"


def test_a_busbar_that_cannot_be_told_is_asked_for():
    table = b"from,to,length_km,type\na,b,0.1,NAYY 4x50\nc,b,0.1,NAYY 4x50\n"
    assert obstacle(table, transformer_kva=100).choices.keys() == {"a", "b", "c"}
    assert len(stored(table, transformer_kva=100, busbar="b")["feeders"]) == 2


def test_customers_find_their_nodes_in_either_order():
    base, nodes = scenario_document(), b"name,node\nBuyer,n2\nSeller,n3\n"
    expected = {"Buyer": ("n2", "Feeder 1"), "Seller": ("n3", "Feeder 2")}
    assert places(stored(CABLES, stored(nodes, base), transformer_kva=250)) == expected

    assert obstacle(CABLES, base, transformer_kva=250).option == "unplaced"
    waiting = stored(CABLES, base, transformer_kva=250, unplaced="busbar")
    assert places(waiting)["Buyer"][0] == "Station"
    assert places(stored(nodes, waiting)) == expected


def test_feeders_that_agree_with_the_cables_keep_their_names_and_edts():
    base = street() | {"feeders": [{"name": "f1", "edt_kwh": 7}, {"name": "f2"}]}
    table = (
        b"from,to,length_m,type\nbusbar,b1,9,NAYY 4x50\na1,busbar,9,NAYY 4x50\na1,a2,9,NAYY 4x50"
    )
    document = stored(table, base)
    assert (places(document), edts(document)) == (places(base), {"f1": 7, "f2": 98.38})
    assert document["grid"]["transformer"]["rating_kva"] == 100
    assert 'no node "a2"' in obstacle(table.replace(b"a2", b"a3"), base).cause


@pytest.mark.parametrize(
    ("data", "kind", "answer", "cables"),
    [
        (pandapower_file("cigre"), "pandapower", {"transformer": "Trafo C0-C1"}, 19),
        (CABLES, "cables", {"transformer_kva": 160}, 3),
    ],
    ids=["pandapower", "cables"],
)
def test_a_grid_is_stored_over_rest_once_its_question_is_answered(
    analyst, data, kind, answer, cables
):
    upload = analyst.submit("/api/v1/uploads/", {"file": uploaded(data)}).json()
    assert (upload["kind"], upload["ready"]) == (kind, False)
    assert f'name="{next(iter(answer))}"' in analyst.get(f"/uploads/{upload['id']}/").text
    path = f"/api/v1/uploads/{upload['id']}/"
    fingerprint = analyst.patch(path, {"options": answer}).json()["fingerprint"]
    scenario_id = analyst.post(f"{path}store/", {"fingerprint": fingerprint}).json()["scenario"]
    assert len(analyst.get(f"/api/v1/scenarios/{scenario_id}/").json()["grid"]["cables"]) == cables


def test_meters_nodes_and_cables_go_in_one_upload(analyst):
    files = [
        uploaded(series_csv({"Ash (kWh)": [1, 2], "Elm (kWh)": [3, 4]})),
        uploaded(b"name,node\nAsh,n2\nElm,n3\n", "homes.csv"),
        uploaded(CABLES, "cables.csv"),
    ]
    upload = analyst.submit("/api/v1/uploads/", {"file": files}).json()
    assert [each["option"] for each in upload["preview"]["obstacles"]] == ["transformer_kva"]
    path = f"/api/v1/uploads/{upload['id']}/"
    assert analyst.patch(path, {"options": {"transformer_kva": 100}}).json()["ready"]
    document = json.loads(b"".join(analyst.get(f"{path}document/")))
    assert places(document) == {"Ash": ("n2", "Feeder 1"), "Elm": ("n3", "Feeder 2")}


def test_a_batch_of_meter_files_replaces_constant_demand_too(analyst):
    scenario = analyst.post("/api/v1/scenarios/", stored(pandapower_file("radial"))).json()["id"]
    files = [
        uploaded(
            series_csv({f"Home {node} (kWh)": [1, 2] * 96}, "2024-03-01", 15), f"Home {node}.csv"
        )
        for node in ("a1", "a2")
    ]
    upload = analyst.submit("/api/v1/uploads/", {"file": files, "scenario": scenario}).json()
    assert upload["preview"]["obstacles"] == []
    document = json.loads(b"".join(analyst.get(f"/api/v1/uploads/{upload['id']}/document/")))
    demands = [each["demand_kwh"] for each in document["customers"][:3]]
    assert demands == [[1, 2] * 96, [1, 2] * 96, [5] * 192]
