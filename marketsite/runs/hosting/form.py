"""The form for a hosting study: one part for each kind of unit, and one each for the rest."""

from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import Part
from marketsite.runs.hosting.question import HostingStudyQuestion
from marketsite.runs.preselection import preselected_settings
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.typical import TypicalCar, TypicalHeatPump
from marketsite.web.forms import PartForm

KEYS_BY_PART = {
    "add": ("add",),
    "pv": ("pv_kwp", "yield_kwh_per_kwp"),
    "curtailing": ("curtail", "max_curtailed_share"),
    "search": ("foresight", "seeds"),
    "transformer": ("next_transformer_kva", "transformer_cost", "steering_cost_per_unit"),
}
DEVICES: dict[str, type[Part]] = {"car": TypicalCar, "heat_pump": TypicalHeatPump}


class HostingForms:
    def __init__(self, data: Any, scenario: Scenario) -> None:
        self.scenario = scenario
        preselected = preselected_settings(scenario).values()
        foresight = next((each["foresight"] for each in preselected if "foresight" in each), None)
        initial = {"curtail": True} | ({"foresight": foresight} if foresight else {})
        self.parts = {
            name: PartForm(
                HostingStudyQuestion, data, keys=keys, currency=scenario.currency, initial=initial
            )
            for name, keys in KEYS_BY_PART.items()
        } | {name: PartForm(kind, data, prefix=name) for name, kind in DEVICES.items()}

    def request(self) -> Json | None:
        """None unless the parts that matter for the chosen kind of unit are valid."""
        if not self.parts["add"].is_valid():
            return None
        add = self.parts["add"].document().get("add", "pv")
        names = ("add", add, "search", "transformer", *["curtailing"] * (add == "pv"))
        if not all(self.parts[name].is_valid() for name in names):
            return None
        request: Json = {"scenario": self.scenario.pk}
        for name in names:
            given = self.parts[name].document()
            request |= {name: given} if name in DEVICES else given
        return request

    def add_problems(self, error: InputError) -> None:
        for problem in error.problems:
            key = str(problem.path[0]) if problem.path else ""
            if key in DEVICES:
                self.parts[key].add_problems(InputError(problem), within=(key,))
            else:
                name = next((name for name, keys in KEYS_BY_PART.items() if key in keys), "add")
                self.parts[name].add_problems(InputError(problem))
