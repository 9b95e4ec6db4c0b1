"""Putting series that are placed in true time onto one even grid."""

from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from math import gcd

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.errors import InputError
from marketsite.scenarios.files.series import units, zones
from marketsite.scenarios.files.series.frame import MAX_CELLS
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.placing import Placed
from marketsite.scenarios.files.series.resampling import Grid, filled, resample
from marketsite.scenarios.files.series.result import FileSeries, Log
from marketsite.scenarios.files.series.stamps import DAY, EPOCH, HOUR, MINUTE

UNEVEN_STEP = 15 * MINUTE
LONGEST_SPARSE_FILE = 3 * 366 * DAY


def common_step(placed: list[Placed]) -> int | None:
    steps = [each.spans.step for each in placed]
    return gcd(*filter(None, steps)) or None


def find_grid(
    placed: list[Placed], file_step: int | None, zone: tzinfo, options: SeriesOptions, log: Log
) -> tuple[Grid, slice]:
    """The grid under all that was placed, and its part on the chosen days."""
    if not placed:
        return Grid(0, HOUR, 0), slice(0, 0)
    first = min(int(each.spans.starts[0]) for each in placed)
    last = max(int(each.spans.ends[-1]) for each in placed)
    keeps_own = file_step and file_step % MINUTE == 0 and not options.interval_minutes
    step = file_step if file_step and keeps_own else (options.interval_minutes or 0) * MINUTE
    step = step or UNEVEN_STEP
    origin = first if keeps_own else zones.midnight_of(first // DAY, zone)
    start = first + (origin - first) % step
    grid = Grid(start, step, max(0, (last - start) // step))
    _check_size(grid, placed, (first, last), zone)

    def interval_at(day: date) -> int:
        intervals = -((start - zones.midnight_of((day - EPOCH).days, zone)) // step)
        return min(max(intervals, 0), grid.count)

    begin = interval_at(options.first_day) if options.first_day else 0
    end = interval_at(options.last_day + timedelta(days=1)) if options.last_day else grid.count
    if (begin == 0 and start > first) or (end == grid.count and grid.end < last):
        log.note("An interval that the file's start or end covers only in part is left out.")
    if file_step and step != file_step:
        log.note(
            f"Resampled from {file_step / MINUTE:g} to {step // MINUTE} minutes: energy is "
            "shared out by time, and prices are averaged.",
            "interval_minutes",
        )
    return grid, slice(begin, end)


def _check_size(grid: Grid, placed: list[Placed], span: tuple[int, int], zone: tzinfo) -> None:
    first, last = span
    days = " to ".join(f"{datetime.fromtimestamp(each, zone):%Y-%m-%d}" for each in span)
    if grid.count * len(placed) > MAX_CELLS:
        cause = (
            f"{len(placed):,} series from {days} are more than the limit of {MAX_CELLS:,} values"
        )
        raise ask("first_day", "", f"{cause}; choose fewer days or series")
    covered = sum(int((each.spans.ends - each.spans.starts).sum()) for each in placed)
    if last - first > max(LONGEST_SPARSE_FILE, 100 * covered / len(placed)):
        cause = f"the file runs from {days}, but has hardly any values for that time"
        raise ask("first_day", "", f"{cause}; correct a stray date, or choose the days")
    if grid.count == 0:
        minutes = grid.step // MINUTE
        raise InputError(f"the file does not cover one whole interval of {minutes} minutes")


def on_grid(
    placed: list[Placed],
    grid: Grid,
    chosen_part: slice,
    zone: tzinfo,
    options: SeriesOptions,
    log: Log,
) -> list[FileSeries]:
    series, count = [], len(range(grid.count)[chosen_part])
    chosen = Grid(grid.start + grid.step * chosen_part.start, grid.step, count)
    for each in placed:
        track, quantity = each.track, units.quantity_of(each.track.unit)
        values = resample(each.spans, quantity, grid)
        in_gap = np.isnan(values[chosen_part])
        if options.fill == "interpolate" and each.across_gaps:
            values = resample(each.across_gaps, quantity, grid)
        if options.fill and in_gap.any():
            values = filled(values, options.fill, grid.step)
        values = values[chosen_part]
        if np.isnan(values).all():
            log.note("set aside, as it has no values on the chosen days.", about=track.name)
            continue
        if quantity == "energy" and np.nanmin(values) < 0:
            log.note("has negative energy, as a net meter does.", about=track.name)
        series.append(
            FileSeries(
                name=track.name,
                quantity=quantity,
                file_unit=track.unit,
                values=values,
                in_gap=in_gap,
                kind=track.kind,
                wording=track.wording,
                file_interval_minutes=each.spans.step / MINUTE if each.spans.step else None,
                hourly_kw=hourly_kw(np.where(in_gap, np.nan, values), chosen, zone),
            )
        )
    return series


def hourly_kw(kwh: Floats, grid: Grid, zone: tzinfo) -> Floats:
    """The mean power in each hour of the clock, and NaN in one without values."""
    is_known = ~np.isnan(kwh)
    hours = _clock_hours(grid, zone)[is_known]
    seconds = grid.step * np.bincount(hours, minlength=24)
    return np.bincount(hours, kwh[is_known], 24) * HOUR / np.where(seconds, seconds, np.nan)


@lru_cache(maxsize=4)  # the series of an upload share a few grids
def _clock_hours(grid: Grid, zone: tzinfo) -> Ints:
    return zones.clock_hours(grid.start + grid.step * np.arange(grid.count), zone)
