"""The bodies of the run routes, for validation and the OpenAPI schema."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.fields import Name, Whole, field
from marketsite.market.kpis import KPIS
from marketsite.market.results.common import PUBLISHED, Summary
from marketsite.market.results.schema import schema_of
from marketsite.market.simulation import DEFAULT_SEED
from marketsite.market.steering.potential import Yardsticks
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.scenarios.days import Days

_KPI_KEYS: Json = {
    key: {"type": ["number", "null"], "title": kpi.label, "description": kpi.meaning}
    for key, kpi in KPIS.items()
}


def _add_mechanisms(schema: Json) -> None:
    properties = schema["properties"]
    properties["mechanism"]["enum"] = list(SCREENS)
    properties["settings"]["anyOf"] = [
        mechanism.settings.model_json_schema() | {"title": f"Settings of {mechanism.name}"}
        for mechanism in mechanisms()
    ]


class RunRequest(Days):
    model_config = ConfigDict(json_schema_extra=_add_mechanisms)

    scenario: Whole = field("Scenario", help="Its id.", ge=1, le=2**63 - 1)
    mechanism: Name = field("Mechanism")
    settings: Any = field("Settings", {}, help="Those left out take their defaults.")
    seed: Whole = field(
        "Seed",
        DEFAULT_SEED,
        help="The same scenario, settings and seed give the same result.",
        ge=0,
        le=limits.MAX_SEED,
    )


class MechanismDescription(BaseModel):
    name: str
    title: str
    summary: str
    settings: Json


def _common(listed: str) -> Json:
    return schema_of(PUBLISHED)["properties"][listed]["items"]["properties"]


def _add_outcome_keys(schema: Json) -> None:
    schema["properties"] = schema_of(PUBLISHED, Summary)["properties"] | schema["properties"]
    schema["anyOf"] = [
        schema_of(each.tables, each.details) | {"title": f"Outcome of {each.name}"}
        for each in mechanisms()
    ]


def _add_result_keys(schema: Json) -> None:
    schema["properties"]["yardsticks"] = schema_of((), Yardsticks) | {"type": ["object", "null"]}
    schema["anyOf"] = [
        schema_of(each.result_tables) | {"title": f"Result of {each.name}"} for each in mechanisms()
    ]


class CustomerOutcome(BaseModel):
    model_config = ConfigDict(extra="allow", json_schema_extra={"properties": _common("customers")})

    name: str
    feeder: str
    bill: float
    bill_alone: float
    saving: float


class FeederOutcome(BaseModel):
    model_config = ConfigDict(extra="allow", json_schema_extra={"properties": _common("feeders")})

    name: str


class Outcome(BaseModel):
    """The keys of every mechanism. Each adds its own. A summary has no series."""

    model_config = ConfigDict(extra="allow", json_schema_extra=_add_outcome_keys)

    unserved_kwh: float
    overload_kwh: float
    kpis: dict[str, float | None] = Field(json_schema_extra={"properties": _KPI_KEYS})
    ledger: dict[str, float]
    feeders: list[FeederOutcome]
    customers: list[CustomerOutcome]


class Result(BaseModel):
    model_config = ConfigDict(extra="allow", json_schema_extra=_add_result_keys)

    format: Literal["result/1"]
    mechanism: str
    settings: Json
    seed: int
    seconds: float
    outcomes: dict[str, Outcome]
