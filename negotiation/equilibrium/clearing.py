"""Finding the price at which the homes' local sales and purchases balance.

A home that sells y kW at the price λ runs its devices at its own price λ + shift − slope·y, plus
the local fee if it buys. The sum of all sales is then piecewise linear in λ, so its root is found
exactly.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsite.market.arrays import Floats, Ints
from negotiation.equilibrium.curves import Curves, Position

BALANCE_TOLERANCE_KW = 1e-12  # per home


@dataclass(frozen=True, eq=False)
class Clearing:
    price: float
    own_price: Floats
    local_kw: Floats  # sold to neighbours; negative: bought
    power_kw: Floats


class Market:
    """The homes' curves, restated as sales against the price that each home is quoted."""

    def __init__(self, curves: Curves, slope: float) -> None:
        self.curves, self.slope = curves, slope
        self.quote = curves.price - curves.fee_paid + slope * curves.net_kw

    @cached_property
    def _bends(self) -> tuple[Floats, Floats, Ints]:
        """Each quote at which a home's sales change their steepness, by how much, and the home."""
        net_kw, price = self.curves.net_kw, self.curves.price - self.curves.fee_paid
        # Of a rise in the quote, the share that goes into sales; the rest lifts the own price.
        into_sales = self.slope * (net_kw[1:] - net_kw[:-1])
        rise = into_sales + (price[1:] - price[:-1])
        steepness = np.ones((len(self.quote) + 1, self.quote.shape[1]))
        np.divide(into_sales, rise, out=steepness[1:-1], where=rise > 0)
        bend = steepness[1:] - steepness[:-1]
        is_bent = bend != 0
        return self.quote[is_bent], bend[is_bent], is_bent.nonzero()[1]

    def sales_kw(self, quote: Floats | float) -> tuple[Floats, Position]:
        position = Position.find(self.quote, quote)
        beyond_curve = np.minimum(quote - self.quote[0], 0) + np.maximum(quote - self.quote[-1], 0)
        return position.read(self.curves.net_kw) + beyond_curve / self.slope, position

    def bends(self, shift: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The prices within the band at which a home's sales bend, and by how much."""
        price, bend = self._bend_prices(shift), self._bends[1]
        is_inside = (price > self.curves.export_price) & (price < self.curves.highest_price)
        return price[is_inside], bend[is_inside]

    def total_sales_kw(self, shift: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Rising prices that hold every bend, and the sum of all sales at each."""
        floor, ceiling = self.curves.export_price, self.curves.highest_price
        bend_price, bend = self.bends(shift)
        steepness_at_floor = self.quote.shape[1] + self._bends[1] @ (
            self._bend_prices(shift) <= floor
        )
        order = bend_price.argsort(kind="stable")
        prices = np.concatenate([[floor], bend_price[order], [ceiling]])
        steepness = np.concatenate([[steepness_at_floor], bend[order]]).cumsum()
        rise_kw = np.maximum(steepness, 0) * (prices[1:] - prices[:-1]) / self.slope
        at_floor_kw = self.sales_kw(floor + shift)[0].sum()
        return prices, np.concatenate([[at_floor_kw], rise_kw]).cumsum()

    def tolerance_kw(self) -> float:
        """An imbalance below this is rounding, which grows with the price over the slope."""
        largest_price = max(abs(self.curves.export_price), abs(self.curves.import_price))
        rounding_kw = 8 * math.ulp(largest_price) / self.slope
        return self.quote.shape[1] * max(BALANCE_TOLERANCE_KW, rounding_kw)

    def balance(self, shift: Floats | float = 0.0) -> tuple[float, Floats, Position]:
        """The price, each home's sale, and where that leaves it on its curve."""
        prices, total_kw = self.total_sales_kw(shift)
        price = balancing_price(prices.data, total_kw.item, self.tolerance_kw())
        local_kw, position = self.sales_kw(price + shift)
        return price, matched_kw(local_kw * self.curves.can_trade), position

    def clearing(self, price: float, local_kw: Floats, position: Position) -> Clearing:
        own_price, power_kw = position.read(self.curves.price), position.read(self.curves.power_kw)
        return Clearing(price, own_price, local_kw, power_kw)

    def clear(self, shift: Floats | float = 0.0) -> Clearing:
        return self.clearing(*self.balance(shift))

    def _bend_prices(self, shift: Floats | float) -> Floats:
        quote, _, home = self._bends
        return quote - (shift[home] if isinstance(shift, np.ndarray) else shift)


def balancing_price(
    prices: Sequence[float], total_kw: Callable[[int], float], tolerance_kw: float
) -> float:
    """The root of rising sales that are linear between `prices`; `total_kw` takes an index.

    Where a whole range of prices balances, it is the one nearest the middle of all `prices`.
    """
    last = len(prices) - 1
    above = bisect_left(range(last), -tolerance_kw, key=total_kw)
    above_kw = total_kw(above)
    if above_kw > tolerance_kw and above > 0:
        below_kw = total_kw(above - 1)
        share = below_kw / (below_kw - above_kw)
        return prices[above - 1] + share * (prices[above] - prices[above - 1])
    end = max(bisect_left(range(last + 1), tolerance_kw, lo=above, key=total_kw) - 1, above)
    return min(max((prices[0] + prices[last]) / 2, prices[above]), prices[end])


def matched_kw(wanted_kw: Floats) -> Floats:
    """Sales and purchases that balance: the larger side is cut back in proportion."""
    sales_kw, purchases_kw = np.maximum(wanted_kw, 0), np.maximum(-wanted_kw, 0)
    return balanced_kw(sales_kw, purchases_kw)


def balanced_kw(surplus_kw: Floats, shortage_kw: Floats) -> Floats:
    """Each home's sale when as much as possible changes hands, shared out in proportion."""
    all_surplus_kw, all_shortage_kw = surplus_kw.sum(), shortage_kw.sum()
    traded_kw = min(all_surplus_kw, all_shortage_kw)
    if traded_kw <= 0:
        return np.zeros_like(surplus_kw)
    return surplus_kw * (traded_kw / all_surplus_kw) - shortage_kw * (traded_kw / all_shortage_kw)
