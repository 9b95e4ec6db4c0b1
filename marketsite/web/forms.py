"""Django forms made from `Part` declarations, so that no field is described twice."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path
from marketsite.market.fields import Part


class Renderer(TemplatesSetting):
    form_template_name = "forms/form.html"
    field_template_name = "forms/field.html"


class PartForm(forms.Form):
    """A field for each of `keys`, by default all. It only turns text into values: hand
    `document()` to the one validation, and any InputError back to `add_problems`."""

    def __init__(
        self,
        kind: type[Part],
        data: Any = None,
        *,
        keys: Iterable[str] | None = None,
        currency: str = "",
        **options: Any,
    ) -> None:
        super().__init__(data, **options)
        schema = kind.model_json_schema()
        self.expert_keys = set()
        self._by_other_name: Json = {}
        for key in schema["properties"] if keys is None else keys:
            declared = schema["properties"][key]
            if "x-same-as" in declared:
                if given := self.data.get(self.add_prefix(key)):
                    self._by_other_name[key] = given
                    self.data = {self.add_prefix(declared["x-same-as"]): given} | dict(
                        self.data.items()
                    )
                continue
            unit = declared.get("x-unit", "").replace("¤", currency)
            self.fields[key] = self.make_field(
                key,
                _without_null(declared),
                label=f"{declared['title']} ({unit})" if unit else declared["title"],
                help_text=declared.get("description", ""),
                initial=declared.get("default"),
                required=key in schema.get("required", ()),
            )
            if declared.get("x-expert"):
                self.expert_keys.add(key)

    def make_field(self, key: str, schema: Json, **common: Any) -> forms.Field:
        """Override this for kinds of value other than choices, flags, numbers, dates and text."""
        if "enum" in schema:
            by_text = {str(value): value for value in schema["enum"]}
            blank = [("", "")] if common["initial"] is None else []
            labels = schema.get("x-labels", {})
            choices = [*blank, *((text, labels.get(text, text)) for text in by_text)]
            if labels:
                common["widget"] = forms.Select({"class": "in-words"})
                # Such a help explains the values to those who type them, as the labels do here.
                if any(text in common["help_text"] for text in labels):
                    common["help_text"] = ""
            return forms.TypedChoiceField(choices=choices, coerce=by_text.get, **common)
        if schema.get("format") == "date":
            return forms.DateField(widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **common)
        match schema.get("type"):
            case "boolean":
                return forms.BooleanField(**common)
            case "integer":
                return forms.IntegerField(**common)
            case "number":
                # As text: a browser's number input may drop the comma from 0,5 and send 5.
                errors = {"invalid": "Must be a number with a decimal point, such as 0.5."}
                return forms.FloatField(widget=forms.TextInput, error_messages=errors, **common)
            case "string":
                return forms.CharField(**common)
        raise TypeError(f"no form field for {key}: {schema}")

    def document(self) -> Json:
        """The values of a valid form. Empty fields are left out, so their defaults apply."""
        given = self.cleaned_data | self._by_other_name
        return {key: value for key, value in given.items() if value not in (None, "")}

    def add_problems(self, error: InputError, within: Path = ()) -> None:
        """Put each problem beside its field, where this form is the part at `within`."""
        for problem in error.problems:
            key, *inner = problem.path[len(within) :] or [None]
            if problem.path[: len(within)] == within and key in self.fields:
                where = f"Value {inner[0] + 1} " if inner and isinstance(inner[0], int) else ""
                self.add_error(str(key), sentence(where + problem.cause))
            else:
                self.add_error(None, str(problem))

    def expert_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name in self.expert_keys]

    def has_expert_errors(self) -> bool:
        return any(field.errors for field in self.expert_fields())


def sentence(cause: str) -> str:
    """A problem's cause, as it stands beside a field."""
    return f"{cause[:1].upper()}{cause[1:]}."


def _without_null(schema: Json) -> Json:
    options = [each for each in schema.get("anyOf", ()) if each.get("type") != "null"]
    return schema | options[0] if len(options) == 1 else schema
