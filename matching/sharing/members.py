"""Each member's terms: how much of its energy takes part, and its claim under a key."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, interval_blocks
from marketsite.market.errors import InputError, Problem
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values
from marketsite.market.timeline import time_labels

Weights = Literal["relative", "percent"]
_ALL = slice(None)
_MOST_PERCENT = 100 + 1e-9
_MEMBERS_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Term:
    """A number or a series for each customer, and 0 outside its dates."""

    neighbourhood: NeighbourhoodFrame
    numbers: Floats
    series: dict[int, Floats]

    @classmethod
    def of(cls, neighbourhood: NeighbourhoodFrame, key: str, missing: Floats | float) -> Self:
        numbers, series = np.full(neighbourhood.customer_count, missing, dtype=float), {}
        for row, customer in enumerate(neighbourhood.scenario.customers):
            if isinstance(given := customer.lean(key), Values):
                series[row] = given.array
            elif given is not None:
                numbers[row] = given
        return cls(neighbourhood, numbers, series)

    def within(self, block: slice) -> Floats:
        if self.neighbourhood.all_are_members and not self.series:
            return self.numbers[:, None]
        is_member = self.neighbourhood.is_member(block)
        values = self.numbers[:, None] * is_member
        for row, series in self.series.items():
            values[row] = series[block] * is_member[row]
        return values


@dataclass(frozen=True, eq=False)
class MemberTerms:
    """Both terms are 0 outside a member's dates. They are by customer and interval of `block`, or
    one column where they never change."""

    _participation: _Term
    _weight: _Term
    _weights: Weights

    @classmethod
    def of(
        cls, neighbourhood: NeighbourhoodFrame, weights: Weights, has_need: Flags | bool = True
    ) -> Self:
        """A missing weight is 1 for a member that `has_need`, and else 0. A missing percentage
        is 0."""
        missing = np.multiply(has_need, weights == "relative", dtype=float)
        return cls(
            _Term.of(neighbourhood, "participation", 1.0),
            _Term.of(neighbourhood, "sharing_weight", missing),
            weights,
        )

    def participation(self, block: slice = _ALL) -> Floats:
        return self._participation.within(block)

    def weight_share(self, block: slice = _ALL) -> Floats:
        """k: the share of all members' weights in each interval, or the percentage over 100."""
        weight = self._weight.within(block)
        if self._weights == "percent":
            return weight / 100
        total = weight.sum(axis=0)
        return weight / np.where(total > 0, total, 1)

    def means(self) -> tuple[Floats, Floats]:
        """Participation and k, each averaged over the member's dates."""
        neighbourhood = self._weight.neighbourhood
        if neighbourhood.all_are_members and not (
            self._weight.series or self._participation.series
        ):
            return self.participation()[:, 0], self.weight_share()[:, 0]
        shape = neighbourhood.customer_count, neighbourhood.interval_count
        sums = np.zeros((2, shape[0]))
        for block in interval_blocks(shape):
            for total, term in zip(sums, (self.participation, self.weight_share), strict=True):
                total += term(block).mean(axis=1) * (block.stop - block.start)
        participation, weight_share = sums / np.diff(neighbourhood.membership)[:, 0].clip(1)
        return participation, weight_share


def members_with_need(neighbourhood: Neighbourhood, net_kwh: Floats) -> Flags:
    """Those who ever have a need that takes part."""
    participation = _Term.of(neighbourhood, "participation", 1.0)
    has_need = np.zeros(neighbourhood.customer_count, dtype=bool)
    for block in interval_blocks(net_kwh.shape):
        needs = (net_kwh[:, block] < 0) | (neighbourhood.overlap_kwh(block) > 0)
        has_need |= (needs & (participation.within(block) > 0)).any(axis=1)
    return has_need


def participations(neighbourhood: Neighbourhood) -> Floats:
    """Averaged over each member's dates."""
    return MemberTerms.of(neighbourhood, "relative").means()[0]


def weight_shares(neighbourhood: Neighbourhood, net_kwh: Floats) -> Floats:
    """Of relative weights, averaged over each member's dates."""
    has_need = members_with_need(neighbourhood, net_kwh)
    return MemberTerms.of(neighbourhood, "relative", has_need).means()[1]


def check_percentages(scenario: Scenario, are_used: bool) -> None:
    """Series are read only if their highest values add up to more than 100."""
    given = (customer.lean("sharing_weight") for customer in scenario.customers)
    most = sum((each.summary.highest if isinstance(each, Values) else each) or 0 for each in given)
    if are_used and not most:
        cause = "percent needs a sharing_weight for each member with a share, and none has one"
        raise InputError(Problem("settings, weights", cause, ("weights",)))
    if most <= _MOST_PERCENT:
        return
    frame = NeighbourhoodFrame.of(scenario)
    term = _Term.of(frame, "sharing_weight", 0.0)
    for block in interval_blocks((frame.customer_count, frame.interval_count)):
        percent = term.within(block)
        if len(too_high := np.flatnonzero(percent.sum(axis=0) > _MOST_PERCENT)):
            percent = percent[:, too_high[0]]
            largest = [row for row in np.argsort(-percent)[:_MEMBERS_NAMED] if percent[row]]
            listed = ", ".join(f'"{frame.names[row]}" has {percent[row]:g}' for row in largest)
            is_constant = frame.all_are_members and not term.series
            at = block.start + too_high[0]
            when = "" if is_constant else f" at {time_labels(frame.local_times)[at]}"
            cause = (
                f"as percentages, the members' sharing_weight adds up to {percent.sum():.10g}"
                f"{when}, which is above 100 ({listed}); lower them, or use relative weights"
            )
            raise InputError(Problem("settings, weights", cause, ("weights",)))
