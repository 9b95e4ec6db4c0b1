"""The forms of the upload pages. Validation is that of the options' declarations."""

import json
from typing import Any, cast

from django import forms
from django.db.models import Q
from django.http import QueryDict

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import Part
from marketsite.market.json_input import read_json
from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.series import Markup, Recipe
from marketsite.scenarios.files.series.recipe import ReadingChoices
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.models import Upload
from marketsite.scenarios.uploads.planning.options import (
    GRID_KEYS,
    KINDS,
    LABELS,
    OPTIONS,
    Kind,
    LayoutOptions,
    declared_options,
)
from marketsite.scenarios.uploads.planning.preview import Obstacle, Preview
from marketsite.scenarios.uploads.recipe_form import RecipeForm
from marketsite.web.forms import PartForm

SCENARIOS_OFFERED = 200
ROW_OPTIONS = ("uses", "fields", "customers", "layouts", "leave_out")
NOT_FIELDS = (*ROW_OPTIONS, "recipe", "default_timezone")
NOT_READ = "-"
WHEN_EMPTY = {
    "fill": "Do not fill",
    "repeats": "Ask me",
    "skip_unread_rows": "Ask me",
    "role": "As their names suggest",
    "alignment": "Automatic",
    "span": "Automatic",
    "unplaced": "Ask me",
    "loads": "Automatic: add them",
    "length_unit": "Automatic",
    "interval_minutes": "Automatic",
}
GROUPS = {
    "": ("kind", "scenario", "name", "existing"),
    "Reading": ("unit", "timezone", "stamps", "cumulative", "fill"),
    "Days": ("day", "days", "span", "first_day", "last_day", "interval_minutes", "alignment"),
    "Customers": ("role", "feeder"),
    "Prices": ("retailer", "import_price", "export_price"),
    "Market and grid": (
        "operator_discretion",
        "transformer_kva",
        "transformer",
        "busbar",
        "loads",
        "unplaced",
    ),
}
# In a batch these belong to a layout.
NOT_FOR_A_BATCH = {
    "kind", "unit", "stamps", "cumulative", "role", "columns", "date_order", "decimal_mark",
    "encoding", "sheet", "layout",
}  # fmt: skip
PRICES_OF_OTHER_DATES = "same-weekdays"


def _scenario_field(current: Scenario | None) -> "forms.ModelChoiceField[Scenario]":
    latest = list(Scenario.objects.values_list("pk", flat=True)[:SCENARIOS_OFFERED])
    offered = Scenario.objects.filter(Q(pk__in=latest) | Q(pk=current.pk if current else None))
    return forms.ModelChoiceField(
        offered, label="Store in", required=False, empty_label="A new scenario", initial=current
    )


class ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class FileForm(forms.Form):
    file = forms.Field(
        label="Files",
        widget=ManyFilesInput,
        help_text="CSV, Excel, ODS, Green Button, SDAT, MSCONS, a scenario's JSON, or a zip.",
        error_messages={"required": "Choose at least one file."},
    )

    def __init__(self, scenario: Scenario | None, data: Any = None, files: Any = None) -> None:
        super().__init__(data, files)
        self.fields["scenario"] = _scenario_field(scenario)


class RecipeFileForm(forms.Form):
    file = forms.FileField(label="Recipe", help_text="A JSON file, such as one downloaded here.")


class LinesField(forms.CharField):
    widget = forms.Textarea({"rows": 3})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


class OptionsForm(PartForm):
    """A field for each plain option. The tables' rows are plain inputs beside them."""

    def __init__(self, declared: type[Part], said: Json, data: Any, **options: Any) -> None:
        self.said = said
        keys = [key for key in declared.model_fields if key not in NOT_FIELDS]
        super().__init__(declared, data, keys=keys, initial=dict(said), **options)
        self.recipe_prefix, self.recipe_form = self.add_prefix("recipe"), None
        if data is not None and any(
            f"{self.recipe_prefix}-{key}" in data for key in ("given", "reset")
        ):
            self.recipe_form = RecipeForm(self.recipe_prefix, None, data)

    def clean(self) -> None:
        for key, errors in self.recipe_form.errors.items() if self.recipe_form else ():
            self.add_error(None, f"{Recipe.model_fields[key].title}: {errors[0]}")

    def document(self) -> Json:
        kept = {key: self.said.get(key) for key in ("recipe", "default_timezone")}
        if self.recipe_form:
            kept["recipe"] = self.recipe_form.recipe(kept["recipe"])
        return super().document() | {key: each for key, each in kept.items() if each is not None}

    def make_field(self, key: str, schema: Json, **common: Any) -> forms.Field:
        if key == "columns":
            help_text = "One name a line. Empty: all. A series that is left out is not checked."
            return LinesField(**common | {"label": "Read only", "help_text": help_text})
        labels = LABELS.get(key)
        if key == "timezone":
            labels = {name: name for name in sorted(known_timezones())}
        if key == "interval_minutes":
            labels = {str(minutes): f"{minutes} minutes" for minutes in schema["enum"]}
        if labels is None:
            return super().make_field(key, schema, **common)
        if (given := self.said.get(key)) and key == "encoding":
            labels = {given: given, **labels}
        empty = [] if key == "existing" else [("", WHEN_EMPTY.get(key, "As in the file"))]
        # A list names its own default, and is never seen empty.
        common["help_text"] = common["help_text"].partition("Empty:")[0].strip()
        coerce = str if schema.get("type") == "string" else json.loads
        return forms.TypedChoiceField(choices=[*empty, *labels.items()], coerce=coerce, **common)

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        value = super().get_initial_for_field(field, field_name)
        return json.dumps(value) if isinstance(value, bool) else value

    def ask(self, obstacle: Obstacle) -> forms.BoundField:
        """The field that answers it, offering only what would."""
        key = str(obstacle.option)
        if obstacle.choices and key != "columns":
            # The file's own dates are the default, so offering them would only ask again.
            answers = [each for each in obstacle.choices.items() if each[0] != "true-time"]
            self.fields[key].widget = forms.Select(choices=[("", "Choose…"), *answers])
        return self[key]


