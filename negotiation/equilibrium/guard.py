"""The no-loss guard: no home ends the horizon worse off than it would alone.

Batteries and generators are run one interval at a time, so a home can lose over the day, say by
selling stored energy that it needs later. One that runs them as it would alone cannot lose,
because trading nothing stays open to it in every interval.

There are two ways of being alone: scheduling oneself by price, and the common baseline of all
mechanisms. A home that loses against either is pinned to the one that serves it better.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags
from marketsite.market.settlement import WORSE_OFF_TOLERANCE, settle
from negotiation.equilibrium.flows import exchange_of, operation_of
from negotiation.equilibrium.homes import Homes
from negotiation.equilibrium.horizon import Commitments, Schedule, run_horizon
from negotiation.equilibrium.intervals import settle_alone


def is_below_alone(market: Schedule, alone: Schedule) -> Flags:
    return alone.payoff - market.payoff > WORSE_OFF_TOLERANCE + 1e-12 * alone.turnover


def guard_against_losses(
    market: Schedule, alone: Schedule, run_again: Callable[[Commitments], Schedule]
) -> tuple[Schedule, int]:
    """Pin the losers and clear again, until no more lose. Also returns how often it cleared."""
    passes, common = 1, None
    while (losers := _new_losers(market, alone)).any():
        common = common or _common_baseline(market.homes)
        prefers_common = is_below_alone(alone, common)
        commitments = market.commitments.with_pins(losers & ~prefers_common, alone)
        market = run_again(commitments.with_pins(losers & prefers_common, common))
        passes += 1
    return market, passes


def _new_losers(market: Schedule, alone: Schedule) -> Flags:
    homes, operation = market.homes, operation_of(market)
    saving = settle(homes.neighbourhood, operation, exchange_of(market, operation)).saving
    loses = is_below_alone(market, alone) | (saving < -WORSE_OFF_TOLERANCE)
    has_something_to_pin = homes.has_generator | homes.neighbourhood.batteries.present
    return loses & has_something_to_pin & ~market.commitments.is_pinned


def _common_baseline(homes: Homes) -> Schedule:
    """Generators stay off, and batteries store own surplus and cover own need."""
    neighbourhood = homes.neighbourhood
    supply_kw = -operate_alone(neighbourhood).battery_intake_kwh / neighbourhood.interval_hours
    everybody = np.ones(neighbourhood.customer_count, dtype=bool)
    commitments = replace(
        Commitments.none(homes),
        is_generator_fixed=everybody,
        battery_kw=np.stack([np.minimum(supply_kw, 0), np.maximum(supply_kw, 0)]),
        is_pinned=everybody,
    )
    return run_horizon(homes, commitments, settle_alone)
