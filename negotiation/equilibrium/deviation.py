"""What each home could gain by leaving an outcome on its own.

This reads the scenario and the outcome, and uses none of the solver's code. A home's best
deviation is a small concave programme. Pricing its energy balance turns that into a convex
function of one price, each of whose values bounds the best payoff from above, and whose least
value equals it. So an inexact search can overstate a gain, but never hide one.
"""

from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import device_column
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import SomeFlags, SomeFloats
from negotiation.equilibrium.settings import EquilibriumSettings
from negotiation.equilibrium.tables import DispatchTable, Payoffs

STABLE_GAIN = 1e-6  # per hour: an interval with no larger gain counts as an equilibrium
SEARCH_STEPS = 54  # halvings that exhaust a float's digits
VALUES_AT_ONCE = 16_000  # small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Device:
    """By home and interval. Powers are not negative; `sign` is −1 for a device that consumes."""

    sign: int
    power_kw: Floats
    low_kw: Floats
    high_kw: Floats
    cost_per_kwh: Floats
    cost_per_kw2h: Floats | None = None

    def cost(self, power_kw: Floats) -> Floats:
        rising = 0 if self.cost_per_kw2h is None else self.cost_per_kw2h * power_kw
        return (self.cost_per_kwh + rising) * power_kw

    def best_kw(self, price: Floats) -> Floats:
        margin = self.sign * price - self.cost_per_kwh
        if self.cost_per_kw2h is None:
            return np.where(margin > 0, self.high_kw, self.low_kw)
        wanted_kw = margin / np.maximum(2 * self.cost_per_kw2h, 1e-200)
        return np.minimum(np.maximum(wanted_kw, self.low_kw), self.high_kw)

    def earnings(self, price: Floats, power_kw: Floats) -> Floats:
        return self.sign * price * power_kw - self.cost(power_kw)

    def of_homes(self, homes: slice) -> "Device":
        arrays = {key: value[homes] for key, value in vars(self).items() if np.ndim(value)}
        return replace(self, **arrays)


