"""Scenarios for the tests of the posted-price market and of pymoo's algorithms."""

import numpy as np

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.engine.posted_price.mechanism import POSTED_PRICE
from tests.builders import customer, scenario_document

ALGORITHMS = ("greedy", "evolution", "lp")
QUICK = {"population": 6, "generations": 8, "mutation": 0.6}


def run(document, algorithm, seed=0, report=None, **settings):
    """An audited `result/1`."""
    settings = {"algorithm": algorithm, **QUICK, **settings}
    neighbourhood = Neighbourhood.from_document(document)
    return simulate(POSTED_PRICE, neighbourhood, settings, seed, report).document


def outcome_of(document, algorithm, **settings):
    return run(document, algorithm, **settings)["outcomes"]["result"]


def seller(name, x_km, surplus_kwh, offer, malleability=0.5, **keys):
    keys |= {"initial_offer": offer, "malleability": malleability}
    return customer(name, x_km=x_km, generation_kwh=surplus_kwh, **keys)


def market(customers, loss_per_km=0.05, **keys):
    """With offers from 0 to 0.30 that settle as they stand, unless `keys` give another tariff."""
    keys = {"retailers": [{"name": "Utility", "import_price": 0.3, "export_price": 0.0}]} | keys
    return scenario_document(customers, market={"loss_per_km": loss_per_km}, **keys)


def worked_example():
    """The one in docs/posted-price.md."""
    customers = [
        customer("Buyer", demand_kwh=[9, 9]),
        seller("Near", 1, [12, 4], 0.06, 0.5),
        seller("Far", 2, [12, 2], 0.10, 0.25),
    ]
    return market(customers, plant={"x_km": 0, "y_km": 2, "loss_per_km": 0.1})


def awkward_scenario(seed):
    """Roles that change, idle homes, shared sites, pairs out of reach, and prices of any sign."""
    rng = np.random.default_rng(seed)
    length, feeders = int(rng.integers(1, 5)), [f"f{n + 1}" for n in range(rng.integers(1, 4))]
    size_kwh = rng.choice([1e-3, 1, 1e4])

    def series():
        return (rng.uniform(0, 5, length) * size_kwh * (rng.random(length) < 0.6)).tolist()

    customers = [
        customer(
            f"Home {n}",
            feeder=str(rng.choice(feeders)),
            x_km=float(rng.integers(4)),
            y_km=float(rng.choice([0, rng.random()])),
            demand_kwh=series(),
            generation_kwh=series(),
            initial_offer=float(rng.choice([0, rng.uniform(-0.3, 0.6), rng.uniform(0, 0.6)])),
            malleability=float(rng.choice([0, 1, rng.random(), rng.random()])),
        )
        for n in range(rng.integers(1, 14))
    ]
    edts = [None, None, 0.0, 3.0 * size_kwh, 8.0 * size_kwh]
    import_price = rng.choice([-0.1, 0, 0.3, 0.3], length).tolist()
    return market(
        customers,
        loss_per_km=float(rng.choice([0, 0.05, 0.5])),
        feeders=[{"name": name, "edt_kwh": edts[rng.integers(5)]} for name in feeders],
        retailers=[{"name": "Utility", "import_price": import_price, "export_price": -0.2}],
        plant={"x_km": 1, "y_km": 3, "loss_per_km": 0.1},
    )


class Recorder:
    """A report that keeps everything."""

    def __init__(self):
        self.done, self.charts = [], {}

    def progress(self, done, message):
        self.done.append(done)

    def chart(self, kind, data, final=False):
        self.charts.setdefault(kind, []).append(data())
