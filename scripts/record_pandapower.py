"""Write the pandapower files that the tests read, and record what pandapower computes for them.

pip install pandapower==3.5.6 pandera
python -m scripts.record_pandapower
"""

import copy
import gzip
import importlib
import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as networks

FOLDER = Path(__file__).parents[1] / "tests" / "cases" / "pandapower"
POWER_FACTOR = 0.95
REACTIVE_SHARE = (1 / POWER_FACTOR**2 - 1) ** 0.5
SCHEMAS = (
    "bus", "line", "trafo", "switch", "ext_grid",
    "load", "sgen", "storage", "asymmetric_load", "asymmetric_sgen",
)  # fmt: skip
OTHER_VALUES = {
    "tap_side": "lv",
    "tap2_side": "hv",
    "tap_changer_type": "Ideal",
    "tap2_changer_type": "Ideal",
    "type": "delta",
    "et": "l",
    "element": 5,
    "bus": 6,
    "pfe_kw": 2.0,
    "i0_percent": 2.0,
    "df": 0.9,
}


def tutorial_street():
    """An invented street of 13 houses on two feeders, for docs/tutorial-grid.md."""
    net = pp.create_empty_network(name="Mill Lane")
    high, busbar = pp.create_bus(net, 20, name="Supply"), pp.create_bus(net, 0.4, name="Station")
    pp.create_ext_grid(net, high)
    losses = {"vkr_percent": 1.75, "vk_percent": 4, "pfe_kw": 0.3, "i0_percent": 0.3}
    pp.create_transformer_from_parameters(net, high, busbar, 0.1, 20, 0.4, **losses)
    for houses in ((1, 2, 3, 5, 6, 7, 8), range(9, 15)):
        before = busbar
        for house in houses:
            node = pp.create_bus(net, 0.4, name=f"Pillar {house}")
            pp.create_line(net, before, node, 0.06, "NAYY 4x150 SE", name=f"Cable {house}")
            pp.create_load(net, node, 0.002, 0.002 * REACTIVE_SHARE, name=f"House {house:02}")
            before = node
    return net


def street(ring=False, tap_pos=0):
    """Two feeders of 250 kVA: one that draws, and one that feeds in."""
    net = pp.create_empty_network()
    names = ("busbar", "a1", "a2", "a3", "b1", "b2")
    high = pp.create_bus(net, 20, name="high")
    bus = {name: pp.create_bus(net, 0.4, name=name) for name in names}
    pp.create_ext_grid(net, high, vm_pu=1.02)
    pp.create_transformer(net, high, bus["busbar"], "0.25 MVA 20/0.4 kV", tap_pos=tap_pos)
    lines = [
        ("busbar", "a1", 0.12, "NAYY 4x150 SE"),
        ("a1", "a2", 0.2, "NAYY 4x120 SE"),
        ("a1", "a3", 0.09, "NAYY 4x50 SE"),
        ("busbar", "b1", 0.25, "NAYY 4x150 SE"),
        ("b1", "b2", 0.15, "NAYY 4x50 SE"),
    ]
    for one, other, length_km, kind in lines + [("a2", "b2", 0.1, "NAYY 4x50 SE")] * ring:
        pp.create_line(net, bus[one], bus[other], length_km, kind, name=f"{one}-{other}")
    for name, kw in {"a1": 30, "a2": 55, "a3": 20, "b1": 8}.items():
        pp.create_load(net, bus[name], kw / 1e3, kw / 1e3 * REACTIVE_SHARE, name=f"Home {name}")
    pp.create_sgen(net, bus["b2"], 0.07, name="Roof b2", type="PV")
    return net


def switched():
    """The ring with a switch open in it, a doubled cable, a coupled bus, and a 420 V winding whose
    tap is on the low side."""
    net = street(ring=True, tap_pos=-1)
    net.trafo["vn_lv_kv"], net.trafo["tap_side"] = 0.42, "lv"
    net.line.loc[0, "parallel"] = 2
    pp.create_switch(net, net.line.at[5, "to_bus"], 5, "l", closed=False)
    coupled = pp.create_bus(net, 0.4, name="a3 cellar")
    pp.create_switch(net, net.line.at[2, "to_bus"], coupled, "b")
    pp.create_load(net, coupled, 0.01, 0.01 * REACTIVE_SHARE, name="Cellar", scaling=0.5)
    pp.create_load(net, coupled, 0.5, name="Closed mill", in_service=False)
    pp.create_storage(net, coupled, 0, 0.02, sn_mva=0.01, soc_percent=50, name="Store")
    pp.create_shunt(net, coupled, 0, name="Capacitor")
    return net


