"""The two-stage price mechanism, equations (7) to (9), and the operator's tilt.

Offers move within the scenario's one range, and `Terms` settles them in each interval's band.
Offers have a row for each solution, so that a whole population is priced at once. Sums use
`einsum`, not BLAS, whose rounding depends on the number of threads.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from marketsite.market.arrays import Flags, Floats, Json, plain, ratio
from matching.engine.network import Network
from matching.engine.tables import MarketPrices, PriceSummary

PriceRule = Literal["market", "side"]

STRETCH = 96  # intervals between two looks at whether the offers have met
MET = 1e-11  # of the largest offer: offers this close move no price any more


class History(NamedTuple):
    prices: MarketPrices
    summary: PriceSummary


def offer_weights(energy_kwh: Floats, malleability: Floats, is_on_side: Flags) -> Floats:
    """Each customer's share in its side's mean offer (8), row by row; all 0 for an empty side."""
    weights = energy_kwh * malleability
    for fallback in (energy_kwh, is_on_side):
        is_empty = ~weights.any(axis=1)
        if is_empty.any():
            weights[is_empty] = fallback[is_empty]
    total = weights.sum(axis=1, keepdims=True)
    weights /= np.where(total > 0, total, 1.0)
    return weights


class Pricing:
    """The parts of the mechanism that no choice of contracts changes, one row per interval."""

    def __init__(self, network: Network, rule: PriceRule, seed: int) -> None:
        neighbourhood = network.neighbourhood
        self.rule = rule
        self.terms = network.terms
        self.discretion = neighbourhood.scenario.market.operator_discretion
        self.opening_offers, self.malleability = network.opening_offers(seed)
        self.is_buyer, self.is_seller = network.need_kwh > 0, network.surplus_kwh > 0
        traders = self.is_buyer.sum(axis=1) + self.is_seller.sum(axis=1)
        self.ask_share = self.is_seller.sum(axis=1) / np.maximum(traders, 1)
        self.bid_weights = offer_weights(network.need_kwh, self.malleability, self.is_buyer)
        self.bid_weights[traders == 0] = 1 / network.customer_count  # the mean of all offers
        is_trading = self.is_buyer | self.is_seller
        self.pull = self.malleability * is_trading
        is_trading[traders == 0] = True
        self._is_in_stretch = np.logical_or.reduceat(
            is_trading, np.arange(0, len(traders), STRETCH)
        )

    def first_offers(self, solution_count: int) -> Floats:
        return np.tile(self.opening_offers, (solution_count, 1))

    def bid(self, interval: int, offers: Floats) -> Floats:
        return np.einsum("sc,c->s", offers, self.bid_weights[interval])

    def market_price(self, interval: int, bid: Floats, ask: Floats) -> Floats:
        return bid + self.ask_share[interval] * (ask - bid)

    def move_offers(self, interval: int, offers: Floats, bid: Floats, ask: Floats) -> None:
        """Equation (7), in place."""
        if self.rule == "market":
            target = self.market_price(interval, bid, ask)[:, None]
        else:
            target = np.where(self.is_seller[interval], ask[:, None], bid[:, None])
        step = target - offers
        step *= self.pull[interval]
        offers += step

    def clear(self, interval: int, offers: Floats, ask_weights: Floats) -> tuple[Floats, Floats]:
        """The interval's bid and ask. The offers move on to the next interval."""
        bid, ask = self.bid(interval, offers), np.einsum("sc,sc->s", offers, ask_weights)
        self.move_offers(interval, offers, bid, ask)
        return bid, ask

    def met_offer(self, start: int, offers: Floats) -> Floats | None:
        """Each row's one offer, if all who count in the stretch from `start` on have the same."""
        if not start:
            return None
        counted = offers[:, self._is_in_stretch[start // STRETCH]]
        return counted.mean(axis=1) if have_met(counted) else None

    def bids_and_asks(
        self,
        shape: tuple[int, ...],
        ask_weights: Callable[[int], Floats],
        held: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """By solution and interval. `held` is filled with the first solution's offers."""
        offers, bid, ask = self.first_offers(shape[0]), np.empty(shape), np.empty(shape)
        for stretch in stretches(shape[1]):
            if (met := self.met_offer(stretch.start, offers)) is not None:
                now = slice(stretch.start, stretch.stop)
                bid[:, now] = ask[:, now] = met[:, None]
                if held is not None:
                    held[now] = offers[0]
                continue
            for at in stretch:
                if held is not None:
                    held[at] = offers[0]
                bid[:, at], ask[:, at] = self.clear(at, offers, ask_weights(at))
        return bid, ask

    def history(self, ask_weights: Floats, tilt: float, equilibrium_tolerance: float) -> History:
        """How one solution's prices and offers move, over as many intervals as it has."""
        count, terms = len(ask_weights), self.terms
        is_buyer, is_seller = self.is_buyer[:count], self.is_seller[:count]
        held = np.empty_like(ask_weights)
        (bid,), (ask,) = self.bids_and_asks((1, count), lambda at: ask_weights[at : at + 1], held)
        price = bid + self.ask_share[:count] * (ask - bid)
        bid[~is_buyer.any(axis=1)] = np.nan
        ask[~is_seller.any(axis=1)] = np.nan
        has_met = np.maximum(abs(bid - price), abs(ask - price)) < equilibrium_tolerance
        bid, ask, price = terms.shown(np.array([bid, ask, price]))
        lowest_bid, highest_bid = terms.shown(span(held, is_buyer))
        lowest_ask, highest_ask = terms.shown(span(held, is_seller))
        prices = MarketPrices(
            market_price=tilted(price, tilt, terms.low[:count], terms.high[:count]),
            untilted_price=price,
            bid=bid,
            ask=ask,
            lowest_bid=lowest_bid,
            highest_bid=highest_bid,
            lowest_ask=lowest_ask,
            highest_ask=highest_ask,
        )
        summary = PriceSummary(
            equilibrium_interval=int(has_met.argmax()) if has_met.any() else None,
            mean_bid=_mean(bid),
            mean_ask=_mean(ask),
            mean_price=_mean(prices.market_price),
        )
        return History(prices, summary)


def stretches(count: int) -> list[range]:
    return [range(start, min(start + STRETCH, count)) for start in range(0, count, STRETCH)]


def have_met(offers: Floats) -> bool:
    """Whether the offers of each row are the same, but for rounding."""
    return not offers.size or bool(np.ptp(offers, axis=-1).max() <= MET * np.abs(offers).max())


def prices_chart(history: History, band: Json) -> Json:
    """A history in the shape that `result/1` gives it, with the band."""
    prices = history.prices
    return plain(
        {
            "market_price": prices.market_price,
            "untilted_price": prices.untilted_price,
            "bid": prices.bid,
            "ask": prices.ask,
            "buyer_offers": {"low": prices.lowest_bid, "high": prices.highest_bid},
            "seller_offers": {"low": prices.lowest_ask, "high": prices.highest_ask},
            "band": band,
            **history.summary,
        }
    )


def span(offers: Floats, is_on_side: Flags) -> Floats:
    """Rows of the side's lowest and highest offer in each interval, or NaN for nobody."""
    lowest = offers.min(axis=1, where=is_on_side, initial=np.inf)
    highest = offers.max(axis=1, where=is_on_side, initial=-np.inf)
    return np.where(is_on_side.any(axis=1), [lowest, highest], np.nan)


def tilted(untilted: Floats, tilt: Floats | float, at_low: Floats, at_high: Floats) -> Floats:
    """A price, or money at that price, moved towards what it is at an edge of the band."""
    return untilted + np.abs(tilt) * (np.where(np.greater(tilt, 0), at_high, at_low) - untilted)


def _mean(prices: Floats) -> float | None:
    return ratio(np.nansum(prices), np.isfinite(prices).sum())
