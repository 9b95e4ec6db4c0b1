"""A file's recipe with its series' roles: in full to be shown, or as much as is to be kept."""

from collections.abc import Sequence

from marketsite.market.limits import MAX_NAME_LENGTH
from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.draft import RawTable, listed_columns
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.reader import read_series
from marketsite.scenarios.files.series.recipe import TIME_USES, Recipe, RecipeColumn, Role
from marketsite.scenarios.files.series.roles import suggest_energy_roles, suggest_price_role
from marketsite.scenarios.files.series.suggestion import Suggestion

# Proved by one file, these hold for the next, which may be too short to prove them.
KEPT_IF_STATED = {"time_format", "date_order", "decimal_mark", "stamps"}
HEADINGS_IN_NAME = 6


def guess_recipe(data: bytes, options: SeriesOptions | None = None, title: str = "") -> Recipe:
    """All that reading a file settles. `title` is its name, which may say what it measures."""
    file = read_series(data, options)
    assert file.table
    energies = [each for each in file.series if each.quantity == "energy"]
    suggested = suggest_energy_roles(energies, Names([]), title)
    suggested += [suggest_price_role(e) for e in file.series if e.quantity == "price"][:1]
    by_column, columns = _by_column(suggested), file.table.recipe.by_number()
    for number, own in by_column.items():
        entry = columns.get(number) or columns[0]
        if entry.use == "values" and all(e.role == own[0].role and not e.question for e in own):
            stated = [key for key in entry.stated if key != "use"]
            entry = entry.model_copy(update={"use": None, "stated": stated})
            entry = entry.filled(all(each.is_stated for each in own), use=own[0].role)
        if len(own) == 1 and own[0].series.quantity == "energy" and len(by_column) > 1:
            entry = entry.filled(False, whose="heading" if own[0].owner else "file")
        columns[number] = entry
    return file.table.recipe.model_copy(update={"columns": listed_columns(columns)})


def recipe_to_remember(table: RawTable, roles: Sequence[Suggestion]) -> Recipe:
    """What was chosen, and what the next file may not show. Guesses are made anew for each file.

    It has no heading, sheet name or cell that could be a household's name or id.
    """
    recipe, columns = table.recipe, {}
    for number, entry in recipe.by_number().items():
        keys = {key for key in ("use", "unit", "cumulative", "whose") if entry.is_given(key)}
        keys |= {"use"} if entry.use in TIME_USES and "use" in entry.stated else set()
        columns[number] = RecipeColumn(**entry.model_dump(include=keys))
    _put_roles(roles, columns)
    channels = recipe.channels | _channel_roles(roles)
    if channels != recipe.channels:  # so its column names no household
        for number, entry in recipe.by_number().items():
            if entry.use == "meter" and "use" in entry.assumed:
                columns[number] = RecipeColumn(use="channel")
    keys = {key for key in Recipe.model_fields if recipe.is_given(key)}
    keys |= {"key", "heading_row", *KEPT_IF_STATED.intersection(recipe.stated)}
    kept = recipe.model_dump(include=keys - {"stated", "assumed", "sheet", "columns"})
    listed = [each for each in listed_columns(columns) if each.to_document().keys() - {"column"}]
    name = recipe.name or _name_of(table)
    return Recipe(**kept | {"name": name, "columns": listed, "channels": channels})


def _by_column(roles: Sequence[Suggestion]) -> dict[int, list[Suggestion]]:
    return grouped(roles, lambda each: each.series.wording.column)


def _is_chosen_alike(roles: Sequence[Suggestion]) -> bool:
    return all(each.is_chosen and each.role == roles[0].role for each in roles)


def _put_roles(roles: Sequence[Suggestion], columns: dict[int, RecipeColumn]) -> None:
    """Those that hold for a whole column, and that the columns are one household's if they are."""
    is_one_home = len(roles) > 1 and len({e.owner for e in roles if e.role != "unused"}) == 1
    for number, own in _by_column(roles).items():
        entry = columns.get(number, columns[0])
        use = own[0].role if _is_chosen_alike(own) else entry.use
        whose = entry.whose or ("file" if is_one_home else None)
        columns[number] = entry.model_copy(update={"use": use, "whose": whose})


def _channel_roles(roles: Sequence[Suggestion]) -> dict[str, Role]:
    """Where one column holds several channels, whose cells are no households' names."""
    if len(_by_column(roles)) > 1 or _is_chosen_alike(roles):
        return {}
    has_several = len({each.owner for each in roles}) < len(roles)  # of one household
    return {
        channel: own[0].role
        for channel, own in grouped(roles, lambda each: each.series.wording.channel).items()
        if 0 < len(channel) <= MAX_NAME_LENGTH and _is_chosen_alike(own)
        if vocabulary.is_all_terms(channel)
        or (has_several and not any(e.owner in channel or channel in e.owner for e in own))
    }


def _name_of(table: RawTable) -> str:
    """The headings that can be no household's name."""
    row = next((each.cells for each in table.rows if each.line == table.recipe.heading_row), [])
    shown = [
        vocabulary.tidy_name(cell)[:30]
        if vocabulary.says_only(cell, vocabulary.WHEN)
        or (vocabulary.is_all_terms(cell) and not any(map(str.isdigit, cell)))
        else "…"
        for cell in row[:HEADINGS_IN_NAME]
    ]
    return " | ".join(shown)[:190].strip() or "A table without headings"
