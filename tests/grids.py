"""Small electrical grids for tests."""

import gzip

from tests.builders import CASES, customer, scenario_document


def cable(one, other, length_km=0.1, **keys):
    values = {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "rating_a": 270}
    return (
        {"name": f"{one}-{other}", "from": one, "to": other, "length_km": length_km} | values | keys
    )


def street(customers=None, cables=None, transformer=None, **keys):
    """busbar ─ a1 ─ a2 is the feeder f1, and busbar ─ b1 is f2. Two hours, 100 kVA."""
    if customers is None:
        customers = [
            customer("Near", node="a1", demand_kwh=[2.0, 3.0]),
            customer("Far", node="a2", demand_kwh=[10.0, 30.0]),
            customer("Roof", feeder="f2", node="b1", generation_kwh=[20.0, 0.0]),
        ]
    if cables is None:
        cables = [cable("busbar", "a1"), cable("a1", "a2"), cable("busbar", "b1")]
    transformer = {"rating_kva": 100, "node": "busbar"} | (transformer or {})
    return scenario_document(
        customers,
        market={"edt_rule": "net_flow"},
        feeders=[{"name": "f1"}, {"name": "f2"}],
        grid={"transformer": transformer, "cables": cables, **keys},
    )


def pandapower_file(name):
    """As pandapower wrote it; scripts/record_pandapower.py makes these."""
    return gzip.decompress((CASES / "pandapower" / f"{name}.json.gz").read_bytes())
