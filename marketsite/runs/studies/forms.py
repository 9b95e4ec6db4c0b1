"""The form for a new study. It only turns text into a request: `planning` does the checking."""

import re
from collections.abc import Mapping, Set
from typing import Any

from django import forms

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.steering import with_settings
from marketsite.runs.comparison.wording import written
from marketsite.runs.preselection import STEERED_DEVICES
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.runs.settings_form import SettingsForm
from marketsite.runs.studies import inputs, limits
from marketsite.runs.studies.design import INPUT, MECHANISM, SETTING, Value
from marketsite.runs.studies.planning import StudyRequest
from marketsite.runs.studies.variables import StudyVariable, variables
from marketsite.web.forms import PartForm, sentence

SEPARATORS = re.compile(r"[\s,;%]+")
COMMA_IN_NUMBER, OTHER_SEPARATOR = re.compile(r"\d,\d"), re.compile(r"[\s;]")
COUNT_FACTORS = (0.5, 1, 1.5, 2)
_ADDED_BY = {INPUT + key: feature for key, feature in inputs.ADDED_FEATURES.items()}


def listed_values(text: str) -> list[str]:
    if COMMA_IN_NUMBER.search(text) and OTHER_SEPARATOR.search(text):
        raise forms.ValidationError("Commas separate the values, so write 0.5 and 1000.")
    if values := list(filter(None, SEPARATORS.split(text.replace("−", "-")))):
        return values
    raise forms.ValidationError("List at least one value.")


class VariationForm(forms.Form):
    """A setting's choice is "MECHANISM KEY", since several mechanisms may share a key."""

    key = forms.ChoiceField()
    values = forms.CharField(required=False, max_length=2000, label="Values")

    def __init__(self, data: Any, place: int, offered: dict[str, StudyVariable], currency: str):
        first = offered[MECHANISM]
        initial = {} if place else {"key": first.key, "values": _listed(first.suggested)}
        super().__init__(data, prefix=f"vary{place}", initial=initial)
        groups: dict[str, list[tuple[str, str]]] = {}
        for choice, variable in offered.items():
            groups.setdefault(_group(variable), []).append((choice, variable.heading(currency)))
        self.fields["key"] = forms.ChoiceField(
            label="And also (optional)" if place else "Vary",
            choices=[*([("", "Nothing else")] if place else []), *groups.items()],
            required=not place,
        )

    def clean_values(self) -> list[str]:
        text = self.cleaned_data["values"]
        if not self.cleaned_data.get("key"):
            return []
        return listed_values(text)


