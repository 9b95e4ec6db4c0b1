"""Fitting the series of a file to a scenario's intervals."""

from calendar import isleap
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache, lru_cache, partial
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series.options import ask
from marketsite.scenarios.files.series.resampling import Grid, resample
from marketsite.scenarios.files.series.result import SeriesFile
from marketsite.scenarios.files.series.spans import Spans
from marketsite.scenarios.files.series.stamps import MINUTE

Alignment = Literal["true-time", "same-weekdays", "same-dates", "days", "repeat-days"]
ALIGNMENTS = {
    "true-time": "At the file's own dates and times",
    "same-weekdays": "The same time of year in the file, on the same weekdays",
    "same-dates": "The same dates in the file's year",
    "days": "Lay the file's days onto the scenario's",
    "repeat-days": "Lay the file's days onto the scenario's, and repeat them",
}


class _Extent(NamedTuple):
    start: datetime
    end: datetime
    timezone: str


def fit_series(
    file: SeriesFile,
    start: datetime,
    interval_minutes: int,
    interval_count: int,
    alignment: Alignment = "true-time",
) -> dict[str, Floats]:
    """Each series with one value for each interval from `start`, a time in the scenario's zone.

    Raises a Question about `alignment` if the file does not reach, or `fill` if it has a gap there.
    """
    step = interval_minutes * MINUTE
    wanted = int(start.timestamp()) + step * np.arange(interval_count)
    if alignment != "true-time":
        extent = _Extent(file.start, file.end, file.timezone)
        wanted = _at_same_clock_times(extent, wanted.tobytes(), start.tzinfo, alignment)
    grid = Grid(int(wanted.min()), step, int(np.ptp(wanted)) // step + 1)
    if grid.start < file.start.timestamp() or grid.end > file.end.timestamp():
        first, last = (_in_zone(file, instant) for instant in (grid.start, grid.end))
        cause = (
            f"the file covers {file.start:%Y-%m-%d %H:%M} to {file.end:%Y-%m-%d %H:%M}, but the "
            f"scenario needs {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({file.timezone}); "
            "choose other days, or how to lay the file onto the scenario"
        )
        raise Question("", cause, "alignment", ALIGNMENTS)
    file_step = file.interval_minutes * MINUTE
    starts = int(file.start.timestamp()) + file_step * np.arange(file.interval_count)
    fitted = {}
    for series in file.series:
        spans = Spans(starts, starts + file_step, series.values, file_step)
        values = resample(spans, series.quantity, grid)[(wanted - grid.start) // step]
        if (is_gap := np.isnan(values)).any():
            moment = _in_zone(file, int(wanted[is_gap][0]))
            cause = (
                f"has a gap of {is_gap.sum():,} of the scenario's intervals, the first at "
                f"{moment:%Y-%m-%d %H:%M}; choose how to fill gaps"
            )
            raise ask("fill", quoted(series.name), cause)
        fitted[series.name] = values
    return fitted


def describe_fit(
    file: SeriesFile,
    start: datetime,
    interval_minutes: int,
    interval_count: int,
    alignment: Alignment = "true-time",
) -> str:
    """Which of the file's days `fit_series` gives the scenario's; nothing if they are the same."""
    if alignment == "true-time":
        return ""
    last = start.timestamp() + interval_minutes * MINUTE * (interval_count - 1)
    day_count = (datetime.fromtimestamp(last, start.tzinfo).date() - start.date()).days + 1
    days = [start.date() + timedelta(days=number) for number in range(day_count)]
    taken = [_day_in_file(file, day, start, alignment) for day in days]
    pairs = dict.fromkeys(
        f"{_written(days[at])} takes the file's {_written(taken[at])}" for at in (0, -1)
    )
    sentences = [f"{', and '.join(pairs)}, hour for hour by the clock."]
    if twice := len(taken) - len(set(taken)):
        sentences.append(f"{twice:,} of the days take one that another day has too.")
    if any(day.weekday() != other.weekday() for day, other in zip(days, taken, strict=True)):
        sentences.append("Weekends fall on other days than in the file.")
    elif days != taken and day_count > 1:
        sentences.append("Weekdays match, but public holidays and the weather do not.")
    return " ".join(sentences)


def _written(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def _in_zone(file: SeriesFile, instant: int) -> datetime:
    return datetime.fromtimestamp(instant, ZoneInfo(file.timezone))


@lru_cache(maxsize=4)  # an upload asks the same for each of its households
def _at_same_clock_times(
    file: _Extent, wanted_bytes: bytes, clock: tzinfo | None, alignment: Alignment
) -> Ints:
    """Noon stays noon. Where only one side changes its clock, an hour is dropped or used twice."""
    zone, instants, wanted = ZoneInfo(file.timezone), [], np.frombuffer(wanted_bytes, np.int64)
    start = datetime.fromtimestamp(wanted[0], clock)
    day_in_file = cache(partial(_day_in_file, file, start=start, alignment=alignment))
    is_counted = alignment in ("days", "repeat-days")  # in days from the scenario's start
    opening = timedelta(hours=start.hour, minutes=start.minute) if is_counted else timedelta()
    for instant in wanted.tolist():
        moment = datetime.fromtimestamp(instant, start.tzinfo)
        day = (moment - opening).date()
        in_file = moment.replace(tzinfo=zone) + (day_in_file(day) - day)
        instants.append(int(in_file.replace(fold=moment.fold).timestamp()))
    return np.array(instants, dtype=np.int64)


def _day_in_file(
    file: SeriesFile | _Extent, day: date, start: datetime, alignment: Alignment
) -> date:
    """It lies outside the file if that has no such day."""
    opening = start.time() if alignment in ("days", "repeat-days") else time()
    first = file.start.date() + timedelta(days=opening < file.start.time())
    whole_days = max(1, (file.end.replace(tzinfo=None) - datetime.combine(first, opening)).days)
    elapsed = (day - start.date()).days
    if alignment == "days":
        return first + timedelta(days=elapsed)
    if alignment == "repeat-days":
        return first + timedelta(days=elapsed % whole_days)
    last = first + timedelta(days=whole_days - 1)
    # Of several years the nearest serves, and those beside the file's may reach into it.
    years = sorted(range(first.year - 1, last.year + 2), key=lambda year: abs(year - day.year))
    dates = [_in_year(day, year) for year in years]
    same_date = min(dates, key=lambda each: max(first - each, each - last, timedelta()))
    if alignment == "same-dates":
        return same_date
    shift = (day.weekday() - same_date.weekday() + 3) % 7 - 3
    nearby = [same_date + timedelta(days=n) for n in sorted((shift, shift - 7, shift + 7), key=abs)]
    return next((each for each in nearby[:2] if first <= each <= last), nearby[0])


def _in_year(day: date, year: int) -> date:
    is_missing = (day.month, day.day) == (2, 29) and not isleap(year)
    return date(year, day.month, day.day - is_missing)
