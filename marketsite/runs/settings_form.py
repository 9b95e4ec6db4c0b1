"""A mechanism's settings as a form that offers only those that have an effect."""

import json
from collections.abc import Set
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.mechanism import Settings
from marketsite.web.forms import PartForm


class SettingsForm(PartForm):
    """Leaves out the settings to which the scenario's `features` give no meaning. One that depends
    on other settings carries its cases in `data-when`, for static/js/settings.js, and keeps its
    default unless one of them holds. A study may add the `addable` features, and sets `added` and
    `varied` to those that it does add and to the settings that it varies."""

    added: Set[str] = frozenset()
    varied: Set[str] = frozenset()

    def __init__(
        self,
        kind: type[Settings],
        data: Any,
        features: Set[str],
        addable: Set[str] = frozenset(),
        **options: Any,
    ) -> None:
        super().__init__(kind, data, **options)
        declared = kind.model_json_schema()["properties"]
        self._defaults = {key: declared[key].get("default") for key in self.fields}
        self._cases = {
            key: [
                {k: of for k, of in case.items() if k != "scenario" or features.isdisjoint(of)}
                for case in declared[key].get("x-when", [{}])
                if "scenario" not in case or (features | addable) & set(case["scenario"])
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
        names = {other: self.add_prefix(other) for other in self.fields} | {"scenario": "scenario"}
        return [
            {names[other]: case[other] for other in case if other in names}
            for case in self._cases[key]
            if all(other in names or self._defaults[other] in case[other] for other in case)
        ]

    def _has_effect(self, key: str) -> bool:
        return any(all(self._holds(*each) for each in case.items()) for case in self._cases[key])

    def _holds(self, key: str, values: list[Any]) -> bool:
        if key == "scenario":
            return not self.added.isdisjoint(values)
        given = self.cleaned_data.get(key)
        is_given = given not in (None, "") and self._has_effect(key)
        return key in self.varied or (given if is_given else self._defaults[key]) in values

    def clean(self) -> Json:
        for key in self.fields:
            if not self._has_effect(key):
                self.cleaned_data.pop(key, None)
                self.errors.pop(key, None)
        return self.cleaned_data
