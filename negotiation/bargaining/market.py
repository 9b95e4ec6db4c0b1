"""One interval of the market: homes take stock, both sides talk, and the deal is carried out."""

from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.closing import close
from negotiation.bargaining.deadlines import within_means
from negotiation.bargaining.fronts import Fronts, knee
from negotiation.bargaining.homes import Homes, Requests
from negotiation.bargaining.jobs import Jobs
from negotiation.bargaining.levelling import Leveller, filled_to
from negotiation.bargaining.offers import Limits, Offer, Seating
from negotiation.bargaining.policies import PacedPolicy, PaperPolicy
from negotiation.bargaining.prices import Prices
from negotiation.bargaining.protocol import Draft, negotiate, ratifies
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.sides import AggregatorSide, HomesSide, Mandate
from negotiation.bargaining.storing import RentedStorage


@dataclass(frozen=True, eq=False)
class Situation:
    """An interval before any haggling."""

    requests: Requests
    mandate: Mandate
    homes_front_kw: Floats
    aggregator_front_kw: Floats


@dataclass(frozen=True, eq=False)
class Talks:
    homes: HomesSide
    aggregator: AggregatorSide
    draft: Draft
    put_to_vote: Offer
    agreed: Flags  # per talk
    deal: Offer  # what is run and billed, agreed or not


class Market:
    def __init__(
        self,
        neighbourhood: Neighbourhood,
        settings: NegotiationSettings,
        fronts: Fronts,
        is_protected: Flags | None = None,
    ) -> None:
        self.settings = settings
        self.fronts = fronts
        self.is_paced = settings.policy == "paced"
        self.prices = Prices(neighbourhood, settings.wholesale_discount)
        jobs = Jobs.of(neighbourhood)
        if settings.puts_bills_first:
            jobs = within_means(jobs, self.prices)
        self.homes = Homes(neighbourhood, self.is_paced and settings.coasting, jobs, is_protected)
        # Owners are paid through the guarantee, so without that none rents out its battery.
        self.storage = RentedStorage(self.homes, self.prices) if settings.has_guarantee else None
        self.policy = PacedPolicy(self.homes) if self.is_paced else PaperPolicy()
        self.leveller = Leveller(neighbourhood.interval_hours, settings.level_kw)
        self.seating = Seating.of(neighbourhood.feeder_index, is_joint=settings.talks == "vpp")
        used_feeders = np.unique(neighbourhood.feeder_index)
        self.limit_kw = neighbourhood.edt_kwh[used_feeders] / neighbourhood.interval_hours

    def limits(self, interval: int) -> Limits:
        if not self.seating.is_joint:
            return Limits.none(self.seating)
        return Limits(-self.limit_kw[:, interval], self.limit_kw[:, interval])

    def play(self, interval: int, limits: Limits | None = None) -> tuple[Situation, Talks]:
        """`limits` replace the feeders' own."""
        situation = self._open(interval)
        talks = self._talk(situation, limits or self.limits(interval))
        dealt_kw = talks.deal.power_kw * talks.agreed
        self.policy.remember(talks.deal, self.prices.share_of_spread(dealt_kw, interval))
        if self.storage:
            flexibility = situation.requests.flexibility
            deal = self.storage.steer(interval, talks.deal, flexibility, talks.agreed)
            talks = replace(talks, deal=deal)
        self.homes.dispatch(situation.requests, talks.deal.power_kw)
        self.leveller.remember(talks.deal.power_kw)
        return situation, talks

    def _open(self, interval: int) -> Situation:
        requests = self.homes.requests(interval)
        front_kw = self.fronts.of_homes(requests.flexibility)
        self_consuming_kw = requests.flexibility.self_consuming_kw
        mandate = self.policy.mandate(
            requests,
            lowest_kw=np.minimum(front_kw[0], self_consuming_kw),
            highest_kw=np.maximum(front_kw[-1], self_consuming_kw),
        )
        self.leveller.hear(mandate.ideal_kw)
        return Situation(requests, mandate, front_kw, self.fronts.of_aggregator(mandate.ideal_kw))

    def _talk(self, situation: Situation, limits: Limits) -> Talks:
        seating, mandate = self.seating, situation.mandate
        homes = HomesSide(mandate, seating, self.settings.power_scale_kw)
        aggregator = self._aggregator_side(homes.opening, situation.aggregator_front_kw, limits)
        draft = negotiate(homes, aggregator, seating, self.settings)

        closed_kw = self._close(draft.offer.power_kw, situation.requests, limits)
        deal = Offer(closed_kw, draft.offer.price_share)
        # Closing happens with or without a deal, so paced sides do not hold it against one.
        put_to_vote = draft.offer if self.is_paced else deal
        agreed = draft.converged & ratifies(homes, put_to_vote) & ratifies(aggregator, put_to_vote)
        if not agreed.all():
            fallback_kw = self._close(mandate.fallback_kw, situation.requests, limits)
            deal = deal.where(agreed, Offer(fallback_kw, np.zeros_like(fallback_kw)))
        return Talks(homes, aggregator, draft, put_to_vote, agreed, deal)

    def _close(self, power_kw: Floats, requests: Requests, limits: Limits) -> Floats:
        if self.is_paced and not self.seating.is_joint:
            return requests.flexibility.staggered(power_kw, requests.interval)
        return close(power_kw, requests.flexibility, limits, self.seating)

    def _aggregator_side(self, opening: Offer, front_kw: Floats, limits: Limits) -> AggregatorSide:
        if self.is_paced:
            target_kw = filled_to(self.leveller.level_kw, opening.power_kw)
            # A cut below the homes' pace is outside their mandate, so it is left to the closing.
            limits = limits.including(self.seating.group_sums(opening.power_kw))
        else:
            target_kw = knee(front_kw)
        return AggregatorSide(
            opening, target_kw, limits, self.seating, self.settings.power_scale_kw
        )
