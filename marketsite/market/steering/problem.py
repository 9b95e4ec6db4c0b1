"""What steering needs to know of a neighbourhood, and what it carries from plan to plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.operation import Operation
from marketsite.market.steering.devices import KINDS
from marketsite.market.steering.devices.device import Devices, Scope
from marketsite.market.steering.rules import TradingRules


class SteeringProblem:
    """Without `rules` there is no market."""

    def __init__(self, scope: Scope, rules: TradingRules | None = None) -> None:
        self.scope, self.neighbourhood, self.rules = scope, scope.neighbourhood, rules
        self.devices: list[Devices] = [
            devices for kind in KINDS if len((devices := kind(scope)).owner)
        ]
        self.intervals_per_day = round(24 / self.neighbourhood.interval_hours)
        self.feeder: Ints = self.neighbourhood.feeder_index[scope.customers]

    @property
    def customer_count(self) -> int:
        return len(self.scope.customers)

    def actual_kwh(self, span: slice) -> tuple[Floats, Floats, Floats | float]:
        """The use, supply and overlap that an `Outlook` has, as they really are."""
        alone, customers = operate_alone(self.neighbourhood), self.scope.customers
        use_kwh = alone.load_kwh[customers, span] - self.known_use_kwh(span)
        supply_kwh = alone.renewable_kwh[customers, span]
        if not self.scope.moves_energy:
            supply_kwh -= alone.battery_intake_kwh[customers, span]
        overlap_kwh = self.neighbourhood.overlap_kwh(span)
        return use_kwh, supply_kwh, overlap_kwh[customers] if np.ndim(overlap_kwh) else 0.0  # type: ignore[index]

    def known_use_kwh(self, span: slice) -> Floats | float:
        """By customer, what the steered devices would use alone."""
        total_kwh: Floats | float = 0.0
        for devices in self.devices:
            if (use_kwh := devices.use_alone_kwh(span)) is not None:
                total_kwh = total_kwh + self.by_customer(devices.owner, use_kwh)
        return total_kwh

    def by_customer(self, owner: Ints, by_device: Floats) -> Floats:
        totals = np.zeros((self.customer_count, *by_device.shape[1:]))
        if (np.diff(owner) > 0).all():
            totals[owner] = by_device
        else:
            np.add.at(totals, owner, by_device)
        return totals

    def added_kwh(self, power_kwh: list[Floats], only_use: bool = False) -> Floats:
        """By customer, from the power of each kind of device."""
        total_kwh = np.zeros((self.customer_count, *power_kwh[0].shape[1:]))
        for devices, power in zip(self.devices, power_kwh, strict=True):
            if devices.is_use or not only_use:
                total_kwh += self.by_customer(devices.owner, power)
        return total_kwh

    @cached_property
    def month_of_interval(self) -> Ints:
        months = self.neighbourhood.months
        return np.repeat(np.arange(len(months)), [each.stop - each.start for each in months])

    @cached_property
    def capacity_price(self) -> Floats:
        """By customer, for a kW in a whole month. Only that of an owner can be steered."""
        price = self.neighbourhood.tariffs.capacity_price_per_kw_month[self.scope.customers]
        owners = np.concatenate([devices.owner for devices in self.devices])
        return price * np.isin(np.arange(len(price)), owners) * self.scope.moves_energy

    def operation(self, power_kwh: list[Floats]) -> Operation:
        """Batteries come last, since each may cover exactly what its home then lacks."""
        operation = operate_alone(self.neighbourhood)
        for devices, power in reversed([*zip(self.devices, power_kwh, strict=True)]):
            operation = devices.applied(operation, power)
        return operation


@dataclass(eq=False)
class Carried:
    """A peak already reached is paid for, so no later plan spends money on undercutting it."""

    level_kwh: list[Floats]  # for each kind of device
    peak_kwh: float  # the neighbourhood's, in either direction
    highest_need_kwh: Floats  # by customer and month
    # The peak that a plan may reach for nothing. After a forecast it is only what was planned, or
    # each error would be added to the last.
    free_peak_kwh: float

    @classmethod
    def at_start(cls, problem: SteeringProblem, peak_kwh: float) -> Self:
        neighbourhood = problem.neighbourhood
        least_kw = neighbourhood.tariffs.capacity_min_kw[problem.scope.customers, None]
        least_kwh = np.tile(least_kw * neighbourhood.interval_hours, len(neighbourhood.months))
        return cls(
            [devices.start_kwh for devices in problem.devices], peak_kwh, least_kwh, peak_kwh
        )

    def note_peaks(
        self, problem: SteeringProblem, span: slice, net_kwh: Floats, overlap_kwh: Floats | float
    ) -> None:
        """From each customer's net import in the intervals of `span`."""
        self.peak_kwh = max(self.peak_kwh, float(np.abs(net_kwh.sum(axis=0)).max()))
        if problem.capacity_price.any():
            need_kwh = np.maximum(net_kwh, 0) + overlap_kwh
            np.maximum.at(self.highest_need_kwh.T, problem.month_of_interval[span], need_kwh.T)
