"""Keeping to feeder limits only as far as that leads to no higher peak later.

Work that a limit puts off comes back, and all at once as deadlines near. So the talks are held
for homes that know no limits. The real homes follow those deals, step aside where a limit binds
and that is harmless, and catch up as soon as they can. The highest import agreed so far is their
ceiling.
"""

from dataclasses import replace

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.closing import close, out_of_gaps, towards_limits
from negotiation.bargaining.flexibility import SLACK_KW, Flexibility
from negotiation.bargaining.fronts import Fronts
from negotiation.bargaining.homes import Homes, Requests
from negotiation.bargaining.levelling import Leveller
from negotiation.bargaining.market import Market, Situation, Talks
from negotiation.bargaining.offers import Limits, Offer, Seating
from negotiation.bargaining.policies import PacedPolicy
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.sides import Mandate


class GuardedMarket:
    def __init__(self, unlimited: Market) -> None:
        neighbourhood = unlimited.homes.neighbourhood
        self.unlimited = unlimited
        self.seating, self.limit_kw = unlimited.seating, unlimited.limit_kw
        self.storage = unlimited.storage
        self.homes = unlimited.homes.copy_at_start()
        self.policy = PacedPolicy(self.homes)
        self.leveller = Leveller(neighbourhood.interval_hours, fixed_level_kw=0)
        self.as_one_feeder = Seating.of(np.zeros_like(self.seating.group), is_joint=True)
        self.ceiling_kw = 0.0
        # By feeder, so far, without limits:
        self.highest_import_kw = np.zeros(len(self.limit_kw))
        self.highest_opening_kw = np.zeros(len(self.limit_kw))

    def play(self, interval: int) -> tuple[Situation, Talks]:
        lag_kwh = self.unlimited.homes.progress_kwh(interval) - self.homes.progress_kwh(interval)
        situation, talks = self._play_unlimited(interval)
        requests, limits = self.homes.requests(interval), self.unlimited.limits(interval)
        flexibility = requests.flexibility
        mandate = self.policy.mandate(requests, flexibility.lowest_kw, flexibility.highest_kw)
        self.leveller.hear(mandate.ideal_kw)

        power_kw = self._following(talks.deal.power_kw, lag_kwh, requests)
        if np.abs(limits.excess_kw(self.seating.group_sums(power_kw))).max() > SLACK_KW:
            power_kw = self._relieved(power_kw, requests, mandate, limits)
        power_kw = self._under_ceiling(power_kw, flexibility)
        self.homes.dispatch(requests, power_kw)
        # What a limit forces on a home does not count as its buying ahead.
        dealt_kw = talks.deal.power_kw * talks.agreed
        self.policy.remember(talks.deal, self.unlimited.prices.share_of_spread(dealt_kw, interval))
        return situation, replace(talks, deal=Offer(power_kw, talks.deal.price_share))

    def _play_unlimited(self, interval: int) -> tuple[Situation, Talks]:
        situation, talks = self.unlimited.play(interval, Limits.none(self.seating))
        import_kw = -self.seating.group_sums(talks.deal.power_kw)
        self.ceiling_kw = max(self.ceiling_kw, float(import_kw.sum()))
        self.highest_import_kw = np.maximum(self.highest_import_kw, import_kw)
        opening_kw = -self.seating.group_sums(situation.mandate.ideal_kw)
        self.highest_opening_kw = np.maximum(self.highest_opening_kw, opening_kw)
        return situation, talks

    def _following(self, agreed_kw: Floats, lag_kwh: Floats, requests: Requests) -> Floats:
        """A home that is behind buys more, unless it only sold energy that it could spare. One
        that is ahead buys less, but sells no more."""
        hours = self.homes.neighbourhood.interval_hours
        is_sparing = self.policy.spare_kw(requests.interval) > 0
        lag_kw = np.where(is_sparing, np.minimum(lag_kwh, 0), lag_kwh) / hours
        wished_kw = np.minimum(agreed_kw - lag_kw, np.maximum(agreed_kw, 0))
        return requests.flexibility.neighbours(wished_kw)[0]

    def _relieved(
        self, power_kw: Floats, requests: Requests, mandate: Mandate, limits: Limits
    ) -> Floats:
        """The remedies, the most harmless first."""
        seating, flexibility = self.seating, requests.flexibility
        power_kw = self._with_early_buying_moved(power_kw, mandate, limits)

        spare_kw = self.policy.spare_kw(requests.interval)
        selling_kw = flexibility.all_on_kw + np.minimum(spare_kw, flexibility.discharge_kw)
        selling_kw = np.where(spare_kw > 0, np.maximum(selling_kw, power_kw), power_kw)
        power_kw = towards_limits(power_kw, flexibility.lowest_kw, selling_kw, limits, seating)

        eased = self._eased(limits, seating.group_sums(power_kw))
        waiting_kw = np.maximum(self._waiting_kw(power_kw, requests, mandate), power_kw)
        power_kw = towards_limits(power_kw, power_kw, waiting_kw, eased, seating)
        reached = eased.including(np.minimum(seating.group_sums(power_kw), 0))
        return out_of_gaps(power_kw, flexibility, reached, seating)

    def _waiting_kw(self, power_kw: Floats, requests: Requests, mandate: Mandate) -> Floats:
        """How little each home may buy; only those with a waiting appliance buy less.

        They give up early buying where the limit has always covered their pace, and fall behind
        their pace only where the limit will lift, so that they can catch up.
        """
        interval = requests.interval
        neighbourhood, feeder = self.homes.neighbourhood, self.seating.group
        day_ahead = slice(interval, interval + round(24 / neighbourhood.interval_hours))
        limit_kw, lifted_kw = self.limit_kw[:, interval], self.limit_kw[:, day_ahead].max(axis=1)
        will_lift = (lifted_kw > limit_kw) & (lifted_kw >= self.highest_import_kw)
        covers_pace = limit_kw >= self.highest_opening_kw
        waiting_kw = np.select(
            [will_lift[feeder], covers_pace[feeder] & neighbourhood.batteries.present],
            [mandate.highest_kw, mandate.ideal_kw],
            power_kw,
        )
        is_waiting = np.zeros(len(power_kw), dtype=bool)
        is_waiting[self.homes.jobs.owner[requests.jobs]] = True
        return np.where(is_waiting, waiting_kw, power_kw)

    def _with_early_buying_moved(
        self, power_kw: Floats, mandate: Mandate, limits: Limits
    ) -> Floats:
        """From overloaded feeders to those with room; the total stays as it was.

        Only homes with batteries take part, as the others can move only by whole appliances, and
        only feeders whose limit has always covered their homes' pace give any up.
        """
        seating, has_battery = self.seating, self.homes.neighbourhood.batteries.present
        gives = has_battery & (-limits.lowest_kw >= self.highest_opening_kw)[seating.group]
        least_kw = np.where(gives, np.maximum(mandate.ideal_kw, power_kw), power_kw)
        most_kw = np.where(has_battery, np.minimum(mandate.earliest_kw, power_kw), power_kw)
        total_kw = seating.group_sums(power_kw)
        room_kw = total_kw - limits.lowest_kw
        give_kw = np.clip(-room_kw, 0, seating.group_sums(least_kw - power_kw))
        take_kw = np.clip(room_kw, 0, seating.group_sums(power_kw - most_kw))
        moved_kw = min(give_kw.sum(), take_kw.sum())
        if moved_kw <= SLACK_KW:
            return power_kw
        total_kw += moved_kw * (give_kw / give_kw.sum() - take_kw / take_kw.sum())
        return towards_limits(power_kw, most_kw, least_kw, Limits(total_kw, total_kw), seating)

    def _eased(self, limits: Limits, total_kw: Floats) -> Limits:
        """The limits, eased until what they put off could all come back in a single interval."""
        feared_kw = self.leveller.feared_kw * len(self.seating.group)
        least_import_kw = feared_kw - (self.ceiling_kw - feared_kw)
        affordable_kw = max(-total_kw.sum() - least_import_kw, 0)
        cut_kw = np.maximum(-limits.excess_kw(total_kw), 0)
        forgone = max(1 - affordable_kw / max(cut_kw.sum(), SLACK_KW), 0)
        return Limits(limits.lowest_kw - forgone * cut_kw, limits.highest_kw)

    def _under_ceiling(self, power_kw: Floats, flexibility: Flexibility) -> Floats:
        if -power_kw.sum() <= self.ceiling_kw + SLACK_KW:
            return power_kw
        ceiling = Limits(np.array([-self.ceiling_kw]), np.array([np.inf]))
        return close(power_kw, flexibility, ceiling, self.as_one_feeder)


