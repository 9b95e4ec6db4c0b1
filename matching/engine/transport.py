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
"""

from collections.abc import Callable
from typing import TypeVar, cast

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


@_compiled
def solve(
    customers: Ints,
    buyer_count: int,
    amount_kwh: Floats,
    floor: Floats,
    potential: Floats,
    shares: Floats,
    log_losses: Floats,
    least_share: float,
) -> tuple[bool, Ints, Ints, Floats]:
    """Whether the optimum was found, and its contracts' buyers, sellers and delivered energy.

    `shares` and `log_losses` are by customer and customer, and the other arrays by node. The
    sellers' `potential` is a guess at or above their floors, which is replaced by the optimum's.
    """
    count = len(customers)
    parent, passed_kwh = np.empty(count, np.int64), np.empty(count)
    by_buyer = np.empty((buyer_count, count - buyer_count))  # each pair's −log(share)
    by_seller = np.empty((count - buyer_count, buyer_count))
    is_open, is_due = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    root, tree, queue = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    children = np.empty((count, 2), np.int64)  # each node's first child, and its next sibling
    slack = np.empty(count)
    for node in range(count):
        parent[node] = children[node, 0] = NONE
        root[node] = node
        is_open[node] = node >= buyer_count and potential[node] <= floor[node]
    for buyer in range(buyer_count):
        potential[buyer], best, row = floor[buyer], NONE, customers[buyer]
        for seller in range(buyer_count, count):
            column = customers[seller]
            length = log_losses[row, column] if shares[row, column] > least_share else np.inf
            by_buyer[buyer, seller - buyer_count] = by_seller[seller - buyer_count, buyer] = length
            if potential[buyer] + potential[seller] + length < 0:
                potential[buyer], best = -potential[seller] - length, seller
        if best == NONE:
            is_open[buyer], passed_kwh[buyer] = True, amount_kwh[buyer]
        else:
            _attach(buyer, best, parent, children)
            root[buyer] = best

    head = waiting = 0
    for seller in range(buyer_count, count):
        waiting = _enqueue(seller, queue, head, waiting, is_due)
    for _ in range(MOST_STEPS_PER_NODE * count):
        if waiting == 0:
            break
        top, head, waiting = queue[head], (head + 1) % count, waiting - 1
        is_due[top] = False
        if parent[top] != NONE:
            continue
        size = _walk(top, children, tree, root)
        worst = _pass_up(
            tree[:size], customers, buyer_count, amount_kwh, shares, parent, passed_kwh, slack
        )
        if is_open[top]:
            if worst == NONE:
                continue
            is_open[worst] = False
            if worst != top:
                _detach(worst, parent, children)
                waiting = _enqueue(top, queue, head, waiting, is_due)
                top, size = worst, _walk(worst, children, tree, root)
        do_buyers_fall = (top < buyer_count) == (passed_kwh[top] > 0)
        node, partner = _shift(
            tree[:size], do_buyers_fall, by_buyer, by_seller, floor, potential, root, slack
        )
        _make_root(node, parent, children)
        if partner == NONE:
            is_open[node], top = True, node
        else:
            _attach(node, partner, parent, children)
            top = root[partner]
        for at in range(size):
            root[tree[at]] = top
        waiting = _enqueue(top, queue, head, waiting, is_due)
    buyers, sellers, kwh = _contracts(
        customers, buyer_count, amount_kwh, shares, parent, passed_kwh
    )
    return waiting == 0, buyers, sellers, kwh


@_compiled
def _contracts(
    customers: Ints,
    buyer_count: int,
    amount_kwh: Floats,
    shares: Floats,
    parent: Ints,
    passed_kwh: Floats,
) -> tuple[Ints, Ints, Floats]:
    """NONE as a seller is the plant."""
    buyers, sellers = np.empty(len(parent), np.int64), np.empty(len(parent), np.int64)
    delivered_kwh, size = np.empty(len(parent)), 0
    for node in range(len(parent)):
        other = NONE if parent[node] == NONE else customers[parent[node]]
        most_kwh = (
            amount_kwh[node] if other < 0 else min(amount_kwh[node], amount_kwh[parent[node]])
        )
        if passed_kwh[node] <= ROUNDING * most_kwh or (node >= buyer_count and other < 0):
            continue
        if node < buyer_count:
            buyers[size], sellers[size] = customers[node], other
            delivered_kwh[size] = passed_kwh[node]
        else:
            buyers[size], sellers[size] = other, customers[node]
            delivered_kwh[size] = passed_kwh[node] * shares[other, customers[node]]
        size += 1
    return buyers[:size].copy(), sellers[:size].copy(), delivered_kwh[:size].copy()


@_compiled
def _enqueue(node: int, queue: Ints, head: int, waiting: int, is_due: Flags) -> int:
    """Returns how many wait now."""
    if is_due[node]:
        return waiting
    queue[(head + waiting) % len(queue)], is_due[node] = node, True
    return waiting + 1


@_compiled
def _walk(top: int, children: Ints, tree: Ints, root: Ints) -> int:
    """List a tree's nodes, parents first, and return their number."""
    tree[0], at, size = top, 0, 1
    while at < size:
        root[tree[at]], child = top, children[tree[at], 0]
        while child != NONE:
            tree[size], size, child = child, size + 1, children[child, 1]
        at += 1
    return size


