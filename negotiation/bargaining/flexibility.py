"""The powers that each home can reach in one interval."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats, Ints
from negotiation.bargaining.offers import clipped

SLACK_KW = 1e-7
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly between whole numbers


@dataclass(frozen=True, eq=False)
class Flexibility:
    """Column k of `surplus_kw` is a home's export with an idle battery and its k most urgent
    optional loads on; homes with fewer loads repeat their last value. The battery widens each
    column to a band, and between the bands there may be gaps."""

    surplus_kw: Floats
    charge_kw: Floats
    discharge_kw: Floats
    turn: Ints | None = None  # each home's place where they tie; by default their order

    @property
    def turns(self) -> Ints:
        return np.arange(len(self.charge_kw)) if self.turn is None else self.turn

    @property
    def all_off_kw(self) -> Floats:
        return self.surplus_kw[:, 0]

    @property
    def all_on_kw(self) -> Floats:
        return self.surplus_kw[:, -1]

    @property
    def lowest_kw(self) -> Floats:
        return self.all_on_kw - self.charge_kw

    @property
    def highest_kw(self) -> Floats:
        return self.all_off_kw + self.discharge_kw

    @property
    def self_consuming_kw(self) -> Floats:
        return self.all_on_kw - clipped(self.all_on_kw, -self.discharge_kw, self.charge_kw)

    def neighbours(self, power_kw: Floats) -> tuple[Floats, Floats]:
        """The reachable powers just below and above; they are equal outside a gap.

        The last axis of `power_kw` runs over the homes.
        """
        power_kw = clipped(power_kw, self.lowest_kw, self.highest_kw)
        if self.surplus_kw.shape[1] == 1:
            return power_kw, power_kw.copy()
        below_kw, above_kw = np.full_like(power_kw, -np.inf), np.full_like(power_kw, np.inf)
        for surplus_kw in self.surplus_kw.T:
            in_band = clipped(power_kw, surplus_kw - self.charge_kw, surplus_kw + self.discharge_kw)
            np.maximum(below_kw, in_band, out=below_kw, where=in_band <= power_kw + SLACK_KW)
            np.minimum(above_kw, in_band, out=above_kw, where=in_band >= power_kw - SLACK_KW)
        return below_kw, above_kw

    def nearest(self, power_kw: Floats) -> Floats:
        below_kw, above_kw = self.neighbours(power_kw)
        return np.where(power_kw - below_kw <= above_kw - power_kw, below_kw, above_kw)

    def staggered(self, power_kw: Floats, interval: int) -> Floats:
        """Rounding for homes that cannot agree on turns. Each has a threshold of its own, which
        changes with time, so that they do not all wait and then all start."""
        below_kw, above_kw = self.neighbours(power_kw)
        threshold = (0.5 + GOLDEN_RATIO * (self.turns + interval)) % 1
        return np.where(power_kw - below_kw > threshold * (above_kw - below_kw), above_kw, below_kw)

    def loads_on(self, power_kw: Floats) -> Ints:
        """The most optional loads that each home can run at this power."""
        can_run = (
            self.surplus_kw[:, 1:] + self.discharge_kw[:, None] >= power_kw[:, None] - SLACK_KW
        )
        return can_run.sum(axis=1)
