"""Editing the grid: the transformer's form, and the cables as a table."""

from dataclasses import dataclass

from django.core.paginator import Paginator
from django.http import QueryDict

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.grid import Cable, Grid
from marketsite.scenarios.editors import pasting
from marketsite.scenarios.editors.editor import Devices, Editor
from marketsite.scenarios.editors.fields import NumberField
from marketsite.scenarios.editors.forms import inner_parts, plain_keys
from marketsite.scenarios.editors.frame import Frame
from marketsite.web.forms import sentence

CABLES_PER_PAGE = 250
COLUMNS = Cable.model_json_schema()["properties"]


@dataclass
class Cell:
    key: str
    text: str = ""
    error: str = ""

    @property
    def label(self) -> str:
        declared = COLUMNS[self.key]
        return declared["title"] + (f" ({declared['x-unit']})" if "x-unit" in declared else "")

    @property
    def is_number(self) -> bool:
        return bool(COLUMNS[self.key]["type"] == "number")


class CableTable:
    """One page of the cables. They are saved together, as one alone may leave an island.

    A form for each would take seconds to make, so the page sends each column as a list.
    """

    def __init__(self, stored: list[Json], data: QueryDict | None, page: str | None) -> None:
        self.page = Paginator(stored, CABLES_PER_PAGE).get_page(page)
        first = (self.page.number - 1) * CABLES_PER_PAGE
        self._before, self._after = stored[:first], stored[first + CABLES_PER_PAGE :]
        self.blank = [Cell(key) for key in COLUMNS]
        if data is None:
            shown = NumberField().prepare_value
            texts = [[shown(cable[key]) for key in COLUMNS] for cable in self.page]
        else:
            columns = (data.getlist(f"cable-{key}") for key in COLUMNS)
            texts = [[text.strip() for text in row] for row in zip(*columns, strict=False)]
        self.rows = [list(map(Cell, COLUMNS, row)) for row in texts if any(row)]
        self._cables = self._read() if data is not None else list(self.page)

    def _read(self) -> list[Json]:
        return [{cell.key: _value(cell) for cell in row} for row in self.rows]

    def has_errors(self) -> bool:
        return any(cell.error for row in self.rows for cell in row)

    def document(self) -> list[Json]:
        return [*self._before, *self._cables, *self._after]

    def takes(self, problem: Problem, within: Path) -> bool:
        """Puts the problem beside its cell, if that is on this page."""
        index, key, *_ = (*problem.path[len(within) :], None, None)
        if problem.path[: len(within)] != within or not isinstance(index, int):
            return False
        if not 0 <= (index := index - len(self._before)) < len(self.rows):
            return False
        cell = next((cell for cell in self.rows[index] if cell.key == key), self.rows[index][0])
        cell.error = cell.error or sentence(problem.cause)
        return True


def _value(cell: Cell) -> str | float | None:
    if not cell.text:
        cell.error = "Is required."
        return None
    try:
        return pasting.read_number(cell.text) if cell.is_number else cell.text
    except InputError as error:
        cell.error = sentence(str(error))
        return None


class GridEditor(Editor):
    def __init__(
        self, frame: Frame, stored: Json, data: QueryDict | None, page: str | None
    ) -> None:
        super().__init__(Grid, frame, stored, data, plain_keys(Grid))
        self.devices = [
            Devices(key, str(Grid.model_fields[key].title), kind, False, frame, stored[key], data)
            for key, kind, is_list in inner_parts(Grid)
            if not is_list
        ]
        self.cables = CableTable(stored["cables"], data, page)

    def has_errors(self) -> bool:
        return super().has_errors() or self.cables.has_errors()

    def document(self) -> Json:
        return super().document() | {"cables": self.cables.document()}

    def add_problems(self, error: InputError, within: Path) -> None:
        cables = (*within, "cables")
        if others := [each for each in error.problems if not self.cables.takes(each, cables)]:
            super().add_problems(InputError(others), within)
