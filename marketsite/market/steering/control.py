"""Carrying out a plan that was made on a forecast. Each interval sees only its own flows."""

from dataclasses import dataclass
from itertools import pairwise
from math import copysign

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.steering.ac_grid import AcGrid
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.solving import Solved

MOST_AC_CORRECTIONS = 12  # in one interval
AC_MARGIN = 5e-4  # of a limit, so that a correction ends on its safe side
LEAST_EFFECT = 0.05  # of the most effective device, below which a device is left alone


@dataclass(eq=False)
class _Setpoints:
    """One interval's power of all devices, kind after kind, and the range that is left to each."""

    power_kwh: Floats
    least_kwh: Floats
    most_kwh: Floats
    kinds: list[slice]

    def relieve(self, group: Ints, excess_kwh: Floats) -> None:
        """Takes each group's excess import, or export if it is negative, off its devices: one kind
        after the other, and within a kind in proportion to each device's range."""
        if np.abs(excess_kwh).max() <= NEGLIGIBLE_KWH / 10:
            return
        for kind in self.kinds:
            own, power_kwh = group[kind], self.power_kwh[kind]
            ends_kwh = np.where(excess_kwh[own] > 0, self.least_kwh[kind], self.most_kwh[kind])
            range_kwh = power_kwh - ends_kwh
            total_kwh = np.bincount(own, range_kwh, len(excess_kwh))
            share = np.minimum(np.abs(excess_kwh) / np.maximum(np.abs(total_kwh), 1e-15), 1)
            power_kwh -= share[own] * range_kwh
            excess_kwh = excess_kwh - share * total_kwh

    def hold(self, excess_kwh: Floats) -> None:
        """By device: one that has relieved an excess may not go back."""
        self.most_kwh = np.where(excess_kwh > 0, self.power_kwh, self.most_kwh)
        self.least_kwh = np.where(excess_kwh < 0, self.power_kwh, self.least_kwh)


