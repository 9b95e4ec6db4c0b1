"""What a series is taken for, and why."""

from dataclasses import dataclass, field

from marketsite.scenarios.files.series.recipe import Role as Role
from marketsite.scenarios.files.series.result import FileSeries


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
    is_chosen: bool = False  # by the analyst or a recipe, so that no guess changes its role
    is_owner_certain: bool = False  # the scenario has it, or the file sets it apart as a name

    @property
    def name(self) -> str:
        return self.series.name

    def become(self, role: Role, reason: str) -> None:
        if not self.is_chosen:
            self.role, self.reason, self.is_stated, self.question = role, reason, True, None
