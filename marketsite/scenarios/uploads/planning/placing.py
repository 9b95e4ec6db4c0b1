"""Which intervals a file's series are stored on."""

from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values
from marketsite.market.validation import check_size
from marketsite.scenarios.files.questions import Question

INTERVALS_MINUTES = (15, 30, 60)

Cover = tuple[int, int]  # from and to, in seconds after the epoch


class Span(NamedTuple):
    start: datetime  # in the scenario's zone
    interval_minutes: int
    interval_count: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Span":
        return cls(scenario.local_start, scenario.interval_minutes, scenario.interval_count)

    @property
    def end(self) -> datetime:
        length = timedelta(minutes=self.interval_minutes * self.interval_count)
        return (self.start.astimezone(UTC) + length).astimezone(self.start.tzinfo)

    @property
    def cover(self) -> Cover:
        return int(self.start.timestamp()), int(self.end.timestamp())

    def to_document(self) -> Json:
        return {
            "start": self.start.isoformat(),
            "timezone": str(self.start.tzinfo),
            "interval_minutes": self.interval_minutes,
            "intervals": self.interval_count,
        }

    def __str__(self) -> str:
        return (
            f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M} ({self.start.tzinfo}), "
            f"{self.interval_count:,} × {self.interval_minutes} minutes"
        )


def is_constant(values: Values) -> bool:
    """Such a series holds a place, as a pandapower net's loads do, and fits any span."""
    summary = values.summary
    return summary.length > 1 and not summary.gaps and summary.lowest == summary.highest


def has_readings(scenario: Scenario) -> bool:
    return not all(is_constant(values) for _, values in scenario.series())


def check_span_size(owner_count: int, span: Span) -> None:
    try:
        check_size(owner_count, span.interval_count)
    except InputError as error:
        if owner_count > limits.MAX_CUSTOMERS:
            raise
        raise Question("", f"{error}; choose the days", "first_day") from None


def fitting_interval(file_minutes: int) -> int:
    fitting = (each for each in INTERVALS_MINUTES if each >= file_minutes)
    return next(fitting, INTERVALS_MINUTES[-1])


def whole_days(first: datetime, last: datetime, minutes: int, notes: list[str]) -> Span:
    """Between the two, on the clock of the first. Without a whole day, the whole intervals."""
    zone, step = first.tzinfo, timedelta(minutes=minutes)
    first, last = first.astimezone(UTC), last.astimezone(UTC)

    def midnight(moment: datetime, days_on: int = 0) -> datetime:
        day = moment.astimezone(zone).date() + timedelta(days=days_on)
        return datetime.combine(day, time(), zone).astimezone(UTC)

    start, end = midnight(first, int(midnight(first) < first)), midnight(last)
    if end <= start:
        start, end = first + (midnight(first) - first) % step, last
    span = Span(start.astimezone(zone), minutes, (end - start) // step)
    if span.interval_count < 1:
        raise InputError(Problem("", f"the file covers no whole interval of {minutes} minutes"))
    if (first, last) != (start, span.end.astimezone(UTC)):
        notes.append("What the file has of an incomplete first or last day is left out.")
    return span
