"""A side's private utility, and the projection on the offers that are good enough for it."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.bargaining.offers import clipped, dots

MAX_NEWTON_STEPS = 60
PRECISION = 1e-10  # relative, in the utility that is given up
LEAST_SLACK = 1e-24


@dataclass(frozen=True, eq=False)
class Preferences:
    """Utility is 1 less the weighted squares of each coordinate's distance from its ideal range.

    Arrays have a row per coordinate and a column per talk.
    """

    ideal_from: Floats
    ideal_to: Floats
    lowest: Floats
    highest: Floats
    weight: Floats
    stiffness: Floats  # how fast a coordinate is pulled to its ideal, compared with a price

    def utility(self, point: Floats) -> Floats:
        shortfall = point - clipped(point, self.ideal_from, self.ideal_to)
        return 1 - dots(self.weight * shortfall, shortfall)

    def project(self, point: Floats, level: Floats) -> Floats:
        """The nearest point within bounds whose utility is at least `level`.

        With μ the multiplier of that constraint, each coordinate ends at

            ideal + (point − ideal) / (1 + μ × stiffness)

        or at its bound. Each one found at its bound lowers μ, which can only bring more there.
        """
        ideal = clipped(point, self.ideal_from, self.ideal_to)
        in_bounds = clipped(point, self.lowest, self.highest)
        loss_in_bounds = self.weight * (in_bounds - ideal) ** 2
        slack = np.maximum(1 - level, LEAST_SLACK)
        falls_short = loss_in_bounds.sum(axis=0) > slack
        if not np.count_nonzero(falls_short):
            return in_bounds
        away = point - ideal
        free_loss = self.weight * away**2 * falls_short
        while True:
            kept = self._kept_shares(free_loss, slack)
            is_at_bound = free_loss * kept**2 > loss_in_bounds
            if not np.count_nonzero(is_at_bound):
                return clipped(ideal + away * kept, self.lowest, self.highest)
            free_loss = free_loss * ~is_at_bound
            slack = np.maximum(slack - dots(loss_in_bounds, is_at_bound), LEAST_SLACK)

    def _kept_shares(self, loss: Floats, slack: Floats) -> Floats:
        """1 / (1 + μ × stiffness), for the least μ ≥ 0 that shrinks the summed loss to `slack`.

        The reciprocal of its root is concave and nearly linear in μ, so Newton's steps on that
        never overshoot, and few are needed.
        """
        stiff_loss, multiplier, kept = loss * self.stiffness, 0.0, np.ones(loss.shape)
        for _ in range(MAX_NEWTON_STEPS):
            square = kept * kept
            total = dots(loss, square)
            excess = np.maximum(np.sqrt(total / slack) - 1, 0)
            if not np.count_nonzero(excess > PRECISION):
                break
            slope = dots(stiff_loss, square * kept)
            multiplier = multiplier + excess * total / np.maximum(slope, np.finfo(float).tiny)
            kept = 1 / (1 + multiplier * self.stiffness)
        return kept
