"""Every interval in turn and then the bills, again if the guarantee cannot be kept."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from negotiation.bargaining.billing import Bills, bill, with_lost_cooling_valued
from negotiation.bargaining.fronts import Fronts
from negotiation.bargaining.homes import Homes
from negotiation.bargaining.offers import Offer
from negotiation.bargaining.policies import PacedPolicy
from negotiation.bargaining.rebound import market_for
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.talks_log import TalksLog

# Where progress stands after the first pass, after any others, and after the baseline.
FIRST_PASS_ENDS, TALKS_END, BASELINE_ENDS = 0.85, 0.88, 0.96
CAREFUL_PASSES = 2  # these protect as few homes as may do; later ones all that are behind


@dataclass(frozen=True, eq=False)
class Played:
    homes: Homes
    log: TalksLog
    operation: Operation
    bills: Bills


def play(
    neighbourhood: Neighbourhood, settings: NegotiationSettings, fronts: Fronts, report: Report
) -> Played:
    """A protected home is never behind, so each further pass protects more, and the passes end."""
    is_protected = np.zeros(neighbourhood.customer_count, dtype=bool)
    span, passes = (0.0, FIRST_PASS_ENDS), 1
    while True:
        played = _play_once(neighbourhood, settings, fronts, is_protected, report, span)
        if not settings.puts_bills_first or played.bills.is_guarantee_kept:
            return played
        behind = _dearest(played.bills) if passes <= CAREFUL_PASSES else played.bills.owed > 0
        if not (behind & ~is_protected).any():
            return played
        is_protected = is_protected | behind
        span, passes = (span[1], (span[1] + TALKS_END) / 2), passes + 1
        del played


def paced_without_talks(
    neighbourhood: Neighbourhood, settings: NegotiationSettings, report: Report
) -> Operation:
    homes = Homes(neighbourhood, settings.coasting)
    policy, count = PacedPolicy(homes), neighbourhood.interval_count
    for interval in range(count):
        done = TALKS_END + (BASELINE_ENDS - TALKS_END) * interval / count
        report.progress(done, "Comparing with homes that look ahead, but do not talk")
        requests = homes.requests(interval)
        flexibility = requests.flexibility
        mandate = policy.mandate(requests, flexibility.lowest_kw, flexibility.highest_kw)
        power_kw = flexibility.staggered(mandate.ideal_kw, interval)
        homes.dispatch(requests, power_kw)
        policy.remember(Offer(power_kw, np.zeros(len(power_kw))))
    return with_lost_cooling_valued(neighbourhood, homes.operation())


def _play_once(
    neighbourhood: Neighbourhood,
    settings: NegotiationSettings,
    fronts: Fronts,
    is_protected: Flags,
    report: Report,
    span: tuple[float, float],
) -> Played:
    market = market_for(neighbourhood, settings, fronts, is_protected)
    log, count = TalksLog(neighbourhood, settings.wholesale_discount), neighbourhood.interval_count
    alone_kw = -operate_alone(neighbourhood).net_kwh.sum(axis=0) / neighbourhood.interval_hours
    protected = is_protected.sum()
    activity = f"Negotiating again, with {protected} protected:" if protected else "Negotiating"
    for interval in range(count):
        done = span[0] + (span[1] - span[0]) * interval / count
        report.progress(done, f"{activity} interval {interval + 1} of {count}")
        log.take(*market.play(interval))
        report.chart("offers", lambda: log.live(alone_kw), final=interval == count - 1)
    operation = with_lost_cooling_valued(neighbourhood, market.homes.operation())
    rent = market.storage.rent if market.storage else 0.0
    terms = settings.has_guarantee, settings.wholesale_discount, rent
    bills = bill(neighbourhood, operation, log.price_share, log.agreed, *terms)
    return Played(market.homes, log, operation, bills)


def _dearest(bills: Bills) -> Flags:
    """The homes that are owed most, until the margin would cover the others. Equals go together."""
    owed = np.sort(bills.owed)
    first_uncovered = min(int(owed.cumsum().searchsorted(bills.budget, "right")), len(owed) - 1)
    return bills.owed >= owed[first_uncovered] * (1 - 1e-9)
