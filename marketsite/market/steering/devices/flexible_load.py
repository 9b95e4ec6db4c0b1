"""Cars, heat pumps and other flexible loads.

With U the running total of a load's use alone and X that of its steered use, its level is X − U:
a store without losses, whose bounds change with every interval.
"""

from dataclasses import replace

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.devices import FlexibleLoad
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering.devices.device import (
    DUST_KWH,
    MOVED_WEIGHT,
    Block,
    Devices,
    Follower,
    Scope,
    snapped,
    with_rows,
)
from marketsite.market.steering.net_power import NetPower
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.pools import Pools, numbered_rows
from marketsite.market.steering.program import Program

MINUTES_PER_DAY = 24 * 60
SLACK_FOR_PEAKS = 0.2  # of how far a load could fall behind its plan


def _with_flexible_use(
    neighbourhood: Neighbourhood, operation: Operation, flexible_kwh: Floats
) -> Operation:
    """From an operation whose loads run as alone."""
    load_kwh = operation.load_kwh.copy()
    loads = zip(neighbourhood.flexible_loads, neighbourhood.flexible_use_kwh, strict=True)
    for ((owner, _), alone_kwh), used_kwh in zip(loads, flexible_kwh, strict=True):
        load_kwh[owner] = snapped(load_kwh[owner] + (used_kwh - alone_kwh), 0.0)
    return replace(operation, load_kwh=load_kwh, flexible_kwh=flexible_kwh)


class SteeredLoads(Devices):
    is_use = True

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        neighbourhood, loads = scope.neighbourhood, scope.neighbourhood.flexible_loads
        position = {customer: at for at, customer in enumerate(scope.customers.tolist())}
        chosen = sorted(
            (position[owner], load.name, row)
            for row, (owner, load) in enumerate(loads if scope.moves_energy else ())
            if owner in position
        )
        self.owner = np.array([at for at, _, _ in chosen], dtype=np.int64)
        self._rows = np.array([row for _, _, row in chosen], dtype=np.int64)
        self.start_kwh = np.zeros(len(chosen))
        # The most power in each interval, and the lowest and highest level at its end.
        self.most_kwh, self.lowest_kwh, self.highest_kwh = np.empty(
            (3, len(chosen), neighbourhood.interval_count)
        )
        for at, row in enumerate(self._rows):
            bounds = _bounds_kwh(neighbourhood, loads[row][1], neighbourhood.flexible_use_kwh[row])
            self.most_kwh[at], self.lowest_kwh[at], self.highest_kwh[at] = bounds

    def use_alone_kwh(self, span: slice) -> Floats:
        return self.scope.neighbourhood.flexible_use_kwh[self._rows, span]

    def block(self, outlook: Outlook, level_kwh: Floats | None, loosely: bool) -> Block:
        return _LoadBlock(self, outlook, self.start_kwh if level_kwh is None else level_kwh)

    def room_kwh(
        self, interval: int, level_kwh: Floats, surplus_kwh: Floats
    ) -> tuple[Floats, Floats]:
        use_kwh = self.scope.neighbourhood.flexible_use_kwh[self._rows, interval]
        most_kwh = np.minimum(self.most_kwh[:, interval], self.highest_kwh[:, interval] - level_kwh)
        least_kwh = np.maximum(-use_kwh, self.lowest_kwh[:, interval] - level_kwh)
        return np.minimum(least_kwh, most_kwh), most_kwh

    def level_after(self, level_kwh: Floats, power_kwh: Floats) -> Floats:
        return level_kwh + (power_kwh.sum(axis=1) if power_kwh.ndim > 1 else power_kwh)

    def applied(self, operation: Operation, power_kwh: Floats) -> Operation:
        neighbourhood = self.scope.neighbourhood
        alone_kwh = neighbourhood.flexible_use_kwh
        used_kwh = snapped(alone_kwh[self._rows] + snapped(power_kwh, 0.0), 0.0)
        flexible_kwh = with_rows(alone_kwh, self._rows, np.maximum(used_kwh, 0))
        return _with_flexible_use(neighbourhood, operation, flexible_kwh)


