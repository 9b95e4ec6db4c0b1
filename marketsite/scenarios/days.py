"""Some of a scenario's days, for a run that covers only those."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Self

from marketsite.market import scenario as declared
from marketsite.market.fields import Day, Part, field
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.editors.declaring import refusal
from marketsite.scenarios.editors.time_span import TimeSpanChange, retime
from marketsite.scenarios.models import Scenario


class Days(Part):
    """On the scenario's clock, both included."""

    first_day: Day | None = field("First day", None, help="Empty: the scenario's first.")
    last_day: Day | None = field("Last day", None, help="Empty: the scenario's last.")


@dataclass(frozen=True)
class Excerpt:
    """The intervals that begin on the days from `first_day` to `last_day`."""

    first_day: date
    last_day: date
    start: datetime
    interval_count: int

    @classmethod
    def of(cls, scenario: Scenario, days: Days) -> Self:
        earliest, latest = days_of(scenario)
        first_day, last_day = days.first_day or earliest, days.last_day or latest
        for key, day in (("first_day", first_day), ("last_day", last_day)):
            if not earliest <= day <= latest:
                raise refusal(key, f"must lie in the scenario, from {earliest} to {latest}")
        first = _intervals_before(scenario, first_day)
        count = _intervals_before(scenario, last_day + timedelta(days=1)) - first
        if count <= 0:
            raise refusal("last_day", f"must not be before the first day, {first_day}")
        return cls(first_day, last_day, _start_of(scenario, first), count)

    def cut_from(self, whole: declared.Scenario) -> tuple[declared.Scenario, list[str]]:
        """The shorter scenario, and in words what became of devices at its two ends."""
        hours = self.interval_count * whole.interval_minutes / 60
        retimed = retime(whole, TimeSpanChange(start=self.start, hours=hours, series="stay"))
        return parse_scenario(retimed.document), retimed.device_losses


def days_of(scenario: Scenario) -> tuple[date, date]:
    """Its first and its last."""
    return scenario.local_start.date(), _start_of(scenario, scenario.intervals - 1).date()


def _start_of(scenario: Scenario, interval: int) -> datetime:
    elapsed = timedelta(minutes=interval * scenario.interval_minutes)
    return (scenario.start.astimezone(UTC) + elapsed).astimezone(scenario.local_start.tzinfo)


def _intervals_before(scenario: Scenario, day: date) -> int:
    midnight = datetime.combine(day, time(), scenario.local_start.tzinfo)
    minutes = (midnight.timestamp() - scenario.start.timestamp()) / 60
    return min(max(math.ceil(minutes / scenario.interval_minutes), 0), scenario.intervals)
