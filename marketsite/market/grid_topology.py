"""How a grid's cables hang together: what reaches the busbar, how far, and on which branch."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, Self

from marketsite.market.grid import Grid


class Link(NamedTuple):
    one: str
    other: str
    length_km: float


class Topology:
    """The nodes that `links` join to the busbar.

    A branch is a part of the grid that hangs on the busbar and meets the others only there, so a
    ring is one. Branches are numbered from 0, in the order of the links that leave the busbar.
    """

    def __init__(self, busbar: str, links: Iterable[Link]) -> None:
        self.busbar = busbar
        self._neighbours: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for one, other, length_km in links:
            self._neighbours[one].append((other, length_km))
            self._neighbours[other].append((one, length_km))
        self.distance_km: dict[str, float] = {}  # by the shortest way, the nearest node first
        self.parent: dict[str, str] = {}  # the node before on that way
        self.branch: dict[str, int] = {}  # of every node but the busbar
        self._find_shortest_ways()
        self._find_branches()
        self.nodes = tuple(self.distance_km)
        self.index = {node: index for index, node in enumerate(self.nodes)}

    @classmethod
    def of(cls, grid: Grid) -> Self:
        if grid.transformer is None or grid.transformer.node is None:
            raise ValueError("the grid has no busbar")
        links = (Link(each.from_node, each.to_node, each.length_km) for each in grid.cables)
        return cls(grid.transformer.node, links)

    def _find_shortest_ways(self) -> None:
        waiting = [(0.0, self.busbar, self.busbar)]
        while waiting:
            distance_km, node, parent = heapq.heappop(waiting)
            if node in self.distance_km:
                continue
            self.distance_km[node] = distance_km
            if node != self.busbar:
                self.parent[node] = parent
            for neighbour, length_km in self._neighbours[node]:
                heapq.heappush(waiting, (distance_km + length_km, neighbour, node))

    def _find_branches(self) -> None:
        number = 0
        for first, _ in self._neighbours[self.busbar]:
            if first in self.branch or first == self.busbar:
                continue
            waiting = [first]
            while waiting:
                node = waiting.pop()
                if node not in self.branch and node != self.busbar:
                    self.branch[node] = number
                    waiting += (neighbour for neighbour, _ in self._neighbours[node])
            number += 1
