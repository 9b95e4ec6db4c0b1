"""Where a scenario's quarter hours lie in the year."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from importlib.resources import files
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values
from marketsite.market.validation import parse_scenario

STEP_MINUTES = 15
STEP_HOURS = STEP_MINUTES / 60
STEPS_PER_DAY = 96
LEAP_DAY = slice(59 * STEPS_PER_DAY, 60 * STEPS_PER_DAY)
RECORDED_ZONE = "Europe/Berlin"
RECORDED_UTC_OFFSET_STEPS = 4
DECIMALS = 6


@dataclass(frozen=True)
class Timing:
    """A scenario's intervals. `start` carries its time zone."""

    start: datetime
    interval_minutes: int
    interval_count: int

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario.local_start, scenario.interval_minutes, scenario.interval_count)

    @classmethod
    def of_document(cls, document: Json) -> Self:
        """Of a valid `scenario/1` document. One without `intervals` is parsed to count them."""
        if not document.get("intervals"):
            return cls.of(parse_scenario(document))
        zone = ZoneInfo(document.get("timezone", "UTC"))
        start = datetime.fromisoformat(str(document["start"]))
        local = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
        return cls(local, document["interval_minutes"], document["intervals"])

    @property
    def step_count(self) -> int:
        return self.interval_count * self.interval_minutes // STEP_MINUTES

    def by_interval(self, step_kwh: Floats) -> Values:
        return Values(step_kwh.reshape(self.interval_count, -1).sum(axis=1).round(DECIMALS))

    def shares_of_year(self, recorded: Floats) -> Floats:
        """For each quarter hour, its share of a calendar year of `recorded`.

        `recorded` has the quarter hours of a leap year in Germany, in standard time. It moves
        with the sun to the time zone's longitude, and by half a year south of the equator.
        """
        latitude, longitude = self._place
        earlier_steps = round((longitude - _zone_places()[RECORDED_ZONE][1]) * STEPS_PER_DAY / 360)
        ahead_steps = self._standard_offset // timedelta(minutes=STEP_MINUTES)
        # Modulo a day, as some zones lie across the date line from their longitude.
        half_day = STEPS_PER_DAY // 2
        later_steps = ahead_steps - RECORDED_UTC_OFFSET_STEPS - earlier_steps
        later_steps = (later_steps + half_day) % STEPS_PER_DAY - half_day
        local = np.roll(recorded, later_steps + (len(recorded) // 2 if latitude < 0 else 0))

        first = self.start.astimezone(UTC).replace(tzinfo=None) + self._standard_offset
        step = np.timedelta64(STEP_MINUTES, "m")
        times = np.datetime64(first, "m") + np.arange(self.step_count) * step
        years = times.astype("datetime64[Y]")
        shares = np.empty(self.step_count)
        for year in np.unique(years):
            values = local if calendar.isleap(year.item().year) else np.delete(local, LEAP_DAY)
            shares[years == year] = values[(times[years == year] - year) // step] / values.sum()
        return shares

    @cached_property
    def _standard_offset(self) -> timedelta:
        seasons = (
            datetime(self.start.year, month, 1, tzinfo=self.start.tzinfo) for month in (1, 7)
        )
        return min(each.utcoffset() or timedelta() for each in seasons)

    @property
    def _place(self) -> tuple[float, float]:
        """A zone without a city, such as UTC, counts as northern and as true to its offset."""
        meridian = self._standard_offset / timedelta(days=1) * 360
        return _zone_places().get(str(self.start.tzinfo), (0.0, meridian))


@cache
def _zone_places() -> dict[str, tuple[float, float]]:
    """The latitude and longitude of each time zone's city."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    row = r"(?m)^\w\w\t([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)\d*\t(\S+)"

    def degrees(sign: str, whole: str, minutes: str) -> float:
        return float(f"{sign}1") * (int(whole) + int(minutes) / 60)

    return {each[6]: (degrees(*each[:3]), degrees(*each[3:6])) for each in re.findall(row, table)}
