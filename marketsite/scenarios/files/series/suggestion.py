"""What a series is taken for, and why."""

from dataclasses import dataclass, field
from typing import Literal

from marketsite.scenarios.files.series.result import FileSeries

Role = Literal[
    "demand", "pv", "wind", "grid-import", "grid-export", "car", "heat-pump",
    "spot-price", "import-price", "export-price", "local-fee", "unused",
]  # fmt: skip


@dataclass(eq=False)
class Suggestion:
    """`owner` is empty where the headings name nobody. With a `question`, `role` is a guess."""

    series: FileSeries
    role: Role
    reason: str
    owner: str = ""
    doubts: list[str] = field(default_factory=list)
    question: str | None = None
    is_stated: bool = False  # by the file's words, or by its values
    is_owner_certain: bool = False  # the scenario has it, or the file sets it apart as a name

    @property
    def name(self) -> str:
        return self.series.name

    def become(self, role: Role, reason: str) -> None:
        self.role, self.reason, self.is_stated, self.question = role, reason, True, None
