"""A scenario's intervals on the local clock."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np


def local_times(start: datetime, interval_minutes: int, count: int) -> tuple[datetime, ...]:
    """When each interval begins, in the zone of `start`. Intervals are elapsed time."""
    first, step = start.astimezone(UTC), timedelta(minutes=interval_minutes)
    return tuple((first + number * step).astimezone(start.tzinfo) for number in range(count))


def clock_readings(start: datetime, interval_minutes: int, count: int) -> np.ndarray:
    """What the clock shows at each of `local_times`, as NumPy's datetimes in minutes.

    The zone is asked once a day, and for each interval only on a day whose offset changes.
    """
    first, step = start.astimezone(UTC), timedelta(minutes=interval_minutes)

    def offset_minutes(interval: int) -> int:
        offset = (first + interval * step).astimezone(start.tzinfo).utcoffset() or timedelta()
        return offset // timedelta(minutes=1)

    minutes, per_day = np.arange(count) * interval_minutes, timedelta(days=1) // step
    for begin in range(0, count, per_day):
        end = min(begin + per_day, count)
        offset = offset_minutes(begin)
        is_steady = offset == offset_minutes(end - 1)
        minutes[begin:end] += offset if is_steady else list(map(offset_minutes, range(begin, end)))
    return np.datetime64(first.replace(tzinfo=None), "m") + minutes.astype("timedelta64[m]")


def month_shares(start: datetime, interval_minutes: int, count: int) -> np.ndarray:
    """The share of its calendar month that each interval covers."""
    step = timedelta(minutes=interval_minutes)
    months = range(start.month - 1, start.month + (count * step).days // 28 + 2)
    firsts = [datetime(start.year + m // 12, m % 12 + 1, 1, tzinfo=start.tzinfo) for m in months]
    edges = [(first.astimezone(UTC) - start.astimezone(UTC)) / step for first in firsts]
    return np.diff(np.interp(np.arange(count + 1), edges, np.arange(len(edges))))


def days_text(first_day: date, last_day: date) -> str:
    first, last = (f"{day.day} {day:%b %Y}" for day in (first_day, last_day))
    return first if first == last else f"{first} to {last}"


def time_labels(times: Sequence[datetime]) -> list[str]:
    """Short and all different: the repeated hour of a clock change carries its zone's name."""
    is_one_day = times[0].date() == times[-1].date()
    labels = [f"{time:%H:%M}" if is_one_day else f"{time.day} {time:%b %H:%M}" for time in times]
    if times[-1] - times[0] > timedelta(days=364):
        labels = [f"{time:%Y-%m-%d %H:%M}" for time in times]
    uses = Counter(labels)
    return [
        label if uses[label] == 1 else f"{label} {time:%Z}"
        for label, time in zip(labels, times, strict=True)
    ]
