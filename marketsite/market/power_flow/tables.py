"""What is kept of a power flow. Each table has a twin for the homes alone."""

from typing import NamedTuple, NotRequired

import numpy as np
from typing_extensions import TypedDict

from marketsite.market.arrays import Floats, Ints
from marketsite.market.kpis import Kpi
from marketsite.market.results.tables import INTERVAL, Table, Texts, column

NODE, CABLE = "node", "cable"
# The state of each element in each interval is kept in two bytes, as a count of these steps.
VOLTAGE_STEP_PU, LOAD_STEP = 1e-4, 1e-3
NO_SOLUTION = -1


class Extreme(TypedDict):
    """The worst value of its kind, and for how long any element exceeded that limit."""

    value: float
    element: str
    interval: int
    hours: float


class PowerFlowSummary(TypedDict):
    """Extremes and losses are of the intervals that converged; null if none did."""

    transformer: Extreme | None  # by apparent power
    cable: Extreme | None
    low_voltage: Extreme | None
    high_voltage: Extreme | None
    worst_voltage_pu: float | None  # the furthest from 1
    overload_hours: float  # of the transformer or a cable, or without a solution
    violation_hours: float  # those, and those with a voltage outside its band
    not_converged_hours: float
    worst_interval: int
    cable_loss_kwh: float
    transformer_loss_kwh: float
    # What it was calculated with.
    transformer_kva: float
    has_transformer_losses: bool
    voltage_band_low_pu: float
    voltage_band_high_pu: float
    load_power_factor: float
    source_pu: float
    tap_percent: float
    # Release 1.1.0 stored neither.
    transformer_current: NotRequired[Extreme | None]
    transformer_overload_hours: NotRequired[float]  # by either measure


def transformer_extreme(flow: PowerFlowSummary) -> Extreme | None:
    """The higher of the loads by power and by current, and the hours in which either is above 1."""
    by_power, by_current = flow["transformer"], flow.get("transformer_current")
    if not (by_power and by_current):
        return by_power
    higher = max(by_power, by_current, key=lambda each: each["value"])
    return {**higher, "hours": flow["transformer_overload_hours"]}


# For comparing outcomes. A dot reaches into the outcome's summary.
VIOLATION_HOURS = "power_flow.violation_hours"
POWER_FLOW_FIGURES = {
    "power_flow.worst_voltage_pu": Kpi(
        "Worst voltage", "pu", "", "The voltage furthest from 1 pu, of any node at any time."
    ),
    "power_flow.overload_hours": Kpi(
        "Hours of overload",
        "h",
        "lower",
        "When the power flow finds the transformer or a cable overloaded, or has no solution.",
    ),
    VIOLATION_HOURS: Kpi(
        "Hours of violation",
        "h",
        "lower",
        "The hours of overload, and those with a voltage outside its band.",
    ),
}


class GridIntervals(Table, title="Power flow", per=(INTERVAL,), place="power_flow"):
    voltage_min_pu: Floats = column("Lowest voltage", "pu")
    voltage_max_pu: Floats = column("Highest voltage", "pu")
    transformer_load: Floats = column("Transformer load", "%")
    cable_load_max: Floats = column("Highest cable load", "%")
    transformer_current_load: Floats = column("Transformer load by current", "%", optional=True)


class NotConverged(Table, title="Not converged", per=(), place="power_flow", skip_empty=True):
    interval: Ints = column("Interval", at="not_converged")


class Nodes(
    Table,
    title="Nodes",
    per=(NODE,),
    downloads=("feeder", "distance_km", "lowest_pu", "highest_pu", "low_hours", "high_hours"),
):
    """The busbar comes first, and every node after its parent."""

    feeder: Texts = column("Feeder")
    customers: Texts = column("Customers")
    parent: Ints = column("Next node towards the busbar")
    distance_km: Floats = column("Cable length from the busbar", "km")
    x_km: Floats = column("Its customers' position east", "km")
    y_km: Floats = column("Its customers' position north", "km")
    lowest_pu: Floats = column("Lowest voltage", "pu")
    lowest_interval: Ints = column("Interval of the lowest voltage")
    low_hours: Floats = column("Time below the band", "h")
    highest_pu: Floats = column("Highest voltage", "pu")
    highest_interval: Ints = column("Interval of the highest voltage")
    high_hours: Floats = column("Time above the band", "h")


class Cables(
    Table,
    title="Cables",
    per=(CABLE,),
    downloads=("rating_a", "highest_load", "overload_hours", "loss_kwh"),
):
    from_node: Ints = column("From node")
    to_node: Ints = column("To node")
    rating_a: Floats = column("Rating", "A")
    highest_load: Floats = column("Highest load", "%")
    highest_interval: Ints = column("Interval of the highest load")
    overload_hours: Floats = column("Time overloaded", "h")
    loss_kwh: Floats = column("Loss", "kWh")


class NodeStates(Table, title="Node states", per=(NODE, INTERVAL), downloads=()):
    steps: Ints = column("Voltage, in steps")


class CableStates(Table, title="Cable states", per=(CABLE, INTERVAL), downloads=()):
    steps: Ints = column("Load, in steps")


class GridIntervalsAlone(
    GridIntervals, title="Power flow alone", per=(INTERVAL,), place="power_flow_alone"
):
    pass


class NotConvergedAlone(
    NotConverged, title="Not converged alone", per=(), place="power_flow_alone", skip_empty=True
):
    pass


class NodesAlone(Nodes, title="Nodes alone", per=(NODE,), downloads=Nodes.layout.downloads):
    pass


class CablesAlone(Cables, title="Cables alone", per=(CABLE,), downloads=Cables.layout.downloads):
    pass


class NodeStatesAlone(NodeStates, title="Node states alone", per=(NODE, INTERVAL), downloads=()):
    pass


class CableStatesAlone(
    CableStates, title="Cable states alone", per=(CABLE, INTERVAL), downloads=()
):
    pass


class Declarations(NamedTuple):
    """One power flow's key in an outcome, and its tables."""

    key: str
    intervals: type[GridIntervals]
    not_converged: type[NotConverged]
    nodes: type[Nodes]
    cables: type[Cables]
    node_states: type[NodeStates]
    cable_states: type[CableStates]


OF_OUTCOME = Declarations(
    "power_flow", GridIntervals, NotConverged, Nodes, Cables, NodeStates, CableStates
)
ALONE = Declarations(
    "power_flow_alone",
    GridIntervalsAlone,
    NotConvergedAlone,
    NodesAlone,
    CablesAlone,
    NodeStatesAlone,
    CableStatesAlone,
)


def to_steps(values: Floats, step: float) -> Ints:
    steps = np.clip(np.rint(values / step), 0, np.iinfo(np.int16).max)
    return np.nan_to_num(steps, nan=NO_SOLUTION).astype(np.int16)


def from_steps(steps: Ints, step: float) -> Floats:
    return np.where(steps == NO_SOLUTION, np.nan, steps * step)
