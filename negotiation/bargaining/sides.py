"""The two sides of one interval's talks. Neither sees anything of the other but its offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.bargaining.offers import Limits, Offer, Seating, clipped
from negotiation.bargaining.preferences import Preferences

NO_WIDTH_KW = 1e-9
LEAST_AGGREGATOR_SCALE_KW = 0.5


class Side(Protocol):
    opening: Offer
    reservation: Floats  # per talk: the utility of having no deal

    def utility(self, offer: Offer) -> Floats: ...

    def counter(self, offer: Offer, level: Floats) -> Offer:
        """The nearest offer that gives this side at least `level`."""


@dataclass(frozen=True, eq=False)
class Mandate:
    """What the homes tell their VPP. Every power from `earliest_kw` up to `ideal_kw` suits a
    home equally well."""

    lowest_kw: Floats
    highest_kw: Floats
    earliest_kw: Floats
    ideal_kw: Floats
    fallback_kw: Floats


class HomesSide:
    """The VPP, or in bilateral talks each home for itself."""

    def __init__(self, mandate: Mandate, seating: Seating, power_scale_kw: float) -> None:
        self.seating = seating
        ones, zeros = np.ones(len(seating.group)), np.zeros(len(seating.group))
        width_kw = mandate.highest_kw - mandate.lowest_kw
        per_square_kw = 1 / np.where(width_kw > NO_WIDTH_KW, width_kw, np.inf) ** 2
        self.preferences = Preferences(
            ideal_from=seating.by_talk(mandate.earliest_kw, ones),
            ideal_to=seating.by_talk(mandate.ideal_kw, ones),
            lowest=seating.by_talk(mandate.lowest_kw, zeros),
            highest=seating.by_talk(mandate.highest_kw, ones),
            weight=seating.by_talk(per_square_kw, ones) / (2 * seating.homes_per_talk),
            stiffness=seating.by_talk(power_scale_kw**2 * per_square_kw, ones),
        )
        self.opening = Offer(mandate.ideal_kw, ones)
        self.reservation = self.utility(Offer(mandate.fallback_kw, zeros))

    def utility(self, offer: Offer) -> Floats:
        return self.preferences.utility(self.seating.by_talk(offer.power_kw, offer.price_share))

    def counter(self, offer: Offer, level: Floats) -> Offer:
        point = self.seating.by_talk(offer.power_kw, offer.price_share)
        point = self.preferences.project(point, level).reshape(2, -1)
        return Offer(point[0], point[1])


class AggregatorSide:
    """It cares for its margin and for each feeder's mean power, not for any one home's."""

    def __init__(
        self,
        homes_opening: Offer,
        target_kw: Floats,
        limits: Limits,
        seating: Seating,
        power_scale_kw: float,
    ) -> None:
        self.seating = seating
        ones, zeros = np.ones(len(target_kw)), np.zeros(len(target_kw))
        lowest_kw = limits.lowest_kw / seating.group_size
        highest_kw = limits.highest_kw / seating.group_size
        goal_kw = clipped(seating.group_means(target_kw), lowest_kw, highest_kw)
        opened_kw = clipped(seating.group_means(homes_opening.power_kw), lowest_kw, highest_kw)
        share = seating.group_size / seating.homes_per_talk
        gap_kw = np.sqrt(seating.by_talk(share * (goal_kw - opened_kw) ** 2).sum(axis=0))
        per_square_kw = np.ones_like(share) / np.maximum(gap_kw, LEAST_AGGREGATOR_SCALE_KW) ** 2
        ideal = seating.by_talk(goal_kw, zeros)
        self.preferences = Preferences(
            ideal_from=ideal,
            ideal_to=ideal,
            lowest=seating.by_talk(lowest_kw, zeros),
            highest=seating.by_talk(highest_kw, ones),
            weight=seating.by_talk(share * per_square_kw, ones / seating.homes_per_talk) / 2,
            stiffness=seating.by_talk(power_scale_kw**2 * per_square_kw, ones),
        )
        self.opening = Offer(self._shifted(target_kw, goal_kw), zeros)
        self.reservation = self.preferences.utility(seating.by_talk(opened_kw, ones))

    def utility(self, offer: Offer) -> Floats:
        return self.preferences.utility(self._point(offer))

    def counter(self, offer: Offer, level: Floats) -> Offer:
        point = self.preferences.project(self._point(offer), level).ravel()
        groups = len(self.seating.group_size)
        return Offer(self._shifted(offer.power_kw, point[:groups]), point[groups:])

    def _point(self, offer: Offer) -> Floats:
        return self.seating.by_talk(self.seating.group_means(offer.power_kw), offer.price_share)

    def _shifted(self, power_kw: Floats, mean_kw: Floats) -> Floats:
        return power_kw + (mean_kw - self.seating.group_means(power_kw))[self.seating.group]
