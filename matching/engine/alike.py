"""Equal homes, equal treatment: a plan averaged over the customers whom nothing tells apart.

Buyers are alike if they have the same loss and price at every source that the plan may use, and no
binding EDT separates them. They then share local and unserved energy in proportion to their need.
Sellers of one kind and export price who have the same loss to every buyer share their sales in
proportion to their surplus. Every total stays as it was, so an optimal plan stays optimal.
"""

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Flags, Floats, Ints
from matching.engine.network import PLANT, Interval, sum_by
from matching.engine.pairing import route
from matching.engine.plans import Plan
from matching.engine.repair import is_sound, repaired

SAME_LOSS = 1e-13
SAME_KIND = 1e-9  # of the largest
MOST_PROBES = 64  # partners whose losses tell places apart; three off one line would do
PROBE_WEIGHTS = np.random.default_rng(0).uniform(1, 2, MOST_PROBES) / MOST_PROBES
APART = 4.0  # more than any two marks differ
ROUNDS = 3  # of finding the binding EDTs, before all count as binding


def has_alike(interval: Interval) -> bool:
    """Whether `shared_equally` may change a plan of this interval."""
    if not interval.can_trade:
        plant_share = interval.network.plant_share[interval.buyers]
        return bool(np.isfinite(interval.edt_kwh).any()) and _has_ties(plant_share)
    return not _are_all_apart(interval) and any(map(_has_ties, _loss_marks(interval)))


def shared_equally(
    plan: Plan, rng: Generator, seller_kind: Floats | float = 0.0, is_price: bool = False
) -> Plan:
    """`seller_kind` has a number for each of the interval's sellers, such as its cost.

    If that `is_price`, alike buyers also pay the same mean price.
    """
    interval, network = plan.interval, plan.interval.network
    if _are_all_apart(interval) if interval.can_trade else interval.is_unlimited:
        return plan
    is_local = plan.seller != PLANT
    if not is_local.any() and not plan.unserved_kwh.any():
        return plan
    buyer_mark, seller_mark = _loss_marks(interval)
    if not _has_ties(buyer_mark) and not _has_ties(seller_mark):
        return plan
    if not is_local.all() or plan.unserved_kwh.any():
        buyer_mark = buyer_mark + network.plant_share[interval.buyers]
        buyer_mark += APART * _ties(interval.plant_weight[interval.buyers], SAME_KIND)
    seller_mark = seller_mark + APART * _ties(interval.export_premium[interval.sellers], 0.0)
    place = np.zeros(network.customer_count, dtype=np.int64)
    place[interval.buyers] = _ties(buyer_mark, SAME_LOSS)
    place[interval.sellers] = len(interval.buyers) + _ties(seller_mark, SAME_LOSS)
    kind = np.zeros(network.customer_count)
    kind[interval.sellers] = seller_kind

    is_binding = np.zeros(network.feeder_count, dtype=bool)
    for _ in range(ROUNDS):
        shared = _averaged(plan, place, is_binding, kind, is_price)
        if is_sound(shared):
            return shared
        is_exceeded = shared.room_kwh < 0
        is_binding |= is_exceeded if is_exceeded.any() else plan.room_kwh == 0
    return repaired(_averaged(plan, place, np.isfinite(interval.edt_kwh), kind, is_price), rng)


def _are_all_apart(interval: Interval) -> bool:
    """A quick proof that no two are alike, from their losses to one partner alone."""
    network, buyers, sellers = interval.network, interval.buyers, interval.sellers
    return network.has_local_losses and not any(
        _has_ties(np.minimum(network.loss_per_km * network.distance_km(int(other[0]), side), 1))
        for side, other in ((buyers, sellers), (sellers, buyers))
    )


