"""The limits on net flows: the transformer, the feeders' EDTs, and the peak."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.steering.meters import Meters
from marketsite.market.steering.net_power import NO_GROUP, NetPower, summed
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.problem import SteeringProblem
from marketsite.market.steering.program import Program


def soft_rows(program: Program, highest: Floats, can_bind: Flags) -> Ints:
    """Rows that may exceed their ends, by what then counts as overload."""
    rows = program.rows(highest.shape, highest=np.where(can_bind, highest, np.inf))
    excess = program.variables(rows.shape, 0, np.where(can_bind, np.inf, 0))
    program.add(rows, excess, -1)
    program.add_cost("overload", excess[can_bind])
    return rows


class Network:
    """A zone is a feeder whose EDT could be reached in this plan. Others are not told apart."""

    def __init__(
        self, problem: SteeringProblem, outlook: Outlook, range_kwh: tuple[Floats, Floats]
    ) -> None:
        """`range_kwh` is the lowest and highest net import that each customer could have."""
        neighbourhood, steps = problem.neighbourhood, outlook.steps
        self._outlook, self._has_loads = outlook, any(each.is_use for each in problem.devices)
        self._transformer_kwh = neighbourhood.transformer_limit_kwh * steps.width
        self._lowest_kwh, self._highest_kwh = (each.sum(axis=0) for each in range_kwh)
        count = len(neighbourhood.feeder_names)
        lowest_kwh, highest_kwh, most_bought_kwh = (
            summed(problem.feeder, each, count) for each in (*range_kwh, range_kwh[1].clip(0))
        )
        edt_kwh = steps.total(neighbourhood.edt_kwh[:, steps.span])
        buys_too_much = (most_bought_kwh > edt_kwh) & (neighbourhood.edt_rule == "contracts")
        could_bind = (np.maximum(highest_kwh, -lowest_kwh) > edt_kwh) | buys_too_much
        by_name = np.argsort(neighbourhood.feeder_names)
        self._feeders = feeders = by_name[could_bind[by_name].any(axis=1)]
        zone_of_feeder = np.full(count, NO_GROUP)
        zone_of_feeder[feeders] = np.arange(len(feeders))
        self.zone: Ints = zone_of_feeder[problem.feeder]
        self._edt_kwh, self._buys_too_much = edt_kwh[feeders], buys_too_much[feeders]
        self.reads_each_meter: Flags = np.take(buys_too_much.any(axis=1), problem.feeder)

    def add(
        self, program: Program, net: NetPower, meters: Meters, free_peak_kwh: float
    ) -> tuple[Ints, Ints]:
        """Gives the variables of the neighbourhood's import and export."""
        width, everyone = self._outlook.steps.width, np.zeros_like(self.zone)
        imported, exported = program.variables((2, len(width)))
        fixed_kwh = net.fixed_kwh.sum(axis=0, keepdims=True)
        rows = program.rows(fixed_kwh.shape, -fixed_kwh, -fixed_kwh)
        net.add_to_rows(program, rows, everyone)
        program.add(rows, imported, -1)
        program.add(rows, exported)

        peak = program.variables((1,), free_peak_kwh)
        program.add_cost("peak", peak)
        rows = program.rows(width.shape, highest=0)
        for variables, factors in ((imported, 1), (exported, 1), (peak, -width)):
            program.add(rows, variables, factors)

        limits_kwh = [self._transformer_kwh, *self._cautious_kwh(everyone, np.array([-1]))]
        if (np.maximum(self._highest_kwh, -self._lowest_kwh) > limits_kwh[0]).any():
            rows = soft_rows(program, limits_kwh[0], np.isfinite(limits_kwh[0]))
            program.add(rows, imported)
            program.add(rows, exported)
        for limit_kwh in limits_kwh[1:]:
            program.add(soft_rows(program, limit_kwh, np.isfinite(limit_kwh)), imported)
        if len(self._feeders):
            self._add_feeders(program, net, meters)
        return imported, exported

    def _add_feeders(self, program: Program, net: NetPower, meters: Meters) -> None:
        edt_kwh, count = self._edt_kwh, len(self._feeders)
        fixed_kwh = summed(self.zone, net.fixed_kwh, count)
        rows = program.rows(edt_kwh.shape, -edt_kwh - fixed_kwh, edt_kwh - fixed_kwh)
        net.add_to_rows(program, rows, self.zone)
        for sign in (1, -1):
            excess = program.variables(rows.shape)
            program.add(rows, excess, sign)
            program.add_cost("overload", excess)
        for limit_kwh in self._cautious_kwh(self.zone, self._feeders):
            rows = soft_rows(program, limit_kwh - fixed_kwh, np.isfinite(limit_kwh))
            net.add_to_rows(program, rows, self.zone)
        if self._buys_too_much.any():
            # Where EDTs limit contracts, charging must leave no need unserved.
            room_kwh = edt_kwh - summed(self.zone, meters.need.fixed_kwh, count)
            rows = soft_rows(program, room_kwh, self._buys_too_much)
            meters.need.add_to_rows(program, rows, self.zone)

    def _cautious_kwh(self, group: Ints, rows: Ints) -> list[Floats]:
        """A load cannot give back what a forecast missed, as a battery can. So where there are
        loads, a second limit leaves the devices only the headroom of the cautious forecast."""
        outlook = self._outlook
        if outlook.excess_kwh is None or not self._has_loads:
            return []
        expected_kwh = summed(group, outlook.use_kwh - outlook.supply_kwh, len(rows))
        return [expected_kwh + outlook.steps.total(np.maximum(-outlook.excess_kwh[1, rows], 0))]
