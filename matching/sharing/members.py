"""Each member's terms: how much of its energy takes part, and its claim under a fixed key."""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood


def participations(neighbourhood: Neighbourhood) -> Floats:
    given = (customer.participation for customer in neighbourhood.scenario.customers)
    return np.array([1.0 if each is None else each for each in given])


def weight_shares(neighbourhood: Neighbourhood, net_kwh: Floats) -> Floats:
    """A missing weight is 1, or 0 for a member that never has a need to share in."""
    given = (customer.sharing_weight for customer in neighbourhood.scenario.customers)
    has_need = (net_kwh.min(axis=1) < 0) & (participations(neighbourhood) > 0)
    pairs = zip(given, has_need.tolist(), strict=True)
    weights = np.array([needs if each is None else each for each, needs in pairs], dtype=float)
    return weights / (weights.sum() or 1.0)
