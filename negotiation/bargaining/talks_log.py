"""The log of each interval's talks. Beside the deals, its size does not grow with the homes."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from marketsite.market.arrays import Floats, Json, spaced_indices
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.fronts import volume_and_burden_kw
from negotiation.bargaining.market import Situation, Talks
from negotiation.bargaining.nash import nash_point
from negotiation.bargaining.offers import NEGOTIABLE_SPREAD, mean
from negotiation.bargaining.prices import Prices
from negotiation.bargaining.protocol import Move
from negotiation.bargaining.sides import Side
from negotiation.bargaining.tables import NashRecord, SideRecord, TalksTable

POINTS_PER_RUN = 50_000  # of each kind; long runs keep fewer moves and front points an interval
POINTS_PER_INTERVAL = 3, 101

Row = TypeVar("Row")


class TalksLog:
    """Arrays end in the interval."""

    def __init__(
        self, neighbourhood: Neighbourhood, wholesale_discount: float = NEGOTIABLE_SPREAD
    ) -> None:
        self.neighbourhood = neighbourhood
        self.prices = Prices(neighbourhood, wholesale_discount)
        shape, count = neighbourhood.demand_kwh.shape, neighbourhood.interval_count
        self.done = 0
        self.price_share = np.zeros(shape)
        self.agreed = np.zeros(shape, dtype=bool)
        self.rounds = np.zeros(count, dtype=np.int64)
        self.import_kw, self.room, self.mean_price_share = np.zeros((3, count))
        self.nash = np.full((3, count), np.nan)  # the two utilities, and the distance from them
        self.homes, self.aggregator = _SideLog("comfort_kw"), _SideLog("burden_kw")
        self.own_kwh = neighbourhood.pv_kwh.sum(axis=0) + neighbourhood.wind_kwh.sum(axis=0)
        points = int(np.clip(POINTS_PER_RUN // count, *POINTS_PER_INTERVAL))
        self._kept = cache(partial(spaced_indices, most=points))

    def take(self, situation: Situation, talks: Talks) -> None:
        interval, deal = situation.requests.interval, talks.deal
        self.done = interval + 1
        self.price_share[:, interval] = deal.price_share
        self.agreed[:, interval] = talks.agreed
        self.rounds[interval] = talks.draft.rounds.max()
        self.import_kw[interval] = -deal.power_kw.sum()
        self.mean_price_share[interval] = mean(deal.price_share)
        self.room[interval] = self.prices.room_of(deal.power_kw * talks.agreed, interval)
        self.nash[:, interval] = _nash(talks)
        for log, side, moves, front in (
            (self.homes, talks.homes, talks.draft.homes_moves, self._homes_front),
            (self.aggregator, talks.aggregator, talks.draft.aggregator_moves, self._trading_front),
        ):
            kept_moves = [moves[index] for index in self._kept(len(moves))]
            log.take(kept_moves, front(situation), _standing(talks, side))

    def table(self) -> TalksTable:
        rows = partial(_Rows, self.done)
        return TalksTable(
            rounds=self.rounds,
            agreed_share=self.agreed.mean(axis=0),
            power_kw=0.0 - self.import_kw,
            price_share=self.mean_price_share,
            nash_distance=self.nash[-1],
            retail_prices=rows(partial(self._prices_at, 0.0)),
            grid_prices=rows(partial(self._prices_at, 1.0)),
            homes=rows(self.homes.record),
            aggregator=rows(self.aggregator.record),
            nash=rows(self._nash_record),
        )

    def live(self, alone_kw: Floats) -> Json:
        """The latest talks, and the import so far."""
        latest = self.done - 1
        return {
            "interval": latest,
            "talks": {
                "rounds": self.rounds[latest],
                "agreed_share": self.agreed[:, latest].mean(),
                "power_kw": 0.0 - self.import_kw[latest],
                "price_share": self.mean_price_share[latest],
                "retail_prices": self._prices_at(0.0, latest),
                "grid_prices": self._prices_at(1.0, latest),
                "homes": self.homes.record(latest),
                "aggregator": self.aggregator.record(latest),
                "nash": self._nash_record(latest),
            },
            "intervals": np.arange(len(alone_kw)),
            "import_kw": self.import_kw[: self.done],
            "alone_kw": alone_kw,
        }

    def _prices_at(self, price_share: float, interval: int) -> list[float]:
        """For buying, the fee included, and for selling."""
        won = price_share * self.room.item(interval)
        buying, selling = self.neighbourhood.import_price, self.neighbourhood.export_price
        return [buying.item(interval) - won, selling.item(interval) + won]

    def _nash_record(self, interval: int) -> NashRecord | None:
        homes, aggregator, distance = self.nash[:, interval].tolist()
        if np.isnan(distance):
            return None
        return {"homes_utility": homes, "aggregator_utility": aggregator, "distance": distance}

    def _homes_front(self, situation: Situation) -> tuple[Floats, Floats]:
        """Comfort and profit of all homes, each at the same point of its own front and at the best
        price."""
        interval, hours = situation.requests.interval, self.neighbourhood.interval_hours
        front_kw = situation.homes_front_kw[self._kept(len(situation.homes_front_kw))]
        buying, selling = self._prices_at(1.0, interval)
        profit = (front_kw * np.where(front_kw > 0, selling, buying)).sum(axis=1) * hours
        return self.own_kwh[interval] / hours - front_kw.sum(axis=1), profit

    def _trading_front(self, situation: Situation) -> tuple[Floats, Floats]:
        """The aggregator's burden on the grid, and its profit."""
        front_kw, interval = situation.aggregator_front_kw, situation.requests.interval
        volume_kw, burden_kw = volume_and_burden_kw(front_kw[self._kept(len(front_kw))])
        return burden_kw, volume_kw * self.neighbourhood.interval_hours * self.room[interval]


