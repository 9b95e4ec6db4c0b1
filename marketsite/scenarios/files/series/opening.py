"""Choosing a file's sheet, and the recipe that its reading begins with."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from marketsite.market.errors import InputError
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.frame import has_dates
from marketsite.scenarios.files.series.header import MOST_HEADING_ROWS
from marketsite.scenarios.files.series.layouts import RowKeys, shipped_recipes
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.recipe import ReadingChoices, Recipe
from marketsite.scenarios.files.series.reshaping import opened
from marketsite.scenarios.files.series.result import Log

# From an encoding and a delimiter to a file's tables.
Decode = Callable[[str | None, str | None], list[cells.Table]]
MOST_SHEETS_SEARCHED = 20


@dataclass(frozen=True)
class Origin:
    """The sheet or CSV file that has a table, and that file's name in a zip of several."""

    source: cells.Table
    sheets: list[str]
    file_name: str
    draft: RecipeDraft


def open_table(
    decode: Decode,
    file_name: str,
    options: SeriesOptions,
    remembered: Sequence[Recipe],
    draft: RecipeDraft,
    log: Log,
) -> Origin:
    tables_of = cache(lambda *way: cells.filled_tables(decode(*way)))
    recalled = None if options.recipe else next(_recalled(tables_of, options, remembered), None)
    recipe = options.recipe or recalled or Recipe()
    own = options.under(recipe)
    tables = tables_of(own.encoding, recipe.delimiter)
    source = _choose_sheet(tables, own, log)
    top = (recipe.heading_row or recipe.first_row or 0) - MOST_HEADING_ROWS
    source, rows = opened(source, top if top > 100 else 0)
    keys = RowKeys(rows, source.name if len(tables) > 1 else "")
    draft.rows, draft.given = rows, recipe  # to be shown if the recipe does not fit
    if options.recipe:
        recipe = keys.required(recipe)
    elif recalled:
        log.note(f"The remembered recipe {quoted(recipe.name or '')} is used.", "recipe")
    elif shipped := next(filter(None, map(keys.fitted, shipped_recipes())), None):
        recipe = shipped
        log.note(f"The recipe for {recipe.name} is used, as the headings are theirs.", "recipe")
    draft.begin(recipe, rows)
    draft.key_of, draft.is_recalled = keys.key_of, bool(recalled)
    chosen = options.model_dump(include=set(ReadingChoices.model_fields), exclude_none=True)
    draft.recipe = draft.recipe.model_copy(update=chosen)
    draft.guess(True, delimiter=source.delimiter if source.delimiter in tuple(",;\t|") else None)
    draft.guess(not source.assumptions, encoding=source.encoding, sheet=source.name or None)
    return Origin(source, [each.name for each in tables if each.name], file_name, draft)


def _recalled(
    tables_of: Decode, options: SeriesOptions, remembered: Sequence[Recipe]
) -> Iterator[Recipe]:
    """The recipes that fit the file, each with its sheet unless it fits several."""

    @cache
    def keys_of(encoding: str | None, delimiter: str | None) -> dict[str, RowKeys]:
        with suppress(InputError):  # it is not written that way
            tables = tables_of(encoding, delimiter)
            return {
                each.name: RowKeys(opened(each)[1], each.name if len(tables) > 1 else "")
                for each in tables[:MOST_SHEETS_SEARCHED]
                if not (each.name and options.sheet) or each.name == options.sheet
            }
        return {}

    for recipe in remembered:
        by_sheet = keys_of(options.encoding or recipe.encoding, recipe.delimiter)
        fits = [(name, fit) for name, keys in by_sheet.items() if (fit := keys.fitted(recipe))]
        if len(fits) == 1:
            yield fits[0][1].model_copy(update={"sheet": fits[0][0] or None})
        elif fits:
            yield fits[0][1]


def _choose_sheet(tables: list[cells.Table], options: SeriesOptions, log: Log) -> cells.Table:
    candidates = tables
    if len(tables) > 1 and not options.sheet:
        candidates = list(filter(has_dates, tables)) or tables[: None if options.first_day else 1]
    table = cells.choose_sheet(candidates, options.sheet)
    if len(candidates) < len(tables):
        log.note("the only sheet with dates, so the one that is read.", "sheet", about=table.name)
    for assumption in table.assumptions:
        log.note(assumption, "encoding")
    return table
