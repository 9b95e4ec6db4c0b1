"""One interval without EDTs as a transportation problem with losses, compiled by Numba.

Buyers and sellers are the nodes, buyers first. Each has an amount, its need or surplus, and an
outlet for what no contract covers: the plant, or export. Costs arise only where energy is sent, so
the dual is additive in logarithms. With a seller's potential p = log(price of a kWh sent) and a
buyer's p = −log(price of a kWh that arrives), it requires

    p[buyer] + p[seller] − log(share) ≥ 0    and    p[node] ≥ floor[node],

where a floor is the potential at the seller's own cost, or at the plant's. Contracts and outlets
carry energy only where these hold with equality.

This is the dual simplex method on that structure. A basis is a forest of contracts, in which each
tree has one open outlet, at its root. A contract or outlet that would carry a negative amount
leaves. The tree that is left without an outlet shifts its potentials until another one enters.

Loops stand where array expressions would do, as those take several times as long to compile.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints

ROUNDING = 1e-12  # of a node's amount
MOST_STEPS_PER_NODE = 100
NONE = -1

Function = TypeVar("Function", bound=Callable[..., object])


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(function))


class Nodes(NamedTuple):
    """The problem. `potential` is a guess for the sellers, and is replaced by the optimum's."""

    customer: Ints
    buyer_count: int
    amount_kwh: Floats
    floor: Floats
    potential: Floats


class _Forest(NamedTuple):
    parent: Ints
    root: Ints
    links: Ints  # each node's first child, and its next sibling
    passed_kwh: (
        Floats  # to or from the parent or outlet: a buyer's as it arrives, a seller's as sent
    )
    scratch: Floats


@_compiled
def solve(
    nodes: Nodes, shares: Floats, log_losses: Floats, least_share: float
) -> tuple[bool, Ints, Floats]:
    """Whether the optimum was found, each node's parent or NONE, and what it exchanges with that.

    `shares` and `log_losses` are by customer and customer.
    """
    customer, buyer_count, amount_kwh, floor, potential = nodes
    count = len(customer)
    parent, root = np.empty(count, np.int64), np.empty(count, np.int64)
    forest = _Forest(parent, root, np.empty((count, 2), np.int64), np.empty(count), np.empty(count))
    for node in range(count):
        parent[node] = forest.links[node, 0] = NONE
        root[node], forest.passed_kwh[node] = node, amount_kwh[node]
    by_buyer = np.empty((buyer_count, count - buyer_count))  # each pair's −log(share)
    by_seller = np.empty((count - buyer_count, buyer_count))
    for buyer in range(buyer_count):
        potential[buyer], row = floor[buyer], customer[buyer]
        for seller in range(buyer_count, count):
            is_in_reach = shares[row, customer[seller]] > least_share
            length = log_losses[row, customer[seller]] if is_in_reach else np.inf
            by_buyer[buyer, seller - buyer_count] = by_seller[seller - buyer_count, buyer] = length
            if potential[buyer] + potential[seller] + length < 0:
                potential[buyer], root[buyer] = -potential[seller] - length, seller
        if root[buyer] != buyer:
            _attach(forest, buyer, root[buyer])

    listed, is_open, is_due = (
        np.empty(count, np.int64),
        np.empty(count, np.bool_),
        np.empty(count, np.bool_),
    )
    for node in range(count):
        is_open[node] = parent[node] == NONE and potential[node] <= floor[node]
        is_due[node] = node >= buyer_count
    queue = list(range(buyer_count, count))  # the roots of trees that have changed
    for step in range(MOST_STEPS_PER_NODE * count):
        if step == len(queue):
            return True, parent, forest.passed_kwh
        top = former_top = queue[step]
        is_due[top] = False
        if parent[top] != NONE:
            continue
        tree = _walk(forest, top, listed)
        worst = _pass_up(nodes, forest, tree, shares)
        if is_open[top]:
            if worst == NONE:
                continue
            is_open[worst] = False
            if worst != top:
                _detach(forest, worst)
                top, tree = worst, _walk(forest, worst, listed)
        do_buyers_fall = (top < buyer_count) == (forest.passed_kwh[top] > 0)
        node, partner = _shift(nodes, forest, tree, do_buyers_fall, by_buyer, by_seller)
        _make_root(forest, node)
        if partner == NONE:
            is_open[node], top = True, node
        else:
            _attach(forest, node, partner)
            top = root[partner]
        for node in tree:
            root[node] = top
        for changed in (root[former_top], top):
            if not is_due[changed]:
                is_due[changed] = True
                queue.append(changed)
    return False, parent, forest.passed_kwh


@_compiled
def _walk(forest: _Forest, top: int, listed: Ints) -> Ints:
    """A tree's nodes, parents first."""
    listed[0], at, size = top, 0, 1
    while at < size:
        forest.root[listed[at]], child = top, forest.links[listed[at], 0]
        while child != NONE:
            listed[size], size, child = child, size + 1, forest.links[child, 1]
        at += 1
    return listed[:size]


