"""Each home's net output against its own price, as a rising chain of straight lines."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from marketsite.market.arrays import Floats, Ints
from negotiation.equilibrium.game import DEVICE_COUNT, Game, Tariff, share_of_way

KNOT_COUNT = 2 * DEVICE_COUNT + 2  # at most, without a fee


@dataclass(frozen=True, eq=False)
class Position:
    """A place on each home's curve: a knot, and the share of the way to the next one."""

    knot: Ints
    share: Floats

    @classmethod
    def find(cls, rising: Floats, target: Floats | float) -> Self:
        """Where a quantity given at the knots reaches `target`, or else the nearer end."""
        knot = (rising[1:-1] <= target).sum(axis=0)
        return cls(knot, share_of_way(target, *_around(rising, knot)))

    def read(self, at_knots: Floats) -> Floats:
        before, after = _around(at_knots, self.knot)
        return before + self.share * (after - before)


def _around(at_knots: Floats, knot: Ints) -> tuple[Floats, Floats]:
    """Each home's values at its knot and at the next. Knots are the first axis, homes the last."""
    per_knot = at_knots[0].size
    at = knot * per_knot + np.arange(per_knot).reshape(at_knots.shape[1:])
    return at_knots.take(at), at_knots.take(at + per_knot)


@dataclass(frozen=True, eq=False)
class Curves(Tariff):
    """One row per knot and one column per home, from the export price to the import price.

    A device with a constant cost makes a step: two knots at the same price. Past either end of
    its curve a home trades with the retailer.
    """

    export_price: float
    import_price: float
    price: Floats
    power_kw: Floats  # by knot, device and home
    net_kw: Floats
    fee: float = 0.0
    fee_paid: Floats | float = 0.0  # at each knot: the fee where the home buys, and otherwise 0

    @classmethod
    def of(cls, game: Game) -> Self:
        floor, ceiling = game.export_price, game.import_price
        least_kw, most_kw = game.supply_kw(floor), game.supply_kw(ceiling)
        # Only devices that some home runs differently at the two ends need knots.
        moving = np.flatnonzero((most_kw != least_kw).any(axis=1))
        first, last = (
            np.minimum(np.maximum(each[moving], floor), ceiling) for each in game.ramp_prices
        )
        knots, homes = np.arange(2 * len(moving) + 2), np.arange(game.home_count)
        unsorted = np.empty((len(knots), len(homes)))
        unsorted[0], unsorted[1:-1:2], unsorted[2:-1:2], unsorted[-1] = floor, first, last, ceiling
        order = unsorted.argsort(axis=0, kind="stable")
        price = unsorted[order, homes]

        rank = np.empty_like(order)
        rank[order, homes] = knots[:, None]
        is_past_device = knots[:, None, None] >= rank[2:-1:2]
        share = np.maximum(share_of_way(price[:, None], first, last), is_past_device)
        power_kw = np.repeat(least_kw[None], len(knots), axis=0)
        power_kw[:, moving] += share * (most_kw - least_kw)[moving]
        curves = cls(floor, ceiling, price, power_kw, game.net_kw(power_kw))
        return curves._with_fee(game.fee) if game.fee else curves

    def _with_fee(self, fee: float) -> Self:
        """Two more knots where a home neither buys nor sells: the fee ends between them.

        They may lie past an end of its curve, where the retailer makes up the difference.
        """
        last, homes = len(self.price) - 1, np.arange(self.price.shape[1])
        buying = (self.net_kw <= 0).sum(axis=0)  # knots
        between = Position.find(self.net_kw, 0.0)
        zero = Position(between.knot, np.where(buying > last, 1, between.share))
        knots = np.arange(last + 3)[:, None]
        source = np.where(knots < buying, knots, np.where(knots > buying + 1, knots - 2, last + 1))

        def inserted(at_knots: Floats, at_zero: Floats) -> Floats:
            extended = np.concatenate([at_knots, at_zero[None]])
            return np.ascontiguousarray(np.moveaxis(extended[source, ..., homes], 1, -1))

        return replace(
            self,
            price=inserted(self.price, zero.read(self.price)),
            power_kw=inserted(self.power_kw, zero.read(self.power_kw)),
            net_kw=inserted(self.net_kw, np.zeros(len(homes))),
            fee=fee,
            fee_paid=fee * (knots <= buying),
        )

    def of_homes(self, homes: Ints) -> Self:
        fee_paid = np.broadcast_to(self.fee_paid, self.price.shape)
        price, power_kw, net_kw, fee_paid = (
            each.take(homes, axis=-1) for each in (self.price, self.power_kw, self.net_kw, fee_paid)
        )
        return replace(self, price=price, power_kw=power_kw, net_kw=net_kw, fee_paid=fee_paid)

    def power_alone_kw(self) -> Floats:
        """Each home's best device powers when it trades with the retailer only."""
        return Position.find(self.net_kw, 0.0).read(self.power_kw)
