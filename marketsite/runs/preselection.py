"""The settings that pages start from. REST and the command keep the declared defaults."""

from django.db.models import Q

from marketsite.market.arrays import Json
from marketsite.market.steering import with_settings
from marketsite.runs.registry import SCREENS
from marketsite.scenarios.models import Scenario

FORECAST_FROM_DAYS = 28  # a shorter span has too little past to forecast from
STEERED_DEVICES = frozenset({"batteries", "flexible_loads"})
_CUSTOMERS_WITH = {
    "batteries": Q(devices__has_key="battery"),
    "flexible_loads": Q(devices__flexible_loads__0__isnull=False),
    "generation": Q(generation_kwh__isnull=False) | Q(wind_kwh__isnull=False),
    "generators": Q(devices__has_key="generator"),
    "cooling": Q(devices__has_key="air_conditioner"),
}


def features_of(scenario: Scenario) -> set[str]:
    """What it has of the things that give a setting a meaning, as `field(when=...)` names them."""
    has = {name: scenario.customers.filter(each).exists() for name, each in _CUSTOMERS_WITH.items()}
    has["edts"] = scenario.feeders.filter(edt_kwh__isnull=False).exists()
    has["cables"] = bool((scenario.grid or {}).get("cables"))
    return {name for name in has if has[name]}


def has_devices_to_steer(scenario: Scenario) -> bool:
    either = _CUSTOMERS_WITH["batteries"] | _CUSTOMERS_WITH["flexible_loads"]
    return scenario.customers.filter(either).exists()


def preselected_settings(scenario: Scenario, chosen: Json | None = None) -> dict[str, Json]:
    """By mechanism. `chosen` replaces settings of those that steer, such as a study's aim."""
    features, steered = features_of(scenario), {}
    if features & STEERED_DEVICES:
        steered["steering"] = "cheapest"
    if "cables" in features:
        steered["grid_limits"] = "power_flow"
    day_count = scenario.intervals * scenario.interval_minutes / (24 * 60)
    is_front = "front" in (chosen or {}).values()
    if round(day_count, 1) >= FORECAST_FROM_DAYS and not is_front:  # a day may have 23 hours
        steered["foresight"] = "forecast"
    steered = with_settings(steered, chosen or {})
    return {
        name: (steered if "steering" in screen.mechanism.settings.model_fields else {})
        | dict(screen.preselected)
        for name, screen in SCREENS.items()
    }
