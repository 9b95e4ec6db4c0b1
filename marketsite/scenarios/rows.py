"""Translating between rows and the parts of a lean `scenario/1` document."""

from typing import Any

from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.scenario import CUSTOMER_SERIES, SCENARIO_FORMAT
from marketsite.scenarios.models import Customer, Feeder, NamedPart, Retailer, Scenario

PART_MODELS: dict[str, Any] = {"retailers": Retailer, "feeders": Feeder, "customers": Customer}
HEAD_COLUMNS = (
    "name", "description", "timezone", "interval_minutes", "intervals", "currency",
    "market", "plant", "weather", "grid",
)  # fmt: skip
PART_COLUMNS = {
    Retailer: ("name", "import_price", "export_price"),
    Feeder: ("name", "edt_kwh"),
    Customer: ("name", "x_km", "y_km", *CUSTOMER_SERIES, "initial_offer", "malleability"),
}
# The column for every other key, so that a key newly declared is stored with no change here.
_OTHER_KEYS = {Retailer: "other_keys", Feeder: "other_keys", Customer: "devices"}
_STORED_KEYS = {"format", "start", *HEAD_COLUMNS, *PART_MODELS}
if _unstored := declared.Scenario.model_fields.keys() - _STORED_KEYS:
    raise TypeError(f"a scenario's row has no column for {', '.join(sorted(_unstored))}")


def complete_document(checked: declared.Scenario) -> Json:
    """With a value for each of the head's columns."""
    left_out: Json = {"description": "", "weather": {}, "grid": None}
    return left_out | checked.to_document(lean=True) | {"intervals": checked.interval_count}


def head_document(scenario: Scenario) -> Json:
    """Everything but the retailers, feeders and customers."""
    columns = {key: getattr(scenario, key) for key in HEAD_COLUMNS}
    return {"format": SCENARIO_FORMAT, "start": scenario.local_start.isoformat(), **columns}


def part_document(row: NamedPart) -> Json:
    columns = {key: getattr(row, key) for key in PART_COLUMNS[type(row)]}
    others = getattr(row, _OTHER_KEYS[type(row)])
    if not isinstance(row, Customer):
        return columns | others
    given = {key: value for key, value in columns.items() if value is not None}
    return {"name": row.name, "feeder": row.feeder.name, **given, **others}


def part_columns(model: Any, document: Json, feeders: dict[str, Any]) -> Json:
    """The reverse of `part_document`. `feeders` are the scenario's rows by name."""
    columns = {key: document.get(key) for key in PART_COLUMNS[model]}
    others = {key: value for key, value in document.items() if key not in columns}
    if model is Customer:
        columns["feeder_id"] = feeders[others.pop("feeder")].pk
    return columns | {_OTHER_KEYS[model]: others}


def parts_of(scenario: Scenario, list_name: str) -> Any:
    """The scenario's retailers, feeders or customers, ready for `part_document`."""
    rows = getattr(scenario, list_name).all()
    if list_name == "customers":  # a join: SQLite cannot prefetch a thousand different feeders
        return rows.select_related("feeder").defer("feeder__edt_kwh")
    return rows
