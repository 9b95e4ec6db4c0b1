"""The game of one interval: what each home's devices can supply, and at what cost.

Device arrays have one row per device and one column per home. A device's power is what it
supplies to its home, so charging and responsive use are negative, and so is their cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints

# At equal cost a home calls on its devices in this order, so it never charges while discharging.
RENEWABLES, RESPONSIVE_USE, CHARGE, DISCHARGE, GENERATOR = range(DEVICE_COUNT := 5)
BATTERY = slice(CHARGE, DISCHARGE + 1)
_BY_HOME = ("fixed_load_kw", "cost_per_kwh", "cost_per_kw2h", "low_kw", "high_kw", "cost_on")


class Tariff:
    """One interval's prices. The export price is at most the import price, and the fee at most
    their difference. At that difference the price band is empty."""

    export_price: float
    import_price: float
    fee: float  # per kWh bought from neighbours, on top of their price

    @property
    def highest_price(self) -> float:
        """Between neighbours."""
        return max(self.import_price - self.fee, self.export_price)

    @property
    def can_trade(self) -> bool:
        return self.fee < self.import_price - self.export_price


@dataclass(frozen=True, eq=False)
class Game(Tariff):
    export_price: float
    import_price: float
    fixed_load_kw: Floats
    cost_per_kwh: Floats
    cost_per_kw2h: Floats
    low_kw: Floats
    high_kw: Floats
    cost_on: Floats  # per hour
    fee: float = 0.0

    @property
    def home_count(self) -> int:
        return len(self.fixed_load_kw)

    @classmethod
    def side_by_side(cls, games: Sequence[Self]) -> Self:
        """The homes of several games at the same prices, so that one call serves them all."""
        return games[0]._with_arrays(
            lambda key: np.concatenate([getattr(game, key) for game in games], axis=-1)
        )

    def of_homes(self, homes: Ints) -> Self:
        return self._with_arrays(lambda key: getattr(self, key).take(homes, axis=-1))

    def _with_arrays(self, array: Callable[[str], Floats]) -> Self:
        arrays = {key: array(key) for key in _BY_HOME}
        return type(self)(self.export_price, self.import_price, fee=self.fee, **arrays)

    def with_generators(self, is_on: Flags) -> Self:
        """A game is built with every generator on; this switches the others off."""
        if not (np.count_nonzero(self.high_kw[GENERATOR]) or np.count_nonzero(self.cost_on)):
            return self
        low_kw, high_kw = self.low_kw.copy(), self.high_kw.copy()
        low_kw[GENERATOR] *= is_on
        high_kw[GENERATOR] *= is_on
        return replace(self, low_kw=low_kw, high_kw=high_kw, cost_on=self.cost_on * is_on)

    @cached_property
    def ramp_prices(self) -> tuple[Floats, Floats]:
        """Where each device leaves its lowest power, and where it reaches its highest."""
        return (
            self.cost_per_kwh + 2 * self.cost_per_kw2h * self.low_kw,
            self.cost_per_kwh + 2 * self.cost_per_kw2h * self.high_kw,
        )

    def supply_kw(self, price: Floats | float) -> Floats:
        """Each device's best power at a price; the highest, where it makes no difference."""
        first, last = self.ramp_prices
        share = share_of_way(price, first, last)
        ramping_kw = self.low_kw + share * (self.high_kw - self.low_kw)
        return np.where(price >= last, self.high_kw, ramping_kw)

    def net_kw(self, power_kw: Floats) -> Floats:
        return power_kw.sum(axis=-2) - self.fixed_load_kw

    def running_cost(self, power_kw: Floats) -> Floats:
        """Per home and hour."""
        device_cost = (self.cost_per_kwh + self.cost_per_kw2h * power_kw) * power_kw
        return device_cost.sum(axis=-2) + self.cost_on

    def retail_income(self, surplus_kw: Floats) -> Floats:
        return surplus_kw * np.where(surplus_kw > 0, self.export_price, self.import_price)

    def payoff(
        self, power_kw: Floats, local_kw: Floats | float = 0.0, price: Floats | float = 0
    ) -> Floats:
        """Per home and hour, selling `local_kw` to neighbours and the rest to the retailer."""
        retail_income = self.retail_income(self.net_kw(power_kw) - local_kw)
        local_income = price * local_kw + self.fee * np.minimum(local_kw, 0)
        return local_income + retail_income - self.running_cost(power_kw)


def share_of_way(value: Floats | float, start: Floats, end: Floats) -> Floats:
    """How far `value` lies from `start` to `end`, within 0..1; 0 where the two are equal."""
    length = end - start
    return np.minimum(np.maximum(value - start, 0), length) / np.where(length > 0, length, 1)
