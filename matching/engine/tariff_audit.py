"""The audits' own reading of the tariffs, from the scenario and with none of the solver's code."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, interval_blocks
from marketsite.market.audit import TOLERANCE
from marketsite.market.neighbourhood import Neighbourhood

ROUNDING = 1e-12  # of a price
IDLE_KWH = 1e-12
NEGLIGIBLE_KWH = 1e-9  # to trade less puts nobody in merit


class Tariff:
    """Arrays are by interval. Where tariffs differ, the band follows from `net_kwh`."""

    def __init__(self, neighbourhood: Neighbourhood, net_kwh: Floats | None = None) -> None:
        market, self._neighbourhood = neighbourhood.scenario.market, neighbourhood
        tariffs, self._fee = neighbourhood.tariffs, neighbourhood.local_fee
        self._import, self._floor = neighbourhood.import_price, neighbourhood.export_price
        # By tariff and interval: whose members may buy, and whose may sell.
        self._buy, self._sell = np.ones((2, *tariffs.import_price.shape), dtype=bool)
        self.lowest_export_price = self._floor  # of the sellers in merit
        self.last_prices: Floats | None = None  # of the last buyer and seller in merit, or NaN
        if net_kwh is not None and not tariffs.is_uniform:
            self._rank(net_kwh)
        self._ceiling = self._import - self._fee
        self.is_open: Flags = self._floor <= self._ceiling + ROUNDING
        self.low, self.high = (
            edge if given is None else np.maximum(np.minimum(given, self._ceiling), self._floor)
            for edge, given in ((self._floor, market.price_min), (self._ceiling, market.price_max))
        )
        self.size = float(np.abs([self.low, self.high]).max())

    def _rank(self, net_kwh: Floats) -> None:
        """A tariff is in merit if those ahead of it leave some of what it could trade with."""
        neighbourhood, tariffs = self._neighbourhood, self._neighbourhood.tariffs
        bid, ask = tariffs.import_price - self._fee, tariffs.export_price
        need_kwh, surplus_kwh = np.zeros((2, *bid.shape))
        has_both = np.empty(len(self._fee), dtype=bool)
        for block in interval_blocks(net_kwh.shape):
            kwh = np.where(neighbourhood.is_member(block), net_kwh[:, block], 0.0)
            has_both[block] = (kwh.min(axis=0) < -IDLE_KWH) & (kwh.max(axis=0) > IDLE_KWH)
            for row in range(len(bid)):
                own_kwh = kwh[tariffs.of_customer == row]
                need_kwh[row, block] = -own_kwh.sum(axis=0, where=own_kwh < 0)
                surplus_kwh[row, block] = own_kwh.sum(axis=0, where=own_kwh > 0)
        buy, sell = need_kwh > 0, surplus_kwh > 0
        buyers_price = _edge(np.fmax, tariffs.import_price, buy | ~buy.any(axis=0))
        sellers_price = _edge(np.fmin, ask, sell | ~sell.any(axis=0))
        for row in range(len(bid)):
            ahead_kwh = (need_kwh * (bid > bid[row] + ROUNDING)).sum(axis=0)
            offered_kwh = (surplus_kwh * (ask <= bid[row] + ROUNDING)).sum(axis=0)
            buy[row] &= offered_kwh - ahead_kwh > NEGLIGIBLE_KWH
            ahead_kwh = (surplus_kwh * (ask < ask[row] - ROUNDING)).sum(axis=0)
            wanted_kwh = (need_kwh * (bid >= ask[row] - ROUNDING)).sum(axis=0)
            sell[row] &= wanted_kwh - ahead_kwh > NEGLIGIBLE_KWH
        trades = buy.any(axis=0) & sell.any(axis=0)
        buy, sell = buy & trades, sell & trades
        last = np.array([_edge(np.fmin, tariffs.import_price, buy), _edge(np.fmax, ask, sell)])
        self.last_prices, self.lowest_export_price = last, _edge(np.fmin, ask, sell)
        self._import, self._floor = np.where(trades, last, [buyers_price, sellers_price])
        is_ranked = has_both & (self._floor <= self._import - self._fee + ROUNDING)
        self._buy, self._sell = buy | ~is_ranked, sell | ~is_ranked

    def admitted(self, block: slice) -> tuple[Flags, Flags]:
        """Who may buy on the market, and who may sell, by customer and interval of `block`."""
        is_member = self._neighbourhood.is_member(block)
        row = self._neighbourhood.tariffs.of_customer
        return is_member & self._buy[row, block], is_member & self._sell[row, block]

    def opening_offers(self, seed: int) -> tuple[Floats, Floats]:
        neighbourhood = self._neighbourhood
        offers, malleability = neighbourhood.opening_offers(seed)
        offers = np.maximum(np.minimum(offers, neighbourhood.price_max), neighbourhood.price_min)
        return offers, malleability

    def settled(self, offers: Floats, block: slice = slice(None)) -> Floats:
        """The last axis is the interval. NaN where the band is empty."""
        lowest, highest = self._neighbourhood.price_min, self._neighbourhood.price_max
        has_range = highest - lowest > ROUNDING
        place = (offers - lowest) / (highest - lowest) if has_range else 0 * offers + 0.5
        low, high = self.low[block], self.high[block]
        return np.where(self.is_open[block], low + place * (high - low), np.nan)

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


def _edge(extreme: np.ufunc, price: Floats, counts: Flags) -> Floats:
    """Over the tariffs that count, or NaN."""
    return extreme.reduce(np.where(counts, price, np.nan))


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

    def settled(self, offers: Floats, block: slice = slice(None)) -> Floats:
        return offers

    def allows_price(self, interval: Ints, price: Floats) -> Flags:
        return np.isfinite(price)

    def may_trade(self, interval: Ints, share: Floats) -> Flags:
        return share > 0

    def must_trade(self, interval: int, share: Floats) -> Flags:
        """It excused more cases than today's check does, and has checked its own."""
        return np.zeros(len(share), dtype=bool)
