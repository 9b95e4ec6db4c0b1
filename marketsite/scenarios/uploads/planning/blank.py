"""The scenario that a file starts when it brings only a part of one."""

from marketsite.market.arrays import Json
from marketsite.market.scenario import SCENARIO_FORMAT
from marketsite.scenarios.files.simbench import Terms

TERMS = Terms()
FIRST_FEEDER = "Feeder 1"
ASSUMED_PRICES = "The prices are assumed. Edit them, or upload a price file next."


def blank_document(name: str) -> Json:
    """Its day is a placeholder, which the first series that is uploaded replaces."""
    return {
        "format": SCENARIO_FORMAT,
        "name": name,
        "start": "2026-06-21T00:00:00+00:00",
        "timezone": "UTC",
        "interval_minutes": 15,
        "intervals": 96,
        "currency": "EUR",
        "market": {"operator_discretion": TERMS.operator_discretion, "edt_rule": "net_flow"},
        "retailers": [
            {
                "name": "Utility",
                "import_price": TERMS.import_price,
                "export_price": TERMS.export_price,
            }
        ],
        "feeders": [{"name": FIRST_FEEDER, "edt_kwh": None}],
        "customers": [],
    }


def without_unused_first_feeder(document: Json) -> Json:
    is_used = any(customer["feeder"] == FIRST_FEEDER for customer in document["customers"])
    first, *others = document["feeders"]
    if is_used or not others or first["edt_kwh"] is not None:
        return document
    return {**document, "feeders": others}
