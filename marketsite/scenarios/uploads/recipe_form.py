"""A recipe's entries as fields, with a menu above each column of the raw table."""

from typing import Any

from django.http import QueryDict

from marketsite.market.arrays import Json
from marketsite.market.fields import parse_part
from marketsite.market.json_input import read_json
from marketsite.scenarios.files.series import CHOICE_LABELS, Recipe, RecipeColumn
from marketsite.scenarios.files.series.draft import RawTable
from marketsite.scenarios.files.series.recipe import VALUE_USES
from marketsite.scenarios.uploads.planning.options import ENERGY_ROLES, PRICE_ROLES
from marketsite.scenarios.uploads.planning.preview import SeriesUse
from marketsite.web.forms import PartForm

USE_GROUPS: dict[str, dict[Any, str]] = {
    "Energy": ENERGY_ROLES,
    "Price": PRICE_ROLES,
    "Time": {
        "time": "Date, or date and time",
        "clock": "Time of day",
        "end": "End, beside the start",
        "period": "Number of the hour or period",
        **{use: use.capitalize() for use in ("minute", "year", "month", "day")},
        "zone": "Time zone",
    },
    "Other": {
        "values": "Values, role as suggested",
        "meter": "Meter or household",
        "channel": "Direction or register",
        "label": "Unit or other label",
        "unused": "Read, but not stored",
        "ignore": "Not read",
    },
}
MENUS: dict[str, tuple[str, dict[Any, str]]] = {
    "use": ("Use", {use: text for group in USE_GROUPS.values() for use, text in group.items()}),
    "unit": ("Unit", dict(CHOICE_LABELS["unit"])),
    "cumulative": ("Readings", {True: "Running total", False: "For each interval"}),
    "whose": ("Household", {"file": "The file's, or the row's", "heading": "Named in the heading"}),
}
KEYS = ("heading_row", "first_row", "across", "time_format", "period_minutes", "delimiter")


class RecipeForm(PartForm):
    """It shows the recipe that reading began with, and what was guessed where that is open."""

    def __init__(self, prefix: str, table: RawTable | None, data: QueryDict | None = None) -> None:
        sent = None if data is None else read_json(data.get(f"{prefix}-given", "{}").encode())
        self.given = table.given if table and sent is None else parse_part(Recipe, sent or {})
        keys, initial = [*KEYS, "ignore_zone"], self.given.to_document()
        super().__init__(Recipe, data, keys=keys, prefix=prefix, initial=initial)

    def recipe(self, said: Json | None) -> Json | None:
        """Of a valid form: `said`, the upload's own recipe so far, unless an entry was changed."""
        if self.add_prefix("reset") in self.data:
            return {}
        columns = {each.column or 0: each.to_document() for each in self.given.columns}
        for name, text in self.data.items():
            number, _, key = name.removeprefix(f"{self.prefix}-").partition("-")
            if name.startswith(f"{self.prefix}-") and number.isdecimal() and key in MENUS:
                entry = columns.get(at := int(number[:9])) or columns.get(0, {})
                value = {"True": True, "False": False}.get(str(text), text or None)
                if value != entry.get(key):
                    columns[at] = entry | {"column": at, key: value}
        entries = self.given.to_document() | dict.fromkeys(self.fields) | self.document()
        entries |= {"ignore_zone": entries["ignore_zone"] or None, "columns": [*columns.values()]}
        changed = parse_part(Recipe, entries, "recipe")
        return said if changed == self.given else changed.to_document() | {"key": None}

    def make_field(self, key: str, schema: Json, **common: Any) -> Any:
        field = super().make_field(key, schema, **common)
        if "enum" in schema:
            field.choices = [("", "Automatic"), *field.choices[1:]]  # type: ignore[attr-defined]
        return field


def show_guess(field: Any, recipe: Recipe) -> Any:
    """A field that is left empty says what holds, and why."""
    value = getattr(recipe, field.name, None)
    if value is not None and not field.value():
        widget = field.field.widget
        labels = {str(key): label for key, label in getattr(widget, "choices", ())}
        text = f"{_basis(recipe, field.name)}: {labels.get(str(value), value)}"
        if labels:
            widget.choices = [("", text), *list(widget.choices)[1:]]
        else:
            widget.attrs["placeholder"] = text
    return field


def _basis(entries: Recipe | RecipeColumn, key: str) -> str:
    if entries.is_given(key):
        return "Chosen" if isinstance(entries, RecipeColumn) else "Recipe"
    return "File" if key in entries.stated else "Assumed"


def column_menus(table: RawTable, uses: list[SeriesUse]) -> list[Json]:
    """For each entry of a column, its row of menus."""
    width = max(len(row.cells) for row in table.rows)
    given, found = table.given.by_number(), table.recipe.by_number()
    rows: Json = {
        key: {"key": key, "label": label, "menus": []} for key, (label, _) in MENUS.items()
    }
    for number in range(1, width + 1):
        own, entry = (each.get(number, each[0]) for each in (given, found))
        series = [use for use in uses if use.column == number]
        for key, (_, labels) in MENUS.items():
            chosen = getattr(own, key)
            menu = {"number": number, "chosen": chosen}
            menu["automatic"] = _outcome(entry, key, series) if chosen is None else "Automatic"
            menu["groups"] = USE_GROUPS if key == "use" else {"": labels}
            is_shown = key == "use" or entry.use in (None, *VALUE_USES) or chosen
            rows[key]["menus"].append(menu if is_shown else None)
    return list(rows.values())


def _outcome(entry: RecipeColumn, key: str, series: list[SeriesUse]) -> str:
    """What holds while a menu is left as it is."""
    value, labels = getattr(entry, key), MENUS[key][1]
    if value == "values" and len({use.role for use in series}) == 1:
        return f"{'Unsure' if series[0].question else 'Suggested'}: {labels[series[0].role]}"
    if key == "whose" and len(series) == 1 and series[0].customer:
        return f"Suggested: {series[0].customer}"
    return "Automatic" if value is None else f"{_basis(entry, key)}: {labels[value]}"
