"""Who may trade in a market of contracts, where customers have different tariffs or dates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, interval_blocks
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.price_band import ROUNDING, PriceBand

_NEGLIGIBLE_KWH = 1e-9


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """In each interval, members are ranked: buyers by import price less fee, sellers by export
    price. Those beyond the crossing of the two curves trade only with their retailer, and ties
    are all in. The band lies between the prices of the last seller and the last buyer who are in.

    With one tariff every member is in, and the band is the neighbourhood's.
    """

    neighbourhood: NeighbourhoodFrame
    band: PriceBand
    buyers_are_in: Flags  # by tariff and interval
    sellers_are_in: Flags

    @classmethod
    def of(cls, neighbourhood: NeighbourhoodFrame, net_kwh: Floats) -> Self:
        """For each customer's net energy, with export positive."""
        tariffs, fee = neighbourhood.tariffs, neighbourhood.local_fee
        if tariffs.is_uniform:
            everyone = np.ones(tariffs.import_price.shape, dtype=bool)
            return cls(neighbourhood, neighbourhood.band, everyone, everyone)
        need_kwh, surplus_kwh = _members_kwh(neighbourhood, net_kwh)
        bid, ask = tariffs.import_price - fee, tariffs.export_price
        buyers = _are_in_merit(bid, need_kwh, ask, surplus_kwh)
        sellers = _are_in_merit(-ask, surplus_kwh, -bid, need_kwh)
        # Where nobody can trade, the band is that of the best placed buyer and seller.
        has_trade = buyers.any(axis=0) & sellers.any(axis=0)
        last_import_price = np.where(
            has_trade,
            tariffs.import_price.min(axis=0, where=buyers, initial=np.inf),
            _highest(tariffs.import_price, need_kwh),
        )
        last_export_price = np.where(
            has_trade, ask.max(axis=0, where=sellers, initial=-np.inf), -_highest(-ask, surplus_kwh)
        )
        offers = neighbourhood.price_min, neighbourhood.price_max
        market = neighbourhood.scenario.market
        band = PriceBand.of(market, last_import_price, last_export_price, fee, offers)
        return cls(neighbourhood, band, buyers & has_trade, sellers & has_trade)

    def may_buy(self, block: slice = slice(None)) -> Flags:
        """By customer and interval of `block`. The band must be open too."""
        return self._members_among(self.buyers_are_in, block)

    def may_sell(self, block: slice = slice(None)) -> Flags:
        return self._members_among(self.sellers_are_in, block)

    def _members_among(self, by_tariff: Flags, block: slice) -> Flags:
        neighbourhood = self.neighbourhood
        return by_tariff[neighbourhood.tariffs.of_customer, block] & neighbourhood.is_member(block)


def gain_from_trade(neighbourhood: Neighbourhood, net_kwh: Floats, shares_overlap: bool) -> float:
    """The most that members save against their retailers by trading, with no line losses.

    In each interval it is the area between the two curves: ∫ min(D(p), S(p)) dp, where D is the
    need that bids at least p, and S the surplus that asks at most p.
    """
    tariffs = neighbourhood.tariffs
    need_kwh, surplus_kwh = _members_kwh(neighbourhood, net_kwh)
    if shares_overlap and neighbourhood.has_grid_readings.any():
        for block in interval_blocks(net_kwh.shape):
            overlap_kwh = np.where(
                neighbourhood.is_member(block), neighbourhood.overlap_kwh(block), 0.0
            )
            for each_kwh in (need_kwh, surplus_kwh):
                each_kwh[:, block] += tariffs.sum_by_tariff(overlap_kwh)
    prices = np.vstack([tariffs.import_price - neighbourhood.local_fee, tariffs.export_price])
    order, nothing = prices.argsort(axis=0), np.zeros_like(need_kwh)
    prices, bid_kwh, asked_kwh = (
        np.take_along_axis(each, order, axis=0)
        for each in (prices, np.vstack([need_kwh, nothing]), np.vstack([nothing, surplus_kwh]))
    )
    demand_kwh, supply_kwh = bid_kwh[::-1].cumsum(axis=0)[::-1], asked_kwh.cumsum(axis=0)
    return float((np.minimum(demand_kwh[1:], supply_kwh[:-1]) * np.diff(prices, axis=0)).sum())


def _members_kwh(neighbourhood: NeighbourhoodFrame, net_kwh: Floats) -> tuple[Floats, Floats]:
    """Their net need and surplus, by tariff and interval."""
    tariffs = neighbourhood.tariffs
    need_kwh, surplus_kwh = np.zeros((2, *tariffs.import_price.shape))
    terms = zip(tariffs.of_customer.tolist(), neighbourhood.membership.tolist(), strict=True)
    for row_kwh, (tariff, (first, stop)) in zip(net_kwh, terms, strict=True):
        need_kwh[tariff, first:stop] -= np.minimum(row_kwh[first:stop], 0)
        surplus_kwh[tariff, first:stop] += np.maximum(row_kwh[first:stop], 0)
    return need_kwh, surplus_kwh


def _are_in_merit(bid: Floats, need_kwh: Floats, ask: Floats, surplus_kwh: Floats) -> Flags:
    """Whether some of the surplus that a bid can pay for is left by the higher bids."""
    left_kwh = [
        surplus_kwh.sum(axis=0, where=ask <= each + ROUNDING)
        - need_kwh.sum(axis=0, where=bid > each + ROUNDING)
        for each in bid
    ]
    return (np.array(left_kwh) > _NEGLIGIBLE_KWH) & (need_kwh > 0)


def _highest(price: Floats, amount_kwh: Floats) -> Floats:
    """Among the tariffs with an amount, or among all if none has one."""
    counts = (amount_kwh > 0) | ~(amount_kwh > 0).any(axis=0)
    return price.max(axis=0, where=counts, initial=-np.inf)
