"""How homes decide what to ask for.

`mandate` is called once for each interval, in order, with the span of each home's front.
"""

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from negotiation.bargaining.forecast import Forecast
from negotiation.bargaining.homes import Homes, Requests
from negotiation.bargaining.offers import NEGOTIABLE_SPREAD, Offer, clipped
from negotiation.bargaining.sides import Mandate

# A kWh bought in vain is taken to cost at most this many times the spread between the prices.
SPREADS_AT_RISK = 2.0
RESERVE_FACTOR = 2.0  # on its mean demand so far


class PaperPolicy:
    """A home with a surplus sells all that it can, and any other buys all that it can."""

    def mandate(self, requests: Requests, lowest_kw: Floats, highest_kw: Floats) -> Mandate:
        flexibility = requests.flexibility
        ideal_kw = np.where(flexibility.all_off_kw >= 0, highest_kw, lowest_kw)
        return Mandate(lowest_kw, highest_kw, ideal_kw, ideal_kw, flexibility.self_consuming_kw)

    def remember(self, deal: Offer, room: float = NEGOTIABLE_SPREAD) -> None:
        """It has no memory."""


class PacedPolicy:
    """A home buys at the lowest flat rate that meets every deadline that it knows of, and does
    not mind buying earlier what it will have to buy anyway."""

    def __init__(self, homes: Homes) -> None:
        self.homes = homes
        neighbourhood = homes.neighbourhood
        self.hours = neighbourhood.interval_hours
        self.forecast = Forecast(neighbourhood.customer_count, self.hours)
        self.alone_kwh = operate_alone(neighbourhood).net_kwh
        # How much more a home may buy without ending up worse off than alone.
        self.allowance_kwh = np.zeros(neighbourhood.customer_count)

    def mandate(self, requests: Requests, lowest_kw: Floats, highest_kw: Floats) -> Mandate:
        flexibility = requests.flexibility
        self.allowance_kwh += np.maximum(-self.alone_kwh[:, requests.interval], 0)
        lacking_kw = self._lacking_kw(requests)
        pace_kw = (lacking_kw / np.arange(1, lacking_kw.shape[1] + 1)).max(axis=1)

        # A waiting job is a certain need. Buying ahead is capped by the savings so far.
        cap_kw = self.allowance_kwh / self.hours
        cap_kw[self.homes.jobs.owner[requests.jobs]] = np.inf
        most_kw = np.minimum(-flexibility.all_on_kw, np.maximum(cap_kw, lacking_kw[:, 0]))
        ideal_kw, earliest_kw = (
            clipped(-np.maximum(np.minimum(buying_kw, most_kw), 0), lowest_kw, highest_kw)
            for buying_kw in (pace_kw, lacking_kw.max(axis=1))
        )
        return Mandate(
            lowest_kw=earliest_kw,
            highest_kw=clipped(np.maximum(flexibility.all_off_kw, 0), ideal_kw, highest_kw),
            earliest_kw=earliest_kw,
            ideal_kw=ideal_kw,
            fallback_kw=ideal_kw,
        )

    def remember(self, deal: Offer, room: float = NEGOTIABLE_SPREAD) -> None:
        """`room` is the share of the spread that a price share of 1 would have won."""
        spreads_won_kw = room * deal.price_share * np.abs(deal.power_kw)
        bought_kw = np.maximum(-deal.power_kw, 0)
        self.allowance_kwh += (spreads_won_kw / SPREADS_AT_RISK - bought_kw) * self.hours

    def spare_kw(self, interval: int) -> Floats:
        """Stored energy that a home could sell now and not miss, even in a day without sun.

        A home with appliances spares none, as it cannot tell when they will start.
        """
        intervals_left = self.homes.neighbourhood.interval_count - interval
        reach = min(self.forecast.per_day, intervals_left)
        reserve_kw = RESERVE_FACTOR * self.forecast.mean_demand_kw * reach
        return np.maximum(self._usable_kw(interval) - reserve_kw, 0) * ~self.homes.has_appliances

    def _usable_kw(self, interval: int) -> Floats:
        batteries = self.homes.neighbourhood.batteries
        stored_kwh = self.homes.battery_kwh[:, interval] - batteries.min_kwh - self.homes.rented_kwh
        return stored_kwh * batteries.efficiency / self.hours

    def _lacking_kw(self, requests: Requests) -> Floats:
        """Column j: the summed power that a home must buy in this interval and the next j."""
        homes, interval = self.homes, requests.interval
        neighbourhood = homes.neighbourhood
        self.forecast.observe(
            homes.unmoved_kwh[:, interval] / self.hours,
            homes.renewable_kwh[:, interval] / self.hours,
        )
        reach = min(self.forecast.per_day, neighbourhood.interval_count - interval)
        need_kw = self.forecast.net_demand_kw(reach)
        need_kw[homes.rooms.owner[requests.rooms], 0] += homes.rooms.power_kw[requests.rooms]
        need_kw[:, 0] -= self._usable_kw(interval)
        lacking_kw = need_kw.T.cumsum(axis=0).T  # the forecast lies in memory by time
        if len(requests.jobs):
            lacking_kw += homes.jobs.due_kw(interval, homes.steps_done, len(need_kw), reach)
        return lacking_kw
