"""The prices that follow from a scenario's retailers."""

from typing import Any

import numpy as np

from marketsite.market.arrays import Floats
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


def offer_range(
    scenario: Scenario, import_price: Floats, export_price: Floats
) -> tuple[float, float]:
    """The lowest and highest offer, given the best import and export price of each interval."""
    market = scenario.market
    capped_price = np.minimum(export_price, import_price)
    return (
        float(capped_price.mean()) if market.price_min is None else market.price_min,
        float(import_price.mean()) if market.price_max is None else market.price_max,
    )
