"""Forecast errors as nine scenarios, by Taguchi's orthogonal array testing (TOAT)."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood, device_column

# Equally likely rows; the columns are the levels of demand, wind and PV.
L9_ARRAY = [(first, second, (first + second) % 3) for first in range(3) for second in range(3)]
# In standard deviations. Three equally likely levels this far apart have a variance of 1.
LEVELS = np.sqrt(1.5) * np.array([-1.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class UncertainSeries:
    """`forecast_kwh` is by customer and interval; the others are by customer."""

    forecast_kwh: Floats
    error: Floats
    rating_kwh: Floats | float = np.inf
    cut_in_kwh: Floats | float = 0.0

    def levels_kwh(self, interval: int) -> Floats:
        """The low, middle and high level of each customer."""
        return self._levels_kwh(self.forecast_kwh[:, interval], LEVELS[:, None])

    def expected_kwh(self) -> Floats:
        if not (self.error.any() or np.isfinite(self.rating_kwh).any() or np.any(self.cut_in_kwh)):
            return self.forecast_kwh
        low, middle, high = (self._levels_kwh(self.forecast_kwh.T, level).T for level in LEVELS)
        # Written so that a series without errors keeps its digits.
        return middle + ((low - middle) + (high - middle)) / 3

    def _levels_kwh(self, forecast_kwh: Floats, level: Floats) -> Floats:
        """The last axis runs over the customers."""
        factor = np.maximum(1 + level * self.error, 0)
        levels_kwh = np.minimum(factor * forecast_kwh, self.rating_kwh)
        return np.where(levels_kwh < self.cut_in_kwh, 0.0, levels_kwh)


class Forecasts:
    """A neighbourhood's demand, wind and PV, the last two scaled by `renewables_factor`."""

    def __init__(self, neighbourhood: Neighbourhood, renewables_factor: float = 1.0) -> None:
        def scaled(energy_kwh: Floats) -> Floats:
            return energy_kwh if renewables_factor == 1 else energy_kwh * renewables_factor

        column = partial(device_column, neighbourhood.scenario, "forecast")
        hours = neighbourhood.interval_hours
        self._neighbourhood = neighbourhood
        self._demand = UncertainSeries(neighbourhood.demand_kwh, column("demand_error"))
        self._wind = UncertainSeries(
            scaled(neighbourhood.wind_kwh),
            column("wind_error"),
            column("wind_rating_kw", np.inf) * hours,
            column("wind_cut_in_kw") * hours,
        )
        self._pv = UncertainSeries(
            scaled(neighbourhood.pv_kwh),
            column("pv_error"),
            column("pv_rating_kw", np.inf) * hours,
        )
        self.is_certain = not any(each.error.any() for each in (self._demand, self._wind, self._pv))

    @cached_property
    def expected(self) -> Neighbourhood:
        """The neighbourhood with expected series. The market and its baselines all meet these."""
        given = self._neighbourhood
        demand, wind, pv = (each.expected_kwh() for each in (self._demand, self._wind, self._pv))
        if demand is given.demand_kwh and wind is given.wind_kwh and pv is given.pv_kwh:
            return given
        return replace(given, demand_kwh=demand, wind_kwh=wind, pv_kwh=pv)

    def scenarios_kwh(self, interval: int) -> list[tuple[Floats, Floats]]:
        """Demand and renewables in each of the equally likely scenarios."""
        demand, wind, pv = (
            each.levels_kwh(interval) for each in (self._demand, self._wind, self._pv)
        )
        rows = [(1, 1, 1)] if self.is_certain else L9_ARRAY
        return [(demand[first], wind[second] + pv[third]) for first, second, third in rows]
