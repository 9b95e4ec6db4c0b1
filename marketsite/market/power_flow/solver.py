"""A balanced AC power flow for many intervals at once, by power-grid-model.

The library takes SI units: volts between lines, watts and vars of all three phases, amperes, and
ohms for a whole cable. Its loads count consumption as positive, and a branch's power as positive
into the branch at both ends, so the sum of the two is the loss.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import power_grid_model as pgm
from power_grid_model import ComponentType as Component

from marketsite.market.arrays import Floats, no_values
from marketsite.market.grid import Grid
from marketsite.market.grid_topology import Topology

STIFF_SOURCE_VA = 1e16
MAX_ITERATIONS = 100  # a healthy grid takes about 5, and one close to collapse many more
OUTPUTS: Any = {
    Component.node: ["u_pu"],
    Component.line: ["loading", "p_from", "p_to"],
    Component.transformer: ["loading", "p_from", "p_to", "i_from", "i_to"],
}


@dataclass(frozen=True)
class Solution:
    """The first axis is the interval. One that did not converge is NaN throughout."""

    voltage_pu: Floats  # of each node, in the topology's order
    cable_load: Floats  # current over rating
    cable_loss_kw: Floats
    transformer_load: Floats  # apparent power over rating, on the side where it is higher
    transformer_loss_kw: Floats
    # Current over rated current, on the side where it is higher.
    transformer_current_load: Floats = field(default_factory=no_values)
    # Active power into each cable at its from end, and into the street at the busbar.
    cable_kw: Floats = field(default_factory=no_values)
    transformer_kw: Floats = field(default_factory=no_values)


class Solver:
    """The grid with one constant-power load at each of `load_nodes`."""

    def __init__(self, grid: Grid, topology: Topology, load_nodes: list[int]) -> None:
        self._model = pgm.PowerGridModel(_components(grid, topology, load_nodes))
        assert grid.transformer is not None
        rated = grid.transformer
        self._rated_hv_a = rated.rating_kva / (math.sqrt(3) * rated.hv_kv)
        self._rated_lv_a = rated.rating_kva / (math.sqrt(3) * rated.lv_kv)

    def solve(self, load_kw: Floats, load_kvar: Floats) -> Solution:
        """Both have a row for each interval and a column for each load."""
        loads = {
            "p_specified": np.ascontiguousarray(load_kw * 1e3),
            "q_specified": np.ascontiguousarray(load_kvar * 1e3),
        }
        update: Any = {Component.sym_load: loads}
        output: Any = self._model.calculate_power_flow(
            calculation_method=pgm.CalculationMethod.iterative_current,
            max_iterations=MAX_ITERATIONS,
            update_data=update,
            output_component_types=OUTPUTS,
            continue_on_batch_error=True,
            decode_error=False,
        )
        lines, transformer = output[Component.line], output[Component.transformer]
        solution = Solution(
            voltage_pu=output[Component.node]["u_pu"][:, :-1],
            cable_load=lines["loading"],
            cable_loss_kw=(lines["p_from"] + lines["p_to"]) / 1e3,
            transformer_load=transformer["loading"][:, 0],
            transformer_loss_kw=(transformer["p_from"] + transformer["p_to"])[:, 0] / 1e3,
            transformer_current_load=np.maximum(
                transformer["i_from"] / self._rated_hv_a, transformer["i_to"] / self._rated_lv_a
            )[:, 0],
            cable_kw=lines["p_from"] / 1e3,
            transformer_kw=-transformer["p_to"][:, 0] / 1e3,
        )
        failed = ~np.isfinite(solution.voltage_pu.sum(axis=1))
        if self._model.batch_error is not None:
            failed[self._model.batch_error.failed_scenarios] = True
        for values in vars(solution).values():
            values[failed] = np.nan  # the library leaves the rows of a failure undefined
        return solution


def _components(grid: Grid, topology: Topology, load_nodes: list[int]) -> Any:
    """A node's id is its index in the topology. The high-voltage node comes after them."""
    transformer, cables = grid.transformer, grid.cables
    assert transformer is not None
    high_side = len(topology.nodes)
    rating_va, iron_loss_w = transformer.rating_kva * 1e3, transformer.iron_loss_kw * 1e3
    connected = {"from_status": 1, "to_status": 1}
    columns: dict[Component, dict[str, Any]] = {
        Component.node: {
            "u_rated": [transformer.lv_kv * 1e3] * high_side + [transformer.hv_kv * 1e3]
        },
        Component.line: {
            "from_node": [topology.index[each.from_node] for each in cables],
            "to_node": [topology.index[each.to_node] for each in cables],
            "r1": [each.r_ohm_per_km * each.length_km for each in cables],
            "x1": [each.x_ohm_per_km * each.length_km for each in cables],
            "c1": 0,
            "tan1": 0,
            "i_n": [each.rating_a for each in cables],
            **connected,
        },
        Component.transformer: {
            "from_node": [high_side],
            "to_node": topology.index[topology.busbar],
            # The tap is part of the winding's voltage, so the library's tap changer has no steps.
            "u1": transformer.hv_kv * 1e3 * (1 + transformer.tap_percent / 100),
            "u2": transformer.lv_kv * 1e3,
            "sn": rating_va,
            "uk": transformer.short_circuit_percent / 100,
            "pk": transformer.copper_loss_kw * 1e3,
            "p0": iron_loss_w,
            "i0": iron_loss_w / rating_va,  # the least that the library allows
            "winding_from": pgm.WindingType.delta,
            "winding_to": pgm.WindingType.wye_n,
            "clock": 5,
            "tap_side": pgm.BranchSide.from_side,
            **dict.fromkeys(("tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
            **connected,
        },
        Component.source: {
            "node": [high_side],
            "status": 1,
            "u_ref": transformer.source_pu,
            "sk": STIFF_SOURCE_VA,
        },
        Component.sym_load: {
            "node": load_nodes,
            "status": 1,
            "type": pgm.LoadGenType.const_power,
            "p_specified": 0,
            "q_specified": 0,
        },
    }
    components, first_id = {}, 0
    for component, attributes in columns.items():
        count = len(next(iter(attributes.values())))
        array = pgm.initialize_array(pgm.DatasetType.input, component, count)
        array["id"] = np.arange(first_id, first_id + count)
        for name, values in attributes.items():
            array[name] = values
        components[component] = array
        first_id += count
    return components
