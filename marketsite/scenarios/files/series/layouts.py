"""Telling which files have the same layout, and finding the recipe that is for a file's."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from importlib.resources import files

from marketsite.market.errors import InputError
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.meanings import FLOWS, without_role_words
from marketsite.scenarios.files.series.options import ask
from marketsite.scenarios.files.series.recipe import Recipe, RecipeColumn
from marketsite.scenarios.files.series.reshaping import dated_head
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DATED, is_clock, is_dated

KNOWN_WORDS = vocabulary.WHEN | vocabulary.DIRECTION | vocabulary.FLAG | vocabulary.UNIT
ROWS_SEARCHED, CELLS_COMPARED = 60, 300


@cache
def shipped_recipes() -> tuple[Recipe, ...]:
    documents = tomllib.loads((files(__package__) / "recipes.toml").read_text("utf-8"))
    return tuple(map(Recipe.model_validate, documents["recipe"]))


def layout_key(data: bytes) -> str:
    """Equal for files that differ only in their names, numbers and days. Reads their first rows."""
    try:
        return _digest([_traits(table) for table in cells.filled_tables(cells.read_tables(data))])
    except InputError:
        return sha256(data).hexdigest()[:16]


def _digest(traits: object) -> str:
    return sha256(repr(traits).encode()).hexdigest()[:16]


def _traits(table: cells.Table) -> list[object]:
    head = dated_head(table, Log())
    if head is None:
        return [table.delimiter, list(map(_trait, next(table.rows())[1][:CELLS_COMPARED]))]
    dated = DATED.match(head.data[0][1][head.date_index])
    spelling = re.sub(r"\d{1,2}", "9", re.sub(r"[^\W\d]+", "a", dated[1])) if dated else ""
    columns = [
        (
            units.unit_in(heading.hint),
            sorted(vocabulary.meanings(heading.hint)),
            sorted(KNOWN_WORDS.intersection(vocabulary.words(heading.text))),
        )
        for heading in head.header.headings
    ]
    return [table.delimiter, spelling, columns]


def _trait(cell: str, is_name: bool = False) -> object:
    """A cell without the ids in it. Beside a word for what it measures, names are left out too."""
    if is_number(cell) or is_dated(cell) or is_clock(cell):
        return is_number(cell), is_dated(cell)
    meanings = vocabulary.meanings(cell)
    if is_name or not meanings.isdisjoint(FLOWS):
        return sorted(meanings), units.unit_in(cell)
    plain = re.sub(r"[^\W_]*\d{3}[^\W_]*", "", cell[: vocabulary.LONGEST_HEADING])
    numbers = [] if vocabulary.mentions(cell, vocabulary.METERED) else re.findall(r"\d+", plain)
    return vocabulary.words(plain), numbers


class RowKeys:
    """The key that a table has with each of its first rows as the heading row.

    It is stricter than `layout_key`, as nobody is asked before a remembered recipe is used: the
    headings' words count, and so do cells such as "Feed-in" above them and in the next row.
    """

    def __init__(self, rows: list[cells.Row], sheet: str = "") -> None:
        self.rows, self._sheet = rows, vocabulary.words(sheet)
        self._terms, self.key = cache(self._terms_in), cache(self._key)

    def _terms_in(self, at: int) -> list[object]:
        texts = (cell.rpartition(": ")[2] for cell in self.rows[at][1][:CELLS_COMPARED])
        return [(n, _trait(text)) for n, text in enumerate(texts) if vocabulary.is_all_terms(text)]

    def _key(self, at: int, names: frozenset[int | None]) -> str:
        row = self.rows[at][1]
        own = [(n, _trait(c, n in names)) for n, c in enumerate(row[:CELLS_COMPARED], 1) if c]
        worded = [
            set(vocabulary.words(without_role_words(row[n - 1])))
            for n, _ in own
            if n not in names and not vocabulary.meanings(row[n - 1]).isdisjoint(FLOWS)
        ]
        shared = set.intersection(*worded) if worded else set()  # only these may be a name
        own += [(0, sorted(each - shared)) for each in worded]
        around = filter(None, map(self._terms, range(min(at + 2, len(self.rows)))))
        return _digest([self._sheet, sum(map(bool, row)), own, list(around)])

    def key_of(self, recipe: Recipe) -> str | None:
        line = recipe.heading_row or recipe.first_row
        at = next((at for at, row in enumerate(self.rows) if row[0] == (line or row[0])), None)
        at = 0 if self.rows[0][0] == 0 else at  # the headings of a decoded format
        return None if at is None else self.key(at, _named_columns(recipe))

    def fitted(self, recipe: Recipe) -> Recipe | None:
        """The recipe with this table's line and column numbers, if it is for its layout."""
        headings = {_folded(each.heading) for each in recipe.columns if each.heading}
        names = _named_columns(recipe)
        for at, (line, row) in enumerate(self.rows[:ROWS_SEARCHED]):
            if recipe.key and not headings and self.key(at, names) == recipe.key:
                if recipe.heading_row != 0 or not line:
                    return _moved(recipe, line, row)
                if at == 0 or len(self.rows[at - 1][1]) < len(row):  # or that one is a heading
                    return recipe.model_copy(update={"first_row": line})
            elif headings and len(row) >= len(headings) and headings <= set(map(_folded, row)):
                return _moved(recipe, line, row)
        return None

    def required(self, recipe: Recipe) -> Recipe:
        """As `fitted`, for a recipe that was given for this file."""
        if fitted := self.fitted(recipe):
            return fitted
        lines, width = [line for line, _ in self.rows], max(len(row) for _, row in self.rows)
        for key, line in ("heading_row", recipe.heading_row), ("first_row", recipe.first_row):
            if line and (line > lines[-1] or (key == "heading_row" and line not in lines)):
                raise ask("recipe", f"recipe, {key}", f"the file has no cells in line {line}")
        for at, each in enumerate(recipe.columns):
            if (each.column or 0) > width and each.use not in (None, "ignore"):
                cause = f"the file has only {width} columns"
                raise ask("recipe", f"recipe, columns[{at}].column", cause)
        present = {_folded(cell) for _, row in self.rows for cell in row}
        named = [(at, each.heading) for at, each in enumerate(recipe.columns) if each.heading]
        for at, heading in sorted(named, key=lambda each: _folded(each[1]) in present)[:1]:
            cause = f"no row of the file has {quoted(heading)} beside the recipe's other headings"
            raise ask("recipe", f"recipe, columns[{at}].heading", cause)
        return recipe


def _named_columns(recipe: Recipe) -> frozenset[int | None]:
    return frozenset(
        e.column for e in recipe.columns if e.whose == "heading" and e.is_given("whose")
    )


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _moved(recipe: Recipe, line: int, row: Sequence[str]) -> Recipe:
    by_heading = {_folded(e.heading): e for e in recipe.columns if e.heading and not e.column}
    columns: dict[int | None, RecipeColumn] = {
        number: entry.model_copy(update={"column": number, "heading": None})
        for number, cell in enumerate(row if by_heading else (), 1)
        if (entry := by_heading.get(_folded(cell)))
    }
    columns |= {each.column: each for each in recipe.columns if each.column or not each.heading}
    first = recipe.first_row and max(1, recipe.first_row + line - (recipe.heading_row or line))
    update = {"heading_row": line, "first_row": first, "columns": list(columns.values())}
    return recipe.model_copy(update=update)
