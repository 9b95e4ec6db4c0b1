"""The audits' own reading of the tariff, from the scenario and with none of the solver's code."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.audit import TOLERANCE
from marketsite.market.neighbourhood import Neighbourhood

ROUNDING = 1e-12  # of a price


class Tariff:
    """Arrays are by interval."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        market, self._neighbourhood = neighbourhood.scenario.market, neighbourhood
        self._import, self._fee = neighbourhood.import_price, neighbourhood.local_fee
        self._floor, self._ceiling = neighbourhood.export_price, self._import - self._fee
        self.is_open: Flags = self._floor <= self._ceiling + ROUNDING
        self.low, self.high = (
            edge if given is None else np.maximum(np.minimum(given, self._ceiling), self._floor)
            for edge, given in ((self._floor, market.price_min), (self._ceiling, market.price_max))
        )
        self.size = float(np.abs([self.low, self.high]).max())

    def opening_offers(self, seed: int) -> tuple[Floats, Floats]:
        neighbourhood = self._neighbourhood
        offers, malleability = neighbourhood.opening_offers(seed)
        offers = np.maximum(np.minimum(offers, neighbourhood.price_max), neighbourhood.price_min)
        return offers, malleability

    def settled(self, offers: Floats) -> Floats:
        """The last axis is the interval. NaN where the band is empty."""
        lowest, highest = self._neighbourhood.price_min, self._neighbourhood.price_max
        has_range = highest - lowest > ROUNDING
        place = (offers - lowest) / (highest - lowest) if has_range else 0 * offers + 0.5
        return np.where(self.is_open, self.low + place * (self.high - self.low), np.nan)

    def allows_price(self, interval: Ints, price: Floats) -> Flags:
        slack = TOLERANCE * self.size + ROUNDING
        return (price >= self._floor[interval] - slack) & (price <= self._ceiling[interval] + slack)

    def may_trade(self, interval: Ints, share: Floats) -> Flags:
        """Whether a pair may trade between whom this share arrives."""
        slack = TOLERANCE * np.abs(self._import[interval]) + ROUNDING
        return self.is_open[interval] & (self._room(interval, share) >= -slack)

    def must_trade(self, interval: int, share: Floats) -> Flags:
        """Whether local first binds such a pair: some price suits it, and every closer pair."""
        import_price, fee = self._import[interval], self._fee[interval]
        tightest = np.clip(fee / (2 * import_price), share, 1) if import_price > 0 else share
        has_room = self._room(interval, tightest) > TOLERANCE * abs(import_price)
        return self.is_open[interval] & (share > TOLERANCE) & (has_room | (share == 1))

    def _room(self, interval: Ints | int, share: Floats) -> Floats:
        """For a kWh sent: what the seller gets at the buyer's highest price, above its export."""
        highest_price = share * self._import[interval] - self._fee[interval]
        return share * highest_price - self._floor[interval]


class Release1Tariff(Tariff):
    """Release 1.0.0 knew no band: offers settled as they stood, and any pair in reach traded."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        super().__init__(neighbourhood)
        self.is_open = np.ones(neighbourhood.interval_count, dtype=bool)
        self.low = np.full(neighbourhood.interval_count, neighbourhood.price_min)
        self.high = np.full(neighbourhood.interval_count, neighbourhood.price_max)
        self.size = float(np.abs([self.low, self.high]).max())

    def opening_offers(self, seed: int) -> tuple[Floats, Floats]:
        return self._neighbourhood.opening_offers(seed)

    def settled(self, offers: Floats) -> Floats:
        return offers

    def allows_price(self, interval: Ints, price: Floats) -> Flags:
        return np.isfinite(price)

    def may_trade(self, interval: Ints, share: Floats) -> Flags:
        return share > 0

    def must_trade(self, interval: int, share: Floats) -> Flags:
        """It excused more cases than today's check does, and has checked its own."""
        return np.zeros(len(share), dtype=bool)
