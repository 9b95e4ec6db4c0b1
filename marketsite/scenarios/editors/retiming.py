"""Carrying series and devices from one grid of intervals to another."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.series import Values, is_series

DAY_MINUTES = 24 * 60
SHORTEST_DAY_MINUTES = 23 * 60
DECIMALS = 10  # above the noise of adding floats


@dataclass(frozen=True)
class Intervals:
    minutes: int
    count: int

    @property
    def span_minutes(self) -> int:
        return self.minutes * self.count


Grid = Intervals  # its name in release 1.0.0


@dataclass(frozen=True)
class Retiming:
    """The new grid begins `offset_minutes` into the old one. Both are cut into common steps.

    Time that the old grid does not cover `repeats` its whole days. Otherwise it has no demand or
    generation, and the nearest price, temperature and EDT.
    """

    old: Intervals
    new: Intervals
    offset_minutes: int
    repeats: bool

    @property
    def step_minutes(self) -> int:
        return math.gcd(self.old.minutes, self.new.minutes, self.offset_minutes)

    @property
    def period_minutes(self) -> int:
        span = self.old.span_minutes
        return span if span < SHORTEST_DAY_MINUTES else max(span // DAY_MINUTES, 1) * DAY_MINUTES

    @cached_property
    def _minute_of_step(self) -> Ints:
        return self.offset_minutes + np.arange(0, self.new.span_minutes, self.step_minutes)

    @cached_property
    def _is_covered(self) -> Flags:
        return (self._minute_of_step >= 0) & (self._minute_of_step < self.old.span_minutes)

    @cached_property
    def _source(self) -> Ints:
        """The old interval behind each new step."""
        minute = self._minute_of_step
        if self.repeats:
            minute = np.where(self._is_covered, minute, minute % self.period_minutes)
        return np.clip(minute // self.old.minutes, 0, self.old.count - 1)

    @property
    def kept_minutes(self) -> int:
        return int(self._is_covered.sum()) * self.step_minutes

    @property
    def merges_values(self) -> bool:
        """Whether a new interval draws on more than one old one."""
        return self.new.minutes > self.step_minutes and (
            self.new.minutes > self.old.minutes or self.offset_minutes % self.new.minutes != 0
        )

    def energy(self, values_kwh: ArrayLike) -> Values:
        steps = np.asarray(values_kwh)[self._source]
        return Values(self._as_energy(steps if self.repeats else steps * self._is_covered))

    def limit(self, edt_kwh: Any) -> Values | float | None:
        """An interval with an unlimited step has no limit."""
        if not is_series(edt_kwh):
            return edt_kwh and edt_kwh * (self.new.minutes / self.old.minutes)
        return Values(self._as_energy(np.asarray(edt_kwh, dtype=float)[self._source]))

    def level(self, values: Any) -> Any:
        """Prices, fees and temperatures are averaged. What is no series stays."""
        if not is_series(values):
            return values
        return Values(_means(np.asarray(values)[self._source], self.new.count))

    def series_in(self, part: Any, key: str = "") -> Any:
        """A copy of a lean document, or of a part of one, with every series on the new grid.

        A key's unit tells how, so a series newly declared needs no change here.
        """
        if isinstance(part, dict):
            return {key: self.series_in(inner, key) for key, inner in part.items()}
        if key == "edt_kwh":
            return self.limit(part)
        if key == "estimated":
            return self.ranges(part)
        if isinstance(part, Values):
            is_energy = key.endswith("_kwh") and not key.endswith("_per_kwh")
            return self.energy(part) if is_energy else self.level(part)
        return [self.series_in(each) for each in part] if isinstance(part, list) else part

    def ranges(self, ranges: Iterable[Sequence[int]]) -> list[list[int]]:
        """The new intervals that draw on any of those in `ranges`."""
        steps = mask_of(ranges, self.old.count)[self._source]
        steps = steps if self.repeats else steps & self._is_covered
        return ranges_of(steps.reshape(self.new.count, -1).sum(axis=1) > 0)

    def _as_energy(self, steps_kwh: Floats) -> Floats:
        return _means(steps_kwh * (self.new.minutes / self.old.minutes), self.new.count)

    def appliances(self, appliance: Json, tally: Counter[str]) -> Iterator[Json]:
        """The appliance at its own time if it still fits, and its copies on repeated days."""
        power_kw = self._profile(appliance["power_kw"])
        start, deadline = (appliance[key] * self.old.minutes for key in ("start", "deadline"))
        finish = start + len(appliance["power_kw"]) * self.old.minutes
        for shift in self._shifts(start):
            first = self._interval_at(start + shift)
            end = first + len(power_kw)
            if first < 0 or end > self.new.count:
                tally["removed"] += shift == 0
                continue
            wished = max(self._interval_at(deadline + shift), end)
            if shift:
                tally["repeated"] += 1
            elif wished > self.new.count:
                tally["cut"] += 1
            elif any(map(self._is_inside_an_interval, (start, finish, deadline))):
                tally["rounded"] += 1
            due = min(wished, self.new.count)
            yield appliance | {"power_kw": power_kw, "start": first, "deadline": due}

    def _profile(self, power_kw: list[float]) -> list[float]:
        if self.new.minutes <= self.old.minutes:
            return np.repeat(power_kw, self.old.minutes // self.new.minutes).tolist()
        merged = self.new.minutes // self.old.minutes
        padded = np.pad(power_kw, (0, -len(power_kw) % merged))
        return _means(padded, len(padded) // merged).tolist()

    def _shifts(self, start_minute: int) -> list[int]:
        period = self.period_minutes
        if not self.repeats or start_minute >= period:
            return [0]
        first = self.offset_minutes + (start_minute - self.offset_minutes) % period
        minutes = range(first, self.offset_minutes + self.new.span_minutes, period)
        uncovered = (minute for minute in minutes if not 0 <= minute < self.old.span_minutes)
        return sorted([0, *(minute - start_minute for minute in uncovered)])

    def air_conditioner(self, unit: Json, tally: Counter[str]) -> Json | None:
        """Its window of cooling, as far as that lies in the new grid."""
        start, deadline = (unit[key] * self.old.minutes for key in ("start", "deadline"))
        is_extended = self.repeats and self.kept_minutes < self.new.span_minutes
        daily = unit["daily"] or (is_extended and self.period_minutes == DAY_MINUTES)
        if daily and (start < self.offset_minutes or (is_extended and start < DAY_MINUTES)):
            shift = self.offset_minutes + (start - self.offset_minutes) % DAY_MINUTES - start
            if self._interval_at(start + shift) < self.new.count:
                is_under_way = deadline + shift - DAY_MINUTES > self.offset_minutes
                tally["cut"] += is_under_way
                start, deadline = start + shift, deadline + shift
        wished = self._interval_at(start), self._interval_at(deadline + self.new.minutes - 1)
        first, end = max(wished[0], 0), min(wished[1], self.new.count)
        if first >= end:
            tally["removed"] += 1
            return None
        if (first, end) != wished:
            tally["cut"] += 1
        elif any(map(self._is_inside_an_interval, (start, deadline))):
            tally["rounded"] += 1
        return unit | {"start": first, "deadline": end, "daily": daily}

    def _interval_at(self, old_minute: int) -> int:
        return (old_minute - self.offset_minutes) // self.new.minutes

    def _is_inside_an_interval(self, old_minute: int) -> bool:
        return (old_minute - self.offset_minutes) % self.new.minutes != 0


def mask_of(ranges: Iterable[Sequence[int]], interval_count: int) -> Flags:
    """Of ranges as in `estimated`, which include both ends."""
    mask = np.zeros(interval_count, dtype=bool)
    for first, last in ranges:
        mask[first : last + 1] = True
    return mask


def ranges_of(mask: Flags) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return (edges.reshape(-1, 2) - [0, 1]).tolist()


def with_clock_moved(customer: Json, shift: timedelta) -> Json:
    """A customer whose series now stand `shift` later on the clock. Its membership moves with
    them by the nearest number of days, and its loads' `ready_by` by the rest."""
    days = timedelta(days=round(shift / timedelta(days=1)))

    def moved(load: Json) -> Json:
        if not load.get("ready_by"):
            return load
        ready = datetime.fromisoformat(f"2000-01-01 {load['ready_by']}") + (shift - days)
        return load | {"ready_by": f"{ready:%H:%M}"}

    changed: Json = {
        key: (date.fromisoformat(customer[key]) + days).isoformat()
        for key in ("member_from", "member_until")
        if customer.get(key)
    }
    if loads := customer.get("flexible_loads"):
        changed["flexible_loads"] = list(map(moved, loads))
    return customer | changed


def _means(steps: Floats, count: int) -> Floats:
    """Of `count` intervals. Equal steps keep every digit, so a finer grid can be taken back."""
    by_interval = steps.reshape(count, -1)
    are_equal = (by_interval == by_interval[:, :1]).all(axis=1)
    return np.where(are_equal, by_interval[:, 0], by_interval.mean(axis=1).round(DECIMALS))
