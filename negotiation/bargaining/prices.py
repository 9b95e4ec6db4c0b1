"""What there is to bargain over: how far a deal can better the retailer's prices."""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.offers import NEGOTIABLE_SPREAD

NO_VOLUME = 1e-9


class Prices:
    """Arrays are per interval and per kWh.

    The aggregator nets n kWh between homes, which saves the spread less the local fee, and trades
    the other r kWh upstream at the wholesale discount. A price share of 1 betters each of the
    2n + r kWh that homes buy or sell by

        room = (2n × NEGOTIABLE_SPREAD × (spread − fee) + r × discount × spread) / (2n + r)

    With no fee and the paper's discount, that is NEGOTIABLE_SPREAD × spread whatever is traded.
    """

    def __init__(self, neighbourhood: Neighbourhood, wholesale_discount: float) -> None:
        self.neighbourhood = neighbourhood
        self.is_open = neighbourhood.band.is_open
        self.spread = (neighbourhood.import_price - neighbourhood.export_price) * self.is_open
        self.discount = wholesale_discount * self.spread
        self.netting_gain = np.maximum(self.spread - neighbourhood.local_fee, 0)

    def room(self, bought: Floats, sold: Floats, at: int | slice = slice(None)) -> Floats:
        """`bought` and `sold` are the totals of the homes with a deal, in any one unit."""
        netted_share = 2 * np.minimum(bought, sold) / np.maximum(bought + sold, NO_VOLUME)
        on_netted = NEGOTIABLE_SPREAD * self.netting_gain[at]
        return self.discount[at] + netted_share * (on_netted - self.discount[at])

    def room_of(self, dealt_kw: Floats, interval: int) -> float:
        sold_kw = np.maximum(dealt_kw, 0).sum()
        return float(self.room(sold_kw - dealt_kw.sum(), sold_kw, interval))

    def share_of_spread(self, dealt_kw: Floats, interval: int) -> float:
        room = self.room_of(dealt_kw, interval)
        return room / self.spread.item(interval) if room > 0 else 0.0

    def upstream_payment(self, import_kwh: Floats) -> Floats:
        neighbourhood = self.neighbourhood
        tariff = np.where(import_kwh > 0, neighbourhood.import_price, neighbourhood.export_price)
        return import_kwh * tariff - np.abs(import_kwh) * self.discount
