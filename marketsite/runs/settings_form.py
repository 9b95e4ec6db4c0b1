"""A mechanism's settings as a form that offers only those that have an effect."""

import json
from collections.abc import Set
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.mechanism import Settings
from marketsite.web.forms import PartForm


class SettingsForm(PartForm):
    """Leaves out the settings to which the scenario's `features` give no meaning. One that depends
    on other settings carries its cases in `data-when`, for static/js/new_run.js, and keeps its
    default unless one of them holds."""

    def __init__(self, kind: type[Settings], data: Any, features: Set[str], **options: Any) -> None:
        super().__init__(kind, data, **options)
        declared = kind.model_json_schema()["properties"]
        self._defaults = {key: declared[key].get("default") for key in self.fields}
        self._cases = {
            key: [
                {other: case[other] for other in case if other != "scenario"}
                for case in declared[key].get("x-when", [{}])
                if "scenario" not in case or features & set(case["scenario"])
            ]
            for key in self.fields
        }
        while needless := [key for key in self.fields if not self._possible_cases(key)]:
            for key in needless:
                del self.fields[key]
        self.expert_keys &= self.fields.keys()
        for key, field in self.fields.items():
            if all(cases := self._possible_cases(key)):
                field.widget.attrs["data-when"] = json.dumps(cases)

    def _possible_cases(self, key: str) -> list[Json]:
        """A setting without a field stays at its default."""
        return [
            {self.add_prefix(other): case[other] for other in case if other in self.fields}
            for case in self._cases[key]
            if all(other in self.fields or self._defaults[other] in case[other] for other in case)
        ]

    def _has_effect(self, key: str) -> bool:
        def value(other: str) -> Any:
            given = self.cleaned_data.get(other)
            is_given = given not in (None, "") and self._has_effect(other)
            return given if is_given else self._defaults[other]

        return any(all(value(other) in case[other] for other in case) for case in self._cases[key])

    def clean(self) -> Json:
        for key in self.fields:
            if not self._has_effect(key):
                self.cleaned_data.pop(key, None)
                self.errors.pop(key, None)
        return self.cleaned_data
