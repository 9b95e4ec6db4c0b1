"""Seeded random streets for property tests."""

import numpy as np

from tests.builders import scenario_document


def random_street(seed, *, devices=True, coordinates=None, homes=7, intervals=8, **market):
    """Time-varying prices that may be negative or crossed, a fee in two of three streets, two
    equal homes ("twin 1" and "twin 2"), and with `devices` batteries and cars.

    Odd seeds have coordinates, and so line losses, unless `coordinates` says otherwise.
    """
    random = np.random.default_rng(seed)

    def series(low, high):
        return random.uniform(low, high, intervals).round(3)

    spot = series(-0.1, 0.3)
    import_price = spot + np.where(series(0, 1) < 0.15, -0.02, series(0.05, 0.25))
    fee = [0, 0.04, series(0, 0.1).tolist()][seed % 3]
    sun = np.maximum(np.sin(np.linspace(-0.4, np.pi + 0.4, intervals)), 0)
    customers = []
    for number in range(homes - 1):
        home = {"name": f"home {number}", "feeder": f"f{random.integers(1, 3)}"}
        home["demand_kwh"] = series(0.1, 3).tolist()
        if number == 1 or random.random() < 0.4:
            home["generation_kwh"] = (sun * series(2, 9)).round(3).tolist()
        if seed % 2 if coordinates is None else coordinates:
            home["x_km"], home["y_km"] = random.uniform(0, 1.5, 2).round(3).tolist()
        if devices and random.random() < 0.4:
            sizes = {"capacity_kwh": int(random.integers(4, 12)), "charge_kw": 3, "discharge_kw": 3}
            home["battery"] = sizes | {"efficiency": 0.95}
        if devices and random.random() < 0.3:
            start = int(random.integers(0, intervals - 2))
            car = {"name": "car", "power_kw": [7, 4], "start": start, "deadline": intervals}
            home["appliances"] = [car]
        customers.append(home)
    twin = customers[0] | {"initial_offer": float(import_price.mean()) - 0.01, "malleability": 0.5}
    customers[0] = twin | {"name": "twin 1"}
    customers.append(twin | {"name": "twin 2"})
    return scenario_document(
        customers,
        retailers=[
            {
                "name": "Utility",
                "import_price": import_price.tolist(),
                "export_price": spot.tolist(),
            }
        ],
        feeders=[{"name": "f1", "edt_kwh": 12}, {"name": "f2", "edt_kwh": 20}],
        grid={"transformer": {"rating_kva": 25}},
        market={"edt_rule": "net_flow", "local_fee_per_kwh": fee, **market},
    )


def shuffled(document, seed=0):
    customers = document["customers"]
    order = np.random.default_rng(seed).permutation(len(customers))
    return document | {"customers": [customers[index] for index in order]}
