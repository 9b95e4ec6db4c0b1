"""Going through the intervals in order, as stored energy carries over from one to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats
from negotiation.equilibrium.clearing import Clearing
from negotiation.equilibrium.game import BATTERY, DEVICE_COUNT, Game
from negotiation.equilibrium.homes import Homes


@dataclass(frozen=True, eq=False)
class Dispatch:
    """How one interval was settled."""

    clearing: Clearing
    is_on: Flags
    residuals: list[float] = field(default_factory=list)
    has_converged: bool = True
    has_settled: bool = True
    expected_surplus_kw: float = 0.0  # of all homes, each scheduling itself
    expected_shortage_kw: float = 0.0


@dataclass(frozen=True, eq=False)
class Commitments:
    """What is decided before the market opens. `is_on` and `battery_kw` end in home and interval,
    and count only for fixed generators and pinned homes."""

    is_on: Flags
    is_generator_fixed: Flags
    battery_kw: Floats  # charging and discharging
    is_pinned: Flags

    @classmethod
    def none(cls, homes: Homes) -> Self:
        shape = homes.neighbourhood.demand_kwh.shape
        nobody = np.zeros(shape[0], dtype=bool)
        return cls(np.zeros(shape, dtype=bool), nobody, np.zeros((2, *shape)), nobody)

    def with_generators_fixed(self, is_on: Flags) -> Self:
        return replace(self, is_on=is_on, is_generator_fixed=np.ones_like(self.is_pinned))

    def with_pins(self, pins: Flags, schedule: "Schedule") -> Self:
        """These homes run their batteries and generators as in `schedule`."""
        battery_kw, is_pinned = np.zeros(self.battery_kw.shape), self.is_pinned | pins
        battery_kw[:, self.is_pinned] = self.battery_kw[:, self.is_pinned]
        battery_kw[:, pins] = schedule.power_kw[BATTERY, pins]
        return type(self)(
            is_on=np.where(pins[:, None], schedule.is_on, self.is_on),
            is_generator_fixed=self.is_generator_fixed | pins,
            battery_kw=battery_kw,
            is_pinned=is_pinned,
        )


@dataclass(frozen=True, eq=False)
class Opening:
    """An interval as its market finds it."""

    homes: Homes
    commitments: Commitments
    interval: int
    stored_kwh: Floats

    @property
    def is_on(self) -> Flags:
        return self.commitments.is_on[:, self.interval]

    @property
    def is_free(self) -> Flags:
        """Which homes have a generator that they may still switch."""
        return self.homes.has_generator & ~self.commitments.is_generator_fixed

    @cached_property
    def game(self) -> Game:
        return self._pinned(self.homes.expected_game(self.interval, self.stored_kwh))

    def scenario_games(self) -> list[Game]:
        if self.homes.forecasts.is_certain:
            return [self.game]
        return list(map(self._pinned, self.homes.scenario_games(self.interval, self.stored_kwh)))

    def _pinned(self, game: Game) -> Game:
        if not np.count_nonzero(self.commitments.is_pinned):
            return game
        battery_kw = self.commitments.battery_kw[..., self.interval]
        for bound_kw in (game.low_kw, game.high_kw):
            np.copyto(bound_kw[BATTERY], battery_kw, where=self.commitments.is_pinned)
        return game


class Schedule:
    """A horizon, filled in as it is settled. Axes are in the order device, home, interval."""

    def __init__(self, homes: Homes, commitments: Commitments) -> None:
        self.homes, self.commitments = homes, commitments
        home_count, count = shape = homes.neighbourhood.demand_kwh.shape
        # Rows of devices that a home lacks are never written, and so take no memory.
        self.power_kw = np.zeros((DEVICE_COUNT, *shape))
        self._device, self._owner = homes.has_device.nonzero()
        self.own_price, self.local_kw = np.zeros(shape), np.zeros(shape)
        self.is_on = np.zeros(shape, dtype=bool)
        self.stored_kwh = np.zeros((home_count, count + 1))
        self.stored_kwh[:, 0] = homes.neighbourhood.batteries.initial_kwh
        # By home, over the horizon. Turnover counts each interval's payoff without its sign.
        self.payoff, self.turnover = np.zeros((2, home_count))
        # By interval, of all homes:
        self.price, self.total_payoff, self.export_premium = np.zeros((3, count))
        self.expected_surplus_kw, self.expected_shortage_kw, self.last_residual = np.zeros(
            (3, count)
        )
        self.has_converged, self.has_settled = np.zeros((2, count), dtype=bool)
        self.iterations = np.zeros(count, dtype=np.int64)
        self.residuals: list[list[float]] = []

    def opening(self, interval: int) -> Opening:
        return Opening(self.homes, self.commitments, interval, self.stored_kwh[:, interval].copy())

    def clearing(self, interval: int) -> Clearing:
        power_kw = np.zeros(self.power_kw.shape[:2])
        power_kw[self._device, self._owner] = self.power_kw[self._device, self._owner, interval]
        by_home = self.own_price[:, interval], self.local_kw[:, interval]
        return Clearing(self.price.item(interval), *by_home, power_kw)

    def committed_game(self, interval: int) -> Game:
        return self.opening(interval).game.with_generators(self.is_on[:, interval])

    def record(self, opening: Opening, dispatch: Dispatch) -> None:
        interval, clearing = opening.interval, dispatch.clearing
        neighbourhood, hours = self.homes.neighbourhood, self.homes.neighbourhood.interval_hours
        self.price[interval], self.own_price[:, interval] = clearing.price, clearing.own_price
        self.local_kw[:, interval], self.is_on[:, interval] = clearing.local_kw, dispatch.is_on
        device, owner = self._device, self._owner
        self.power_kw[device, owner, interval] = clearing.power_kw[device, owner]
        intake_kwh = -clearing.power_kw[BATTERY].sum(axis=0) * hours
        stored_kwh = neighbourhood.batteries.stored_after(opening.stored_kwh, intake_kwh)
        self.stored_kwh[:, interval + 1] = stored_kwh

        game = opening.game.with_generators(dispatch.is_on)
        payoff = game.payoff(clearing.power_kw, clearing.local_kw, clearing.price) * hours
        if premium := self.homes.export_premium[interval]:
            export_kwh = np.maximum(game.net_kw(clearing.power_kw) - clearing.local_kw, 0) * hours
            self.export_premium[interval] = premium * export_kwh.sum()
            payoff += premium * export_kwh
        self.payoff += payoff
        self.turnover += np.abs(payoff)
        self.total_payoff[interval] = payoff.sum()

        self.expected_surplus_kw[interval] = dispatch.expected_surplus_kw
        self.expected_shortage_kw[interval] = dispatch.expected_shortage_kw
        self.has_converged[interval] = dispatch.has_converged
        self.has_settled[interval] = dispatch.has_settled
        self.residuals.append(dispatch.residuals)
        if dispatch.residuals:
            self.iterations[interval] = len(dispatch.residuals)
            self.last_residual[interval] = dispatch.residuals[-1]


Watcher = Callable[[Schedule, int], None]


def run_horizon(
    homes: Homes,
    commitments: Commitments,
    settle: Callable[[Opening], Dispatch],
    watch: Watcher | None = None,
) -> Schedule:
    """After each interval, `watch` is given the schedule and how many intervals it has."""
    schedule = Schedule(homes, commitments)
    for interval in range(homes.neighbourhood.interval_count):
        opening = schedule.opening(interval)
        schedule.record(opening, settle(opening))
        if watch:
            watch(schedule, interval + 1)
    return schedule
