"""What a preview holds. Pages and REST show the same."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel, Field

from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.series.result import Quantity
from marketsite.scenarios.uploads.planning.options import Role


@dataclass(frozen=True)
class Source:
    """A file, and the scenario that it goes into, if that exists already."""

    file_name: str
    data: bytes
    base: Scenario | None = None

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


class Fact(BaseModel):
    label: str
    text: str


class RowsSetAside(BaseModel):
    reason: str
    lines: list[int]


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
    total_kwh: float | None = None
    mean_price: float | None = None
    gap_intervals: int = 0
    reason: str = Field(default="", description="Why it has this role.")
    doubts: list[str] = Field(default=[], description="What in its values speaks against that.")
    question: str | None = Field(
        default=None, description="Where the file leaves the role open. `uses` answers it."
    )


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
    sample: Sample | None = None
    chart: Chart | None = None

    def understand(self, facts: dict[str, object]) -> None:
        self.understood += (Fact(label=key, text=str(text)) for key, text in facts.items() if text)