@_compiled
def _pass_up(
    tree: Ints,
    customers: Ints,
    buyer_count: int,
    amount_kwh: Floats,
    shares: Floats,
    parent: Ints,
    passed_kwh: Floats,
    sizes: Floats,
) -> int:
    """Each node passes on what its children leave. Returns the node whose amount is most negative
    for the size of its subtree (the steepest edge), if any is negative."""
    for node in tree:
        passed_kwh[node], sizes[node] = amount_kwh[node], 1.0
    worst, steepest = NONE, 0.0
    for at in range(len(tree) - 1, -1, -1):
        node = tree[at]
        kwh = passed_kwh[node]
        if kwh < -ROUNDING * amount_kwh[node] and kwh * kwh > steepest * sizes[node]:
            worst, steepest = node, kwh * kwh / sizes[node]
        if at:
            sizes[parent[node]] += sizes[node]
            share = shares[customers[parent[node]], customers[node]]
            passed_kwh[parent[node]] -= kwh / share if node < buyer_count else kwh * share
    return worst


@_compiled
def _shift(
    tree: Ints,
    do_buyers_fall: bool,
    by_buyer: Floats,
    by_seller: Floats,
    floor: Floats,
    potential: Floats,
    root: Ints,
    least: Floats,
) -> tuple[int, int]:
    """Lower one side's potentials in a tree and raise the other's, as far as the dual allows.

    Returns the node that stops it, and its partner outside the tree, or NONE for its outlet.
    """
    buyer_count, top = len(by_buyer), tree[0]
    rows, columns = (by_buyer, by_seller) if do_buyers_fall else (by_seller, by_buyer)
    own, other = (0, buyer_count) if do_buyers_fall else (buyer_count, 0)  # each side's first node
    step, found, partner, inside = np.inf, NONE, NONE, 0
    for node in tree:
        if (node < buyer_count) == do_buyers_fall:
            inside += 1
            if potential[node] - floor[node] < step:
                step, found = potential[node] - floor[node], node
    # The closest pair, from whichever lines of the matrix are fewer to read.
    if inside * len(columns) <= (len(columns) - len(tree) + inside) * len(rows):
        slack, near, far = _closest(rows, own, other, True, top, potential, root, least)
    else:
        slack, far, near = _closest(columns, other, own, False, top, potential, root, least)
    if slack < step:
        step, found, partner = slack, near, far
    for node in tree:
        potential[node] += -step if (node < buyer_count) == do_buyers_fall else step
    return found, partner


@_compiled
def _closest(
    lengths: Floats,
    first_row: int,
    first_column: int,
    are_rows_inside: bool,
    top: int,
    potential: Floats,
    root: Ints,
    least: Floats,
) -> tuple[float, int, int]:
    """The least slack of a pair with just one node in the tree at `top`, and its two nodes."""
    height, width = lengths.shape
    least[:width].fill(np.inf)
    for row in range(height):
        if (root[first_row + row] == top) == are_rows_inside:
            own, line = potential[first_row + row], lengths[row]
            for at in range(width):
                value = own + line[at]
                least[at] = value if value < least[at] else least[at]
    slack, column = np.inf, 0
    for at in range(width):
        value = least[at] + potential[first_column + at]
        if value < slack and (root[first_column + at] == top) != are_rows_inside:
            slack, column = value, at
    for row in range(height):
        is_read = (root[first_row + row] == top) == are_rows_inside
        if is_read and potential[first_row + row] + lengths[row, column] == least[column]:
            return slack, first_row + row, first_column + column
    return np.inf, NONE, NONE


@_compiled
def _attach(node: int, above: int, parent: Ints, children: Ints) -> None:
    parent[node], children[node, 1] = above, children[above, 0]
    children[above, 0] = node


@_compiled
def _detach(node: int, parent: Ints, children: Ints) -> None:
    before, link = parent[node], 0
    while children[before, link] != node:
        before, link = children[before, link], 1
    children[before, link], parent[node] = children[node, 1], NONE


@_compiled
def _make_root(node: int, parent: Ints, children: Ints) -> None:
    below = NONE
    while node != NONE:
        above = parent[node]
        if above != NONE:
            _detach(node, parent, children)
        if below != NONE:
            _attach(node, below, parent, children)
        below, node = node, above
