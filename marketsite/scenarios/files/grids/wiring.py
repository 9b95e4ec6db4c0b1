"""From switches and cables to a scenario's nodes, feeders and EDTs."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from marketsite.market.arrays import Json
from marketsite.market.grid_topology import Link, Topology

BUSBAR_FEEDER = "Busbar"
LOW_VOLTAGE_KV = 1.0
DECIMALS = 9  # keeps every digit of the source and drops the noise of multiplying
LOWEST_POWER_FACTOR = 0.5

Bus = TypeVar("Bus", bound=Hashable)


@dataclass(frozen=True)
class WiredFeeder:
    name: str
    rating_kw: float
    nodes: frozenset[str]

    def to_document(self, interval_hours: float) -> Json:
        return {"name": self.name, "edt_kwh": round(self.rating_kw * interval_hours, 3)}


def fuse(buses: Iterable[Bus], joints: Iterable[tuple[Bus, Bus]]) -> dict[Bus, Bus]:
    """For each bus, the first of `buses` among all that `joints` make one node with it."""
    neighbours = defaultdict(list)
    for one, other in joints:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first_of: dict[Bus, Bus] = {}
    for first in buses:
        waiting = [first]
        while waiting:
            if (bus := waiting.pop()) not in first_of:
                first_of[bus] = first
                waiting += neighbours[bus]
    return first_of


def power_factor(loads: Sequence[tuple[float, float]]) -> float:
    """Of loads together, each given as its active and its reactive power. 1 if capacitive."""
    active, reactive = sum(abs(p) for p, _ in loads), sum(q for _, q in loads)
    factor = math.cos(math.atan2(max(reactive, 0), active)) if active else 1.0
    return round(max(factor, LOWEST_POWER_FACTOR), 4)


def wired_feeders(transformer: Json, cables: Sequence[Json]) -> list[WiredFeeder]:
    """One for each branch, rated √3 × voltage × current of the cables that leave the busbar for
    it. The last is the busbar itself, rated as the transformer."""
    busbar = transformer["node"]
    topology = Topology(busbar, (Link(cable["from"], cable["to"], 0.0) for cable in cables))
    nodes = defaultdict(set)
    for node, branch in topology.branch.items():
        nodes[branch].add(node)
    ratings_a: dict[int, float] = defaultdict(float)
    for cable in cables:
        ends = {cable["from"], cable["to"]}
        for far_end in ends - {busbar} if busbar in ends else ():
            ratings_a[topology.branch[far_end]] += cable["rating_a"]
    kw_per_a = math.sqrt(3) * transformer["lv_kv"]
    feeders = [
        WiredFeeder(f"Feeder {branch + 1}", kw_per_a * rating_a, frozenset(nodes[branch]))
        for branch, rating_a in ratings_a.items()
    ]
    return [*feeders, WiredFeeder(BUSBAR_FEEDER, transformer["rating_kva"], frozenset([busbar]))]