def _bounds_kwh(
    neighbourhood: Neighbourhood, load: FlexibleLoad, use_kwh: Floats
) -> tuple[Floats, Floats, Floats]:
    """The most power, and the lowest and highest level, from which all later bounds can be met."""
    count, hours = len(use_kwh), neighbourhood.interval_hours
    power_kwh = use_kwh.max() if load.max_kw is None else load.max_kw * hours
    extra_kwh = np.maximum(power_kwh - use_kwh, 0)
    alone_kwh, ends = np.append(0, use_kwh.cumsum()), np.arange(1, count + 1)
    earlier = int((load.earlier_hours or 0) / hours + 1e-9)
    highest_kwh = alone_kwh[np.minimum(ends + earlier, count)]
    if load.later_hours is None and load.ready_by is not None:
        due_kwh = np.zeros(count)
    else:
        due_kwh = alone_kwh[np.maximum(ends - int((load.later_hours or 0) / hours + 1e-9), 0)]
    is_due = _ends_by(neighbourhood, load.ready_by)
    due_kwh = np.maximum.accumulate(np.where(is_due, alone_kwh[1:], due_kwh))
    # It may be behind only by what its spare power can make up before the next bound.
    spare_kwh = extra_kwh.cumsum()
    lowest_kwh = (
        np.maximum.accumulate((due_kwh - alone_kwh[1:] - spare_kwh)[::-1])[::-1] + spare_kwh
    )
    return extra_kwh, np.minimum(snapped(lowest_kwh, 0.0), 0), highest_kwh - alone_kwh[1:]


def _ends_by(neighbourhood: Neighbourhood, time_of_day: str | None) -> Flags:
    """The scenario's last interval, and each day's last one that ends by that time."""
    is_last = np.arange(neighbourhood.interval_count) == neighbourhood.interval_count - 1
    if time_of_day is not None:
        hour, minute = map(int, time_of_day.split(":"))
        minutes = neighbourhood.clock.astype(np.int64)
        last_end = minutes[-1] + neighbourhood.scenario.interval_minutes
        times_passed = (
            np.append(minutes[1:], last_end) - hour * 60 - minute - 1
        ) // MINUTES_PER_DAY
        is_last[:-1] = np.diff(times_passed) > 0
    return is_last


