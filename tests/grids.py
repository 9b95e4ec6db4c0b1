"""Small electrical grids for tests."""

import gzip

import numpy as np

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


def weak_street(days, is_meshed=False, month=1):
    """Six homes along 600 m of thin cable, with a battery, and nights that are cheap by the hour.
    If it is meshed, a second line joins its far end to its first node."""
    random, hours = np.random.default_rng(days), np.arange(24 * days) % 24
    evening_kwh = 0.3 + 0.9 * np.exp(-(((hours - 19) / 2.5) ** 2))
    homes = [
        customer(f"No. {at}", node=f"n{at}")
        | {"demand_kwh": (evening_kwh * random.uniform(0.5, 1.5, len(hours))).round(3).tolist()}
        for at in range(1, 7)
    ]
    homes[4]["battery"] = {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
    thin = {"r_ohm_per_km": 1.2, "rating_a": 100}
    cables = [cable(f"n{at}", f"n{at + 1}", **thin) for at in range(6)]
    cables += [cable("n1", "n6", 0.9, **thin)] * is_meshed
    import_price = (0.2 + 0.005 * np.minimum(abs(hours - 3), 27 - hours)).tolist()
    return street(homes, cables, {"node": "n0"}) | {
        "start": f"2026-{month:02}-05T00:00",
        "feeders": [{"name": "f1"}],
        "retailers": [{"name": "Spot", "import_price": import_price, "export_price": 0.08}],
    }
