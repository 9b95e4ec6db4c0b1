"""The form for a what-if study."""

from typing import Any

from django import forms

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.scenario import Scenario
from marketsite.runs.registry import mechanisms
from marketsite.runs.studies.forms import listed_values
from marketsite.runs.studies.what_if import WhatIfRequest, estimated_kwp, suggested_sizes
from marketsite.web.forms import PartForm, sentence

ADDITIONS = [("battery", "A shared battery"), ("pv", "A shared PV plant")]
AIMS = [("cheapest", "For the lowest bills"), ("flattest", "For the lowest peak")]


class WhatIfForm(PartForm):
    def __init__(self, data: Any, scenario: Scenario) -> None:
        keys = ("add", "sizes", "cost_per_unit", "installed_kwp", "mechanism")
        super().__init__(
            WhatIfRequest,
            data,
            keys=keys,
            currency=scenario.currency,
            initial={"sizes": suggested_sizes(scenario)},
        )
        self.fields["batteries"] = forms.ChoiceField(label="Batteries are steered", choices=AIMS)
        if estimate_kwp := estimated_kwp(scenario):
            self.fields["installed_kwp"].help_text = (
                "Only for PV: each new kWp yields what one of these does. "
                f"Empty: {estimate_kwp:,g} kWp, a rough estimate from the PV's peaks."
            )

    def make_field(self, key: str, schema: Json, **common: Any) -> forms.Field:
        if key == "sizes":
            return forms.CharField(max_length=2000, **common)
        if key == "add":
            return forms.ChoiceField(choices=ADDITIONS, **common)
        if key == "mechanism":
            steering = (each for each in mechanisms() if "batteries" in each.settings.model_fields)
            choices = [(each.name, each.title) for each in steering]
            return forms.ChoiceField(choices=choices, **common | {"help_text": ""})
        return super().make_field(key, schema, **common)

    def clean_sizes(self) -> list[float]:
        try:
            return [float(each) for each in listed_values(self.cleaned_data["sizes"])]
        except ValueError:
            raise forms.ValidationError("List numbers, such as 20, 40, 80.") from None

    def request(self, scenario_id: int) -> Json:
        given = self.document()
        settings = {"batteries": given.pop("batteries")}
        return given | {"scenario": scenario_id, "settings": settings}

    def add_refusal(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.add_problems(error)
        else:
            self.add_error(None, sentence(str(error).removesuffix(".")))
