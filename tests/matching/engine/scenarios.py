"""Scenarios and shortcuts for the matching engine's tests."""

import json
from pathlib import Path

import numpy as np

import matching.examples
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.engine.mechanism import MATCHING
from matching.engine.network import Network
from matching.engine.search import Search
from matching.engine.settings import MatchingSettings
from tests.builders import customer, scenario_document

QUICK = {"population": 8, "generations": 4}


def run(document, seed=0, report=None, **settings):
    """The audited `result/1` document."""
    return simulate(
        MATCHING, Neighbourhood.from_document(document), settings, seed, report
    ).document


def network_of(document):
    return Network(Neighbourhood.from_document(document))


def search_of(document, seed=0, **settings):
    neighbourhood = Neighbourhood.from_document(document)
    return Search(neighbourhood, MatchingSettings(**settings), seed, Report())


def simbench():
    path = Path(matching.examples.__file__).parent / "simbench-semiurb5.json"
    return json.loads(path.read_text(encoding="utf-8"))


def worked_example(**market):
    """The example of docs/matching.md."""
    return scenario_document(
        [
            customer("Buyer", demand_kwh=[9, 9], initial_offer=0.04, malleability=0.5),
            customer("Near", x_km=1, generation_kwh=[12, 4], initial_offer=0.06, malleability=0.5),
            customer("Far", x_km=2, generation_kwh=[12, 2], initial_offer=0.10, malleability=0.25),
        ],
        market={"price_min": 0.03, "price_max": 0.10, "loss_per_km": 0.05, **market},
        plant={"x_km": 0, "y_km": 2, "loss_per_km": 0.1},
        retailers=[{"name": "Utility", "import_price": 0.30, "export_price": 0.0}],
    )


def random_scenario(seed, count=9, length=4, feeder_count=3):
    """Customers change roles, and some EDTs bind."""
    rng = np.random.default_rng(seed)

    def series():
        return (rng.uniform(0, 6, length) * (rng.random(length) < 0.6)).tolist()

    customers = [
        customer(
            f"Home {number}",
            feeder=f"f{rng.integers(feeder_count)}",
            x_km=rng.uniform(0, 2),
            y_km=rng.uniform(0, 2),
            demand_kwh=series(),
            generation_kwh=series(),
        )
        for number in range(count)
    ]
    edts_kwh = rng.uniform(0.6, 2.4, feeder_count) * count / feeder_count
    return scenario_document(
        customers,
        feeders=[
            {"name": f"f{number}", "edt_kwh": edt_kwh if rng.random() < 0.6 else None}
            for number, edt_kwh in enumerate(edts_kwh.tolist())
        ],
        market={"loss_per_km": 0.08, "operator_discretion": float(rng.choice([0, 0.3, 1]))},
        plant={"x_km": 1, "y_km": 3, "loss_per_km": 0.1},
    )


def street(*homes, **keys):
    """Each home is its name, net energy, import price and export price. All offers are halfway."""
    customers = [
        customer(
            name,
            demand_kwh=[max(-kwh, 0)],
            generation_kwh=[max(kwh, 0)],
            retailer=name,
            initial_offer=0.5,
        )
        for name, kwh, *_ in homes
    ]
    retailers = [
        {"name": name, "import_price": buys, "export_price": sells}
        for name, _, buys, sells in homes
    ]
    return scenario_document(customers, retailers=retailers, **keys)
