"""The AC power flow as a plan sees it: how far each limit is exceeded, and what changes that."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.grid_topology import Topology
from marketsite.market.power_flow.calculation import LIMIT_TOLERANCE, kvar_per_kw
from marketsite.market.steering.problem import SteeringProblem

VOLTAGE_SCALE_PU = 0.1  # counts as much as a whole rating
NUDGE_KW = 0.05
SHRINKING = 0.7  # of all power, until a power flow converges


@dataclass(frozen=True, eq=False)
class AcFlow:
    """The last axis is the step. Where there is no solution, `excess` is extrapolated from the
    powers in `net_kw` and `use_kw`, which are then a part of the true ones."""

    excess: Floats  # by limit, as a share of it; below 0 where it is kept
    has_converged: Flags
    net_kw: Floats  # by customer
    use_kw: Floats


class AcGrid:
    """Limits are the nodes' highest voltages and the cables' and the transformer's ratings in one
    direction, and then the same for the lowest voltages and the other direction."""

    def __init__(self, problem: SteeringProblem) -> None:
        # Imported here, so that a scenario without cables never loads the library.
        from marketsite.market.power_flow.solver import Solver

        self.problem, neighbourhood = problem, problem.neighbourhood
        grid, customers = neighbourhood.scenario.grid, problem.scope.customers
        assert grid is not None
        topology, listed = Topology.of(grid), neighbourhood.scenario.customers
        self.node = np.array([topology.index[str(listed[each].node)] for each in customers])
        self.kvar_per_kw = kvar_per_kw(neighbourhood)[customers]
        self._solver = Solver(grid, topology, self.node.tolist())
        self._node_count, rated = len(topology.nodes), len(grid.cables) + 1
        band_pu = np.array([[grid.voltage_max_pu], [-grid.voltage_min_pu]])
        band = np.repeat(band_pu / VOLTAGE_SCALE_PU, self._node_count, axis=1)
        self._bounds = np.hstack([band, np.ones((2, rated))]).ravel() + LIMIT_TOLERANCE / 2

        # Limits of one kind on one branch mostly follow from the worst of them.
        branch = [topology.branch.get(node, -1) for node in topology.nodes]
        ends = ((each.from_node, each.to_node) for each in grid.cables)
        branch += [max(topology.branch.get(node, -1) for node in pair) for pair in ends]
        kinds = np.repeat([0, 1, 2], [self._node_count, rated - 1, 1])
        family = 6 * (np.append(branch, -1) + 1) + kinds
        self.family: Ints = np.concatenate([family, family + 3])
        # One customer for each node with a device, and for each with a device that is use.
        self._probed = [
            self._one_for_each_node(
                [each.owner for each in problem.devices if each.is_use or not use]
            )
            for use in (False, True)
        ]
        self.probe_count = sum(map(len, self._probed)) + 1

    def _one_for_each_node(self, owners: list[Ints]) -> Ints:
        owner = np.concatenate([np.empty(0, dtype=np.int64), *owners])
        return owner[np.unique(self.node[owner], return_index=True)[1]]

    def flow(self, net_kwh: Floats, use_kwh: Floats, width: Floats | float = 1.0) -> AcFlow:
        """From each customer's net import and use in steps of `width` intervals."""
        hours = width * self.problem.neighbourhood.interval_hours
        net_kw, use_kw = net_kwh / hours, use_kwh / hours
        excess = self._excess(net_kw, use_kw)
        has_converged, share = ~np.isnan(excess[0]), 1.0
        while (failed := np.isnan(excess[0])).any() and share > 1e-9:
            share *= SHRINKING
            net_kw[:, failed] *= SHRINKING
            use_kw[:, failed] *= SHRINKING
            near, nearer = (
                self._excess(k * net_kw[:, failed], k * use_kw[:, failed]) for k in (0.99, 1)
            )
            excess[:, failed] = nearer + (nearer - near) / (0.01 * share) * (1 - share)
        return AcFlow(np.nan_to_num(excess), has_converged, net_kw, use_kw)

    def powers_alone(self, span: slice) -> tuple[Floats, Floats]:
        """Each customer's net import and use with no steering, in kWh."""
        alone, customers = operate_alone(self.problem.neighbourhood), self.problem.scope.customers
        return -alone.net_kwh[customers, span], alone.load_kwh[customers, span]

    def slopes(self, flow: AcFlow, steps: Ints, limits: Ints) -> Floats:
        """By step, limit and customer: the change in excess for a kWh more of net import in an
        interval, and then what the reactive power of a kWh more of use adds. By finite differences.
        """
        active, reactive = self._probed
        kvar = flow.use_kw * self.kvar_per_kw[:, None]
        net_kw, kvar = (
            np.repeat(each[:, steps, None], self.probe_count, axis=2)
            for each in (flow.net_kw, kvar)
        )
        # Towards less flow, where the power flow is sure to converge too.
        nudge_kw = -np.copysign(NUDGE_KW, net_kw[:, :, 0].sum(axis=0))
        net_kw[active, :, 1 + np.arange(len(active))] += nudge_kw
        kvar[reactive, :, 1 + len(active) + np.arange(len(reactive))] += nudge_kw
        measured = self._measured(*(each.reshape(len(each), -1) for each in (net_kw, kvar)))
        count = len(measured[0])
        size, sign = (
            each[limits % count].reshape(len(limits), len(steps), -1) for each in measured
        )
        sign = sign[..., :1] * np.where(limits < count, 1, -1)[:, None, None]
        nudge_kwh = nudge_kw[:, None] * self.problem.neighbourhood.interval_hours
        change = np.nan_to_num((size[..., 1:] - size[..., :1]) * sign / nudge_kwh).swapaxes(0, 1)
        by_node = np.zeros((2, len(steps), len(limits), self._node_count))
        by_node[0][..., self.node[active]] = change[..., : len(active)]
        by_node[1][..., self.node[reactive]] = change[..., len(active) :]
        by_customer = by_node[..., self.node]
        by_customer[1] *= self.kvar_per_kw
        return by_customer

    def _excess(self, net_kw: Floats, use_kw: Floats) -> Floats:
        size, sign = self._measured(net_kw, use_kw * self.kvar_per_kw[:, None])
        return np.vstack([size * sign, -size * sign]) - self._bounds[:, None]

    def _measured(self, net_kw: Floats, kvar: Floats) -> tuple[Floats, Floats]:
        """By element and step: its voltage or load, and the direction of its active power."""
        found = self._solver.solve(net_kw.T, kvar.T)
        transformer = np.maximum(found.transformer_load, found.transformer_current_load)
        size = np.column_stack([found.voltage_pu / VOLTAGE_SCALE_PU, found.cable_load, transformer])
        flow_kw = np.column_stack(
            [np.ones_like(found.voltage_pu), found.cable_kw, found.transformer_kw]
        )
        return size.T, np.where(flow_kw < 0, -1.0, 1.0).T
