"""A file's recipe while its open entries are guessed, and the raw table that shows it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, Field

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.series.recipe import Recipe, RecipeColumn

ROWS_ABOVE_SHOWN, ROWS_SHOWN, COLUMNS_SHOWN = 12, 6, 120
LONGEST_CELL_SHOWN = 120
MOST_ALIKE_LISTED = 20


class RawRow(BaseModel):
    line: int
    cells: list[str]
    time: str = Field(default="", description="Its stamp as it was read.")


class RawTable(BaseModel):
    """The top of a file as it is written, and how it is read."""

    rows: list[RawRow]
    recipe: Recipe = Field(description="With all that was guessed, as far as reading got.")
    given: Recipe = Field(description="The given, remembered or shipped one that it began with.")


@dataclass
class RecipeDraft:
    """`columns` are by number, and that of 0 holds for the others. `times` are by line."""

    given: Recipe = field(default_factory=Recipe)
    recipe: Recipe = field(default_factory=Recipe)
    rows: list[Row] = field(default_factory=list)
    columns: dict[int, RecipeColumn] = field(default_factory=dict)
    outcome: dict[int, RecipeColumn] = field(default_factory=dict)  # of the first table with each
    times: dict[int, str] = field(default_factory=dict)
    is_recalled: bool = False  # so nobody has chosen its recipe for this file
    key_of: Callable[[Recipe], str | None] = lambda recipe: None

    def begin(self, recipe: Recipe, rows: list[Row]) -> None:
        """`recipe` has its columns by number. Without guessing, defaults close what is open."""
        given: dict[str, Any] = {"stated": [], "assumed": []}
        columns = [each.model_copy(update=given) for each in recipe.columns]
        self.given = self.recipe = recipe = recipe.model_copy(update=given | {"columns": columns})
        self.rows = rows
        self.columns = {0: RecipeColumn()} | {each.column or 0: each for each in recipe.columns}
        if not recipe.guess:
            above = [line for line, _ in rows if line < (recipe.first_row or rows[0][0] + 1)]
            self.guess(False, heading_row=max(above, default=0), across="series")
            self.guess(False, date_order="day-first", decimal_mark="point", stamps="start")
            self.columns = {
                number: each.filled(
                    False, use="values" if each.unit else "ignore", cumulative=False
                )
                for number, each in self.columns.items()
            }

    def guess(self, is_stated: bool, **entries: Any) -> None:
        self.recipe = self.recipe.filled(is_stated, **entries)

    def column(self, number: int) -> RecipeColumn:
        return self.columns.get(number) or self.columns.get(0) or RecipeColumn()

    def indexes(self, *uses: str) -> list[int]:
        return sorted(n - 1 for n, each in self.columns.items() if n and each.use in uses)

    def raw_table(self) -> RawTable:
        first = self.recipe.first_row or 0
        above = [row for row in self.rows if row[0] < first]
        heading = [row for row in above[:-ROWS_ABOVE_SHOWN] if row[0] == self.recipe.heading_row]
        below = self.rows[len(above) :][: ROWS_SHOWN if first else ROWS_SHOWN + ROWS_ABOVE_SHOWN]
        rows = [
            RawRow(
                line=line,
                cells=[cell[:LONGEST_CELL_SHOWN] for cell in cells[:COLUMNS_SHOWN]],
                time=self.times.get(line, ""),
            )
            for line, cells in (*heading, *above[-ROWS_ABOVE_SHOWN:], *below)
        ]
        columns = listed_columns(self.columns | self.outcome)
        recipe = self.recipe.model_copy(update={"columns": columns})
        recipe = recipe.model_copy(update={"key": self.key_of(recipe)})
        return RawTable(rows=rows, recipe=recipe, given=self.given)


def listed_columns(by_number: dict[int, RecipeColumn]) -> list[RecipeColumn]:
    """In order. Where many columns are alike, one entry stands for them all."""
    alike = {n: each.model_dump_json(exclude={"column"}) for n, each in sorted(by_number.items())}
    usual, count = Counter(alike.values()).most_common(1)[0] if alike else ("", 0)
    if count > MOST_ALIKE_LISTED:
        by_number = by_number | {0: RecipeColumn.model_validate_json(usual)}
        alike = {0: ""} | {n: text for n, text in alike.items() if text != usual}
    numbers = sorted(alike, key=lambda number: (not number, number))
    columns = (by_number[n].model_copy(update={"column": n or None}) for n in numbers)
    return [each for each in columns if each.column or each.to_document()]


def raw_table_of(error: InputError) -> RawTable | None:
    """That of a file which `read_series` asked about or refused, if it has rows."""
    return getattr(error, "raw_table", None)
