"""The aggregator rents batteries that have nothing to do, for the neighbourhood's surplus.

A battery with no generation behind its meter has no surplus to store, and its home never buys more
than its present load. Left to its owner it stays empty, however much the street exports.
"""

import numpy as np

from marketsite.market.arrays import Flags, Floats
from negotiation.bargaining.flexibility import SLACK_KW, Flexibility
from negotiation.bargaining.forecast import Forecast
from negotiation.bargaining.homes import Homes
from negotiation.bargaining.offers import Offer, clipped
from negotiation.bargaining.prices import Prices

OWNERS_SHARE = 0.5  # of what their batteries save the neighbourhood


class RentedStorage:
    """It charges while the deals add up to an export, and gives that back while they import. Each
    time it takes the top off the flow that the aggregator expects until the flow turns.

    It stores no more than is expected to be imported within a day, and only where that pays:

        export price + fee < efficiency² × (mean import price of the next 24 hours − fee)
    """

    def __init__(self, homes: Homes, prices: Prices) -> None:
        self.homes, self.prices = homes, prices
        self.neighbourhood = neighbourhood = homes.neighbourhood
        has_use_for_it = homes.renewable_kwh.any(axis=1) | homes.has_appliances
        self.is_rented = neighbourhood.batteries.present & ~has_use_for_it & ~homes.is_protected
        self.forecast = Forecast(1, neighbourhood.interval_hours)
        self.moved_kwh, self.added_to_bill = np.zeros((2, neighbourhood.customer_count))
        self.saved = 0.0

        count = neighbourhood.interval_count
        first = np.arange(1, count + 1)
        end = np.minimum(first + self.forecast.per_day, count)
        running_sum = np.append(
            0.0, (neighbourhood.import_price - neighbourhood.local_fee).cumsum()
        )
        self._later_value = (running_sum[end] - running_sum[first]) / np.maximum(end - first, 1)

    @property
    def rent(self) -> Floats:
        """By home: what the aggregator's use added to its bill, and its share of what was saved."""
        share = OWNERS_SHARE * self.moved_kwh / (self.moved_kwh.sum() or 1)
        return np.maximum(self.added_to_bill + share * max(self.saved, 0), 0)

    def steer(self, interval: int, deal: Offer, flexibility: Flexibility, agreed: Flags) -> Offer:
        """The deal with the rented batteries at work. Call it for each interval, in order."""
        power_kw = deal.power_kw
        if not np.count_nonzero(self.is_rented):
            return deal
        selling_kw = np.maximum(power_kw, 0).sum(keepdims=True)
        self.forecast.observe(selling_kw - power_kw.sum(), selling_kw)
        if not self.prices.is_open[interval]:
            return deal
        reach = min(self.forecast.per_day, self.neighbourhood.interval_count - interval)
        import_kw = self.forecast.net_demand_kw(reach)[0]
        takes_part = self.is_rented & agreed
        if import_kw[0] < 0:
            room_kw = (power_kw - flexibility.lowest_kw) * takes_part
            change_kw = -self._charging_kw(interval, import_kw, room_kw)
        else:
            room_kw = (flexibility.highest_kw - power_kw) * takes_part
            change_kw = self._discharging_kw(import_kw, room_kw)
        if not np.count_nonzero(change_kw):
            return deal
        power_kw = power_kw + self._within_limits(interval, power_kw, change_kw)
        steered = Offer(power_kw, deal.price_share)
        self._book(interval, deal, steered)
        return steered

    def _charging_kw(self, interval: int, import_kw: Floats, room_kw: Floats) -> Floats:
        neighbourhood, hours = self.neighbourhood, self.neighbourhood.interval_hours
        batteries, efficiency = neighbourhood.batteries, neighbourhood.batteries.efficiency
        cost = neighbourhood.export_price[interval] + neighbourhood.local_fee[interval]
        pays = cost < efficiency**2 * self._later_value[interval]
        free_kwh = batteries.max_kwh - self.homes.battery_kwh[:, interval]
        space_kw = free_kwh / efficiency / hours * (pays & (room_kw > SLACK_KW))
        wanted_kw = np.maximum(import_kw, 0).sum() - self.homes.rented_kwh @ efficiency / hours
        if (returned_kw := space_kw @ efficiency**2) <= 0 or wanted_kw <= 0:
            return np.zeros(len(room_kw))
        return _shaved(-import_kw, space_kw * min(wanted_kw / returned_kw, 1), room_kw)

    def _discharging_kw(self, import_kw: Floats, room_kw: Floats) -> Floats:
        usable_kwh = self.homes.rented_kwh * self.neighbourhood.batteries.efficiency
        usable_kw = usable_kwh / self.neighbourhood.interval_hours * (room_kw > SLACK_KW)
        return _shaved(import_kw, usable_kw, room_kw)

    def _within_limits(self, interval: int, power_kw: Floats, change_kw: Floats) -> Floats:
        """No feeder is made to exceed its EDT, or to exceed it further."""
        neighbourhood, feeder = self.neighbourhood, self.neighbourhood.feeder_index
        limit_kw = neighbourhood.edt_kwh[:, interval] / neighbourhood.interval_hours
        flow_kw, by_kw = (np.bincount(feeder, kw, len(limit_kw)) for kw in (power_kw, change_kw))
        room_kw = clipped(limit_kw - np.sign(by_kw) * flow_kw, 0, np.abs(by_kw))
        return change_kw * (room_kw / np.where(by_kw, np.abs(by_kw), 1))[feeder]

    def _book(self, interval: int, before: Offer, after: Offer) -> None:
        hours = self.neighbourhood.interval_hours
        intake_kwh = (before.power_kw - after.power_kw) * hours
        stored_kwh = self.neighbourhood.batteries.rise_kwh(intake_kwh)
        self.homes.rented_kwh = np.maximum(self.homes.rented_kwh + stored_kwh, 0)
        self.moved_kwh += np.abs(intake_kwh)
        (bills, pooled), (bills_after, pooled_after) = (
            self._costs(interval, each) for each in (before, after)
        )
        self.added_to_bill += (bills_after - bills) * hours * (intake_kwh != 0)
        self.saved += (pooled - pooled_after) * hours

    def _costs(self, interval: int, deal: Offer) -> tuple[Floats, float]:
        """Per hour: each home's at the deal's prices, and all homes' as one at the retailer's."""
        neighbourhood, prices = self.neighbourhood, self.prices
        selling_kw, buying_kw = np.maximum(deal.power_kw, 0), np.maximum(-deal.power_kw, 0)
        retail = buying_kw * neighbourhood.import_price[interval]
        retail -= selling_kw * neighbourhood.export_price[interval]
        won = deal.price_share * prices.room_of(deal.power_kw, interval) * (buying_kw + selling_kw)
        netted_kw = min(buying_kw.sum(), selling_kw.sum())
        return retail - won, retail.sum() - netted_kw * prices.netting_gain[interval]


def _shaved(flow_kw: Floats, budget_kw: Floats, room_kw: Floats) -> Floats:
    """Each battery's part in cutting the first of `flow_kw` to the lowest level that all budgets
    could hold until the flow turns. A budget is power summed over intervals."""
    if (total_kw := budget_kw.sum()) <= SLACK_KW:
        return np.zeros(len(room_kw))
    until_turn = int(np.append(flow_kw[1:] <= 0, True).argmax()) + 1
    highest_kw = np.sort(flow_kw[:until_turn])[::-1]
    level_kw = ((highest_kw.cumsum() - total_kw) / np.arange(1, until_turn + 1)).max(initial=0)
    return np.minimum(budget_kw * max(flow_kw[0] - level_kw, 0) / total_kw, np.maximum(room_kw, 0))
