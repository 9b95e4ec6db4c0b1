"""What a study can vary, from the declarations of the scenario inputs and the settings."""

from pydantic import BaseModel, Field

from marketsite.market.arrays import Json
from marketsite.market.fields import Part
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.runs.studies.design import INPUT, MECHANISM, SETTING, Value
from marketsite.runs.studies.inputs import ScenarioInputs


class StudyVariable(BaseModel):
    key: str
    mechanism: str = Field(default="", description="Whose setting it is; empty for the others.")
    label: str
    unit: str = Field(default="", description="¤ stands for the scenario's currency.")
    help: str
    choices: list[Value] = Field(default=[], description="All that it can be; empty for a number.")
    minimum: float | None = None
    maximum: float | None = None
    suggested: list[Value]
    same_as: str = Field(default="", description="The setting of which it is another name.")

    def heading(self, currency: str) -> str:
        return f"{self.label} ({self.unit.replace('¤', currency)})" if self.unit else self.label


def variables() -> list[StudyVariable]:
    market = StudyVariable(
        key=MECHANISM,
        label="Market",
        help="Each runs with the settings that its run form starts from; over REST, its defaults.",
        choices=list(SCREENS),
        suggested=list(SCREENS),
    )
    settings = (
        variable
        for mechanism in mechanisms()
        for variable in _declared(mechanism.settings, SETTING, mechanism.name)
    )
    return [market, *_declared(ScenarioInputs, INPUT), *settings]


def _declared(kind: type[Part], prefix: str, mechanism: str = "") -> list[StudyVariable]:
    return [
        StudyVariable(
            key=prefix + key,
            mechanism=mechanism,
            label=schema["title"],
            unit=schema.get("x-unit", ""),
            help=_explained(schema),
            choices=_choices(schema),
            minimum=schema.get("minimum"),
            maximum=schema.get("maximum"),
            suggested=schema.get("examples") or _choices(schema) or _around_default(schema),
            same_as=schema.get("x-same-as", ""),
        )
        for key, schema in kind.model_json_schema()["properties"].items()
    ]


def _explained(schema: Json) -> str:
    """Values are typed, so the words that other forms show stand beside them."""
    labels = schema.get("x-labels", {})
    meanings = (f"{value} = {labels[value]}." for value in _choices(schema) if value in labels)
    return " ".join(meanings) or schema.get("description", "")


def _choices(schema: Json) -> list[Value]:
    return [True, False] if schema.get("type") == "boolean" else schema.get("enum", [])


def _around_default(schema: Json) -> list[Value]:
    """Half, the same and double, as far as the bounds allow."""
    default = schema.get("default")
    if not (default and isinstance(default, int | float)):
        return []
    half = default // 2 if schema.get("type") == "integer" else default / 2
    low, high = schema.get("minimum", half), schema.get("maximum", 2 * default)
    return sorted({max(half, low), default, min(2 * default, high)})
