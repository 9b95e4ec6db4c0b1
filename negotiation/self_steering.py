"""What homes gain by steering their own devices, with no market. It is no merit of a market."""

import numpy as np

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Exchange, Operation
from marketsite.market.settlement import settle


def gain_without_market(neighbourhood: Neighbourhood, operation: Operation) -> float:
    """The common `gain` of running like this, and trading with the retailer only."""
    net_kwh = operation.net_kwh
    nothing = np.broadcast_to(0.0, net_kwh.shape)
    exchange = Exchange(
        market_price=neighbourhood.import_price,
        bought_kwh=nothing,
        sold_kwh=nothing,
        market_payment=nothing,
        import_kwh=np.maximum(-net_kwh, 0),
        export_kwh=np.maximum(net_kwh, 0),
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(net_kwh)),
    )
    return settle(neighbourhood, operation, exchange).gain
