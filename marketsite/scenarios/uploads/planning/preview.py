"""What a preview holds. Pages and REST show the same."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market.arrays import Floats
from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import Recipe, SeriesFile, SeriesOptions, read_series
from marketsite.scenarios.files.series.draft import RawTable
from marketsite.scenarios.files.series.result import Quantity
from marketsite.scenarios.uploads.planning.options import (
    ENERGY_ROLES,
    PRICE_ROLES,
    ROLES,
    Kind,
    Role,
)


@dataclass(frozen=True)
class Source:
    """A file, or the `members` of a batch, and the scenario that it goes into, if there is one."""

    file_name: str
    data: bytes
    base: Scenario | None = None
    members: Sequence[Member] = ()
    read_series: Callable[[bytes, SeriesOptions], SeriesFile] = read_series
    report: Callable[[float, str], None] = lambda done, message: None

    @property
    def title(self) -> str:
        return PurePath(self.file_name).stem.strip() or "Upload"


class Obstacle(BaseModel):
    """Why the file cannot be stored yet."""

    place: str
    cause: str
    option: str | None = Field(default=None, description="The option that would settle it.")
    choices: dict[str, str] = Field(
        default={}, description="That option's values, with their labels."
    )
    file: str | None = Field(default=None, description="Of several files, the one at fault.")
    layout: str | None = Field(
        default=None, description="If set, the option belongs under this key of `layouts`."
    )

    @classmethod
    def about_role(cls, use: "SeriesUse") -> "Obstacle":
        choices = {str(role): label for role, label in use.possible_roles().items()}
        cause = (use.question or "").rstrip(".")
        return cls(place=quoted(use.name), cause=cause, option="uses", choices=choices)


class Fact(BaseModel):
    label: str
    text: str


class RowsSetAside(BaseModel):
    reason: str
    lines: list[int]
    file: str | None = None


class SeriesGap(BaseModel):
    series: str
    start: datetime
    end: datetime
    intervals: int
    filled: bool


class SeriesUse(BaseModel):
    """A series of the file. Its figures are of the scenario's intervals, once it fits them."""

    name: str
    quantity: Quantity
    role: Role
    customer: str | None
    is_new_customer: bool = False
    retailer: str | None = Field(default=None, description="Of a price, if one was chosen for it.")
    column: int = Field(default=0, description="Its column in the file, counted from 1.")
    total_kwh: float | None = None
    mean_price: float | None = None
    gap_intervals: int = 0
    reason: str = Field(default="", description="Why it has this role.")
    doubts: list[str] = Field(default=[], description="What in its values speaks against that.")
    question: str | None = Field(
        default=None, description="Where the file leaves the role open. `uses` answers it."
    )
    file: str | None = Field(default=None, description="Of several files, the one that holds it.")

    def possible_roles(self) -> dict[Role, str]:
        fitting = ENERGY_ROLES if self.quantity == "energy" else PRICE_ROLES
        return {**fitting, "unused": ROLES["unused"]}

    def measure(self, values: Floats) -> None:
        known = values[~np.isnan(values)]
        if self.quantity == "energy":
            self.total_kwh = float(known.sum())
        else:
            self.mean_price = float(known.mean()) if len(known) else None


class BatchFile(BaseModel):
    name: str
    kind: Kind | None = None
    layout: str | None = None
    households: list[str] = []
    is_left_out: bool = False
    problem: str | None = None
    notes: list[str] = Field(default=[], description="Those that its layout does not share.")


class Layout(BaseModel):
    """Files that are built alike, and so are read alike."""

    key: str
    kind: Kind
    files: list[str] = []
    understood: list[Fact] = Field(default=[], description="How the first of them was read.")
    columns: list[SeriesUse] = []
    first_rows: list[list[str]] = []
    table: RawTable | None = None


class HouseholdRow(BaseModel):
    """Its span and interval are those of its files, and its figures as they would be stored."""

    name: str
    is_new_customer: bool = True
    files: list[str]
    start: datetime
    end: datetime
    interval_minutes: int
    demand_kwh: float | None = None
    generation_kwh: float | None = None
    demand_by_hour_kw: list[float] | None = Field(default=None, description="Its mean day.")
    generation_by_hour_kw: list[float] | None = None
    warnings: list[str] = []
    remarks: list[str] = Field(default=[], description="How meters became demand and generation.")


class TableColumn(BaseModel):
    heading: str
    field: str | None = Field(description="The key that it is read as; null: not read.")
    example: str


class Sample(BaseModel):
    """The first rows of a table, as they would be stored."""

    header: list[str]
    rows: list[list[Any]]
    row_count: int


class Chart(BaseModel):
    """Totals for each interval, by label."""

    start: datetime
    times: list[str]
    timezone: str
    interval_minutes: int
    currency: str
    energy_kwh: dict[str, list[float | None]]
    prices: dict[str, list[float | None]]


class Preview(BaseModel):
    obstacles: list[Obstacle] = Field(
        default=[], description="While there is one, nothing can be stored."
    )
    understood: list[Fact] = Field(default=[], description="How the file was read.")
    changes: list[Fact] = Field(default=[], description="What storing it would do.")
    notes: list[str] = Field(default=[], description="Assumptions and cautions.")
    set_aside: list[RowsSetAside] = []
    gaps: list[SeriesGap] = Field(
        default=[], description="The first 1,000 in the series that are used."
    )
    series: list[SeriesUse] = []
    columns: list[TableColumn] = []
    first_rows: list[list[str]] = Field(default=[], description="The top left of the file.")
    table: RawTable | None = Field(default=None, description="Of a single series file.")
    recipes: dict[str, Recipe] = Field(default={}, description="What `remember` keeps, by key.")
    sample: Sample | None = None
    chart: Chart | None = None
    files: list[BatchFile] = Field(default=[], description="Empty for a single file.")
    layouts: list[Layout] = []
    households: list[HouseholdRow] = []

    def understand(self, facts: Mapping[str, object]) -> None:
        self.understood += facts_of(facts)


def facts_of(facts: Mapping[str, object]) -> list[Fact]:
    return [Fact(label=label, text=str(text)) for label, text in facts.items() if text]