class StudyForms:
    """The page's forms as one."""

    def __init__(
        self,
        data: Any,
        scenario_id: int,
        document: Json,
        mechanism: str,
        preselected: Mapping[str, Json] | None = None,
        features: Set[str] = frozenset(),
    ) -> None:
        self.preselected = preselected or {}
        self.scenario_id, currency = scenario_id, document["currency"]
        self.offered = _offered(document)
        self.variations = [
            VariationForm(data, place, self.offered, currency) for place in range(limits.MAX_VARIED)
        ]
        chosen = [form.data.get(form.add_prefix("key"), "") for form in self.variations]
        owners = [self.offered[key].mechanism for key in chosen if key in self.offered]
        self.owners = list(dict.fromkeys(filter(None, owners)))
        self.mechanism = self.owners[0] if self.owners else mechanism
        self.varies_mechanism = MECHANISM in chosen
        self.added = {_ADDED_BY[key] for key in chosen if key in _ADDED_BY}
        self.varied_settings = {key.partition(SETTING)[2] for key in chosen}
        self.settings = {
            each.name: SettingsForm(
                each.settings,
                data if each.name == self.mechanism else None,
                features,
                set(_ADDED_BY.values()),
                prefix=each.name,
                currency=currency,
                initial=self.preselected.get(each.name),
            )
            for each in mechanisms()
        }
        form = self.settings[self.mechanism]
        form.added, form.varied = self.added, self.varied_settings
        self.head = PartForm(StudyRequest, data, keys=["seeds", "first_seed", "name"])
        self.problems: list[str] = []

    def is_valid(self) -> bool:
        used = [*self.variations, self.head]
        if not self.varies_mechanism:
            used.append(self.settings[self.mechanism])
        is_valid = all([form.is_valid() for form in used])  # noqa: C419  each must show its errors
        if len(self.owners) > 1:
            self.variations[-1].add_error("key", "Both settings must belong to the same market.")
        return is_valid and len(self.owners) < 2

    def request(self) -> Json:
        vary = [
            {"key": self.offered[each["key"]].key, "values": each["values"]}
            for each in (form.cleaned_data for form in self.variations)
            if each["key"]
        ]
        request = {"scenario": self.scenario_id, "vary": vary, **self.head.document()}
        if self.varies_mechanism:
            return request
        given = self.settings[self.mechanism].document()
        fixed = {key: given[key] for key in given.keys() - self.varied_settings}
        return request | {"mechanism": self.mechanism, "settings": fixed}

    def settings_by_market(self) -> dict[str, Json]:
        """For a study of markets. Devices that it adds are steered, as its own would be."""
        steered = {"steering": "cheapest"} if self.added & STEERED_DEVICES else {}
        return {
            name: with_settings(steered if "steering" in self.settings[name].fields else {}, given)
            for name, given in self.preselected.items()
        }

    def add_problems(self, error: InputError) -> None:
        for problem in error.problems:
            match problem.path:
                case ("vary", int(place), str(key), *inner):
                    subject = f"Value {int(inner[0]) + 1} " if inner else ""
                    self.variations[place].add_error(key, sentence(subject + problem.cause))
                case (str(key),) if key in self.head.fields:
                    self.head.add_problems(InputError(problem))
                case _ if problem.place.startswith("settings") and not self.varies_mechanism:
                    self.settings[self.mechanism].add_problems(InputError(problem))
                case _:
                    self.add_notice(problem)

    def add_notice(self, problem: Problem | Exception) -> None:
        self.problems.append(sentence(str(problem).removesuffix(".")))

    def page_data(self) -> Json:
        described = {
            choice: {
                "mechanism": variable.mechanism,
                "setting": variable.key.partition(SETTING)[2],
                "adds_devices": _ADDED_BY.get(choice) in STEERED_DEVICES,
                "adds": _ADDED_BY.get(choice),
                "hint": f"{variable.help} {_allowed(variable)}".strip(),
                "suggested": _listed(variable.suggested),
            }
            for choice, variable in self.offered.items()
        }
        return {"variables": described, "max_runs": limits.MAX_RUNS}


def _offered(document: Json) -> dict[str, StudyVariable]:
    """By their choice in the form, with suggestions that suit this scenario."""
    offered = {
        f"{each.mechanism} {each.key}".strip(): each for each in variables() if not each.same_as
    }
    for key in inputs.COUNTS:
        size, variable = len(inputs.members(document, key)), offered[INPUT + key]
        variable.suggested = sorted({max(round(size * factor), 1) for factor in COUNT_FACTORS})
        variable.help += f" This scenario has {size:,}."
    return offered


def _group(variable: StudyVariable) -> str:
    if variable.mechanism:
        return f"Settings of {SCREENS[variable.mechanism].mechanism.title}"
    return "Market design" if variable.key == MECHANISM else "Scenario"


def _allowed(variable: StudyVariable) -> str:
    if variable.choices:
        return f"Any of: {_listed(variable.choices)}."
    if variable.mechanism and None not in (variable.minimum, variable.maximum):
        return f"From {variable.minimum:.12g} to {variable.maximum:.12g}."
    return ""


def _listed(values: list[Value]) -> str:
    return ", ".join(map(written, values))
