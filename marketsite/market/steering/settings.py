"""The settings of every mechanism that trades on a common battery schedule."""

from typing import Literal

from marketsite.market.fields import field
from marketsite.market.mechanism import Settings

BATTERIES_HELP = (
    "alone: each stores its own home's surplus. cheapest: one schedule for the lowest bills. "
    "flattest: one schedule for the lowest peak. Both keep the grid's limits first, and assume "
    "that demand, generation and prices are known a day ahead."
)


class OwnerSettings(Settings):
    """All but `batteries`, for a mechanism that offers more ways to run them."""

    curtail: bool = field(
        "Curtail surplus",
        False,
        help="Allow switching surplus generation down, where that keeps a limit, avoids a negative "
        "price or serves the lowest peak.",
    )
    owner_share: float = field(
        "Owners' share",
        0.5,
        ge=0,
        le=1,
        help="The least share of what steering saves that goes to those whose batteries or "
        "generation are steered.",
    )


class _Batteries(Settings):
    batteries: Literal["alone", "cheapest", "flattest"] = field(
        "Batteries", "alone", help=BATTERIES_HELP
    )


class SteeringSettings(OwnerSettings, _Batteries):
    pass
