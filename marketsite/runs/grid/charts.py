"""What the grid's page sends to its charts. None of it grows with nodes × intervals."""

import numpy as np

from marketsite.market.arrays import Floats, Json, plain
from marketsite.market.power_flow.tables import (
    ALONE,
    LOAD_STEP,
    OF_OUTCOME,
    VOLTAGE_STEP_PU,
    Cables,
    Declarations,
    Nodes,
    from_steps,
)
from marketsite.market.results.record import Record
from marketsite.market.thinning import Span
from marketsite.runs.grid.drawing import map_layout, tree_layout

CASES = {"outcome": OF_OUTCOME, "alone": ALONE}


def drawing(outcome: Record) -> Json:
    """The nodes and cables, which no interval changes."""
    nodes, cables = outcome.read(Nodes), outcome.read(Cables)
    positions_km, plant_km = np.column_stack([nodes.x_km, nodes.y_km]), outcome.axes.plant_km
    on_map = map_layout(nodes.parent, nodes.distance_km, positions_km, np.array(plant_km))
    return plain(
        {
            "nodes": {
                "name": nodes.names,
                "feeder": nodes.feeder,
                "customers": nodes.customers,
                "parent": nodes.parent,
                "distance_km": nodes.distance_km.round(5),
            },
            "cables": {
                "name": cables.names,
                "from": cables.from_node,
                "to": cables.to_node,
                "rating_a": cables.rating_a,
            },
            "tree": tree_layout(nodes.parent),
            "map": None if on_map is None else on_map.round(5),
        }
    )


def moment(outcome: Record, interval: int) -> Json:
    """Every node's voltage and every cable's load in one interval, for both cases."""
    states: Json = {"interval": interval}
    for case, declared in CASES.items():
        voltage_steps = outcome.read(declared.node_states, intervals=interval).steps[:, 0]
        load_steps = outcome.read(declared.cable_states, intervals=interval).steps[:, 0]
        totals = _totals(outcome, declared, interval)
        states[case] = {
            "voltage_pu": from_steps(voltage_steps, VOLTAGE_STEP_PU).round(4),
            "cable_load": from_steps(load_steps, LOAD_STEP).round(3),
            "transformer_load": totals["transformer_load"][0],
        }
    return plain(states)


def over_time(outcome: Record, span: Span) -> Json:
    found = {}
    for case, declared in CASES.items():
        totals = _totals(outcome, declared, span.slice)
        found[case] = {name: span.peaks(values) for name, values in totals.items()}
    return found


def _totals(outcome: Record, declared: Declarations, intervals: slice | int) -> dict[str, Floats]:
    """The transformer's load is the higher of its two measures, where the run stored both."""
    table = outcome.read(declared.intervals, intervals=intervals)
    stored = outcome.sources[table.layout.name].layout.columns
    totals = {column.name: getattr(table, column.name) for column in stored}
    by_current = totals.pop("transformer_current_load", 0)
    return totals | {"transformer_load": np.maximum(totals["transformer_load"], by_current)}
