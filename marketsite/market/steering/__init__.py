"""Planning and running a neighbourhood's devices. See docs/steering.md."""

from marketsite.market.steering.devices.battery import add_level_rows
from marketsite.market.steering.potential import Yardsticks, quick_yardsticks, yardsticks
from marketsite.market.steering.program import Program
from marketsite.market.steering.rules import TradingRules
from marketsite.market.steering.schedule import pack_schedule, unpack_schedule
from marketsite.market.steering.settings import SteeringSettings, with_settings
from marketsite.market.steering.steering import steer

__all__ = [
    "Program",
    "SteeringSettings",
    "TradingRules",
    "Yardsticks",
    "add_level_rows",
    "pack_schedule",
    "quick_yardsticks",
    "steer",
    "unpack_schedule",
    "with_settings",
    "yardsticks",
]