class Players:
    """The homes of an outcome in a `span` of its intervals: what their devices did, and what they
    could have done. Arrays are by home and interval."""

    def __init__(
        self, outcome: Outcome, settings: EquilibriumSettings, span: slice = slice(None)
    ) -> None:
        neighbourhood, dispatch = outcome.neighbourhood, outcome.read(DispatchTable)
        self._outcome, self._slope, self.span = outcome, settings.price_slope, span
        self._hours = neighbourhood.interval_hours
        self._zeros = np.zeros(neighbourhood.demand_kwh[:, span].shape)
        self.price = outcome.exchange.market_price[span]
        self.fee = neighbourhood.local_fee[span]
        self._import_price = neighbourhood.import_price[span]
        self._export_price = neighbourhood.export_price[span]
        self._planning_export_price = np.minimum(self._export_price, self._import_price)
        self.is_on: Flags = self._where_present(dispatch.generator_on) > 0
        self.is_pinned = outcome.read(Payoffs).pinned
        self.own_price = dispatch.own_price[:, span]
        self.local_kw = self.in_kw(outcome.exchange.sold_kwh) - self.in_kw(
            outcome.exchange.bought_kwh
        )
        self.responsive_use = self._responsive_use(self._where_present(dispatch.responsive_kwh))
        usual_load_kw = self.in_kw(operate_alone(neighbourhood).load_kwh)
        self.fixed_load_kw = usual_load_kw - self.responsive_use.high_kw / 2
        self.renewables = self._renewables()
        self.battery = self._battery(settings.discharge_margin)
        self.generator = self._generator(self.is_on)
        self.cost_on = self.parameter("generator", "cost_per_hour_on")

    def parameter(self, device: str, key: str, missing: float = 0.0) -> Floats:
        """A device's value in the scenario, as a column with one row per home."""
        return device_column(self._outcome.neighbourhood.scenario, device, key, missing)[:, None]

    def in_kw(self, energy_kwh: Floats | float) -> Floats:
        """This span of an outcome's array."""
        shape = self._outcome.neighbourhood.demand_kwh.shape
        return np.broadcast_to(energy_kwh, shape)[:, self.span] / self._hours

    def payoff(self, at_true_prices: bool = False) -> Floats:
        """Per hour. Homes plan with an export price that is capped at the import price."""
        exchange = self._outcome.exchange
        export_price = self._export_price if at_true_prices else self._planning_export_price
        cash = (
            self.in_kw(exchange.export_kwh) * export_price
            - self.in_kw(exchange.import_kwh) * self._import_price
            - self.in_kw(exchange.bought_kwh) * self.fee
            - self.in_kw(exchange.market_payment)
        )
        costs = sum(device.cost(device.power_kw) for device in self._devices(self.generator))
        return cash - costs - self.cost_on * self.is_on

    def rounding(self) -> Floats:
        """Per interval, how far rounding may put a gain off. It grows with prices and powers."""
        devices = self._devices(self.generator)
        price = np.maximum(np.abs(self._import_price), np.abs(self._export_price))
        power_kw = self.fixed_load_kw + sum(device.high_kw for device in devices)
        turnover = price * power_kw + sum(np.abs(each.cost(each.high_kw)) for each in devices)
        return 1e-9 + 1e-12 * turnover.max(axis=0) + 1e-28 * price**2 / self._slope

    def deviation_gain(self) -> Floats:
        """Per hour, for the home or its consuming player, with generators left on or off."""
        use, price = self.responsive_use, self.own_price
        consuming_gain = use.earnings(price, use.best_kw(price)) - use.earnings(price, use.power_kw)
        home_gain = self._best_payoff(self.is_on) - self.payoff()
        return np.maximum(np.maximum(home_gain, consuming_gain), 0)

    def switching_gain(self) -> Floats:
        """Per hour, from switching a generator while the other homes' offers stay as they are."""
        may_switch = (self.parameter("generator", "max_kw") > 0) & ~self.is_pinned[:, None]
        if not may_switch.any():
            return self._zeros
        return np.maximum(self._best_payoff(~self.is_on) - self.payoff(), 0) * may_switch

    def _devices(self, generator: Device) -> list[Device]:
        return [self.renewables, self.responsive_use, *self.battery, generator]

    def _best_payoff(self, is_on: Flags) -> Floats:
        devices = self._devices(self._generator(is_on))
        home_count, interval_count = is_on.shape
        step = max(VALUES_AT_ONCE // interval_count, 1)
        blocks = (slice(first, first + step) for first in range(0, home_count, step))
        bounds = [self._least_bound(devices, homes) for homes in blocks]
        return np.concatenate(bounds) - self.cost_on * is_on

    def _least_bound(self, devices: list[Device], homes: slice) -> Floats:
        slope, has_neighbours = self._slope, self._outcome.neighbourhood.customer_count > 1
        devices = [part for device in devices if (part := device.of_homes(homes)).high_kw.any()]
        load_kw = self.fixed_load_kw[homes]
        first_kw_price = self.price + slope * self.local_kw[homes]

        def sale_kw(price: Floats) -> Floats | float:
            margin = first_kw_price - price
            margin -= np.minimum(np.maximum(margin, -self.fee), 0)  # a buyer pays the fee first
            return margin / (2 * slope) if has_neighbours else 0.0

        def bound(price: Floats) -> Floats:
            earnings = sum(device.earnings(price, device.best_kw(price)) for device in devices)
            return earnings + slope * sale_kw(price) ** 2 - price * load_kw

        low = np.broadcast_to(self._planning_export_price, load_kw.shape)
        high = np.broadcast_to(self._import_price, load_kw.shape)
        for _ in range(SEARCH_STEPS):
            price = (low + high) / 2
            supply_kw = sum(device.sign * device.best_kw(price) for device in devices)
            is_too_high = supply_kw > load_kw + sale_kw(price)
            low, high = np.where(is_too_high, low, price), np.where(is_too_high, price, high)
        return np.minimum(bound(low), bound(high))

    def _where_present(self, rows: SomeFloats | SomeFlags) -> Floats:
        return np.array([self._zeros[0] if row is None else row[self.span] for row in rows], float)

    def _responsive_use(self, used_kwh: Floats) -> Device:
        neighbourhood = self._outcome.neighbourhood
        share = self.parameter("responsive_load", "share")
        default_value = max(2 * float(neighbourhood.import_price.mean()), 0.01)
        value = self.parameter("responsive_load", "value_per_kwh", default_value)
        most_kw = self.in_kw(neighbourhood.demand_kwh) * 2 * share / (2 + share)
        power_kw = used_kwh / self._hours
        fading = value / (2 * np.maximum(most_kw, 1e-12))
        return Device(-1, power_kw, self._zeros, most_kw, -value, fading)

    def _renewables(self) -> Device:
        neighbourhood, zeros = self._outcome.neighbourhood, self._zeros
        most_kw = self.in_kw(neighbourhood.pv_kwh) + self.in_kw(neighbourhood.wind_kwh)
        # The capped price must not make a home curtail what it would be paid for.
        must_run = (self._export_price > self._import_price) & (self._export_price >= 0)
        power_kw = self.in_kw(self._outcome.operation.renewable_kwh)
        return Device(1, power_kw, most_kw * must_run, most_kw, zeros)

    def _battery(self, discharge_margin: float) -> tuple[Device, Device]:
        batteries, operation = self._outcome.neighbourhood.batteries, self._outcome.operation
        efficiency, value = batteries.efficiency[:, None], batteries.value_per_kwh[:, None]
        stored_kwh, is_pinned = operation.battery_kwh[:, :-1][:, self.span], self.is_pinned[:, None]

        def flow(sign: int, room_kwh: Floats, limit_kw: Floats, cost: Floats) -> Device:
            power_kw = np.maximum(-sign * self.in_kw(operation.battery_intake_kwh), 0)
            most_kw = np.clip(room_kwh / self._hours, 0, limit_kw[:, None])
            high_kw = np.where(is_pinned, power_kw, most_kw)
            return Device(sign, power_kw, power_kw * is_pinned, high_kw, cost)

        free_kwh = (batteries.max_kwh[:, None] - stored_kwh) / efficiency
        usable_kwh = (stored_kwh - batteries.min_kwh[:, None]) * efficiency
        return (
            flow(-1, free_kwh, batteries.charge_kw, -value * efficiency),
            flow(1, usable_kwh, batteries.discharge_kw, value / efficiency + discharge_margin),
        )

    def _generator(self, is_on: Flags) -> Device:
        return Device(
            1,
            self.in_kw(self._outcome.operation.generator_kwh),
            self.parameter("generator", "min_kw") * is_on,
            self.parameter("generator", "max_kw") * is_on,
            self.parameter("generator", "cost_per_kwh"),
            self.parameter("generator", "cost_per_kw2h"),
        )
