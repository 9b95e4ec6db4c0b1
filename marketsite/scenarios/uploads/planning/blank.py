"""The scenario that a file starts when it brings only a part of one."""

from datetime import datetime
from zoneinfo import ZoneInfo

from marketsite.market.arrays import Json
from marketsite.market.scenario import SCENARIO_FORMAT
from marketsite.scenarios.files.simbench import Terms
from marketsite.scenarios.uploads.planning.placing import Span

TERMS = Terms()
FIRST_FEEDER, CURRENCY = "Feeder 1", "EUR"
PLACEHOLDER_DAY = Span(datetime(2026, 6, 21, tzinfo=ZoneInfo("UTC")), 15, 96)
ASSUMED_PRICES = "The prices are assumed. Edit them, or upload a price file next."


def blank_document(name: str, span: Span = PLACEHOLDER_DAY) -> Json:
    """The first series that is uploaded replaces the placeholder day."""
    return {
        "format": SCENARIO_FORMAT,
        "name": name,
        **span.to_document(),
        "currency": CURRENCY,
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