NETS = {
    "radial": street,
    "ring": lambda: street(ring=True),
    "tapped": lambda: street(tap_pos=2),
    "switched": switched,
    "kerber": networks.create_kerber_landnetz_kabel_1,
    "dickert": lambda: networks.create_dickert_lv_network("middle", "cable", "multiple", "average"),
    "cigre": networks.create_cigre_network_lv,
}


def with_every_table():
    """An element in each table that is read, with nothing that a scenario cannot hold."""
    net = street(ring=True, tap_pos=1)
    net.line["c_nf_per_km"] = net.trafo["i0_percent"] = 0.0
    second_tap = {"side": "lv", "neutral": 0, "pos": 1, "step_percent": 1, "changer_type": "Ratio"}
    for key, value in second_tap.items():
        net.trafo[f"tap2_{key}"] = value
    cellar = pp.create_bus(net, 0.4, name="cellar")
    pp.create_switch(net, 4, cellar, "b")
    pp.create_storage(net, cellar, 0, 0.02)
    pp.create_asymmetric_load(net, cellar, 0.004, 0.003, 0.002)
    pp.create_asymmetric_sgen(net, 5, 0.001, 0.002, 0.003)
    net.bus = net.bus.iloc[[3, 0, 1, 2, 4, 5, 6, 7]]  # the first row of each table is changed
    return net


def magnitudes(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    loads = (net[f"res_{table}"].loading_percent for table in ("line", "trafo", "switch"))
    return np.nan_to_num(np.concatenate([net.res_bus.vm_pu, *loads]))


def other_value(column, dtype, old):
    if column in OTHER_VALUES:
        return OTHER_VALUES[column]
    if "bool" in dtype:
        return old is None or not old
    if "int" in dtype:
        return int(old or 0) + 1
    return (old * 1.02 if old else 0.002 if "_m" in column else 1.0) if "float" in dtype else None


def columns_that_count(net):
    """Of each column in pandapower's schemas, a value that changes its power flow, or else null."""
    before, found = magnitudes(copy.deepcopy(net)), {}
    for table in SCHEMAS:
        module = importlib.import_module(f"pandapower.network_schema.{table}")
        found[table] = {}
        for column, declared in getattr(module, f"{table}_schema").columns.items():
            changed, first = copy.deepcopy(net), net[table].index[0]
            old = net[table][column].dropna().get(first) if column in net[table] else None
            new = other_value(column, str(declared.dtype).lower(), old)
            if new is not None:
                changed[table].loc[first, column] = new
            try:
                counts = not np.allclose(magnitudes(changed), before, rtol=0, atol=1e-9)
            except (UserWarning, KeyError, pp.LoadflowNotConverged):  # it is read, and refused
                counts = True
            found[table][column] = np.array(new).item() if counts else None
    return found


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    pp.to_json(tutorial_street(), str(Path(__file__).parents[1] / "docs" / "mill-lane.json"))
    recorded = {}
    for name, build in NETS.items():
        net = build()
        text = pp.to_json(net)
        (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        pp.runpp(net, numba=False, trafo_loading="power", tolerance_mva=1e-10)
        names = net.bus.name.fillna("Bus " + net.bus.index.to_series().astype(str))
        recorded[name] = {
            "voltage_pu": dict(zip(names, net.res_bus.vm_pu.round(7), strict=True)),
            "transformer_load": (net.res_trafo.loading_percent / 100).round(6).tolist(),
            "transformer_loss_kw": (net.res_trafo.pl_mw * 1e3).round(5).tolist(),
            "cable_load_max": round(net.res_line.loading_percent.max() / 100, 6),
            "cable_loss_kw": round(net.res_line.pl_mw.sum() * 1e3, 5),
        }
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in recorded.items())
    (FOLDER / "recorded.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8", newline="\n")
    net = with_every_table()
    (FOLDER / "every-table.json.gz").write_bytes(gzip.compress(pp.to_json(net).encode(), mtime=0))
    tables = [name for name, each in net.items() if hasattr(each, "columns") and name[0] != "_"]
    schemas = {
        "tables": [name for name in tables if not name.startswith("res_")],
        "columns": columns_that_count(net),
    }
    text = json.dumps(schemas, indent=1) + "\n"
    (FOLDER / "schemas.json").write_text(text, encoding="utf-8", newline="\n")
    print(f"Wrote {FOLDER} with pandapower {pp.__version__}")


if __name__ == "__main__":
    main()