class Controller:
    """In each interval the devices take their setpoints, balance their meter as far as the plan
    allows, and then give whatever the limits ask of them."""

    def __init__(self, problem: SteeringProblem, grid: AcGrid | None, keeps_peak: bool) -> None:
        self._problem, self._grid, self._keeps_peak = problem, grid, keeps_peak
        ends = np.cumsum([0, *(len(devices.owner) for devices in problem.devices)]).tolist()
        self._kinds = [slice(*pair) for pair in pairwise(ends)]
        self._owner = np.concatenate([devices.owner for devices in problem.devices])
        self._is_use = np.repeat([devices.is_use for devices in problem.devices], np.diff(ends))
        self._feeder, self._street = problem.feeder[self._owner], np.zeros_like(self._owner)
        self.unsettled_intervals, self.has_used_ac_limits = 0, False

    def carry_out(self, solved: Solved, carried: Carried) -> tuple[list[Floats], Floats]:
        """The power of each kind of device in the kept steps, and each customer's net import."""
        problem, span = self._problem, solved.window.outlook.steps.kept_span
        use_kwh, supply_kwh, overlap_kwh = problem.actual_kwh(span)
        surplus_kwh = np.maximum(supply_kwh - use_kwh, 0)
        use_kwh = use_kwh + problem.known_use_kwh(span)
        actual = _Actual(span, use_kwh, use_kwh - supply_kwh, surplus_kwh, overlap_kwh)
        # One power flow for all steps is quicker, and mostly shows that none needs correcting.
        for grid in (None, self._grid):
            power_kwh = self._step_through(solved, carried, actual, grid)
            net_kwh = actual.net_kwh + problem.added_kwh(power_kwh)
            if self._grid is None or grid is not None:
                break
            used_kwh = use_kwh + problem.added_kwh(power_kwh, only_use=True)
            if self._grid.flow(net_kwh, used_kwh).excess.max() <= 0:
                break
            self.has_used_ac_limits = True
        return power_kwh, net_kwh

    def _step_through(
        self, solved: Solved, carried: Carried, actual: "_Actual", grid: AcGrid | None
    ) -> list[Floats]:
        problem, window, count = self._problem, solved.window, actual.net_kwh.shape[1]
        planned_kwh = window.fixed_kwh + problem.added_kwh(solved.power_kwh)
        side, balances_home = self._sides(planned_kwh, solved)
        followers = [
            block.follower(power_kwh, side[block.owner])
            for block, power_kwh in zip(window.blocks, solved.power_kwh, strict=True)
        ]
        peak_kwh = (
            max(window.program.value_of("peak"), carried.peak_kwh) if self._keeps_peak else None
        )
        home_limit_kwh = self._home_limits_kwh(planned_kwh, solved, carried, actual)
        levels_kwh, done_kwh = list(carried.level_kwh), np.empty((count, len(self._owner)))
        ranges_kwh = np.empty((6, len(self._owner)))
        for step, interval in enumerate(range(actual.span.start, actual.span.stop)):
            net_kwh, surplus_kwh = actual.net_kwh[:, step], actual.surplus_kwh[:, step]
            for number, kind in enumerate(self._kinds):
                room_kwh = problem.devices[number].room_kwh(
                    interval, levels_kwh[number], surplus_kwh
                )
                ranges_kwh[:4, kind] = followers[number](step, levels_kwh[number], *room_kwh)
                ranges_kwh[4:, kind] = room_kwh
            setpoints = _Setpoints(ranges_kwh[0], ranges_kwh[1], ranges_kwh[2], self._kinds)
            self._balance(
                setpoints, net_kwh, None if balances_home is None else balances_home[:, step]
            )
            setpoints.least_kwh, setpoints.most_kwh = ranges_kwh[3], ranges_kwh[5]
            if home_limit_kwh is not None:
                excess_kwh = self._homes_kwh(setpoints, net_kwh) - home_limit_kwh[:, step]
                setpoints.relieve(self._owner, np.maximum(excess_kwh, 0))
            if peak_kwh is not None:
                self._keep_street_within(setpoints, net_kwh, peak_kwh)
            setpoints.least_kwh = ranges_kwh[4]
            if problem.scope.is_together:
                self._keep_limits(setpoints, net_kwh, interval)
            if grid:
                self._keep_ac_limits(setpoints, grid, net_kwh, actual.use_kwh[:, step])
            done_kwh[step] = setpoints.power_kwh
            for number, kind in enumerate(self._kinds):
                devices = problem.devices[number]
                levels_kwh[number] = devices.level_after(levels_kwh[number], done_kwh[step, kind])
        return [done_kwh[:, kind].T for kind in self._kinds]

    def _sides(self, planned_kwh: Floats, solved: Solved) -> tuple[Floats, np.ndarray | None]:
        """By customer and step, the planned side of the meter that its devices balance, and
        whether that is its own: where the plan had the home in balance, but not the street."""
        home, street = (
            np.sign(each) * (np.abs(each) > 1e-6) for each in (planned_kwh, planned_kwh.sum(axis=0))
        )
        if not self._problem.scope.is_together:
            return home, np.ones(home.shape, dtype=bool)
        is_own = solved.window.is_metered[:, None] & (home == 0) & (street != 0)
        return np.where(is_own, 0, street), is_own if is_own.any() else None

    def _home_limits_kwh(
        self, planned_kwh: Floats, solved: Solved, carried: Carried, actual: "_Actual"
    ) -> Floats | None:
        """A home with a capacity charge stays within the peak that is reached or planned."""
        problem, outlook = self._problem, solved.window.outlook
        if not problem.capacity_price.any():
            return None
        peak_kwh, steps = carried.highest_need_kwh.copy(), outlook.steps
        need_kwh = (np.maximum(planned_kwh, 0) + outlook.overlap_kwh) / steps.width
        np.maximum.at(peak_kwh.T, problem.month_of_interval[steps.edges[:-1]], need_kwh.T)
        limit_kwh = peak_kwh[:, problem.month_of_interval[actual.span]] - actual.overlap_kwh
        return np.where(problem.capacity_price[:, None] > 0, np.maximum(limit_kwh, 0), np.inf)

    def _homes_kwh(self, setpoints: _Setpoints, net_kwh: Floats) -> Floats:
        return net_kwh + np.bincount(self._owner, setpoints.power_kwh, len(net_kwh))

    def _balance(self, setpoints: _Setpoints, net_kwh: Floats, is_own: np.ndarray | None) -> None:
        if is_own is not None:
            setpoints.relieve(self._owner, self._homes_kwh(setpoints, net_kwh) * is_own)
            if not self._problem.scope.is_together:
                return
            for ends_kwh in (setpoints.least_kwh, setpoints.most_kwh):
                np.copyto(ends_kwh, setpoints.power_kwh, where=is_own[self._owner])
        self._keep_street_within(setpoints, net_kwh, 0.0)

    def _keep_street_within(self, setpoints: _Setpoints, net_kwh: Floats, limit_kwh: float) -> bool:
        """Whether it was beyond."""
        flow_kwh = float(net_kwh.sum() + setpoints.power_kwh.sum())
        if is_beyond := abs(flow_kwh) > limit_kwh:
            setpoints.relieve(self._street, np.array([flow_kwh - copysign(limit_kwh, flow_kwh)]))
        return is_beyond

    def _keep_limits(self, setpoints: _Setpoints, net_kwh: Floats, interval: int) -> None:
        """Relieving the transformer may overload a feeder, so the two take turns."""
        problem = self._problem
        edt_kwh = problem.neighbourhood.edt_kwh[:, interval]
        for turn in range(3):
            homes_kwh = self._homes_kwh(setpoints, net_kwh)
            flows_kwh = np.bincount(problem.feeder, homes_kwh, len(edt_kwh))
            if (np.abs(flows_kwh) > edt_kwh).any():
                excess_kwh = flows_kwh - flows_kwh.clip(-edt_kwh, edt_kwh)
                setpoints.relieve(self._feeder, excess_kwh)
                setpoints.hold(excess_kwh[self._feeder])
            if problem.neighbourhood.edt_rule == "contracts":
                self._keep_purchases(setpoints, net_kwh, edt_kwh)
            limit_kwh = problem.neighbourhood.transformer_limit_kwh
            if turn == 2 or not self._keep_street_within(setpoints, net_kwh, limit_kwh):
                return

    def _keep_purchases(self, setpoints: _Setpoints, net_kwh: Floats, edt_kwh: Floats) -> None:
        """Each buyer gives up the same share of what its devices could spare it."""
        feeder = self._problem.feeder
        need_kwh = np.maximum(self._homes_kwh(setpoints, net_kwh), 0)
        excess_kwh = np.maximum(np.bincount(feeder, need_kwh, len(edt_kwh)) - edt_kwh, 0)
        if excess_kwh.any():
            range_kwh = np.bincount(
                self._owner, setpoints.power_kwh - setpoints.least_kwh, len(feeder)
            )
            spare_kwh = np.minimum(need_kwh, range_kwh)
            share = excess_kwh / np.maximum(np.bincount(feeder, spare_kwh, len(edt_kwh)), 1e-15)
            cut_kwh = spare_kwh * np.minimum(share, 1)[feeder]
            setpoints.relieve(self._owner, cut_kwh)
            setpoints.hold(cut_kwh[self._owner])

    def _keep_ac_limits(
        self, setpoints: _Setpoints, grid: AcGrid, net_kwh: Floats, use_kwh: Floats
    ) -> None:
        """Corrects the worst violation, with the devices that act on it most, and looks again."""
        hopeless: list[int] = []
        for _ in range(MOST_AC_CORRECTIONS):
            moved_kwh = np.bincount(self._owner, setpoints.power_kwh * self._is_use, len(net_kwh))
            homes_kwh = self._homes_kwh(setpoints, net_kwh)
            flow = grid.flow(homes_kwh[:, None], (use_kwh + moved_kwh)[:, None])
            excess = flow.excess[:, 0].copy()
            excess[hopeless] = -np.inf
            if excess[limit := int(excess.argmax())] <= 0:
                return
            by_net, by_use = grid.slopes(flow, np.array([0]), np.array([limit]))[:, 0]
            slope = by_net[0, self._owner] + by_use[0, self._owner] * self._is_use
            before_kwh, left = setpoints.power_kwh.copy(), excess[limit] + AC_MARGIN
            effect = (np.abs(slope) / (np.abs(slope).max() or 1)).round(2)
            for kind in self._kinds:
                ends_kwh = np.where(slope > 0, setpoints.least_kwh, setpoints.most_kwh)[kind]
                range_kwh = (setpoints.power_kwh[kind] - ends_kwh) * (effect[kind] >= LEAST_EFFECT)
                rank = np.unique(-effect[kind], return_inverse=True)[1]
                relief = np.bincount(rank, range_kwh * slope[kind])
                share = ((left - relief.cumsum() + relief) / np.maximum(relief, 1e-15)).clip(0, 1)
                setpoints.power_kwh[kind] -= share[rank] * range_kwh
                left -= share @ relief
            setpoints.hold(before_kwh - setpoints.power_kwh)
            if np.abs(before_kwh - setpoints.power_kwh).max() <= NEGLIGIBLE_KWH:
                hopeless.append(limit)
                if not flow.has_converged[0] or len(hopeless) == 3:
                    return
        self.unsettled_intervals += 1


@dataclass(frozen=True, eq=False)
class _Actual:
    """By customer and interval of `span`, with every device at a power of 0."""

    span: slice
    use_kwh: Floats
    net_kwh: Floats
    surplus_kwh: Floats  # that could be curtailed
    overlap_kwh: Floats | float
