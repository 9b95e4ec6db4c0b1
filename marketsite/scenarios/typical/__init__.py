"""Typical PV, cars and heat pumps for any scenario's clock, interval and span. Free of Django."""

from marketsite.scenarios.typical.devices import (
    DEFAULT_YIELD_KWH_PER_KWP,
    AnnualYield,
    TypicalCar,
    TypicalHeatPump,
    typical_car,
    typical_heat_pump,
    typical_pv,
    with_load,
)
from marketsite.scenarios.typical.timing import Timing

__all__ = [
    "DEFAULT_YIELD_KWH_PER_KWP",
    "AnnualYield",
    "Timing",
    "TypicalCar",
    "TypicalHeatPump",
    "typical_car",
    "typical_heat_pump",
    "typical_pv",
    "with_load",
]
