"""Batteries. Their levels count from each one's own floor."""

from dataclasses import replace
from typing import Any

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.neighbourhood import level_rise_kwh
from marketsite.market.operation import Operation
from marketsite.market.steering.devices.device import (
    MOVED_WEIGHT,
    Block,
    Devices,
    Follower,
    Scope,
    snapped,
    with_rows,
)
from marketsite.market.steering.guard import guarded_shares
from marketsite.market.steering.net_power import NetPower
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.pools import Pools, numbered_rows
from marketsite.market.steering.program import Program

STEPS_PER_DOUBLING = 8  # loosely pooled batteries differ by at most 9 % in power per kWh


def add_level_rows(
    program: Program, level: Ints, charge: Ints, discharge: Ints, efficiency: Floats, start: Any
) -> None:
    """level[t] = level[t − 1] + η charge[t] − discharge[t] / η, for each row of variables.

    `start` is the lowest and the highest level before the first step.
    """
    carried_kwh = np.zeros((2, *level.shape))
    carried_kwh[0, :, 0], carried_kwh[1, :, 0] = start
    rows = program.rows(level.shape, *carried_kwh)
    program.add(rows, level)
    program.add(rows[:, 1:], level[:, :-1], -1)
    program.add(rows, charge, -efficiency[:, None])
    program.add(rows, discharge, 1 / efficiency[:, None])


class SteeredBatteries(Devices):
    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        neighbourhood, everyone = scope.neighbourhood, scope.neighbourhood.batteries
        can_store = (everyone.max_kwh > everyone.min_kwh)[scope.customers]
        self.owner = np.flatnonzero(can_store & scope.moves_energy)
        self.customers = scope.customers[self.owner]
        self.batteries = batteries = everyone.take(self.customers)
        self.usable_kwh = batteries.max_kwh - batteries.min_kwh
        self.charge_kwh = batteries.charge_kw * neighbourhood.interval_hours
        self.discharge_kwh = batteries.discharge_kw * neighbourhood.interval_hours
        self.start_kwh = batteries.initial_kwh - batteries.min_kwh

    def block(self, outlook: Outlook, level_kwh: Floats | None, loosely: bool) -> Block:
        return _BatteryBlock(self, outlook, level_kwh, loosely)

    def room_kwh(
        self, interval: int, level_kwh: Floats, surplus_kwh: Floats
    ) -> tuple[Floats, Floats]:
        efficiency = self.batteries.efficiency
        return (
            -np.minimum(self.discharge_kwh, level_kwh * efficiency),
            np.minimum(self.charge_kwh, (self.usable_kwh - level_kwh) / efficiency),
        )

    def level_after(self, level_kwh: Floats, power_kwh: Floats) -> Floats:
        rise_kwh = self.batteries.rise_kwh(power_kwh.T)
        level_kwh = level_kwh + (rise_kwh.sum(axis=0) if rise_kwh.ndim > 1 else rise_kwh)
        return np.minimum(np.maximum(level_kwh, 0), self.usable_kwh)

    def levels_kwh(self, start_kwh: Floats, power_kwh: Floats) -> Floats:
        """At the end of each step."""
        rise_kwh = self.batteries.rise_kwh(power_kwh.T).cumsum(axis=0)
        return (start_kwh + rise_kwh).clip(0, self.usable_kwh).T

    def applied(self, operation: Operation, power_kwh: Floats) -> Operation:
        rows = self.customers
        level_kwh = np.column_stack([self.start_kwh, self.levels_kwh(self.start_kwh, power_kwh)])
        surplus_kwh = operation.renewable_kwh[rows] - operation.load_kwh[rows]
        intake_kwh = snapped(snapped(power_kwh, 0.0), surplus_kwh)
        stored_kwh = level_kwh + self.batteries.min_kwh[:, None]
        return replace(
            operation,
            battery_intake_kwh=with_rows(operation.battery_intake_kwh, rows, intake_kwh),
            battery_kwh=with_rows(operation.battery_kwh, rows, stored_kwh),
        )

    def levels_that_reach_the_end(self, interval: int) -> tuple[Floats, Floats]:
        """With perfect foresight, each ends the scenario as it would alone."""
        neighbourhood, batteries = self.scope.neighbourhood, self.batteries
        if not self.scope.knows_the_future:
            return np.zeros(len(self.owner)), self.usable_kwh
        end_kwh = operate_alone(neighbourhood).battery_kwh[self.customers, -1] - batteries.min_kwh
        left = neighbourhood.interval_count - interval
        return (
            np.maximum(end_kwh - left * batteries.rise_kwh(self.charge_kwh), 0),
            np.minimum(end_kwh - left * batteries.rise_kwh(-self.discharge_kwh), self.usable_kwh),
        )