class _LoadBlock(Block):
    def __init__(self, loads: SteeredLoads, outlook: Outlook, start_kwh: Floats) -> None:
        self._loads, self._steps, self._start_kwh = loads, outlook.steps, start_kwh
        steps, self.owner = outlook.steps, loads.owner
        self._use_kwh = steps.total(loads.use_alone_kwh(steps.span))
        self._extra_kwh = steps.total(loads.most_kwh[:, steps.span])
        lowest_kwh = loads.lowest_kwh[:, steps.edges[1:] - 1]
        highest_kwh = loads.highest_kwh[:, steps.edges[1:] - 1]
        self._lowest_kwh, self._highest_kwh = lowest_kwh, highest_kwh
        # This leaves a car no variables while it is away.
        rise_kwh = highest_kwh - np.column_stack([start_kwh, lowest_kwh[:, :-1]])
        fall_kwh = np.column_stack([start_kwh, highest_kwh[:, :-1]]) - lowest_kwh
        self.most_kwh = snapped(np.minimum(self._extra_kwh, rise_kwh).clip(0), 0.0)
        self.least_kwh = -snapped(np.minimum(self._use_kwh, fall_kwh).clip(0), 0.0)
        self.size = np.maximum((self._use_kwh + self._extra_kwh).max(axis=1), DUST_KWH)
        sized = (start_kwh[:, None], self._use_kwh, self._extra_kwh, lowest_kwh, highest_kwh)
        self.shape = numbered_rows(np.hstack(sized) / self.size[:, None])

    def add(self, program: Program, net: NetPower, place: Ints) -> None:
        """Each row spans the steps from one level that can bind to the next."""
        steps, scope = self._steps, self._loads.scope
        self._pools = pools = Pools.of(numbered_rows(place, self.shape), self.size)
        shape, owner = (len(pools), len(steps)), self.owner[pools.first]
        self._more = program.variables(shape, 0, pools.total(self.most_kwh))
        self._less = program.variables(shape, 0, -pools.total(self.least_kwh))
        can_bind = self._levels_that_can_bind()[pools.first]
        lowest_kwh, highest_kwh = map(pools.total, (self._lowest_kwh, self._highest_kwh))
        level = program.variables((can_bind.sum(),), lowest_kwh[can_bind], highest_kwh[can_bind])
        row_of_step = (can_bind.cumsum() - can_bind.ravel()).reshape(shape)
        carried_kwh = np.zeros(len(level))
        carried_kwh[row_of_step[:, 0]] = pools.total(self._start_kwh)
        rows = program.rows(level.shape, carried_kwh, carried_kwh)
        later = np.setdiff1d(np.arange(len(level)), row_of_step[:, 0], assume_unique=True)
        program.add(rows, level)
        program.add(rows[later], level[later - 1], -1)
        # Among equal choices, move the least energy, and be done early.
        lateness = np.linspace(0, 0.1, len(steps))
        for variables, sign in ((self._more, 1.0), (self._less, -1.0)):
            program.add(rows[row_of_step], variables, -sign)
            net.add(owner, variables, sign)
            program.add_cost("roughness", variables, MOVED_WEIGHT * (1 + sign * lateness))
        # What is put off beyond the horizon will be bought in the cheaper hours there.
        later_price = np.quantile(scope.prices(steps.span, owner)[0], 0.25, axis=1)
        program.add_cost("cost", level[row_of_step[:, -1]], -later_price)

    def _levels_that_can_bind(self) -> Flags:
        """X only rises, and at most at full power. So a bound on X follows from its neighbour's
        where the two are equal, or where they differ by the full power."""
        alone_kwh = self._use_kwh.cumsum(axis=1)
        full_kwh = (self._use_kwh + self._extra_kwh)[:, 1:]
        upper, lower = np.ones((2, *alone_kwh.shape), dtype=bool)
        for can_bind, bound_kwh, if_equal, if_full in (
            (upper, self._highest_kwh, np.s_[:, :-1], np.s_[:, 1:]),
            (lower, self._lowest_kwh, np.s_[:, 1:], np.s_[:, :-1]),
        ):
            rise_kwh = np.diff(alone_kwh + bound_kwh)
            can_bind[if_equal] &= rise_kwh > DUST_KWH
            can_bind[if_full] &= (rise_kwh <= DUST_KWH) | (rise_kwh < full_kwh - DUST_KWH)
        upper[:, -1] = True
        return upper | lower

    def smooth(self, program: Program) -> None:
        program.hold(np.array([self._more, self._less]))

    def power_kwh(self, values: Floats) -> Floats:
        """Clipped by its levels, so that the solver's tolerance does not add up over a year."""
        power_kwh = self._pools.by_device(values[self._more] - values[self._less])
        start_kwh = self._start_kwh[:, None]
        level_kwh = (start_kwh + power_kwh.cumsum(axis=1)).clip(self._lowest_kwh, self._highest_kwh)
        return np.diff(level_kwh, prepend=start_kwh)

    def follower(self, power_kwh: Floats, side: Floats) -> Follower:
        """A load keeps to its planned level, and so catches up after a limit has held it back.
        For a peak it falls behind only a little, or catching up would make a higher one."""
        planned_kwh = (self._start_kwh[:, None] + power_kwh.cumsum(axis=1)).T
        behind_kwh = planned_kwh - SLACK_FOR_PEAKS * (planned_kwh - self._lowest_kwh.T)
        aims_kwh = np.stack([planned_kwh] * 3 + [behind_kwh], axis=1)

        def follow(step: int, level_kwh: Floats, least_kwh: Floats, most_kwh: Floats) -> Floats:
            return np.minimum(np.maximum(aims_kwh[step] - level_kwh, least_kwh), most_kwh)

        return follow
