"""How an operation stands to the grid's limits, from its flows and its power flow."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH, Flows
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import BindingLimit, Operation
from marketsite.market.power_flow.calculation import PowerFlow, power_flow_of
from marketsite.market.steering.ac_grid import VOLTAGE_SCALE_PU

AT_LIMIT = 0.003  # of a limit, within which the AC rounds leave a schedule that it holds back
MOST_LISTED = 12


def overload_kwh(neighbourhood: Neighbourhood, operation: Operation) -> float:
    """Over the transformer and the EDTs, with the purchases where those limit contracts."""
    flows = Flows.of(neighbourhood, operation)
    excess_kwh = flows.transformer.overload_kwh + flows.feeders.overload_kwh
    if np.isfinite(neighbourhood.contract_limit_kwh).any():
        need_kwh = neighbourhood.sum_by_feeder(np.maximum(-operation.net_kwh, 0))
        excess_kwh += np.maximum(
            need_kwh - neighbourhood.contract_limit_kwh - NEGLIGIBLE_KWH, 0
        ).sum()
    return excess_kwh


def violation(neighbourhood: Neighbourhood, operation: Operation) -> float:
    """Over the intervals and the kinds of limit, by what share the power flow's worst exceeds its
    limit. An interval without a solution counts as far beyond."""
    flow = power_flow_of(neighbourhood, operation)
    assert flow is not None
    return float(np.nan_to_num(_excess(flow) * flow.is_violated, nan=10).clip(0).sum())


def _excess(flow: PowerFlow) -> Floats:
    """Of the transformer, the worst cable, and the lowest and highest voltage, by interval."""
    apparent, current = flow.transformer_load, flow.transformer_current_load
    voltages = (flow.low_voltage, flow.high_voltage)
    return np.array(
        [
            np.maximum(apparent.worst_of_interval, current.worst_of_interval) - 1,
            flow.cable_load.worst_of_interval - 1,
            *(v.sign * (v.worst_of_interval - v.limit) / VOLTAGE_SCALE_PU for v in voltages),
        ]
    )


def binding_limits(
    neighbourhood: Neighbourhood, operation: Operation, with_power_flow: bool
) -> list[BindingLimit]:
    """Those that the operation is at or beyond. Of cables and nodes, each interval's worst."""
    flows, hours = Flows.of(neighbourhood, operation), neighbourhood.interval_hours
    transformer, feeders = (
        np.abs(each.flow_kwh) > each.limit_kwh - 1e-6 for each in (flows.transformer, flows.feeders)
    )
    found = [
        BindingLimit(kind="feeder", name=name, hours=float(row.sum() * hours))
        for name, row in zip(neighbourhood.feeder_names, feeders, strict=True)
    ]
    if with_power_flow and (flow := power_flow_of(neighbourhood, operation)):
        binds, nodes = _excess(flow) > -AT_LIMIT, flow.topology.nodes
        transformer = transformer | binds[0]
        cables = [each.name for each in flow.grid.cables]
        found += _counted("cable", cables, flow.cable_load_steps[:, binds[1]].argmax(0), hours)
        found += _counted("low_voltage", nodes, flow.voltage_steps[:, binds[2]].argmin(0), hours)
        found += _counted("high_voltage", nodes, flow.voltage_steps[:, binds[3]].argmax(0), hours)
    found.append(BindingLimit(kind="transformer", name="", hours=float(transformer.sum() * hours)))
    found.sort(key=lambda each: (-each["hours"], each["kind"], each["name"]))
    return [each for each in found if each["hours"]][:MOST_LISTED]


def _counted(kind: Any, names: Sequence[str], worst: Ints, hours: float) -> list[BindingLimit]:
    counts = Counter(worst.tolist())
    return [BindingLimit(kind=kind, name=names[at], hours=counts[at] * hours) for at in counts]
