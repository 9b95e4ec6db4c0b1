"""What the tariff makes of an offer in each interval, and how far apart two traders may be."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import NeighbourhoodFrame

LEAST_SHARE = 1e-9  # in any tariff, a pair cannot trade unless more than this share arrives
ALMOST_ALL = 1 - 1e-12  # in an open band, a pair without losses can always trade


@dataclass(frozen=True, eq=False)
class Terms:
    """Arrays are by interval. An offer p settles at `intercept + slope × p`, between `low` and
    `high`. All four are 0 where the band is empty."""

    is_open: Flags
    low: Floats
    high: Floats
    intercept: Floats
    slope: Floats
    fee: Floats  # per kWh sent by a neighbour
    least_share: Floats  # a pair trades only if more than this share arrives
    offer_range: tuple[float, float]  # first offers are clipped to it

    @classmethod
    def of(cls, neighbourhood: NeighbourhoodFrame) -> Self:
        band, price_min = neighbourhood.band, neighbourhood.price_min
        at_price_min = np.where(band.slope > 0, band.low, band.settle(price_min))
        low, high, intercept, slope = (
            np.where(band.is_open, each, 0.0)
            for each in (band.low, band.high, at_price_min - band.slope * price_min, band.slope)
        )
        least_share = np.where(band.is_open, break_even_share(neighbourhood), 1.0)
        offer_range = (price_min, max(price_min, neighbourhood.price_max))
        fee = neighbourhood.local_fee
        return cls(band.is_open, low, high, intercept, slope, fee, least_share, offer_range)

    @classmethod
    def without_band(cls, neighbourhood: NeighbourhoodFrame) -> Self:
        """The rules of release 1.0.0, for its stored fronts: an offer settles as it stands."""
        ones = np.ones(neighbourhood.interval_count)
        return cls(
            is_open=ones > 0,
            low=neighbourhood.price_min * ones,
            high=neighbourhood.price_max * ones,
            intercept=0 * ones,
            slope=ones,
            fee=0 * ones,
            least_share=LEAST_SHARE * ones,
            offer_range=(-np.inf, np.inf),
        )

    def settle(self, offers: Floats) -> Floats:
        """The last axis is the interval, from the first on."""
        count = offers.shape[-1]
        return self.intercept[:count] + self.slope[:count] * offers

    def shown(self, offers: Floats) -> Floats:
        """As `settle`, with NaN where nothing can be traded."""
        return np.where(self.is_open[: offers.shape[-1]], self.settle(offers), np.nan)

    def band_chart(self, count: int) -> dict[str, Floats]:
        """The band's edges in the first intervals, with NaN where it is empty."""
        return {
            "low": np.where(self.is_open, self.low, np.nan)[:count],
            "high": np.where(self.is_open, self.high, np.nan)[:count],
        }


def break_even_share(neighbourhood: NeighbourhoodFrame) -> Floats:
    """The arriving share s at which a pair's losses eat the whole band, by interval.

    For a kWh sent, the buyer can pay up to s × import − fee, and the seller, who is paid for what
    arrives, needs a price of export / s. They meet at the larger root of

        import × s² − fee × s − export = 0.

    Without such a root up to 1, as at a negative import price, some price suits both at any
    loss.
    """
    import_price, fee = neighbourhood.import_price, neighbourhood.local_fee
    discriminant = fee**2 + 4 * import_price * neighbourhood.planning_export_price
    has_root = (fee < 2 * import_price) & (discriminant >= 0)
    root = np.zeros(len(fee))
    np.divide(fee + np.sqrt(np.abs(discriminant)), 2 * import_price, out=root, where=has_root)
    return np.clip(root, LEAST_SHARE, ALMOST_ALL)
