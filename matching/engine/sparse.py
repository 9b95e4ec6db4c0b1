"""A program that holds only the promising buyer-seller pairs, and adds others as they prove so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.network import PLANT, Network
from matching.engine.plans import Plan
from matching.engine.programs import TOLERANCE, Costs, Duals, Program

NEAREST_PARTNERS = 3
MOST_ROUNDS = 50
PAIRS_AT_ONCE = 40_000  # a block this size stays in the processor's cache


class Candidates(NamedTuple):
    buyer: Ints  # places in the interval's `buyers`
    seller: Ints
    optimality_gap: float  # the most that all pairs together could gain


class SparseProgram(Program):
    """Starts from the pairs of a feasible plan and each customer's nearest partners."""

    def __init__(self, start: Plan) -> None:
        interval, is_local = start.interval, start.seller != PLANT
        buyers, sellers, network = interval.buyers, interval.sellers, interval.network
        near_sellers = network.nearest(buyers, sellers, NEAREST_PARTNERS)
        near_buyers = network.nearest(sellers, buyers, NEAREST_PARTNERS)
        buyer = [buyers.repeat(near_sellers.shape[1]), near_buyers.ravel(), start.buyer[is_local]]
        seller = [
            near_sellers.ravel(),
            sellers.repeat(near_buyers.shape[1]),
            start.seller[is_local],
        ]
        pairs = (
            np.searchsorted(buyers, np.concatenate(buyer)),
            np.searchsorted(sellers, np.concatenate(seller)),
        )
        super().__init__(interval, pairs)

    @property
    def effort(self) -> int:
        return 500 + len(self.interval.buyers) * len(self.interval.sellers) // 2

    def solve(self, costs: Costs) -> None:
        for _ in range(MOST_ROUNDS):
            if self.step(costs):
                return

    def step(self, costs: Costs) -> bool:
        """One round of new pairs. They stay, so later steps gain from them too."""
        self.solve_as_it_stands(costs)
        if not self._add_improving_pairs():
            return True
        self.solve_as_it_stands(costs)
        return False

    def prove(self, costs: Costs) -> float:
        self.solve_as_it_stands(costs)
        for _ in range(MOST_ROUNDS):
            is_nil = not costs.unserved * self.unserved_kwh + costs.plant * self.plant_kwh
            if is_nil or not self._add_improving_pairs():
                return 0.0
            self.solve_as_it_stands(costs)
        return self._improving_pairs().optimality_gap

    def _add_improving_pairs(self) -> int:
        candidates = self._improving_pairs()
        return self.add_pairs(candidates.buyer, candidates.seller)

    def _improving_pairs(self) -> Candidates:
        """Each customer's pair with the lowest negative reduced cost, of those that keep the
        earlier optima."""
        interval, duals = self.interval, self.duals()
        buyers, sellers = interval.buyers, interval.sellers
        best_seller, buyer_gain = np.zeros(len(buyers), dtype=np.int64), np.zeros(len(buyers))
        best_buyer, seller_gain = np.zeros(len(sellers), dtype=np.int64), np.zeros(len(sellers))
        for rows, share in share_blocks(interval.network, buyers, sellers):
            gain = self._gains(duals, rows, share)
            gain[share <= interval.least_share] = 0
            for earlier in self.kept_optima:
                gain[self._gains(earlier, rows, share) < -TOLERANCE] = 0
            best_seller[rows], buyer_gain[rows] = gain.argmax(axis=1), gain.max(axis=1)
            is_better = gain.max(axis=0) > seller_gain
            best_buyer[is_better] = rows.start + gain[:, is_better].argmax(axis=0)
            seller_gain[is_better] = gain[:, is_better].max(axis=0)
        keen_buyers = np.flatnonzero(buyer_gain > TOLERANCE)
        keen_sellers = np.flatnonzero(seller_gain > TOLERANCE)
        return Candidates(
            np.concatenate([keen_buyers, best_buyer[keen_sellers]]),
            np.concatenate([best_seller[keen_buyers], keen_sellers]),
            float((seller_gain * interval.surplus_kwh[sellers])[keen_sellers].sum()),
        )

    def _gains(self, duals: Duals, rows: slice, share: Floats) -> Floats:
        """Reduced costs, negated."""
        interval = self.interval
        gain = (duals.buyer[rows, None] - duals.costs.delivered) * share
        gain += duals.seller - duals.costs.sent
        gain -= congestion_prices(interval.network, duals, interval.buyers[rows], interval.sellers)
        return gain


def share_blocks(network: Network, buyers: Ints, sellers: Ints) -> Iterator[tuple[slice, Floats]]:
    """The arriving share of every pair, a few buyers at a time."""
    from scipy.spatial.distance import cdist  # slow to import, and small markets never need it

    step, seller_km = max(1, PAIRS_AT_ONCE // len(sellers)), network.position_km[sellers]
    for start in range(0, len(buyers), step):
        rows = slice(start, start + step)
        share = cdist(network.position_km[buyers[rows]], seller_km)
        share *= -network.loss_per_km
        share += 1
        yield rows, share


def congestion_prices(
    network: Network, duals: Duals, buyers: Ints, sellers: Ints
) -> Floats | float:
    """The dual price of the room that a kWh takes on full feeders, for every pair."""
    if not duals.feeder.any():
        return 0.0
    home, away = network.feeder[buyers, None], network.feeder[sellers]
    return -duals.feeder[home] - duals.feeder[away] * (away != home)


tolls = congestion_prices  # its name in release 1.0.0
