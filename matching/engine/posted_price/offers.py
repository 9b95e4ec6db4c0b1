"""Sellers' offers from interval to interval, equations (8) and (9), and what buyers pay (10).

Sums use `einsum`, not BLAS, whose rounding depends on the number of threads.
"""

from collections.abc import Callable, Sequence

import numpy as np

from marketsite.market.arrays import Floats
from matching.engine.network import Interval, Network
from matching.engine.plans import Plan
from matching.engine.prices import have_met, offer_weights, stretches


class Offers:
    """Arrays of offers and sales have a column for each of `sellers`: all who ever sell."""

    def __init__(self, network: Network, seed: int) -> None:
        offers, malleability = network.opening_offers(seed)
        self.network = network
        self.sellers = network.ever_sellers
        self.opening, self.malleability = offers[self.sellers], malleability[self.sellers]
        self.is_selling = network.surplus_kwh[:, self.sellers] > 0  # by interval
        self._has_sellers: list[bool] = (self.is_selling.sum(axis=1) > 0).tolist()
        self._pull = self.malleability * self.is_selling

    def by_customer(self, offers: Floats) -> Floats:
        """With a column for every customer; NaN for those who never sell."""
        spread = np.full((*offers.shape[:-1], self.network.customer_count), np.nan)
        spread[..., self.sellers] = offers
        return spread

    def ask_weights(self, plan: Plan) -> Floats:
        sold_kwh, is_selling = plan.sold_kwh[self.sellers], self.is_selling[plan.interval.index]
        return offer_weights(sold_kwh[None], self.malleability, is_selling[None])[0]

    def to_buyers(self, interval: int, offers: Floats) -> Floats:
        """What a kWh sent by each customer costs its buyer: the settled offer and the fee."""
        terms = self.network.terms
        base = terms.intercept[interval] + terms.fee[interval]
        return self.by_customer(base + terms.slope[interval] * offers)

    def moved(self, interval: int, offers: Floats, ask_weights: Floats) -> Floats:
        """The next interval's offers, for one solution or for a row of each."""
        ask = np.einsum("...c,...c->...", offers, ask_weights)
        return offers + self._pull[interval] * (ask[..., None] - offers)

    def posted(self, ask_weights: Floats) -> Floats:
        """The unsettled offers of each interval. Both are by solution, interval and seller."""
        posted = np.empty_like(ask_weights)
        offers = np.tile(self.opening, (len(ask_weights), 1))
        for stretch in stretches(posted.shape[1]):
            if self._stand_still(stretch, offers):
                posted[:, stretch.start : stretch.stop] = offers[:, None]
                continue
            for interval in stretch:
                posted[:, interval] = offers
                if self._has_sellers[interval]:
                    offers = self.moved(interval, offers, ask_weights[:, interval])
        return posted

    def _stand_still(self, stretch: range, offers: Floats) -> bool:
        """Whether the offers of all who sell in these intervals have met."""
        if not stretch.start:
            return False
        return have_met(offers[..., self.is_selling[stretch.start : stretch.stop].any(axis=0)])

    def roll(self, choose: Callable[[Interval, Floats, Sequence[Plan]], Plan]) -> list[Plan]:
        """Go through the day. `choose` sees the prices `to_buyers`, and the plans so far."""
        offers, plans = self.opening, list[Plan]()
        for stretch in stretches(self.network.interval_count):
            do_move = not self._stand_still(stretch, offers)
            for interval in self.network.intervals[stretch.start : stretch.stop]:
                plans.append(choose(interval, self.to_buyers(interval.index, offers), plans))
                if do_move and self._has_sellers[interval.index]:
                    offers = self.moved(interval.index, offers, self.ask_weights(plans[-1]))
        return plans
