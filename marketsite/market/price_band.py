"""The prices at which neighbours can trade with nobody doing worse than with the retailer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.scenario import Market

ROUNDING = 1e-12  # 0.30 − 0.22 is a trifle less than 0.08


@dataclass(frozen=True, eq=False)
class PriceBand:
    """Per interval, from the export price up to the import price less the local fee.

    Offers live in one range for the whole scenario. An offer p is settled at

        low + (p − price_min) / (price_max − price_min) × (high − low)

    Where the band is empty nothing is traded, and `low` equals `high`.
    """

    low: Floats
    high: Floats
    is_open: Flags
    price_min: float
    price_max: float

    @classmethod
    def of(
        cls,
        market: Market,
        import_price: Floats,
        export_price: Floats,
        local_fee: Floats,
        offer_range: tuple[float, float],
    ) -> Self:
        """The market's own `price_min` and `price_max`, if it has them, narrow the band."""
        floor = np.minimum(export_price, import_price)
        ceiling = np.maximum(import_price - local_fee, floor)
        return cls(
            floor if market.price_min is None else np.clip(market.price_min, floor, ceiling),
            ceiling if market.price_max is None else np.clip(market.price_max, floor, ceiling),
            export_price <= import_price - local_fee + ROUNDING,
            *offer_range,
        )

    @property
    def slope(self) -> Floats:
        """How far the settled price moves with an offer."""
        span = self.price_max - self.price_min
        return (self.high - self.low) / span if span > ROUNDING else np.zeros_like(self.low)

    def settle(self, offer: Floats | float) -> Floats:
        """The last axis runs over the intervals. An offer outside its range stops at the edge."""
        from_middle = offer - (self.price_min + self.price_max) / 2
        return np.clip((self.low + self.high) / 2 + from_middle * self.slope, self.low, self.high)
