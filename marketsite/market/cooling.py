"""Air-conditioned rooms, as first-order thermal models."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood


@dataclass(frozen=True, eq=False)
class Rooms:
    """One entry per air conditioner; `owner` is its customer's index."""

    owner: Ints
    power_kw: Floats
    start: Ints
    deadline: Ints
    period: Ints  # intervals after which the window comes round again
    retention: Floats  # share of the gap to outdoors that is left after one interval
    cooling_c: Floats
    initial_c: Floats
    min_c: Floats
    comfort_c: Floats
    max_c: Floats

    @classmethod
    def of(cls, neighbourhood: Neighbourhood) -> Self:
        units = {
            index: customer.air_conditioner
            for index, customer in enumerate(neighbourhood.scenario.customers)
            if customer.air_conditioner
        }

        def column(key: str) -> Floats:
            return np.array([getattr(unit, key) for unit in units.values()], dtype=float)

        hours = neighbourhood.interval_hours
        return cls(
            owner=np.array(list(units), dtype=np.int64),
            power_kw=column("power_kw"),
            start=column("start").astype(np.int64),
            deadline=column("deadline").astype(np.int64),
            period=np.where(column("daily"), round(24 / hours), neighbourhood.interval_count),
            retention=np.exp(-hours / column("time_constant_h")),
            cooling_c=column("cooling_c"),
            initial_c=column("initial_c"),
            min_c=column("min_c"),
            comfort_c=column("comfort_c"),
            max_c=column("max_c"),
        )

    def intervals_left_in_window(self, interval: int | Ints) -> Ints:
        """Counting this one; 0 outside the window."""
        elapsed = (interval - self.start) % self.period
        left = np.maximum(self.deadline - self.start - elapsed, 0)
        return np.where(interval >= self.start, left, 0)

    def temperatures_after(self, room_c: Floats, outdoor_c: float) -> tuple[Floats, Floats]:
        """The rooms at the end of an interval, with their units off and on."""
        off_c = outdoor_c + (room_c - outdoor_c) * self.retention
        return off_c, off_c - self.cooling_c * (1 - self.retention)

    def wants_cooling(self, interval: int, off_c: Floats, on_c: Floats) -> Flags:
        in_window = self.intervals_left_in_window(interval) > 0
        return in_window & (off_c > self.comfort_c) & (on_c >= self.min_c)
