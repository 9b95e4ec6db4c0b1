"""The settings of every mechanism that trades on a planned schedule."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import field
from marketsite.market.mechanism import Settings
from marketsite.market.scenario import Scenario

Aim = Literal["alone", "own", "cheapest", "flattest"]
AIM_LABELS = {
    "alone": "None: batteries store their own home's surplus, loads run as given",
    "own": "Each home for its own bill, as home energy managers do",
    "cheapest": "Together, for the lowest bills within the grid's limits",
    "flattest": "Together, for the lowest peak",
}
FORESIGHT_LABELS = {
    "perfect": "Tomorrow's demand and generation, exactly: the best case",
    "forecast": "Only the past, as a real controller does",
}
STEERING_HELP = "How batteries, cars and heat pumps are run."
BATTERIES_HELP = "Another name for `steering`. Give either, or the same value for both."
STEERING_WHEN: list[dict[str, list[Any]]] = [
    {"scenario": ["batteries", "flexible_loads"]},
    {"curtail": [True]},
]
_CURTAILED: dict[str, list[Any]] = {"steering": ["alone"], "curtail": [True]}
_TOGETHER = [{"steering": ["cheapest", "flattest", "front"]}, _CURTAILED]


class OwnerSettings(Settings):
    """All but `steering` and `batteries`, for a mechanism that offers more ways to steer."""

    curtail: bool = field(
        "Curtail surplus",
        False,
        help="Allow switching surplus generation down, where that keeps a limit, avoids a negative "
        "price or serves the lowest peak.",
        when=[{"scenario": ["generation"]}],
    )
    owner_share: float = field(
        "Owners' share",
        0.5,
        ge=0,
        le=1,
        help="The least share of what steering saves that goes to those whose devices or "
        "generation are steered.",
        expert=True,
        when=_TOGETHER,
    )
    grid_limits: Literal["flows", "power_flow"] = field(
        "Limits that steering keeps",
        "flows",
        labels={
            "flows": "The net flows through the transformer and the feeders",
            "power_flow": "Also every cable's rating and the voltage band, by AC power flow",
        },
        expert=True,
        when=[case | {"scenario": ["cables"]} for case in _TOGETHER],
    )
    foresight: Literal["perfect", "forecast"] = field(
        "What steering knows",
        "perfect",
        labels=FORESIGHT_LABELS,
        when=[{"steering": ["own", "cheapest", "flattest"]}, _CURTAILED],
    )

    @model_validator(mode="before")
    @classmethod
    def _both_names_agree(cls, given: Any) -> Any:
        has_both = {"steering", "batteries"} <= cls.model_fields.keys()
        return _under_both_names(given) if has_both and isinstance(given, dict) else given

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return super().model_copy(update=_under_both_names(update or {}), deep=deep)

    def check_scenario(self, scenario: Scenario) -> None:
        if self.grid_limits == "power_flow" and not (scenario.grid and scenario.grid.cables):
            cause = "power_flow needs cables, and this scenario has none; add them, or use flows"
            raise InputError(Problem("settings, grid_limits", cause, ("grid_limits",)))


def _under_both_names(given: Mapping[str, Any]) -> dict[str, Any]:
    values = [given[key] for key in ("steering", "batteries") if key in given]
    if values and values[0] != values[-1]:
        raise ValueError(
            f"steering is {str(values[0])[:40]!r} and batteries is {str(values[-1])[:40]!r}, but "
            "they are two names for one setting; give only steering"
        )
    return {**given, "steering": values[0], "batteries": values[0]} if values else dict(given)


def with_settings(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`settings | changes`, where a change under either name of `steering` replaces both."""
    replaced = {"steering", "batteries"} if {"steering", "batteries"} & changes.keys() else set()
    return {key: settings[key] for key in settings if key not in replaced} | dict(changes)


class _Aims(Settings):
    batteries: Aim = field("Batteries", "alone", help=BATTERIES_HELP, same_as="steering")
    steering: Aim = field(
        "Steering", "alone", help=STEERING_HELP, labels=AIM_LABELS, when=STEERING_WHEN
    )


class SteeringSettings(OwnerSettings, _Aims):
    pass
