"""The power flow of an operation, interval by interval, and the extremes found on the way."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from marketsite.market.arrays import Flags, Floats
from marketsite.market.grid import Grid
from marketsite.market.grid_topology import Topology
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.power_flow.tables import LOAD_STEP, VOLTAGE_STEP_PU, to_steps

VALUES_PER_BATCH = 200_000  # of elements × intervals, which keeps the memory flat
LIMIT_TOLERANCE = 1e-6  # a value this close to its limit keeps it
KEPT_PER_OPERATION = 4  # they differ in unserved energy: alone, A, B and C


class LimitTracker:
    """One quantity of some elements against one limit: an upper one, or with `sign` −1 a lower."""

    def __init__(self, elements: int, intervals: int, limit: float, sign: int = 1) -> None:
        self.limit, self.sign = limit, sign
        self.worst = np.full(elements, np.nan)
        self.worst_interval = np.zeros(elements, dtype=np.int64)
        self.intervals_exceeded = np.zeros(elements)
        self.worst_of_interval = np.full(intervals, np.nan)

    def see(self, intervals: slice, values: Floats) -> None:
        """`values` has a row for each interval, and NaN in those without a solution."""
        signed = self.sign * values
        self.worst_of_interval[intervals] = self.sign * signed.max(axis=1)
        self.intervals_exceeded += self.exceeds(values).sum(axis=0)
        rows = np.where(np.isnan(signed), -np.inf, signed).argmax(axis=0)
        found = values[rows, np.arange(len(rows))]
        is_worse = (self.sign * found > self.sign * self.worst) | np.isnan(self.worst)
        self.worst[is_worse] = found[is_worse]
        self.worst_interval[is_worse] = intervals.start + rows[is_worse]

    def exceeds(self, values: Floats) -> Flags:
        return self.sign * (values - self.limit) > LIMIT_TOLERANCE

    @property
    def is_exceeded(self) -> Flags:
        """By interval, at any element."""
        return self.exceeds(self.worst_of_interval)

    # The names of release 1.1.0.
    is_past = exceeds
    intervals_past = property(lambda self: self.intervals_exceeded)


Watch = LimitTracker  # its name in release 1.1.0


def kvar_per_kw(neighbourhood: Neighbourhood) -> Floats:
    """By customer, the reactive power of each kW of use: tan(arccos(power factor))."""
    scenario = neighbourhood.scenario
    usual = (scenario.grid or Grid()).load_power_factor
    return np.tan(np.arccos([each.power_factor or usual for each in scenario.customers]))


class PowerFlow:
    """Each customer is a constant-power load at its node. It draws its net need, and reactive
    power of use × `kvar_per_kw`; generation and batteries have none. Energy that is unserved is
    not drawn."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        grid: Grid,
        operation: Operation,
        unserved_kwh: Floats | None,
    ) -> None:
        self.neighbourhood, self.grid, self.topology = neighbourhood, grid, Topology.of(grid)
        self.unserved_kwh = unserved_kwh
        self.customer_nodes = [
            self.topology.index[str(each.node)] for each in neighbourhood.scenario.customers
        ]
        nodes, cables = len(self.topology.nodes), len(grid.cables)
        intervals = neighbourhood.interval_count
        self.low_voltage = LimitTracker(nodes, intervals, grid.voltage_min_pu, sign=-1)
        self.high_voltage = LimitTracker(nodes, intervals, grid.voltage_max_pu)
        self.cable_load = LimitTracker(cables, intervals, 1.0)
        self.transformer_load = LimitTracker(1, intervals, 1.0)
        self.transformer_current_load = LimitTracker(1, intervals, 1.0)
        self.voltage_steps: NDArray[Any] = np.empty((nodes, intervals), dtype=np.int16)
        self.cable_load_steps: NDArray[Any] = np.empty((cables, intervals), dtype=np.int16)
        self.cable_loss_kwh = np.zeros(cables)
        self.transformer_loss_kwh = 0.0
        self._calculate(operation)

    @property
    def has_no_solution(self) -> Flags:
        return np.isnan(self.transformer_load.worst_of_interval)

    @property
    def is_transformer_overloaded(self) -> Flags:
        return self.transformer_load.is_exceeded | self.transformer_current_load.is_exceeded

    @property
    def is_overloaded(self) -> Flags:
        """By interval. One without a solution counts."""
        return self.is_transformer_overloaded | self.cable_load.is_exceeded | self.has_no_solution

    @property
    def is_violated(self) -> Flags:
        return self.is_overloaded | self.low_voltage.is_exceeded | self.high_voltage.is_exceeded

    def _calculate(self, operation: Operation) -> None:
        # Imported here, so that a scenario without cables never loads the library.
        from marketsite.market.power_flow.solver import Solver

        solver = Solver(self.grid, self.topology, self.customer_nodes)
        hours = self.neighbourhood.interval_hours
        kvar_per_kwh = kvar_per_kw(self.neighbourhood) / hours
        size = max(1, VALUES_PER_BATCH // max(len(self.customer_nodes), len(self.grid.cables)))
        for first in range(0, self.neighbourhood.interval_count, size):
            batch = slice(first, first + size)
            unserved_kwh = 0.0 if self.unserved_kwh is None else self.unserved_kwh[:, batch]
            drawn_kwh = -operation.net_kwh[:, batch] - unserved_kwh
            used_kwh = np.maximum(operation.load_kwh[:, batch] - unserved_kwh, 0)
            solution = solver.solve(drawn_kwh.T / hours, used_kwh.T * kvar_per_kwh)
            self.low_voltage.see(batch, solution.voltage_pu)
            self.high_voltage.see(batch, solution.voltage_pu)
            self.cable_load.see(batch, solution.cable_load)
            self.transformer_load.see(batch, solution.transformer_load[:, None])
            self.transformer_current_load.see(batch, solution.transformer_current_load[:, None])
            self.voltage_steps[:, batch] = to_steps(solution.voltage_pu, VOLTAGE_STEP_PU).T
            self.cable_load_steps[:, batch] = to_steps(solution.cable_load, LOAD_STEP).T
            self.cable_loss_kwh += np.nansum(solution.cable_loss_kw, axis=0) * hours
            self.transformer_loss_kwh += float(np.nansum(solution.transformer_loss_kw)) * hours


_calculated: WeakKeyDictionary[Operation, list[PowerFlow]] = WeakKeyDictionary()


def power_flow_of(
    neighbourhood: Neighbourhood, operation: Operation, unserved_kwh: Floats | float = 0.0
) -> PowerFlow | None:
    """None without cables. Equal operations share one calculation for as long as one of them
    lives, as do A, B and C, or the homes alone and a market that steers nothing."""
    grid = neighbourhood.scenario.grid
    if grid is None or not grid.cables:
        return None
    unserved = (
        np.broadcast_to(unserved_kwh, operation.net_kwh.shape) if np.any(unserved_kwh) else None
    )
    for other, flows in list(_calculated.items()):
        for flow in flows:
            if (
                flow.neighbourhood is neighbourhood
                and _are_equal(flow.unserved_kwh, unserved)
                and _are_equal(other.net_kwh, operation.net_kwh)
                and _are_equal(other.load_kwh, operation.load_kwh)
            ):
                return flow
    flow = PowerFlow(neighbourhood, grid, operation, unserved)
    _calculated[operation] = [flow, *_calculated.get(operation, [])][:KEPT_PER_OPERATION]
    return flow


def _are_equal(one: Floats | None, other: Floats | None) -> bool:
    return one is other or (one is not None and other is not None and np.array_equal(one, other))
