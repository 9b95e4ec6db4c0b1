"""A power flow as the summary and the tables that an outcome keeps."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.power_flow.calculation import LimitTracker, PowerFlow
from marketsite.market.power_flow.tables import Declarations, Extreme, Nodes, PowerFlowSummary
from marketsite.market.results.tables import NOBODY, Table

CUSTOMERS_NAMED = 3


def summarise(flow: PowerFlow) -> PowerFlowSummary:
    grid, nodes, hours = flow.grid, flow.topology.nodes, flow.neighbourhood.interval_hours
    assert grid.transformer is not None
    low, high = (_extreme(each, nodes, hours) for each in (flow.low_voltage, flow.high_voltage))
    voltages_pu = [each["value"] for each in (low, high) if each]
    return {
        "transformer": _extreme(flow.transformer_load, ["Transformer"], hours),
        "cable": _extreme(flow.cable_load, [each.name for each in grid.cables], hours),
        "low_voltage": low,
        "high_voltage": high,
        "worst_voltage_pu": max(voltages_pu, key=lambda pu: abs(pu - 1), default=None),
        "overload_hours": float(flow.is_overloaded.sum() * hours),
        "violation_hours": float(flow.is_violated.sum() * hours),
        "not_converged_hours": float(flow.has_no_solution.sum() * hours),
        "worst_interval": _worst_interval(flow),
        "cable_loss_kwh": float(flow.cable_loss_kwh.sum()),
        "transformer_loss_kwh": flow.transformer_loss_kwh,
        "transformer_kva": grid.transformer.rating_kva,
        "has_transformer_losses": grid.transformer.copper_loss_kw + grid.transformer.iron_loss_kw
        > 0,
        "voltage_band_low_pu": grid.voltage_min_pu,
        "voltage_band_high_pu": grid.voltage_max_pu,
        "load_power_factor": grid.load_power_factor,
        "source_pu": grid.transformer.source_pu,
        "tap_percent": grid.transformer.tap_percent,
        "transformer_current": _extreme(flow.transformer_current_load, ["Transformer"], hours),
        "transformer_overload_hours": float(flow.is_transformer_overloaded.sum() * hours),
    }


def tabulate(flow: PowerFlow, declared: Declarations) -> tuple[Table, ...]:
    cables, index = flow.grid.cables, flow.topology.index
    cable_names = [each.name for each in cables]
    return (
        declared.intervals(
            voltage_min_pu=flow.low_voltage.worst_of_interval,
            voltage_max_pu=flow.high_voltage.worst_of_interval,
            transformer_load=flow.transformer_load.worst_of_interval,
            cable_load_max=flow.cable_load.worst_of_interval,
            transformer_current_load=flow.transformer_current_load.worst_of_interval,
        ),
        declared.not_converged(interval=np.flatnonzero(flow.has_no_solution)),
        _nodes(flow, declared.nodes),
        declared.cables(
            names=cable_names,
            from_node=np.array([index[each.from_node] for each in cables]),
            to_node=np.array([index[each.to_node] for each in cables]),
            rating_a=np.array([each.rating_a for each in cables]),
            highest_load=flow.cable_load.worst,
            highest_interval=flow.cable_load.worst_interval,
            overload_hours=flow.cable_load.intervals_exceeded * flow.neighbourhood.interval_hours,
            loss_kwh=flow.cable_loss_kwh,
        ),
        declared.node_states(names=flow.topology.nodes, steps=flow.voltage_steps),
        declared.cable_states(names=cable_names, steps=flow.cable_load_steps),
    )


def _extreme(tracker: LimitTracker, names: Sequence[str], interval_hours: float) -> Extreme | None:
    if np.isnan(tracker.worst).all():
        return None
    at = int((tracker.sign * tracker.worst).argmax())
    return {
        "value": float(tracker.worst[at]),
        "element": names[at],
        "interval": int(tracker.worst_interval[at]),
        "hours": float(tracker.is_exceeded.sum() * interval_hours),
    }


def _worst_interval(flow: PowerFlow) -> int:
    """Of those with a solution, the one that uses most of any limit. A voltage uses the share of
    the way from 1 pu to the edge of its band."""

    def band_used(tracker: LimitTracker) -> Floats:
        return tracker.sign * (tracker.worst_of_interval - 1) / max(abs(tracker.limit - 1), 1e-3)

    loads = (flow.transformer_load, flow.transformer_current_load, flow.cable_load)
    used = [each.worst_of_interval for each in loads]
    used += map(band_used, (flow.low_voltage, flow.high_voltage))
    return int(np.nan_to_num(np.max(used, axis=0), nan=-1).argmax())


def _nodes(flow: PowerFlow, declared: type[Nodes]) -> Nodes:
    neighbourhood, topology = flow.neighbourhood, flow.topology
    names_at, feeder_of_branch = defaultdict(list), {}
    position_km = np.full((len(topology.nodes), 2), np.nan)
    for customer, node in zip(neighbourhood.scenario.customers, flow.customer_nodes, strict=True):
        names_at[node].append(customer.name)
        position_km[node] = customer.x_km, customer.y_km
        if node:
            feeder_of_branch[topology.branch[topology.nodes[node]]] = customer.feeder
    beyond_busbar = topology.nodes[1:]
    return declared(
        names=topology.nodes,
        feeder=["", *(feeder_of_branch.get(topology.branch[each], "") for each in beyond_busbar)],
        customers=[_listed(names_at[node]) for node in range(len(topology.nodes))],
        parent=np.array([NOBODY, *(topology.index[topology.parent[n]] for n in beyond_busbar)]),
        distance_km=np.array(list(topology.distance_km.values())),
        x_km=position_km[:, 0],
        y_km=position_km[:, 1],
        lowest_pu=flow.low_voltage.worst,
        lowest_interval=flow.low_voltage.worst_interval,
        low_hours=flow.low_voltage.intervals_exceeded * neighbourhood.interval_hours,
        highest_pu=flow.high_voltage.worst,
        highest_interval=flow.high_voltage.worst_interval,
        high_hours=flow.high_voltage.intervals_exceeded * neighbourhood.interval_hours,
    )


def _listed(names: list[str]) -> str:
    more = len(names) - CUSTOMERS_NAMED
    return ", ".join(names[:CUSTOMERS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