class _BatteryBlock(Block):
    def __init__(
        self, fleet: SteeredBatteries, outlook: Outlook, start_kwh: Floats | None, loosely: bool
    ) -> None:
        self._fleet, self._outlook, steps = fleet, outlook, outlook.steps
        self.owner, self.size = fleet.owner, fleet.usable_kwh
        self.least_kwh = -fleet.discharge_kwh[:, None] * steps.width
        self.most_kwh = fleet.charge_kwh[:, None] * steps.width
        self._start_kwh = np.array(
            [0 * self.size, self.size] if start_kwh is None else [start_kwh] * 2
        )
        self._end_kwh = np.array(fleet.levels_that_reach_the_end(steps.span.stop))
        self._wear = fleet.scope.neighbourhood.wear_per_kwh[fleet.customers]
        self._guarded = guarded_shares(fleet.scope, outlook, fleet.customers, fleet.batteries)
        efficiency = fleet.batteries.efficiency
        paces = np.array([fleet.charge_kwh, fleet.discharge_kwh]) / self.size
        if loosely:
            # Only where half its pace would still take a battery from any level to any other.
            has_time = paces.min(axis=0) * efficiency * steps.width.sum() >= 2
            rounded = (np.log2(paces[:, has_time]) * STEPS_PER_DOUBLING).round()
            paces[:, has_time] = 2 ** (rounded / STEPS_PER_DOUBLING)
        levels = np.vstack([self._start_kwh, self._end_kwh]) / self.size
        self.shape = numbered_rows(efficiency, self._wear, paces.T, levels.T, *self._guarded or ())

    def add(self, program: Program, net: NetPower, place: Ints) -> None:
        fleet, steps = self._fleet, self._outlook.steps
        self._pools = pools = Pools.of(numbered_rows(place, self.shape), self.size)
        self._efficiency = fleet.batteries.efficiency[pools.first]
        shape, usable_kwh = (len(pools), len(steps)), pools.total(self.size)[:, None]
        charge_kwh, discharge_kwh = map(self._slowest, (fleet.charge_kwh, fleet.discharge_kwh))
        # Power that members have beyond their slowest one's pace, and that the pool cannot use.
        self._spare_charge_kwh = pools.total(fleet.charge_kwh) - charge_kwh
        self._spare_discharge_kwh = pools.total(fleet.discharge_kwh) - discharge_kwh
        self._charge = program.variables(shape, 0, charge_kwh[:, None] * steps.width)
        self._discharge = program.variables(shape, 0, discharge_kwh[:, None] * steps.width)
        ends_kwh = np.zeros((2, *shape))
        ends_kwh[1], ends_kwh[..., -1] = usable_kwh, pools.total(self._end_kwh.T).T
        self._level = level = program.variables(shape, *ends_kwh)  # at each step's end
        start_kwh = pools.total(self._start_kwh.T).T
        add_level_rows(program, level, self._charge, self._discharge, self._efficiency, start_kwh)
        self._net, owner = net, self.owner[pools.first]
        for variables, sign in ((self._charge, 1.0), (self._discharge, -1.0)):
            net.add(owner, variables, sign)
            program.add_cost("roughness", variables, MOVED_WEIGHT)
        program.add_cost("cost", self._discharge, self._wear[pools.first, None])

        import_price, export_price = fleet.scope.prices(steps.span, owner)
        is_last = steps.span.stop == fleet.scope.neighbourhood.interval_count
        if not (is_last and fleet.scope.knows_the_future):
            # So that a battery stores surplus for the days that the plan cannot see.
            value = (import_price + export_price).mean(axis=1) / 2
            program.add_cost("cost", level[:, -1], -value)
        if self._guarded:
            lowest, highest = (each[pools.first] * usable_kwh for each in self._guarded)
            rows = program.rows(shape, lowest, highest)
            program.add(rows, level)
            for sign in (1, -1):
                missed = program.variables(shape)
                program.add(rows, missed, sign)
                program.add_cost("cost", missed, 2 * np.abs(import_price).max() or 1.0)

    def _slowest(self, most_kwh: Floats) -> Floats:
        pooled_kwh = np.full(len(self._pools), np.inf)
        np.minimum.at(pooled_kwh, self._pools.of_device, most_kwh / self._pools.share)
        return pooled_kwh

    def power_kwh(self, values: Floats) -> Floats:
        """By the levels, which are right even where the program both charges and discharges."""
        level_kwh = self._pools.by_device(values[self._level]).clip(0, self.size[:, None])
        rise_kwh = np.diff(level_kwh, prepend=self._start_kwh[0][:, None])
        return self._fleet.batteries.intake_kwh(rise_kwh.T).T

    def smooth(self, program: Program) -> None:
        """up − down = the change in a pool's intake from one kept step to the next"""
        kept = self._outlook.steps.kept
        up, down = program.variables((2, len(self._pools), kept - 1))
        rows = program.rows(up.shape, 0, 0)
        for variables, sign in ((self._charge, 1), (self._discharge, -1)):
            program.hold(variables[:, kept:])
            program.add(rows, variables[:, 1:kept], sign)
            program.add(rows, variables[:, : kept - 1], -sign)
        for variables, sign in ((up, -1), (down, 1)):
            program.add(rows, variables, sign)
            program.add_cost("roughness", variables)

    def fix_directions(self, program: Program, steps: slice, everywhere: bool) -> bool:
        """Where a lossy battery charges and discharges at once, the side that moves the level is
        kept, so the same levels can still be reached. An idle battery follows the others, or else
        the neighbourhood's surplus."""
        efficiency = self._efficiency[:, None]
        charge, discharge = self._charge[:, steps], self._discharge[:, steps]
        charge_kwh, discharge_kwh = program.values[charge], program.values[discharge]
        does_both = (np.minimum(charge_kwh, discharge_kwh) > NEGLIGIBLE_KWH) & (efficiency < 1)
        if not does_both.any():
            return False
        rise_kwh = level_rise_kwh(charge_kwh, efficiency)
        rise_kwh += level_rise_kwh(-discharge_kwh, efficiency)
        surplus_kwh = -self._net.fixed_kwh[:, steps].sum(axis=0)
        for lead_kwh in ((charge_kwh - discharge_kwh).sum(axis=0), surplus_kwh):
            rise_kwh = np.where(np.abs(rise_kwh) > NEGLIGIBLE_KWH, rise_kwh, lead_kwh)
        unwanted = np.where(rise_kwh > 0, discharge, charge)
        program.forbid(unwanted if everywhere else unwanted[does_both])
        return True

    def lost_by_pooling(self, reduced_costs: Floats) -> float:
        width = self._outlook.steps.width
        return float(
            self._spare_charge_kwh @ np.maximum(-reduced_costs[self._charge], 0) @ width
            + self._spare_discharge_kwh @ np.maximum(-reduced_costs[self._discharge], 0) @ width
        )

    def follower(self, power_kwh: Floats, side: Floats) -> Follower:
        """A battery balances its meter, with two exceptions. Where the plan imports, it keeps the
        energy that the plan keeps; where the plan exports, it keeps the room. The guard's levels
        come before both."""
        fleet, size = self._fleet, self.size[:, None]
        planned_kwh = fleet.levels_kwh(self._start_kwh[0], power_kwh)
        guarded = self._guarded or (np.zeros_like(power_kwh), np.ones_like(power_kwh))
        # By step: the levels to aim at, and the power where the plan sets no bound.
        aims_kwh = np.array([planned_kwh, guarded[0] * size, guarded[1] * size]).transpose(2, 0, 1)
        unkept_kwh = np.where(side > 0, power_kwh, -np.inf).T
        unfreed_kwh = np.where(side < 0, power_kwh, np.inf).T
        setpoint_kwh = power_kwh.T

        def follow(step: int, level_kwh: Floats, least_kwh: Floats, most_kwh: Floats) -> Floats:
            to_plan, to_lowest, to_highest = fleet.batteries.intake_kwh(aims_kwh[step] - level_kwh)
            wishes = np.array(
                [
                    setpoint_kwh[step],
                    np.minimum(unkept_kwh[step], to_plan),
                    np.maximum(unfreed_kwh[step], to_plan),
                ]
            )
            wishes = np.minimum(np.maximum(wishes, to_lowest), to_highest)
            return np.array([*np.minimum(np.maximum(wishes, least_kwh), most_kwh), least_kwh])

        return follow
