"""Scenarios and measures for the steering tests."""

import numpy as np

from marketsite.market.device_audit import audit_operation
from marketsite.market.flows import Flows
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import bills_alone, pooled_cost
from marketsite.market.steering import SteeringSettings, steer

# Day-ahead prices of Germany and Luxembourg on 12 May 2024 in EUR/MWh.
# Source: Bundesnetzagentur | SMARD.de, CC BY 4.0.
SPOT_PRICES = [
    *(65.49, 54.50, 44.52, 41.22, 46.33, 43.50, 17.61, 4.79, 2.35, -2.80, -25.00, -69.64),
    *(-100.06, -135.45, -132.85, -85.08, -30.00, -1.33, 22.50, 67.94, 75.74, 58.26, 44.60, 35.61),
]


def with_fee(document, fee):
    return document | {"market": document.get("market", {}) | {"local_fee_per_kwh": fee}}


def with_tariff(document, import_price, export_price):
    prices = {"import_price": import_price, "export_price": export_price}
    tariff = {key: np.asarray(value).tolist() for key, value in prices.items()}
    return document | {"retailers": [{"name": "Utility", **tariff}]}


def with_spot_prices(document):
    spot = np.repeat(SPOT_PRICES, 60 // document["interval_minutes"]) / 1000
    return with_tariff(document, (spot + 0.15) * 1.19, spot)


def battery(capacity_kwh=10, power_kw=5, efficiency=0.9, initial_kwh=0):
    powers = {"charge_kw": power_kw, "discharge_kw": power_kw}
    return {
        "capacity_kwh": capacity_kwh,
        "efficiency": efficiency,
        "initial_kwh": initial_kwh,
    } | powers


class Steered:
    def __init__(self, document, batteries="cheapest", **settings):
        self.street = street = Neighbourhood.from_document(document)
        self.operation = steer(street, SteeringSettings(batteries=batteries, **settings))
        audit_operation(street, self.operation)
        self.flows = flows = Flows.of(street, self.operation)
        self.cost = pooled_cost(street, self.operation.net_kwh)
        self.saving = bills_alone(street, has_line_losses=False).sum() - self.cost
        self.peak = flows.peak_kw
        self.overload = flows.feeders.overload_kwh + flows.transformer.overload_kwh
