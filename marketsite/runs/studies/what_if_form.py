"""The form for a what-if study."""

from typing import Any

from django import forms

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.scenario import Scenario
from marketsite.market.steering import SteeringSettings
from marketsite.runs.registry import mechanisms
from marketsite.runs.studies.forms import listed_values
from marketsite.runs.studies.what_if import WhatIfRequest, estimated_kwp, suggested_sizes
from marketsite.web.forms import PartForm, sentence


class WhatIfForm(PartForm):
    """`settings` is the form for those of the market's settings that matter to an addition."""

    def __init__(self, data: Any, scenario: Scenario, preselected: Json | None = None) -> None:
        estimate_kwp = estimated_kwp(scenario)
        pv_key = "installed_kwp" if estimate_kwp else "annual_yield_kwh_per_kwp"
        super().__init__(
            WhatIfRequest,
            data,
            keys=("add", "sizes", "cost_per_unit", pv_key, "mechanism"),
            currency=scenario.currency,
            initial={"sizes": suggested_sizes(scenario), "annual_yield_kwh_per_kwp": "1000"},
        )
        self.fields[pv_key].help_text = (
            "Only for PV: each new kWp yields what one of these does. Count only the roofs whose "
            f"generation is metered. Empty: {estimate_kwp:,g} kWp, a rough estimate from the peaks."
            if estimate_kwp
            else "Only for PV. No generation is metered here, and feed-in has another shape, so "
            "it follows a typical year with this yield."
        )
        has_cables = bool(scenario.grid and scenario.grid.cables)
        keys = ["batteries", "steering", "foresight", *["grid_limits"] * has_cables]
        self.settings = PartForm(SteeringSettings, data, keys=keys, initial=preselected)

    def is_valid(self) -> bool:
        return super().is_valid() and self.settings.is_valid()

    def make_field(self, key: str, schema: Json, **common: Any) -> forms.Field:
        if key == "sizes":
            return forms.CharField(max_length=2000, **common)
        if key == "mechanism":
            steering = (each for each in mechanisms() if "steering" in each.settings.model_fields)
            choices = [(each.name, each.title) for each in steering]
            return forms.ChoiceField(choices=choices, **common | {"help_text": ""})
        return super().make_field(key, schema, **common)

    def clean_sizes(self) -> list[float]:
        try:
            return [float(each) for each in listed_values(self.cleaned_data["sizes"])]
        except ValueError:
            raise forms.ValidationError("List numbers, such as 20, 40, 80.") from None

    def request(self, scenario_id: int) -> Json:
        return self.document() | {"scenario": scenario_id, "settings": self.settings.document()}

    def add_refusal(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.add_problems(error)
        else:
            self.add_error(None, sentence(str(error).removesuffix(".")))
