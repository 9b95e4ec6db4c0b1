"""The Nash bargaining point of an interval, which only an onlooker who knows both sides can find.

Every efficient deal maximises a weighted sum of the two utilities. The Nash point is the one at
which each side's weight times its gain is the same, which a bracketed secant search finds.
"""

from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Flags, Floats
from negotiation.bargaining.offers import Offer, clipped
from negotiation.bargaining.sides import AggregatorSide, HomesSide

MAX_SECANT_STEPS = 30
PRICE_ONLY_SLOPE = 1.25
SOLVED_TILT = 1e-5
MAX_NEWTON_STEPS = 50
SOLVED_KW = 1e-7


@dataclass(frozen=True, eq=False)
class NashPoint:
    """Per talk. It exists where some deal is better for both sides than none."""

    homes_utility: Floats
    aggregator_utility: Floats
    exists: Flags


def nash_point(homes: HomesSide, aggregator: AggregatorSide) -> NashPoint:
    frontier = _Frontier(homes, aggregator)
    low, high = np.zeros(len(homes.reservation)), np.ones(len(homes.reservation))
    weight, last = high / 2, None
    for _ in range(MAX_SECANT_STEPS):
        offer = frontier.at(weight)
        homes_utility, aggregator_utility = homes.utility(offer), aggregator.utility(offer)
        homes_gain = homes_utility - homes.reservation
        aggregator_gain = aggregator_utility - aggregator.reservation
        tilt = weight * homes_gain - (1 - weight) * aggregator_gain
        low, high = np.where(tilt > 0, low, weight), np.where(tilt > 0, weight, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            # The first slope is that of talks over the price alone.
            slope = (tilt - last[1]) / (weight - last[0]) if last else PRICE_ONLY_SLOPE
            guess = weight - tilt / slope
        is_open = (np.abs(tilt) > SOLVED_TILT) & (high - low > SOLVED_TILT)
        if not np.count_nonzero(is_open):
            break
        guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        last, weight = (weight, tilt), np.where(is_open, guess, weight)
    exists = (homes_gain > 0) & (aggregator_gain > 0) & frontier.can_keep_limits
    return NashPoint(homes_utility, aggregator_utility, exists)


class _Frontier:
    """Homes leave their ideal towards their group's goal, each by pull ÷ its weight until it
    meets its bound. Distances are counted towards that goal."""

    def __init__(self, homes: HomesSide, aggregator: AggregatorSide) -> None:
        self.seating = seating = homes.seating
        theirs, ours = aggregator.preferences, homes.preferences
        earliest, ideal, lowest, highest, weight = (
            values.ravel()[: len(seating.group)]
            for values in (ours.ideal_from, ours.ideal_to, ours.lowest, ours.highest, ours.weight)
        )
        goal, least, most, goal_weight = (
            values.ravel()[: len(seating.group_size)]
            for values in (theirs.ideal_to, theirs.lowest, theirs.highest, theirs.weight)
        )
        free_kw = seating.group_means(ideal - earliest)
        wanted_kw = clipped(seating.group_means(ideal) - goal, 0, free_kw)
        used = wanted_kw / np.maximum(free_kw, SOLVED_KW)
        self.start_kw = ideal - used[seating.group] * (ideal - earliest)

        start_mean_kw = seating.group_means(self.start_kw)
        self.gap_kw = np.abs(goal - start_mean_kw)
        self.required_kw = np.abs(clipped(start_mean_kw, least, most) - start_mean_kw)
        self.direction = np.sign(goal - start_mean_kw)[seating.group]
        self.room_kw = np.abs(np.where(self.direction > 0, highest, lowest) - self.start_kw)
        self.ease = 1 / np.where(weight > 0, weight, np.inf)
        self.goal_weight = goal_weight / seating.group_size
        out_of_reach_kw = self.required_kw - seating.group_means(self.room_kw)
        self.can_keep_limits = seating.by_talk(out_of_reach_kw).max(axis=0) <= SOLVED_KW

    def at(self, homes_weight: Floats) -> Offer:
        seating = self.seating
        urge = self.goal_weight * (1 - homes_weight) / homes_weight
        pull = np.zeros(len(self.gap_kw))
        # The mean move is concave in the pull, so Newton's steps from 0 never overshoot.
        for _ in range(MAX_NEWTON_STEPS):
            move_kw = np.minimum(pull[seating.group] * self.ease, self.room_kw)
            moved_kw = seating.group_means(move_kw)
            slope = seating.group_means(self.ease * (move_kw < self.room_kw))
            to_balance = (urge * (self.gap_kw - moved_kw) - pull) / (1 + urge * slope)
            to_limit = (self.required_kw - moved_kw) / np.where(slope > 0, slope, np.inf)
            step = np.maximum(to_balance, to_limit)
            if (step * slope).max() < SOLVED_KW:
                break
            pull += step
        price_share = homes_weight * np.ones(len(move_kw))
        return Offer(self.start_kw + self.direction * move_kw, price_share)
