"""Offers and negotiating groups."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints

# Of the spread between the import and export price, what a price share of 1 wins for a home in
# the paper, whose grid prices are better than the retailer's by as much.
NEGOTIABLE_SPREAD = 0.3


def clipped(value: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
    """np.clip, which on the short arrays of one interval takes three times as long."""
    return np.minimum(np.maximum(value, lowest), highest)


def dots(one: Floats, other: Floats | Flags) -> Floats:
    """Of each column of one with that of the other. BLAS would spend longer on its threads."""
    return np.einsum("ij,ij->j", one, other)


def mean(values: Floats) -> float:
    """Likewise for np.mean."""
    return values.item() if len(values) == 1 else float(values.sum()) / len(values)


@dataclass(frozen=True, eq=False)
class Offer:
    """One entry per home. A price share of 0 is the retailer's price, and 1 the best on offer."""

    power_kw: Floats
    price_share: Floats

    def mixed_with(self, other: "Offer", own_weight: float) -> "Offer":
        return Offer(
            other.power_kw + own_weight * (self.power_kw - other.power_kw),
            other.price_share + own_weight * (self.price_share - other.price_share),
        )

    def where(self, keep: Flags, other: "Offer") -> "Offer":
        """`keep` has one entry per talk."""
        if np.count_nonzero(keep) == len(keep):
            return self
        return Offer(
            np.where(keep, self.power_kw, other.power_kw),
            np.where(keep, self.price_share, other.price_share),
        )


@dataclass(frozen=True, eq=False)
class Seating:
    """Either one talk for all homes, grouped by feeder, or one talk and one group for each."""

    is_joint: bool
    group: Ints  # of each home
    group_size: Ints

    @classmethod
    def of(cls, feeder_index: Ints, is_joint: bool) -> Self:
        labels = feeder_index if is_joint else np.arange(len(feeder_index))
        _, group, group_size = np.unique(labels, return_inverse=True, return_counts=True)
        return cls(is_joint, group, group_size)

    @property
    def homes_per_talk(self) -> int:
        return len(self.group) if self.is_joint else 1

    def by_talk(self, *parts: Floats) -> Floats:
        """Stack arrays over homes or groups so that each talk has a column."""
        return np.concatenate(parts)[:, None] if self.is_joint else np.array(parts)

    def group_sums(self, by_home: Floats) -> Floats:
        return np.bincount(self.group, by_home).astype(float, copy=False)

    def group_means(self, by_home: Floats) -> Floats:
        return self.group_sums(by_home) / self.group_size


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds on each group's total power."""

    lowest_kw: Floats
    highest_kw: Floats

    @classmethod
    def none(cls, seating: Seating) -> Self:
        endless = np.full(len(seating.group_size), np.inf)
        return cls(-endless, endless)

    def excess_kw(self, total_kw: Floats) -> Floats:
        """Positive above the highest power, negative below the lowest."""
        return total_kw - clipped(total_kw, self.lowest_kw, self.highest_kw)

    def including(self, total_kw: Floats) -> "Limits":
        return Limits(np.minimum(self.lowest_kw, total_kw), np.maximum(self.highest_kw, total_kw))
