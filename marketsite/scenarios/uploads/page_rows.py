"""The rows of the preview page's tables."""

import json
from collections.abc import Container, Iterable
from datetime import timedelta
from itertools import groupby

from marketsite.market.arrays import Json
from marketsite.scenarios.files.grids import cable_table
from marketsite.scenarios.files.part_tables import VOCABULARIES
from marketsite.scenarios.files.series.draft import RawTable
from marketsite.scenarios.files.series.recipe import ReadingChoices
from marketsite.scenarios.uploads.forms import NOT_READ, ChoicesForm, LayoutForm, OptionsForm
from marketsite.scenarios.uploads.planning.options import KINDS, ROLES
from marketsite.scenarios.uploads.planning.preview import (
    BatchFile,
    HouseholdRow,
    Preview,
    RowsSetAside,
    SeriesUse,
    TableColumn,
)
from marketsite.scenarios.uploads.recipe_form import RecipeForm, column_menus, show_guess

RANGES_SHOWN = 40
TABLE_VOCABULARIES = {str(kind): each for kind, each in VOCABULARIES.items()} | {
    "cables": cable_table.VOCABULARY
}
ROLES_ASKED_AT_ONCE = 20
OF_A_BATCH = ("first_day", "last_day", "interval_minutes", "repeats", "fill")


def series_rows(uses: Iterable[SeriesUse], form: ChoicesForm | LayoutForm) -> list[Json]:
    said_by_name = form.uses if isinstance(form, LayoutForm) else form.row_options.get("uses", {})
    rows = []
    for use in uses:
        said = said_by_name.get(use.name, {})
        suggestion = "Automatic" if said.get("role") else f"{ROLES[use.role]} (auto)"
        choices = [("", suggestion), *use.possible_roles().items()]
        rows.append({"use": use, "key": json.dumps(use.name), "said": said, "choices": choices})
    return rows


def questions(preview: Preview, form: ChoicesForm) -> Json:
    """The obstacles by how they are settled: with a field, a role, or by leaving a file out."""
    open_roles = [(use, "") for use in preview.series if use.question and not use.file]
    open_roles += [(c, each.key) for each in preview.layouts for c in each.columns if c.question]
    layouts = {layout.key: layout for layout in preview.layouts}
    bad = [each for each in preview.obstacles if each.file and not each.layout]
    return {
        "others": [
            each
            for each in preview.obstacles
            if not each.file and not (each.option == "uses" and each.choices and open_roles)
        ],
        "roles": [
            {"use": use, "key": json.dumps(use.name), "layout": layouts.get(key)}
            for use, key in open_roles[:ROLES_ASKED_AT_ONCE]
        ],
        "layouts": _layout_questions(preview, form),
        "bad_files": [{"obstacle": each, "key": json.dumps(each.file)} for each in bad],
    }


def _layout_questions(preview: Preview, form: ChoicesForm) -> list[Json]:
    layouts = {layout.key: layout for layout in preview.layouts}
    return [
        {"obstacle": each, "layout": layouts[each.layout], "file_key": json.dumps(each.file)}
        | {"field": each.option != "recipe" and form.layout_form(each.layout).ask(each)}
        for each in preview.obstacles
        if each.layout and each.option != "uses"
    ]


def layout_rows(preview: Preview, form: ChoicesForm) -> list[Json]:
    """The layouts of series files, and of tables only where something was asked or said."""
    rows = []
    for layout in preview.layouts:
        own = form.layout_form(layout.key)
        asked = {each.option for each in preview.obstacles if each.layout == layout.key}
        if layout.kind == "series" or asked or own.said:
            fields = [each for each in own if each.name not in asked]
            fields = [each for each in fields if each.name not in OF_A_BATCH or each.value()]
            sheet = recipe_sheet(layout.table, layout.columns, own, asked)
            fields = [e for e in fields if not sheet or e.name not in ReadingChoices.model_fields]
            columns = series_rows(layout.columns, own)
            rows.append({"layout": layout, "fields": fields, "columns": columns, "sheet": sheet})
    return rows


def recipe_sheet(
    table: RawTable | None, uses: list[SeriesUse], form: OptionsForm, asked: Container[str | None]
) -> Json:
    """The raw table with its menus, and the fields of the recipe's other entries."""
    if table is None:
        return {}
    own = form.recipe_form or RecipeForm(form.recipe_prefix, table)
    shared = [form[key] for key in ReadingChoices.model_fields if key not in asked]
    fields = [show_guess(each, table.recipe) for each in (*shared, *own)]
    usual = [each for each in fields if each.name in ("timezone", "stamps")]
    further = sorted((each for each in fields if each not in usual), key=lambda e: e.form is form)
    has_times = any(row.time for row in table.rows)
    is_asked = "recipe" in asked or "skip_unread_rows" in asked
    return {
        "table": table,
        "form": own,
        "given": json.dumps(table.given.to_document()),
        "menus": column_menus(table, uses),
        "fields": usual,
        "further_fields": further,
        "is_open": is_asked or not has_times or any(each.errors for each in further),
    }


def file_rows(files: Iterable[BatchFile], form: ChoicesForm) -> list[Json]:
    said = form.row_options.get("customers", {})
    return [
        {"file": file, "key": json.dumps(file.name), "said": said.get(file.name, "")}
        | {"kind": KINDS[file.kind] if file.kind else ""}
        for file in files
    ]


def household_rows(households: Iterable[HouseholdRow]) -> list[Json]:
    rows = []
    for household in households:
        days = [household.demand_by_hour_kw or [], household.generation_by_hour_kw or []]
        peak_kw = max((value for day in days for value in day), default=0)
        demand, generation = (_chart_points(day, peak_kw) for day in days)
        last = household.end - timedelta(seconds=1)
        rows.append(
            {"household": household, "demand": demand, "generation": generation, "peak_kw": peak_kw}
            | {"first_day": str(household.start.date()), "last_day": str(last.date())}
        )
    return rows


def _chart_points(by_hour_kw: list[float], peak_kw: float) -> str:
    """For an SVG that is 24 hours wide and 100 % high."""
    shares = (100 * max(value, 0) / (peak_kw or 1) for value in by_hour_kw)
    return " ".join(f"{hour + 0.5},{100 - share:.0f}" for hour, share in enumerate(shares))


def column_rows(columns: Iterable[TableColumn], form: ChoicesForm) -> list[Json]:
    rows = []
    for column in columns:
        fields = TABLE_VOCABULARIES[form.upload.kind].fields
        labels = {NOT_READ: "Not read"} | {key: field.label for key, field in fields.items()}
        said = form.row_options["fields"].get(column.heading)
        suggestion = f"{labels[column.field or NOT_READ]} (auto)"
        rows.append(
            {
                "column": column,
                "key": json.dumps(column.heading),
                "said": NOT_READ if said == "" else said,
                "choices": [("", suggestion if said is None else "Automatic"), *labels.items()],
            }
        )
    return rows


def set_aside_rows(groups: Iterable[RowsSetAside]) -> list[Json]:
    return [
        {"group": group, "count": len(group.lines), "lines": _as_ranges(group.lines)}
        for group in groups
    ]


def _as_ranges(lines: list[int]) -> str:
    ranges: list[str] = []
    for _, pairs in groupby(enumerate(lines), lambda pair: pair[1] - pair[0]):
        if len(ranges) == RANGES_SHOWN:
            return ", ".join(ranges) + " and more"
        run = [line for _, line in pairs]
        ranges.append(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}")
    return ", ".join(ranges)
