"""A lower bound on the buyer cost of `matching`, written apart from its engine.

docs/matching-algorithms.md has the argument. It is for the price rule `market`, and for solutions
that serve all need.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood

MOST_ROUNDS = 12
SETTLED = 1e-4  # of the known cost: a round that raises the bound by less is the last


class Plans:
    """Every way to serve one interval within the EDTs. Local first is not required."""

    def __init__(self, neighbourhood: Neighbourhood, interval: int) -> None:
        net_kwh = operate_alone(neighbourhood).net_kwh[:, interval]
        self.buyers, self.sellers = np.flatnonzero(net_kwh < 0), np.flatnonzero(net_kwh > 0)
        self.need_kwh = -net_kwh[self.buyers]
        buyer, source = (each.ravel() for each in np.meshgrid(self.buyers, [*self.sellers, -1]))
        distance_km = np.hypot(
            *(neighbourhood.position_km[buyer] - neighbourhood.position_km[source]).T
        )
        loss = neighbourhood.scenario.market.loss_per_km * distance_km
        self._source, self._is_local = source, source >= 0
        share = 1 - np.where(self._is_local, loss, neighbourhood.plant_loss[buyer])
        self._needs = sparse.csr_array(share * (buyer == self.buyers[:, None]))
        edt_kwh, feeder = neighbourhood.contract_limit_kwh[:, interval], neighbourhood.feeder_index
        limited = np.flatnonzero(np.isfinite(edt_kwh))[:, None]
        on_feeder = (feeder[buyer] == limited) | (feeder[source] == limited) & self._is_local
        self._uses = sparse.csr_array(np.vstack([source == self.sellers[:, None], on_feeder]) * 1.0)
        self._limits_kwh = np.r_[net_kwh[self.sellers], edt_kwh[limited[:, 0]]]
        self._plant_price = neighbourhood.import_price[interval]
        self._from_plant = self._plant_price * (self.need_kwh / share[~self._is_local]).sum()

    def least_cost(self, local_price: float) -> float:
        if not len(self.buyers):
            return 0.0
        cost = self._costs(local_price)
        found = linprog(cost, self._uses, self._limits_kwh, self._needs, self.need_kwh)
        return float(found.fun) if found.success else np.nan

    def least_ask(self, offers: Floats, malleability: Floats, price: float, budget: float) -> float:
        """Over the plans that cost at most `budget` at this local price.

        The ask is a ratio, which scaling every plan to a weight of 1 makes linear (Charnes and
        Cooper). Where the weights can all be 0, the lowest offer bounds it.
        """
        lowest = float(offers[self.sellers].min())
        if self._from_plant <= budget or not malleability[self.sellers].all():
            return lowest
        weight = malleability[self._source] * self._is_local
        at_most = sparse.hstack(
            [
                sparse.vstack([self._uses, [self._costs(price)]]),
                -np.r_[self._limits_kwh, budget][:, None],
            ]
        )
        exactly = sparse.hstack(
            [sparse.vstack([self._needs, [weight]]), -np.r_[self.need_kwh, 0][:, None]]
        )
        found = linprog(
            np.r_[weight * offers[self._source], 0],
            at_most,
            np.zeros(at_most.shape[0]),
            exactly,
            np.r_[0 * self.need_kwh, 1],
        )
        return float(found.fun) if found.success else lowest

    def _costs(self, local_price: float) -> Floats:
        return np.where(self._is_local, local_price, self._plant_price)


def least_buyer_cost(neighbourhood: Neighbourhood, seed: int, known_cost: float) -> float:
    """No solution costs less. `known_cost` is that of any solution; NaN if need goes unserved."""
    intervals = [Plans(neighbourhood, each) for each in range(neighbourhood.interval_count)]
    price, budget = np.zeros(len(intervals)), np.full(len(intervals), np.inf)
    band, tilt = neighbourhood.band, neighbourhood.scenario.market.operator_discretion
    bound = -np.inf
    for _ in range(MOST_ROUNDS):
        settled = band.settle(_lowest_prices(neighbourhood, seed, intervals, price, budget))
        price = settled - tilt * (settled - band.low) + neighbourhood.local_fee
        cost = np.array([each.least_cost(at) for each, at in zip(intervals, price, strict=True)])
        if not cost.sum() - bound > SETTLED * abs(known_cost):
            return float(np.maximum(cost.sum(), bound))
        bound = float(cost.sum())
        budget = cost + max(known_cost - bound, 0)
    return bound


def _lowest_prices(
    neighbourhood: Neighbourhood, seed: int, intervals: list[Plans], price: Floats, budget: Floats
) -> Floats:
    """Unsettled. Each later offer rises with each earlier ask, so the least asks give them."""
    offers, malleability = neighbourhood.opening_offers(seed)
    offers, lowest = offers.clip(neighbourhood.price_min, neighbourhood.price_max), []
    for plans, at, most in zip(intervals, price, budget, strict=True):
        buyers, sellers = plans.buyers, plans.sellers
        weight = plans.need_kwh * (malleability[buyers] if malleability[buyers].any() else 1)
        bid = np.average(offers[buyers], weights=weight) if len(buyers) else 0.0
        ask = plans.least_ask(offers, malleability, at, most) if len(sellers) else 0.0
        traders = np.r_[buyers, sellers]
        by_heads = (len(buyers) * bid + len(sellers) * ask) / max(len(traders), 1)
        lowest.append(by_heads if len(traders) else offers.mean())
        offers[traders] += malleability[traders] * (by_heads - offers[traders])
    return np.array(lowest)
