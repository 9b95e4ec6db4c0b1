"""Where to draw a grid's nodes: as a tree, and on a map if the customers' positions give one.

Nodes are numbered so that the busbar is 0 and each comes after its parent.
"""

import numpy as np

from marketsite.market.arrays import Floats, Ints


def tree_layout(parent: Ints) -> Floats:
    """A column and a row for each node, with no two cables crossing.

    The longest way out of each node goes straight on, one column a cable. Every other way starts
    half a column on, in the first row below all that has been drawn in its columns. Ways are
    taken from the far end, so that short side lines, such as house connections, share one row.
    """
    count = len(parent)
    children: list[list[int]] = [[] for _ in range(count)]
    reach = [0] * count  # the most cables beyond a node
    for node in range(count - 1, 0, -1):
        children[parent[node]].append(node)
        reach[parent[node]] = max(reach[parent[node]], reach[node] + 1)
    for each in children:
        each.sort(key=lambda node: (-reach[node], node))

    position = np.zeros((count, 2))
    lowest_row = np.full(2 * (reach[0] + 1), -1)  # by half column
    waiting = [(0, 0, 0)]  # a way's first node, the half column where it forks off, and its own
    while waiting:
        node, fork, half_column = waiting.pop()
        span = slice(fork, half_column + 2 * reach[node] + 1)
        is_new_feeder = node > 0 and parent[node] == 0
        row = lowest_row[span] = (
            lowest_row.max() + 2 if is_new_feeder else lowest_row[span].max() + 1
        )
        while True:
            position[node] = half_column / 2, row
            step = 2 if node == 0 else 1
            waiting += ((each, half_column, half_column + step) for each in children[node][:0:-1])
            if not children[node]:
                break
            node, half_column = children[node][0], half_column + 2
    return position


def map_layout(
    parent: Ints, distance_km: Floats, position_km: Floats, plant_km: Floats
) -> Floats | None:
    """Nodes stand where their customers do; `position_km` is NaN for the others. Of those the
    busbar stands at the plant, and any other lies on the way to the nearest customers beyond it.
    None unless most customers' nodes have a place of their own."""
    is_known = ~np.isnan(position_km[:, 0])
    places = len(np.unique(position_km[is_known], axis=0))
    if places < 2 or places < is_known.sum() / 2:
        return None
    position_km = position_km.copy()
    if not is_known[0]:
        position_km[0] = plant_km
    nearest = np.where(is_known, np.arange(len(parent)), -1)  # the nearest known node beyond
    for node in range(len(parent) - 1, 0, -1):
        found, other = nearest[node], nearest[parent[node]]
        if found >= 0 and (other < 0 or distance_km[found] < distance_km[other]):
            nearest[parent[node]] = found
    for node in (np.flatnonzero(~is_known[1:]) + 1).tolist():
        start, goal = parent[node], nearest[node]
        position_km[node] = position_km[start]
        if goal >= 0:
            way_km = distance_km[[node, goal]] - distance_km[start]
            position_km[node] += (position_km[goal] - position_km[start]) * way_km[0] / way_km[1]
    return position_km
