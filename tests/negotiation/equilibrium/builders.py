"""Scenarios and runs for the equilibrium tests."""

import numpy as np

from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from negotiation.equilibrium.homes import Homes
from negotiation.equilibrium.mechanism import EQUILIBRIUM
from negotiation.equilibrium.settings import EquilibriumSettings
from tests.builders import customer, scenario_document


def result_of(document, seed=0, report=None, **settings):
    """The audited outcome, as `result/1` has it."""
    neighbourhood = Neighbourhood.from_document(document)
    simulation = simulate(EQUILIBRIUM, neighbourhood, settings, seed, report)
    return simulation.document["outcomes"]["result"]


def outcome_of(document, **settings):
    """The Outcome, not audited yet, and its settings."""
    settings = EquilibriumSettings(**settings)
    result = EQUILIBRIUM.run(Neighbourhood.from_document(document), settings, 0, Report())
    return result.outcomes["result"], settings


def column(result, key):
    return np.array([each[key] for each in result["customers"]])


def first_game(document):
    homes = Homes(Neighbourhood.from_document(document), discharge_margin=0.01)
    return homes.expected_game(0, homes.neighbourhood.batteries.initial_kwh)


def worked_example(pv_kw=4.0):
    """One hour at 0.30 and 0.10. The seller has 1 kW of fixed and up to 1 kW of responsive use."""
    responsive_load = {"share": 1.0, "value_per_kwh": 0.4}
    seller = customer(
        "Seller", demand_kwh=[1.5], generation_kwh=[pv_kw], responsive_load=responsive_load
    )
    return scenario_document([seller, customer("Buyer", demand_kwh=[4.0])])


def tariff(import_price, export_price, name="Utility"):
    return {"name": name, "import_price": import_price, "export_price": export_price}


def short_sighted_seller():
    """It would sell its stored energy at 0.30, an hour before it has to import at 0.90."""
    battery = {"capacity_kwh": 2, "charge_kw": 2, "discharge_kw": 2, "initial_kwh": 2}
    owner = customer("Owner", demand_kwh=[0.0, 2.0], battery=battery | {"value_per_kwh": 0.2})
    homes = [owner, customer("Neighbour", demand_kwh=[3.0, 0.0])]
    return scenario_document(homes, retailers=[tariff([0.3, 0.9], 0.1)])


def random_scenario(seed, intervals=6, most_homes=8, energy_scale=1.0, price_scale=1.0):
    """Any mix of devices, with idle homes, equal prices and negative prices among them.

    Odd seeds have a fee.
    """
    random = np.random.default_rng(seed)

    def series(most):
        values = random.uniform(0, most, intervals) * (random.random(intervals) > 0.2)
        return (values.round(int(random.choice([0, 3]))) * energy_scale).tolist()

    def energy(low, high):
        return random.uniform(low, high) * energy_scale

    def price(low, high):
        return round(random.uniform(low, high), 2) * price_scale

    def home(number):
        optional = {
            "generation_kwh": series(6),
            "wind_kwh": series(2),
            "battery": {
                "capacity_kwh": 10 * energy_scale,
                "min_kwh": energy(0, 2),
                "max_kwh": energy(3, 10),
                "charge_kw": energy(0, 5),
                "discharge_kw": energy(0, 5),
                "efficiency": float(random.choice([1, 0.9])),
            },
            "generator": {
                "min_kw": float(random.choice([0, energy(0, 4)])),
                "max_kw": energy(4, 12),
                "cost_per_kwh": price(0, 0.3),
                "cost_per_kw2h": float(random.choice([0, 0.01])) * price_scale / energy_scale,
                "cost_per_hour_on": float(random.choice([0, 0.05])) * price_scale,
            },
            "responsive_load": {"share": random.uniform(0, 1)},
            "forecast": {
                "demand_error": random.uniform(0, 1),
                "pv_error": 0.1,
                "wind_error": 0.2,
                "pv_rating_kw": energy(3, 20),
                "wind_cut_in_kw": energy(0, 1),
            },
            "appliances": [{"name": "EV", "power_kw": [energy(0, 3)], "start": 0, "deadline": 1}],
            "air_conditioner": {"start": 0, "deadline": intervals, "initial_c": 30.0},
        }
        chosen = {key: value for key, value in optional.items() if random.random() < 0.5}
        return customer(f"Home {number}", demand_kwh=series(4), **chosen)

    export_price = random.uniform(-0.1, 0.15, intervals).round(2)
    spread = random.uniform(0, 0.3, intervals).round(2) * (random.random(intervals) > 0.15)
    retailer = {
        "name": "Utility",
        "import_price": ((export_price + spread) * price_scale).tolist(),
        "export_price": (export_price * price_scale).tolist(),
    }
    return scenario_document(
        [home(number) for number in range(random.integers(1, most_homes + 1))],
        retailers=[retailer],
        market={"local_fee_per_kwh": 0.03 * price_scale * (seed % 2)},
        interval_minutes=int(random.choice([15, 30, 60])),
    )
