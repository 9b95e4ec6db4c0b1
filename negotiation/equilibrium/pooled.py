"""The pooled optimum: the best total payoff if all homes were run as one."""

from bisect import bisect_left
from functools import cache

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.equilibrium.curves import Curves, Position
from negotiation.equilibrium.game import Game


def pooled_payoff(game: Game, curves: Curves | None = None) -> float:
    """Per hour. It is what the devices earn at the one price λ that balances them.

    With a fee, sellers run at λ and buyers at λ + fee. A home whose own price alone lies between
    the two keeps it, and does not trade.
    """
    alone: Floats = np.zeros(1)
    if game.fee:
        curves = curves or Curves.of(game)
        alone = Position.find(curves.net_kw, 0.0).read(curves.price)
    price = _pooled_price(game, alone)
    own_price = np.minimum(np.maximum(alone, price), price + game.fee)
    power_kw = game.supply_kw(own_price)
    return float((own_price * game.net_kw(power_kw) - game.running_cost(power_kw)).sum())


def _pooled_price(game: Game, own_price_alone: Floats) -> float:
    @cache
    def surplus_kw(price: float) -> float:
        selling_kw = game.net_kw(game.supply_kw(price))
        if not game.fee:
            return float(selling_kw.sum())
        buying_kw = game.net_kw(game.supply_kw(price + game.fee))
        return float(np.maximum(selling_kw, 0).sum() + np.minimum(buying_kw, 0).sum())

    floor, ceiling = game.export_price, game.highest_price
    bends = np.concatenate([np.ravel(game.ramp_prices), own_price_alone])
    bends = np.concatenate([bends, bends - game.fee]) if game.fee else bends
    prices = [floor, *np.unique(bends[(bends > floor) & (bends < ceiling)]).tolist(), ceiling]

    # Between two bends the surplus is linear, so its middle stands for a stretch whatever jumps.
    def middle_kw(stretch: int) -> float:
        return surplus_kw((prices[stretch] + prices[stretch + 1]) / 2)

    above = bisect_left(range(len(prices) - 1), 0.0, key=middle_kw)
    for stretch in {max(above - 1, 0), min(above, len(prices) - 2)}:
        low, high = prices[stretch : stretch + 2]
        rise_kw = 4 * (middle_kw(stretch) - surplus_kw((3 * low + high) / 4))
        if rise_kw > 2 * abs(middle_kw(stretch)):
            return (low + high) / 2 - (high - low) * middle_kw(stretch) / rise_kw
    return prices[above]
