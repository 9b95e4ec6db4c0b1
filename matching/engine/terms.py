"""What the tariffs make of an offer in each interval, and how far apart two traders may be."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.merit_order import MeritOrder
from marketsite.market.neighbourhood import NeighbourhoodFrame
from matching.engine.tables import MeritPrices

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
    merit: MeritOrder | None = None  # where tariffs differ

    @classmethod
    def of(cls, neighbourhood: NeighbourhoodFrame, net_kwh: Floats | None = None) -> Self:
        """Where tariffs differ, the band follows from the customers' net energy."""
        merit, band, price_min = None, neighbourhood.band, neighbourhood.price_min
        share = break_even_share(neighbourhood)
        if net_kwh is not None and not neighbourhood.tariffs.is_uniform:
            merit = MeritOrder.of(neighbourhood, net_kwh)
            band = merit.band
            share = break_even_share_at(*_last_prices(merit), neighbourhood.local_fee)
        at_price_min = np.where(band.slope > 0, band.low, band.settle(price_min))
        low, high, intercept, slope = (
            np.where(band.is_open, each, 0.0)
            for each in (band.low, band.high, at_price_min - band.slope * price_min, band.slope)
        )
        least_share, fee = np.where(band.is_open, share, 1.0), neighbourhood.local_fee
        offer_range = (price_min, max(price_min, neighbourhood.price_max))
        return cls(band.is_open, low, high, intercept, slope, fee, least_share, offer_range, merit)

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

    def merit_tables(self) -> tuple[MeritPrices, ...]:
        """For an outcome. With one tariff there is none, as the scenario gives the band."""
        if self.merit is None:
            return ()
        import_price, export_price = _last_prices(self.merit)
        return (MeritPrices(import_price=import_price, export_price=export_price),)

    def export_premium(self) -> Floats:
        """By tariff and interval: what export pays above the lowest price of a seller in merit."""
        if self.merit is None:
            return np.zeros((1, len(self.low)))
        price, is_in = self.merit.neighbourhood.tariffs.export_price, self.merit.sellers_are_in
        return np.where(is_in, price - price.min(axis=0, where=is_in, initial=np.inf), 0.0)


def _last_prices(merit: MeritOrder) -> tuple[Floats, Floats]:
    """The import price of the last buyer in merit, and the export price of the last seller."""
    tariffs = merit.neighbourhood.tariffs
    return (
        np.fmin.reduce(np.where(merit.buyers_are_in, tariffs.import_price, np.nan)),
        np.fmax.reduce(np.where(merit.sellers_are_in, tariffs.export_price, np.nan)),
    )


def plant_weights(import_price: Floats) -> Floats:
    """By tariff and interval, what a kWh from the plant counts when the least is sought.

    That is its price as a share of the highest. Local first needs weights above 0, so where some
    price is not, they only keep the prices' order.
    """
    highest, lowest = import_price.max(axis=0), import_price.min(axis=0)
    scale = np.where(lowest > 0, highest, 2 * (highest - lowest))
    return 1 - (highest - import_price) / np.where(scale > 0, scale, 1.0)


def break_even_share(neighbourhood: NeighbourhoodFrame) -> Floats:
    """`break_even_share_at` the prices of a neighbourhood with one tariff."""
    prices = neighbourhood.import_price, neighbourhood.export_price
    return break_even_share_at(*prices, neighbourhood.local_fee)


def break_even_share_at(import_price: Floats, export_price: Floats, fee: Floats) -> Floats:
    """The arriving share s at which a pair's losses eat the whole band, by interval.

    For a kWh sent, the buyer can pay up to s × import − fee, and the seller, who is paid for what
    arrives, needs a price of export / s. They meet at the larger root of

        import × s² − fee × s − export = 0.

    Without such a root up to 1, as at a negative import price, some price suits both at any
    loss.
    """
    discriminant = fee**2 + 4 * import_price * np.minimum(export_price, import_price)
    has_root = (fee < 2 * import_price) & (discriminant >= 0)
    root = np.zeros(len(fee))
    np.divide(fee + np.sqrt(np.abs(discriminant)), 2 * import_price, out=root, where=has_root)
    return np.clip(root, LEAST_SHARE, ALMOST_ALL)