def market_for(
    neighbourhood: Neighbourhood,
    settings: NegotiationSettings,
    fronts: Fronts,
    is_protected: Flags | None = None,
) -> Market | GuardedMarket:
    market = Market(neighbourhood, settings, fronts, is_protected)
    if (settings.policy, settings.talks, settings.feeder_limits) != ("paced", "vpp", "no_rebound"):
        return market
    if _can_reach_a_limit(market.homes):
        return GuardedMarket(market)
    market.limit_kw = np.broadcast_to(np.inf, market.limit_kw.shape)
    return market


def _can_reach_a_limit(homes: Homes) -> bool:
    """Whether any feeder would be overloaded with all of its devices on at once."""
    neighbourhood, jobs, rooms = homes.neighbourhood, homes.jobs, homes.rooms
    by_feeder, batteries = neighbourhood.sum_by_feeder, neighbourhood.batteries
    devices_kw = np.maximum(batteries.charge_kw, batteries.discharge_kw)
    devices_kw[rooms.owner] += rooms.power_kw
    np.add.at(devices_kw, np.repeat(jobs.owner, jobs.length), jobs.step_kw)
    fixed_kwh = np.abs(by_feeder(homes.renewable_kwh) - by_feeder(homes.unmoved_kwh))
    most_kwh = fixed_kwh + by_feeder(devices_kw)[:, None] * neighbourhood.interval_hours
    return bool((most_kwh > neighbourhood.edt_kwh).any())
