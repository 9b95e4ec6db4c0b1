"""What the rows and columns of a run's tables stand for: its customers, feeders and times."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Ints
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.tables import CUSTOMER, DAY, FEEDER, MONTH, RETAILER, TIME_OF_DAY
from marketsite.market.timeline import clock_readings, local_times

ALL = slice(None)


@dataclass(frozen=True)
class Periods:
    """Days, months or times of day on the local clock, with the one that each interval is in."""

    names: tuple[str, ...]
    of_interval: Ints

    @property
    def starts(self) -> Ints:
        """The first interval of each."""
        return np.unique(self.of_interval, return_index=True)[1]


@dataclass(frozen=True)
class Axes:
    """The little of a scenario that reading its results needs."""

    customers: tuple[str, ...]
    feeders: tuple[str, ...]
    retailers: tuple[str, ...]
    start: datetime  # in UTC
    timezone: str
    interval_minutes: int
    interval_count: int
    currency: str
    plant_km: tuple[float, float]

    @classmethod
    def of(cls, neighbourhood: NeighbourhoodFrame) -> Self:
        scenario = neighbourhood.scenario
        return cls(
            customers=neighbourhood.names,
            feeders=neighbourhood.feeder_names,
            retailers=tuple(retailer.name for retailer in scenario.retailers),
            start=scenario.local_start.astimezone(UTC),
            timezone=scenario.timezone,
            interval_minutes=scenario.interval_minutes,
            interval_count=neighbourhood.interval_count,
            currency=scenario.currency,
            plant_km=(scenario.plant.x_km, scenario.plant.y_km),
        )

    @property
    def interval_hours(self) -> float:
        return self.interval_minutes / 60

    def times(self, intervals: slice = ALL) -> tuple[datetime, ...]:
        """When each of the intervals starts on the local clock."""
        chosen = range(self.interval_count)[intervals]
        first = self.start + timedelta(minutes=self.interval_minutes * chosen.start)
        zone = ZoneInfo(self.timezone)
        return local_times(first.astimezone(zone), self.interval_minutes, len(chosen))

    @cached_property
    def days(self) -> Periods:
        return _periods(self._clock.astype("datetime64[D]"))

    @cached_property
    def months(self) -> Periods:
        return _periods(self._clock.astype("datetime64[M]"))

    @cached_property
    def times_of_day(self) -> Periods:
        minutes = (self._clock - self._clock.astype("datetime64[D]")).astype(np.int64)
        distinct, places = np.unique(minutes, return_inverse=True)
        return Periods(tuple(f"{each // 60:02}:{each % 60:02}" for each in distinct), places)

    def names_of(self, axis: str) -> Sequence[str] | None:
        """None for the intervals, and for an axis that a table names itself."""
        periods = {DAY: "days", MONTH: "months", TIME_OF_DAY: "times_of_day"}
        if axis in periods:
            return getattr(self, periods[axis]).names
        return {CUSTOMER: self.customers, FEEDER: self.feeders, RETAILER: self.retailers}.get(axis)

    @cached_property
    def _clock(self) -> np.ndarray:
        start = self.start.astimezone(ZoneInfo(self.timezone))
        return clock_readings(start, self.interval_minutes, self.interval_count)


def _periods(stamps: np.ndarray) -> Periods:
    distinct, places = np.unique(stamps, return_inverse=True)
    return Periods(tuple(map(str, distinct)), places)
