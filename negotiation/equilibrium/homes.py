"""The homes of a scenario as players: their devices, and the game that they face in an interval."""

from functools import partial

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood, device_column
from negotiation.equilibrium.forecasts import Forecasts
from negotiation.equilibrium.game import (
    CHARGE,
    DEVICE_COUNT,
    DISCHARGE,
    GENERATOR,
    RENEWABLES,
    RESPONSIVE_USE,
    Game,
)
from negotiation.turns import turns_by_name

LEAST_USE_VALUE = 0.01  # per kWh, for tariffs whose mean import price is about zero or below
NEGLIGIBLE_KW = 1e-12


class Homes:
    def __init__(
        self, neighbourhood: Neighbourhood, discharge_margin: float, renewables_factor: float = 1.0
    ) -> None:
        self.forecasts = Forecasts(neighbourhood, renewables_factor)
        self.neighbourhood = expected = self.forecasts.expected
        # This market does not steer appliances and cooling, so they run as they would alone.
        self._usual_load_kwh = operate_alone(expected).load_kwh
        self.turn = turns_by_name(expected.names)
        self._fee = np.minimum(
            expected.local_fee, expected.import_price - expected.planning_export_price
        )
        # What an export earns above the price that homes plan with.
        self.export_premium = expected.export_price - expected.planning_export_price
        self._is_curtailing_a_loss = (self.export_premium > 0) & (expected.export_price >= 0)

        default_value = max(2 * float(expected.import_price.mean()), LEAST_USE_VALUE)
        responsive_load = partial(device_column, expected.scenario, "responsive_load")
        self.responsive_share = responsive_load("share")
        self.use_value = responsive_load("value_per_kwh", default_value)

        generator = partial(device_column, expected.scenario, "generator")
        self._generator_range_kw = generator("min_kw"), generator("max_kw")
        self.has_generator = generator("max_kw") > 0
        self.fuel_per_kwh = generator("cost_per_kwh")
        self.fuel_per_kw2h = generator("cost_per_kw2h")
        self.cost_on = generator("cost_per_hour_on")

        batteries = expected.batteries
        self._cost_per_kwh = cost = np.zeros((DEVICE_COUNT, expected.customer_count))
        cost[RESPONSIVE_USE] = self.use_value
        cost[CHARGE] = batteries.value_per_kwh * batteries.efficiency
        cost[DISCHARGE] = batteries.value_per_kwh / batteries.efficiency + discharge_margin
        cost[GENERATOR] = self.fuel_per_kwh

        self.has_device = np.ones(cost.shape, dtype=bool)
        self.has_device[RESPONSIVE_USE] = self.responsive_share > 0
        self.has_device[CHARGE] = self.has_device[DISCHARGE] = batteries.present
        self.has_device[GENERATOR] = self.has_generator

    def expected_game(self, interval: int, stored_kwh: Floats) -> Game:
        expected = self.neighbourhood
        renewable_kwh = expected.pv_kwh[:, interval] + expected.wind_kwh[:, interval]
        return self._game(interval, stored_kwh, expected.demand_kwh[:, interval], renewable_kwh)

    def scenario_games(self, interval: int, stored_kwh: Floats) -> list[Game]:
        return [
            self._game(interval, stored_kwh, demand_kwh, renewable_kwh)
            for demand_kwh, renewable_kwh in self.forecasts.scenarios_kwh(interval)
        ]

    def responsive_room_kwh(self) -> Floats:
        """The most responsive use, by home and interval. The demand series holds half of it."""
        share = self.responsive_share[:, None]
        return self.neighbourhood.demand_kwh * share / (1 + share / 2)

    def fixed_load_kwh(self) -> Floats:
        if not self.responsive_share.any():
            return self._usual_load_kwh
        return self._usual_load_kwh - self.responsive_room_kwh() / 2

    def _game(
        self, interval: int, stored_kwh: Floats, demand_kwh: Floats, renewable_kwh: Floats
    ) -> Game:
        neighbourhood = self.neighbourhood
        batteries, hours = neighbourhood.batteries, neighbourhood.interval_hours
        base_load_kw = demand_kwh / hours / (1 + self.responsive_share / 2)
        responsive_kw = self.responsive_share * base_load_kw

        low_kw, high_kw, cost_per_kw2h = np.zeros((3, *self._cost_per_kwh.shape))
        high_kw[RENEWABLES] = renewable_kwh / hours
        if self._is_curtailing_a_loss[interval]:
            low_kw[RENEWABLES] = high_kw[RENEWABLES]
        low_kw[RESPONSIVE_USE] = -responsive_kw
        low_kw[CHARGE] = -batteries.charge_room_kw(stored_kwh, hours)
        high_kw[DISCHARGE] = batteries.discharge_room_kw(stored_kwh, hours)
        low_kw[GENERATOR], high_kw[GENERATOR] = self._generator_range_kw
        # The value of a further kWh falls from `use_value` to 0 over the responsive range.
        cost_per_kw2h[RESPONSIVE_USE] = (
            self.use_value / np.maximum(responsive_kw, NEGLIGIBLE_KW) / 2
        )
        cost_per_kw2h[GENERATOR] = self.fuel_per_kw2h
        unsteered_kwh = self._usual_load_kwh[:, interval] - neighbourhood.demand_kwh[:, interval]
        return Game(
            export_price=float(neighbourhood.planning_export_price[interval]),
            import_price=float(neighbourhood.import_price[interval]),
            fixed_load_kw=base_load_kw + unsteered_kwh / hours,
            cost_per_kwh=self._cost_per_kwh,
            cost_per_kw2h=cost_per_kw2h,
            low_kw=low_kw,
            high_kw=high_kw,
            cost_on=self.cost_on,
            fee=float(self._fee[interval]),
        )
