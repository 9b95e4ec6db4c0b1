"""A low-voltage grid's transformer, cables and feeders, and the positions of its nodes."""

import re
from collections import defaultdict
from dataclasses import dataclass

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios.files.grids.wiring import (
    DECIMALS,
    LOW_VOLTAGE_KV,
    WiredFeeder,
    fuse,
    wired_feeders,
)
from marketsite.scenarios.files.positions import Degrees, position_km
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.simbench.tables import Index, Record, TableSet


@dataclass(frozen=True)
class SimBenchGrid:
    name: str
    transformer: Json
    cables: list[Json]  # none if the set lacks their lengths or impedances
    feeders: list[WiredFeeder]
    node_of: dict[str, str]  # the scenario's node, by the id of each node that is supplied
    positions_km: dict[str, tuple[float, float]]  # east and north of the transformer
    nodes: frozenset[str]  # those that open switches cut off too
    known_nodes: frozenset[str]  # of every grid in the set

    @property
    def transformer_kva(self) -> float:
        return self.transformer["rating_kva"]


Grid, GridFeeder = SimBenchGrid, WiredFeeder  # as release 1.0.0 named them


def natural_order(name: str) -> list[str]:
    """A sort key that puts "Bus 9" before "Bus 10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def read_grid(tables: TableSet, name: str | None = None) -> SimBenchGrid:
    nodes = tables.by_id("Node")
    name, transformers = _chosen_grid(_transformers_by_grid(tables, nodes), name)
    lines = list(tables.by_id("Line").values())
    switches = list(tables.by_id("Switch", optional=True).values())
    terminal = transformers[0].text("nodeLV")
    parts = fuse([terminal], (_ends(each, nodes) for each in lines + switches))

    # The shortest id is the bus itself; the others are its switches' terminals.
    closed = [_ends(each, nodes) for each in switches if each.number("cond") != 0]
    buses = fuse(sorted(parts, key=lambda node: (len(node), node)), closed)
    node_of = {node: bus.removeprefix(f"{name} ") for node, bus in buses.items()}
    if any(buses.get(each.text("nodeLV")) != buses[terminal] for each in transformers):
        raise InputError(f"the transformers of {name} feed separate busbars; only one is possible")

    transformer = _transformer(tables, transformers, nodes) | {"node": node_of[terminal]}
    own_lines = [line for line in lines if line.text("nodeA") in parts]
    cables = _cables(tables, own_lines, node_of, name)
    feeders = wired_feeders(transformer, cables)
    if len(feeders) == 1 and not tables.has("Switch"):
        raise InputError("the SimBench set has no Switch.csv, which joins the lines to the buses")
    supplied = frozenset().union(*(feeder.nodes for feeder in feeders))
    return SimBenchGrid(
        name=name,
        transformer=transformer,
        cables=[each for each in cables if each["from"] in supplied and "length_km" in each],
        feeders=feeders,
        node_of={key: node for key, node in node_of.items() if node in supplied},
        positions_km=_positions_km(tables, [nodes[each] for each in parts], nodes[terminal]),
        nodes=frozenset(parts),
        known_nodes=frozenset(nodes),
    )


def _transformers_by_grid(tables: TableSet, nodes: Index) -> dict[str, list[Record]]:
    by_grid = defaultdict(list)
    for transformer in tables.by_id("Transformer").values():
        terminal = transformer.look_up("nodeLV", nodes)
        if terminal.number("vmR") <= LOW_VOLTAGE_KV:
            by_grid[terminal.text("subnet")].append(transformer)
    if not by_grid:
        raise InputError("the SimBench set has no transformer that feeds a low-voltage grid")
    return by_grid


def _chosen_grid(by_grid: dict[str, list[Record]], name: str | None) -> tuple[str, list[Record]]:
    if name is None and len(by_grid) == 1:
        (name,) = by_grid
    if name is not None and name in by_grid:
        return name, by_grid[name]
    names = sorted(by_grid, key=natural_order)
    listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
    found = f"{len(names)} grids" if name is None else f"no low-voltage grid {quoted(name)}"
    cause = f"the set has {found}; choose the grid: {listed}"
    raise Question("", cause, "grid", {name: name for name in names})


def _ends(branch: Record, nodes: Index) -> tuple[str, str]:
    return branch.look_up("nodeA", nodes).text("id"), branch.look_up("nodeB", nodes).text("id")


def _transformer(tables: TableSet, transformers: list[Record], nodes: Index) -> Json:
    """Transformers in parallel become one, on the tap of the first."""
    types = tables.by_id("TransformerType")
    kinds = [each.look_up("type", types) for each in transformers]
    first, kind = transformers[0], kinds[0]
    high_side = first.look_up("nodeHV", nodes)
    values = {
        "rating_kva": sum(each.number("sR") * 1000 for each in kinds),
        "hv_kv": high_side.number("vmR"),
        "lv_kv": first.look_up("nodeLV", nodes).number("vmR"),
        "source_pu": _source_pu(high_side, nodes),
    }
    if all(map(kind.has, ("vmImp", "pCu", "pFe"))):
        for each in kinds:
            if each.number("vmImp") <= 0 or each.number("sR") <= 0:
                raise each.error("vmImp" if each.number("sR") > 0 else "sR", "must be more than 0")
        admittance = sum(each.number("sR") * 1000 / each.number("vmImp") for each in kinds)
        steps = first.number("tappos", default=0) - kind.number("tapNeutr", default=0)
        ratio = 1 + steps * kind.number("dVm", default=0) / 100
        if kind.has("tapside") and kind.text("tapside").upper() == "LV" and ratio > 0:
            ratio = 1 / ratio
        values |= {
            "short_circuit_percent": values["rating_kva"] / admittance,
            "copper_loss_kw": sum(each.number("pCu") for each in kinds),
            "iron_loss_kw": sum(each.number("pFe") for each in kinds),
            "tap_percent": 100 * (ratio - 1),
        }
    return {key: round(value, DECIMALS) for key, value in values.items()}


def _source_pu(high_side: Record, nodes: Index) -> float:
    """The set point of the bus that feeds the transformer. Its terminals add _1 to its id."""
    bus = nodes.get(re.sub(r"(_\d+)+$", "", high_side.text("id")), high_side)
    return high_side.number("vmSetp", default=bus.number("vmSetp", default=1.0))


def _cables(
    tables: TableSet, lines: list[Record], node_of: dict[str, str], grid_name: str
) -> list[Json]:
    types = tables.by_id("LineType")
    cables = []
    for line in sorted(lines, key=lambda line: natural_order(line.text("id"))):
        kind = line.look_up("type", types)
        cable: Json = {
            "name": line.text("id").removeprefix(f"{grid_name} "),
            "from": node_of[line.text("nodeA")],
            "to": node_of[line.text("nodeB")],
            "rating_a": kind.number("iMax") * line.number("loadingMax", default=100) / 100,
        }
        if line.has("length") and kind.has("r") and kind.has("x"):
            cable["length_km"] = line.number("length")
            cable |= {"r_ohm_per_km": kind.number("r"), "x_ohm_per_km": kind.number("x")}
        if cable["from"] != cable["to"]:
            cables.append(cable)
    return cables


def _positions_km(
    tables: TableSet, nodes: list[Record], origin: Record
) -> dict[str, tuple[float, float]]:
    coordinates = tables.by_id("Coordinates")

    def degrees(node: Record) -> Degrees:
        place = node.look_up("coordID", coordinates)
        for column, limit in (("x", 180), ("y", 90)):
            if abs(place.number(column)) > limit:
                raise place.error(column, "must be degrees of longitude (x) or latitude (y)")
        return place.number("x"), place.number("y")

    in_file_order = sorted(nodes, key=lambda node: node.row_number)
    return {node.text("id"): position_km(degrees(node), degrees(origin)) for node in in_file_order}
