"""The settings that pages start from. REST and the command keep the declared defaults."""

from marketsite.market.arrays import Json
from marketsite.runs.registry import SCREENS
from marketsite.scenarios.models import Scenario


def preselected_settings(scenario: Scenario) -> dict[str, Json]:
    """By mechanism."""
    has_batteries = scenario.customers.filter(devices__has_key="battery").exists()
    steered = {"steering": "cheapest"} if has_batteries else {}
    return {
        name: (steered if "steering" in screen.mechanism.settings.model_fields else {})
        | dict(screen.preselected)
        for name, screen in SCREENS.items()
    }
