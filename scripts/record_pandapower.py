"""Write the pandapower files that the tests read, and record what pandapower computes for them.

pip install pandapower==3.5.6
python -m scripts.record_pandapower
"""

import gzip
import json
from pathlib import Path

import pandapower as pp
import pandapower.networks as networks

FOLDER = Path(__file__).parents[1] / "tests" / "cases" / "pandapower"
POWER_FACTOR = 0.95
REACTIVE_SHARE = (1 / POWER_FACTOR**2 - 1) ** 0.5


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


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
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
    print(f"Wrote {FOLDER} with pandapower {pp.__version__}")


if __name__ == "__main__":
    main()
