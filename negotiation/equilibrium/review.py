"""A second look at a settled horizon: could the homes do better together, or one by itself?

This is the solver's account. The audit finds the same gains by another method, in `deviation`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.equilibrium.clearing import Clearing, Market
from negotiation.equilibrium.curves import Curves
from negotiation.equilibrium.game import RESPONSIVE_USE, Game
from negotiation.equilibrium.horizon import Schedule
from negotiation.equilibrium.intervals import clear_directly
from negotiation.equilibrium.pooled import pooled_payoff
from negotiation.equilibrium.settings import EquilibriumSettings


@dataclass(frozen=True, eq=False)
class Review:
    """Per interval and hour, each from the schedule's own battery levels and generator states."""

    pooled_payoff: Floats
    equilibrium_payoff: Floats  # worked out only to compare ICA with
    deviation_gain: Floats
    switching_gain: Floats


def review(
    schedule: Schedule, settings: EquilibriumSettings, watch: Callable[[int], None]
) -> Review:
    slope, count = settings.price_slope, len(schedule.price)
    found = Review(*np.zeros((4, count)))
    may_switch = schedule.homes.has_generator & ~schedule.commitments.is_pinned
    for interval in range(count):
        opened, is_on = schedule.opening(interval).game, schedule.is_on[:, interval]
        game, clearing = opened.with_generators(is_on), schedule.clearing(interval)
        curves = Curves.of(game)
        payoff = game.payoff(clearing.power_kw, clearing.local_kw, clearing.price)
        gain = _best_reply_payoff(game, curves, clearing, slope) - payoff
        found.deviation_gain[interval] = max(gain.max(), _consuming_gain(game, clearing), 0)
        found.pooled_payoff[interval] = pooled_payoff(game, curves)
        if np.count_nonzero(may_switch):
            switched = opened.with_generators(~is_on)
            gain = _best_reply_payoff(switched, Curves.of(switched), clearing, slope) - payoff
            found.switching_gain[interval] = gain[may_switch].max(initial=0)
        if settings.algorithm == "ica":
            best = clear_directly(game, slope)
            payoff = game.payoff(best.power_kw, best.local_kw, best.price)
            found.equilibrium_payoff[interval] = payoff.sum()
        watch(interval + 1)
    return found


def _best_reply_payoff(game: Game, curves: Curves, clearing: Clearing, slope: float) -> Floats:
    """A home that sells y instead of u is paid λ − θ(y − u), while the others' offers stand."""
    if game.home_count == 1:
        return game.payoff(curves.power_alone_kw())
    first_kw_price = clearing.price + slope * clearing.local_kw
    sale_kw, position = Market(curves, 2 * slope).sales_kw(first_kw_price)
    return game.payoff(position.read(curves.power_kw), sale_kw, first_kw_price - slope * sale_kw)


def _consuming_gain(game: Game, clearing: Clearing) -> float:
    """The most that a consuming player gains by another responsive use at its home's own price."""
    if not np.count_nonzero(game.low_kw[RESPONSIVE_USE]):
        return 0.0
    margin = clearing.own_price - game.cost_per_kwh[RESPONSIVE_USE]
    best, present = (
        (margin - game.cost_per_kw2h[RESPONSIVE_USE] * power_kw) * power_kw
        for power_kw in (
            game.supply_kw(clearing.own_price)[RESPONSIVE_USE],
            clearing.power_kw[RESPONSIVE_USE],
        )
    )
    return float((best - present).max())
