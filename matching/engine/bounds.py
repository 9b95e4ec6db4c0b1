"""Bounds for an interval that is too large to solve exactly."""

import numpy as np

from marketsite.market.arrays import Floats
from matching.engine.network import Interval
from matching.engine.programs import Duals
from matching.engine.sparse import congestion_prices, share_blocks

MOST_PAIRS = 100_000_000  # looking at more takes longer than all the rest


def plant_bound_by_balance(interval: Interval, unserved_kwh: float) -> float:
    """The plant must deliver what all the surplus could not, even without losses."""
    missing_kwh = interval.need_kwh.sum() - interval.surplus_kwh.sum() - unserved_kwh
    arriving = interval.network.plant_share / interval.plant_weight
    return max(float(missing_kwh / arriving[interval.buyers].max()), 0.0)


def bound_by_duality(interval: Interval, coarse: Interval, duals: Duals) -> float:
    """No plan has less unserved, or plant, energy: whichever the coarse program's `duals` cost.

    Any values of surplus and of room on the feeders give a bound, if each buyer's need is valued
    at its cheapest source among all sellers. The coarse duals only suggest good ones.
    """
    network, buyers, sellers = interval.network, interval.buyers, interval.sellers
    if len(buyers) * len(sellers) > MOST_PAIRS:
        return 0.0
    duals = Duals(duals.costs, duals.buyer, duals.seller, np.minimum(duals.feeder, 0))
    plant_cost = duals.costs.plant * interval.plant_weight[buyers]
    plant_cost -= duals.feeder[network.feeder[buyers]]
    need_value = np.minimum(
        plant_cost / network.plant_share[buyers], duals.costs.unserved or np.inf
    )
    surplus_value = np.zeros(len(sellers))
    if len(sellers):
        surplus_value = _best_uses(interval, coarse, duals)
        needed_value = np.zeros(len(sellers))
        for rows, share in share_blocks(network, buyers, sellers):
            congestion = congestion_prices(network, duals, buyers[rows], sellers)
            source = np.full(share.shape, np.inf)
            np.divide(
                surplus_value + congestion, share, out=source, where=share > interval.least_share
            )
            need_value[rows] = np.minimum(need_value[rows], source.min(axis=1))
            share *= need_value[rows, None]
            share -= congestion
            needed_value = np.maximum(needed_value, share.max(axis=0))
        surplus_value = needed_value
    is_valued = duals.feeder < 0
    bound = (
        (need_value * interval.need_kwh[buyers]).sum()
        - (surplus_value * interval.surplus_kwh[sellers]).sum()
        + (duals.feeder[is_valued] * interval.edt_kwh[is_valued]).sum()
    )
    return max(float(bound), 0.0)


def _best_uses(interval: Interval, coarse: Interval, duals: Duals) -> Floats:
    """What a kWh of each seller's surplus is worth to the coarse buyer who values it most."""
    network, value = interval.network, np.zeros(len(interval.sellers))
    for rows, share in share_blocks(network, coarse.buyers, interval.sellers):
        congestion = congestion_prices(network, duals, coarse.buyers[rows], interval.sellers)
        value = np.maximum(value, (duals.buyer[rows, None] * share - congestion).max(axis=0))
    return value
