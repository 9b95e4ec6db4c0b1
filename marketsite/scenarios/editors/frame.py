"""What a form must know of the scenario around the part that it edits."""

from dataclasses import dataclass
from datetime import datetime, time
from functools import cached_property

from marketsite.market.timeline import local_times, time_labels
from marketsite.scenarios.models import Scenario


@dataclass(frozen=True)
class Frame:
    scenario: Scenario

    @cached_property
    def clock_labels(self) -> list[str]:
        """When each interval begins, and then when the last one ends. No two are the same."""
        scenario = self.scenario
        times = local_times(scenario.local_start, scenario.interval_minutes, scenario.intervals + 1)
        if times[0].date() == times[-2].date() and times[-1].time() == time():
            return [*time_labels(times[:-1]), "24:00"]
        return time_labels(times)

    @cached_property
    def _intervals_by_label(self) -> dict[str, int]:
        return {label.casefold(): number for number, label in enumerate(self.clock_labels)}

    def interval_at(self, typed: str) -> int | None:
        """The reverse of `clock_labels`."""
        return self._intervals_by_label.get(" ".join(typed.split()).casefold())

    def range_text(self, first: int, last: int) -> str:
        return f"{self.clock_labels[first]} to {self.clock_labels[last + 1]}"

    @cached_property
    def retailer_names(self) -> dict[int, str]:
        return dict(self.scenario.retailers.values_list("pk", "name"))

    @cached_property
    def feeder_names(self) -> dict[int, str]:
        return dict(self.scenario.feeders.values_list("pk", "name"))


def time_grid(scenario: Scenario) -> list[str | int]:
    """What gives a series or an interval number its meaning."""
    return [scenario.local_start.isoformat(), scenario.interval_minutes, scenario.intervals]


def moment_text(moment: datetime) -> str:
    """As it is typed: with seconds or a UTC offset only where they are needed."""
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    shown = moment if is_repeated else moment.replace(tzinfo=None)
    return shown.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")