class _SideLog:
    """Three small arrays for each interval, which take a tenth of the memory of its record."""

    def __init__(self, front_axis: str) -> None:
        self._front_axis = front_axis
        self._intervals: list[tuple[Floats, Floats, Floats]] = []

    def take(
        self, moves: list[Move], front: tuple[Floats, Floats], standing: tuple[float, float, float]
    ) -> None:
        self._intervals.append((np.array(moves), np.array(front), np.array(standing)))

    def record(self, interval: int) -> SideRecord:
        moves, front, standing = self._intervals[interval]
        reservation, utility, least_gain = standing.tolist()
        columns = dict(zip(Move._fields, moves.T.tolist(), strict=True))
        return {
            "moves": columns | {"round": list(map(int, columns["round"]))},
            "front": dict(zip((self._front_axis, "profit"), front.tolist(), strict=True)),
            "reservation": reservation,
            "utility": utility,
            "least_gain": None if np.isnan(least_gain) else least_gain,
        }


class _Rows(Sequence[Row]):
    """A column whose rows are made when they are read."""

    def __init__(self, count: int, row: Callable[[int], Row]) -> None:
        self._indices, self._row = range(count), row

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, at: Any) -> Any:
        found = self._indices[at]
        return list(map(self._row, found)) if isinstance(found, range) else self._row(found)


def _standing(talks: Talks, side: Side) -> tuple[float, float, float]:
    """Its reservation value, its utility, and its least gain in any talk that agreed."""
    utility = side.utility(talks.put_to_vote)
    gain = (utility - side.reservation)[talks.agreed]
    return mean(side.reservation), mean(utility), gain.min() if len(gain) else np.nan


def _nash(talks: Talks) -> list[float]:
    """Over the talks that agreed and have a Nash point."""
    if not np.count_nonzero(talks.agreed):
        return [np.nan]
    point = nash_point(talks.homes, talks.aggregator)
    counted = point.exists & talks.agreed
    if not np.count_nonzero(counted):
        return [np.nan]
    distance = np.hypot(
        talks.homes.utility(talks.draft.offer) - point.homes_utility,
        talks.aggregator.utility(talks.draft.offer) - point.aggregator_utility,
    )
    return [
        mean(each[counted]) for each in (point.homes_utility, point.aggregator_utility, distance)
    ]