@_compiled
def _pass_up(nodes: Nodes, forest: _Forest, tree: Ints, shares: Floats) -> int:
    """Each node passes on what its children leave. Returns the node whose amount is most negative
    for the size of its subtree (the steepest edge), if any is negative."""
    passed_kwh, sizes, worst, steepest = forest.passed_kwh, forest.scratch, NONE, 0.0
    for node in tree:
        passed_kwh[node], sizes[node] = nodes.amount_kwh[node], 1.0
    for node in tree[::-1]:
        kwh, above = passed_kwh[node], forest.parent[node]
        if kwh < -ROUNDING * nodes.amount_kwh[node] and kwh * kwh > steepest * sizes[node]:
            worst, steepest = node, kwh * kwh / sizes[node]
        if above != NONE:
            sizes[above] += sizes[node]
            share = shares[nodes.customer[above], nodes.customer[node]]
            passed_kwh[above] -= kwh / share if node < nodes.buyer_count else kwh * share
    return worst


@_compiled
def _shift(
    nodes: Nodes,
    forest: _Forest,
    tree: Ints,
    do_buyers_fall: bool,
    by_buyer: Floats,
    by_seller: Floats,
) -> tuple[int, int]:
    """Lower one side's potentials in a tree and raise the other's, as far as the dual allows.

    Returns the node that stops it, and its partner outside the tree, or NONE for its outlet.
    """
    _, buyer_count, _, floor, potential = nodes
    rows, columns = (by_buyer, by_seller) if do_buyers_fall else (by_seller, by_buyer)
    step, found, partner, falling = np.inf, NONE, NONE, 0
    for node in tree:
        if (node < buyer_count) == do_buyers_fall:
            falling += 1
            if potential[node] - floor[node] < step:
                step, found = potential[node] - floor[node], node
    # The closest pair, from whichever lines of the matrix are fewer to read.
    if falling * len(columns) <= (len(columns) - len(tree) + falling) * len(rows):
        slack, near, far = _closest(nodes, forest, tree[0], rows, do_buyers_fall, True)
    else:
        slack, far, near = _closest(nodes, forest, tree[0], columns, not do_buyers_fall, False)
    if slack < step:
        step, found, partner = slack, near, far
    for node in tree:
        potential[node] += -step if (node < buyer_count) == do_buyers_fall else step
    return found, partner


@_compiled
def _closest(
    nodes: Nodes, forest: _Forest, top: int, lengths: Floats, are_buyers: bool, are_inside: bool
) -> tuple[float, int, int]:
    """The least slack of a pair with just one node in the tree at `top`, and its row's and its
    column's node. Both flags tell of the rows."""
    (height, width), potential, root, least = (
        lengths.shape,
        nodes.potential,
        forest.root,
        forest.scratch,
    )
    first_row, first_column = (0, height) if are_buyers else (width, 0)
    least[:width].fill(np.inf)
    for row in range(height):
        if (root[first_row + row] == top) == are_inside:
            own, line = potential[first_row + row], lengths[row]
            for at in range(width):
                value = own + line[at]
                least[at] = value if value < least[at] else least[at]
    slack, column = np.inf, 0
    for at in range(width):
        value = least[at] + potential[first_column + at]
        if value < slack and (root[first_column + at] == top) != are_inside:
            slack, column = value, at
    for row in range(height):
        is_read = (root[first_row + row] == top) == are_inside
        if is_read and potential[first_row + row] + lengths[row, column] == least[column]:
            return slack, first_row + row, first_column + column
    return np.inf, NONE, NONE


@_compiled
def _attach(forest: _Forest, node: int, above: int) -> None:
    forest.parent[node], forest.links[node, 1] = above, forest.links[above, 0]
    forest.links[above, 0] = node


@_compiled
def _detach(forest: _Forest, node: int) -> None:
    before, link = forest.parent[node], 0
    while forest.links[before, link] != node:
        before, link = forest.links[before, link], 1
    forest.links[before, link], forest.parent[node] = forest.links[node, 1], NONE


@_compiled
def _make_root(forest: _Forest, node: int) -> None:
    below = NONE
    while node != NONE:
        above = forest.parent[node]
        if above != NONE:
            _detach(forest, node)
        if below != NONE:
            _attach(forest, node, below)
        below, node = node, above


def contracts(nodes: Nodes, parent: Ints, passed_kwh: Floats) -> tuple[Ints, Ints, Floats, Flags]:
    """Each one's buyer, seller or NONE for the plant, energy, and whether that is as it arrives."""
    is_buyer, has_parent = np.arange(len(parent)) < nodes.buyer_count, parent != NONE
    most_kwh = np.minimum(nodes.amount_kwh, np.where(has_parent, nodes.amount_kwh[parent], np.inf))
    kept = np.flatnonzero((passed_kwh > ROUNDING * most_kwh) & (is_buyer | has_parent))
    own, other = nodes.customer[kept], np.where(has_parent, nodes.customer[parent], NONE)[kept]
    is_buyer = is_buyer[kept]
    return (
        np.where(is_buyer, own, other),
        np.where(is_buyer, other, own),
        passed_kwh[kept],
        is_buyer,
    )