class LayoutForm(OptionsForm):
    def __init__(self, key: str, said: Json, data: QueryDict | None) -> None:
        super().__init__(LayoutOptions, said, data, prefix=key)
        self.uses: Json = said.get("uses", {})
        if data is not None:
            rows = zip(data.getlist(f"{key}-column"), data.getlist(f"{key}-use"), strict=False)
            chosen = {_row_name(name): _filled({"role": role}) for name, role in rows}
            self.uses = _filled(self.uses | chosen)


class ChoicesForm(OptionsForm):
    """All that can be said about an upload."""

    def __init__(self, upload: Upload, data: QueryDict | None = None) -> None:
        self.upload = upload
        declared = declared_options(cast(Kind, upload.kind), upload.is_batch)
        currency = upload.scenario.currency if upload.scenario else "EUR"
        super().__init__(declared, upload.options, data, currency=currency)
        if not upload.is_batch:
            self.fields["kind"] = forms.ChoiceField(
                label="The file is", choices=list(KINDS.items()), initial=upload.kind
            )
        self.fields["scenario"] = _scenario_field(upload.scenario)
        self.retailers = (
            [*upload.scenario.retailers.values_list("name", flat=True)] if upload.scenario else []
        )
        self.row_options: Json = {
            key: upload.options.get(key, [] if key == "leave_out" else {})
            for key in ROW_OPTIONS
            if key in declared.model_fields
        }
        self._layouts: dict[str, LayoutForm] = {}
        if data is not None:
            self._read_rows(data)

    def layout_form(self, key: str) -> LayoutForm:
        if key not in self._layouts:
            self._layouts[key] = LayoutForm(key, self.row_options["layouts"].get(key, {}), None)
        return self._layouts[key]

    def clean(self) -> None:
        super().clean()
        for layout in self._layouts.values():
            for key, errors in layout.errors.items():
                label = f"{layout[key].label}: " if key in layout.fields else ""
                self.add_error(None, f"{label}{errors[0]}")

    @property
    def is_corrected(self) -> bool:
        """Whether something was said that a recipe would keep."""
        keys = {
            *ReadingChoices.model_fields,
            "recipe",
            "unit",
            "cumulative",
            "role",
            "uses",
            "layouts",
        }
        return not keys.isdisjoint(self.upload.options)

    @property
    def kind(self) -> Kind:
        return cast(Kind, self.cleaned_data.get("kind", self.upload.kind))

    def options(self) -> Json:
        """Of a valid form. A file that turns out to be of another kind keeps only its name."""
        options = self.document() | self.row_options
        if self.kind != self.upload.kind:
            return {"name": options.get("name")}
        options.pop("kind", None)
        if options.pop("scenario", None) and "existing" in self.fields:
            options.setdefault("existing", "ask")
        if self.upload.is_batch:
            sent = {
                key: {name: value for name, value in form.document().items() if value != []}
                | _filled({"uses": form.uses})
                for key, form in self._layouts.items()
                if form.is_bound
            }
            options["layouts"] = _filled(options["layouts"] | sent)
        return options

    def arranged(self, preview: Preview) -> Json:
        """The fields that a question is about, then the others that matter, in groups."""
        asked = self._asked(preview)
        self._preselect(asked, {use.quantity for use in preview.series if use.role != "unused"})
        shown = [key for key in self.fields if key not in asked and self._matters(key, preview)]
        groups = {title: [self[k] for k in keys if k in shown] for title, keys in GROUPS.items()}
        placed = {key for keys in (*GROUPS.values(), Markup.model_fields) for key in keys}
        expert = [self[key] for key in shown if key not in placed]
        return {
            "asked": [self.ask(each) for each in asked.values()],
            "markup": [self[key] for key in Markup.model_fields if key in shown],
            "groups": [(title, fields) for title, fields in groups.items() if fields],
            "expert": expert,
            "expert_is_open": any(each.errors or each.value() for each in expert),
        }

    def _preselect(self, asked: dict[str, Obstacle], quantities: set[str]) -> None:
        if "alignment" in asked and quantities == {"price"}:
            self.initial.setdefault("alignment", PRICES_OF_OTHER_DATES)
        elif asked.keys() & {"fill", "alignment"} and "span" not in self.initial:
            # What one file lacks may be the days before a household joined.
            self.initial["span"] = "members"
            asked["span"] = Obstacle(place="", cause="", option="span")
        if quantities == {"energy"}:
            choices = [("", "Automatic"), *((name, name) for name in self.retailers)]
            self.fields["retailer"].widget = forms.Select(choices=choices)

    def _asked(self, preview: Preview) -> dict[str, Obstacle]:
        own = (each for each in preview.obstacles if not each.layout)
        return {str(each.option): each for each in own if each.option in self.fields}

    def _matters(self, key: str, preview: Preview) -> bool:
        if key == "remember" or (preview.table and key in ReadingChoices.model_fields):
            return False  # they stand beside the Store button, and below the raw table
        if key in self.upload.options or self[key].errors:
            return True
        if self.upload.is_batch and key in NOT_FOR_A_BATCH:
            return False
        if self.upload.is_batch and key in GRID_KEYS - {"transformer_kva"}:
            kinds = {row.kind for row in preview.files if row.kind}
            return any(key in OPTIONS[kind].model_fields for kind in kinds)
        return self._applies(key, preview)

    def _applies(self, key: str, preview: Preview) -> bool:
        quantities = {use.quantity for use in preview.series}
        if key in ("name", "interval_minutes"):
            return self.upload.scenario is None
        if key in ("alignment", "existing"):
            return self.upload.scenario is not None or (key == "alignment" and self.upload.is_batch)
        if key in Markup.model_fields:
            return any(use.role == "spot-price" for use in preview.series)
        if key == "retailer":
            return "price" in quantities or len(self.retailers) > 1
        return key not in ("role", "feeder", "span") or "energy" in quantities

    def _read_rows(self, data: QueryDict) -> None:
        """Rows on other pages of a table keep what was said about them."""
        said = self.row_options
        if "uses" in said:
            rows = _rows(data, "series", "series_role", "series_customer")
            uses = {name: _filled({"role": r, "customer": c.strip()}) for name, r, c in rows}
            for name, retailer in _rows(data, "price_series", "price_retailer"):
                uses[name] = uses.get(name, {}) | _filled({"retailer": retailer.strip()})
            said["uses"] = _filled(said["uses"] | uses)
        if "fields" in said:
            columns = {name: key or None for name, key in _rows(data, "heading", "heading_field")}
            said["fields"] = {
                heading: "" if key == NOT_READ else key
                for heading, key in (said["fields"] | columns).items()
                if key is not None
            }
        if self.upload.is_batch:
            self._read_batch(data)
        for name, layout, role in _rows(data, "asked_series", "asked_layout", "asked_role"):
            uses = self._layouts[layout].uses if layout in self._layouts else said.get("uses", {})
            uses[name] = uses.get(name, {}) | {"role": role}

    def _read_batch(self, data: QueryDict) -> None:
        said = self.row_options
        customers = {name: text.strip() for name, text in _rows(data, "file", "file_customer")}
        said["customers"] = _filled(said["customers"] | customers)
        kept = [name for name in said["leave_out"] if name not in customers]
        ticked = [*data.getlist("leave_out")]
        if "leave_out_all" in data:
            ticked += data.getlist("bad_file")
        said["leave_out"] = sorted({*kept, *map(_row_name, ticked)})
        for key in data.getlist("layout_key"):
            self._layouts[key] = LayoutForm(key, said["layouts"].get(key, {}), data)


def _rows(data: QueryDict, name_key: str, *keys: str) -> list[tuple[str, ...]]:
    names = map(_row_name, data.getlist(name_key))
    return list(zip(names, *map(data.getlist, keys), strict=False))


def _row_name(text: str) -> str:
    """Names travel as JSON, as a browser would rewrite their line breaks."""
    name = read_json(text.encode())
    if not isinstance(name, str):
        raise InputError("the form is damaged; reload the page")
    return name


def _filled(values: Json) -> Json:
    return {key: value for key, value in values.items() if value}