def _loss_marks(interval: Interval) -> tuple[Floats, Floats]:
    """For each buyer and each seller a number, equal where all local losses are."""
    network, buyers, sellers = interval.network, interval.buyers, interval.sellers
    if not interval.can_trade or not network.has_local_losses:
        return np.zeros(len(buyers)), np.zeros(len(sellers))

    def marks(customers: Ints, partners: Ints) -> Floats:
        probes = partners[:: 1 + (len(partners) - 1) // MOST_PROBES]
        loss = network.loss_per_km * network.distance_km(customers[:, None], probes)
        return np.einsum("cp,p->c", np.minimum(loss, 1), PROBE_WEIGHTS[: len(probes)])

    return marks(buyers, sellers), marks(sellers, buyers)


def _has_ties(marks: Floats) -> bool:
    marks = np.sort(marks)
    return bool((marks[1:] - marks[:-1] <= SAME_LOSS).any())


def _ties(values: Floats, tolerance: float) -> Ints:
    """A number for each value, shared by those that follow each other within the tolerance."""
    order = values.argsort(kind="stable")
    ordered, ties = values[order], np.zeros(len(values), dtype=np.int64)
    ties[order[1:]] = (ordered[1:] - ordered[:-1] > tolerance).cumsum()
    return ties


class _Groups:
    """Customers with one key form a group, in which each has its share of `kwh`."""

    def __init__(self, customers: Ints, key: Ints, kwh: Floats) -> None:
        order = key[customers].argsort(kind="stable")
        self.members = customers[order]
        ordered = key[self.members]
        is_first = np.ones(len(ordered), dtype=bool)
        is_first[1:] = ordered[1:] != ordered[:-1]
        group = is_first.cumsum() - 1
        self.start, self.size = np.flatnonzero(is_first), np.bincount(group)
        self.share = kwh[self.members] / np.bincount(group, kwh[self.members])[group]
        self.of = np.zeros(len(key), dtype=np.int64)
        self.of[self.members] = group

    def spread(self, group: Ints, kwh: Floats) -> tuple[Ints, Ints, Floats]:
        """Amounts of groups as amounts of their members: the amount's index, member and part."""
        size = self.size[group]
        entry = np.arange(len(group)).repeat(size)
        at = np.arange(len(entry)) + (self.start[group] + size - size.cumsum())[entry]
        return entry, self.members[at], kwh[entry] * self.share[at]


def _averaged(plan: Plan, place: Ints, is_binding: Flags, kind: Floats, is_price: bool) -> Plan:
    interval, network = plan.interval, plan.interval.network
    count = network.customer_count
    site = place * (network.feeder_count + 1) + (network.feeder + 1) * is_binding[network.feeder]
    buyers = _Groups(interval.buyers, site, interval.need_kwh)
    is_local = plan.seller != PLANT
    group_count = len(buyers.size)
    plant_kwh = sum_by(buyers.of[plan.buyer], plan.sent_kwh * ~is_local, group_count)
    _, buyer, sent_kwh = buyers.spread(np.arange(group_count), plant_kwh)
    parts = [(buyer, np.full(len(buyer), PLANT), sent_kwh)]
    if is_local.any():
        kinds = _ties(kind, SAME_KIND * float(np.abs(kind).max()))
        sellers = _Groups(interval.sellers, site * count + kinds, interval.surplus_kwh)
        pair = buyers.of[plan.buyer[is_local]] * count + sellers.of[plan.seller[is_local]]
        pairs, at = np.unique(pair, return_inverse=True)
        entry, seller, sent_kwh = sellers.spread(
            pairs % count, sum_by(at, plan.sent_kwh[is_local], len(pairs))
        )
        # A block is what one group of buyers gets from the sellers at one site.
        group = pairs[entry] // count
        is_first = np.ones(len(seller), dtype=bool)
        is_first[1:] = (group[1:] != group[:-1]) | (site[seller[1:]] != site[seller[:-1]])
        block = is_first.cumsum() - 1
        is_many_to_many = (np.bincount(block)[block] > 1) & (buyers.size[group] > 1)
        entry, buyer, part_kwh = buyers.spread(group[~is_many_to_many], sent_kwh[~is_many_to_many])
        parts.append((buyer, seller[~is_many_to_many][entry], part_kwh))
        for first in np.flatnonzero(is_first & is_many_to_many).tolist():
            rows = slice(first, int(block.searchsorted(block[first], "right")))
            _, buyer, bought_kwh = buyers.spread(group[[first]], sent_kwh[rows].sum(keepdims=True))
            price = kind[seller[rows]] if is_price else None
            parts.append(
                route(network.feeder, buyer, bought_kwh, seller[rows], sent_kwh[rows], price)
            )
    return Plan.merged(interval, *map(np.concatenate, zip(*parts, strict=True)))
