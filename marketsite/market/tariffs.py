"""The prices that follow from a scenario's retailers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.scenario import Scenario


def per_interval(value: Any, interval_count: int, missing: float = np.nan) -> Floats:
    """One number or one per interval as an array, with `missing` in place of None."""
    values = np.broadcast_to(np.array(value, dtype=float), interval_count)
    return np.where(np.isnan(values), missing, values)


def retail_prices(scenario: Scenario, interval_count: int) -> tuple[Floats, Floats]:
    """Import and export prices, each by retailer and interval."""
    retailers = scenario.retailers
    return (
        np.array([per_interval(each.lean("import_price"), interval_count) for each in retailers]),
        np.array([per_interval(each.lean("export_price"), interval_count) for each in retailers]),
    )


@dataclass(frozen=True, eq=False)
class Tariffs:
    """The different pairs of prices that customers have, and each customer's capacity charge.

    A customer who names no retailer has the best price of each interval, and a capacity charge
    only if the scenario has just one retailer.
    """

    of_customer: Ints  # its row in the prices
    import_price: Floats  # by tariff and interval
    export_price: Floats
    capacity_price_per_kw_month: Floats  # by customer
    capacity_min_kw: Floats

    @classmethod
    def of(cls, scenario: Scenario, import_prices: Floats, export_prices: Floats) -> Self:
        """From the prices by retailer and interval."""
        retailers = scenario.retailers
        best = import_prices.min(axis=0), export_prices.max(axis=0)
        prices = np.array([*zip(import_prices, export_prices, strict=True), best])
        charges = [(each.capacity_price_per_kw_month, each.capacity_min_kw) for each in retailers]
        charges.append(charges[0] if len(retailers) == 1 else (None, None))
        row_of: dict[str | None, int] = {each.name: row for row, each in enumerate(retailers)}
        named = [row_of.get(each.retailer, len(retailers)) for each in scenario.customers]
        # By their prices, so that the retailers' order and names change nothing.
        keys = {row: prices[row].tobytes() for row in set(named) or {len(retailers)}}
        in_use = dict(sorted((key, row) for row, key in keys.items()))
        tariff_of = {row: list(in_use).index(key) for row, key in keys.items()}
        import_price, export_price = prices[list(in_use.values())].swapaxes(0, 1).copy()
        price, min_kw = np.nan_to_num(np.array(charges, dtype=float))[named].T
        of_customer = np.array([tariff_of[row] for row in named], dtype=np.int64)
        return cls(of_customer, import_price, export_price, price, min_kw)

    @property
    def is_uniform(self) -> bool:
        """Whether all customers have the same prices for energy."""
        return len(self.import_price) == 1

    @property
    def widest_prices(self) -> tuple[Floats, Floats]:
        """By interval, the highest import and the lowest export price. Offers range between them,
        as one old feed-in contract would leave no room between the best prices."""
        return self.import_price.max(axis=0), self.export_price.min(axis=0)

    def by_customer(self, block: slice = slice(None)) -> tuple[Floats, Floats]:
        """Import and export prices that broadcast to customers × the intervals of `block`."""
        rows = slice(None) if self.is_uniform else self.of_customer
        return self.import_price[rows, block], self.export_price[rows, block]

    def sum_by_tariff(self, by_customer: Floats) -> Floats:
        rows = range(len(self.import_price))
        return np.array([by_customer[self.of_customer == row].sum(axis=0) for row in rows])


def offer_range(
    scenario: Scenario, import_price: Floats, export_price: Floats
) -> tuple[float, float]:
    """The lowest and highest offer, given the import and export price of each interval."""
    market = scenario.market
    capped_price = np.minimum(export_price, import_price)
    return (
        float(capped_price.mean()) if market.price_min is None else market.price_min,
        float(import_price.mean()) if market.price_max is None else market.price_max,
    )
