"""The stretch of time that each reading stands for."""

from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units
from marketsite.scenarios.files.series.options import Stamps, Unit, ask
from marketsite.scenarios.files.series.readings import Readings
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DAY, HOUR, MINUTE
from marketsite.scenarios.files.series.timeline import UNKNOWN

# A step that repeats this often in a row is the file's interval there, and no run of gaps.
STEADY_RUN = 12
LONGEST_JITTER = 90
QUARTER = 15 * MINUTE


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches that do not overlap, in order, with their kWh or price (NaN for none).

    `step` divides all their edges evenly; it is None for samples taken at uneven times.
    """

    starts: Ints
    ends: Ints
    values: Floats
    step: int | None


class TooCoarseError(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"{quoted(name)}: its values are more than an hour apart; "
            "a series needs a value for every hour or less"
        )


def usual_step(instants: Ints) -> int | None:
    """The shortest step that divides an hour and parts a good share of the stamps."""
    steps = _steps(instants)
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
        if HOUR % size == 0 and 4 * count >= len(steps):
            return size
    return None


def _steps(instants: Ints) -> Ints:
    steps = np.diff(instants)
    if len(steps) and np.median(steps) > 50:  # loggers are a few seconds early or late
        return (steps + MINUTE // 2) // MINUTE * MINUTE
    return steps


def interval_spans(
    readings: Readings,
    unit: Unit,
    stamps: Stamps,
    file_step: int | None,
    has_neighbours: bool,
    log: Log,
) -> Spans:
    """For values that each belong to one interval. Its rows may have values of other series."""
    if (readings.lengths != UNKNOWN).any():
        spans = _stated_spans(readings)
    else:
        spans = _stepped_spans(readings, stamps, file_step, log) or _held_spans(readings, unit, log)
    if unit in units.PRICE:
        spans = _with_hourly_prices_held(spans, readings.name, log)
    else:
        spans = _coarsened(spans, readings.name, has_neighbours, log)
    if unit in units.POWER and spans.step == HOUR and (late := spans.starts[0] % HOUR) % QUARTER:
        log.note("each sample stands for the hour of the clock that it is in.", about=readings.name)
        shift = late if stamps == "start" else late - HOUR
        spans = replace(spans, starts=spans.starts - shift, ends=spans.ends - shift)
    hours = (spans.ends - spans.starts) / HOUR if unit in units.POWER else 1
    return replace(spans, values=spans.values * units.FACTORS[unit] * hours)


def _stated_spans(readings: Readings) -> Spans:
    known = readings.lengths != UNKNOWN
    usual = int(np.sort(readings.lengths[known])[known.sum() // 2])
    if not 0 < usual <= HOUR:
        raise TooCoarseError(readings.name)
    lengths = np.where(known, readings.lengths, usual)
    is_short = lengths % MINUTE == 59  # 00:00:00 to 00:14:59, or 00:00:01 to 00:15:00
    starts = readings.instants - (is_short & (readings.instants % MINUTE == 1))
    lengths += is_short
    lengths += np.where(lengths % (5 * MINUTE) == 4 * MINUTE, MINUTE, 0)  # 00:00 to 00:14
    # Across a clock change, a range reads an hour longer or shorter than it is.
    too_long = (lengths > 2 * HOUR) & (lengths < DAY - HOUR)
    lengths = (lengths - 1) % HOUR + 1
    ends = starts + lengths
    overlaps = np.append(ends[:-1] > starts[1:], False)
    for faulty, cause in (overlaps, "overlaps the next"), (too_long, "is longer than an hour"):
        if faulty.any():
            raise InputError(Problem(f"line {readings.lines[faulty][0]}", f"its interval {cause}"))
    step = int(np.gcd.reduce(np.append(lengths, np.diff(starts))))
    return Spans(starts, ends, readings.values, step)


def _step_of(readings: Readings, file_step: int | None) -> int | None:
    step = usual_step(readings.instants)
    is_sparse = step is None or len(readings.instants) < STEADY_RUN
    if is_sparse and file_step and not (np.diff(readings.instants) % file_step).any():
        return file_step  # a meter with few rows has gaps, not an interval of its own
    if step is None and len(readings.instants) == 1:
        raise InputError(f"{quoted(readings.name)}: a single time does not show the interval")
    if step is None and np.median(np.diff(readings.instants)) > HOUR:
        raise TooCoarseError(readings.name)
    return step


def _snapped(instants: Ints, step: int) -> Ints:
    """Each instant on the grid that most of them share, or UNKNOWN if it is too far off."""
    jitter = min(LONGEST_JITTER, step // 5)
    rounded = (instants + MINUTE // 2) // MINUTE * MINUTE if step > MINUTE else instants
    phase = int(np.bincount(rounded % step).argmax())
    if min(phase, step - phase) <= jitter:
        phase = 0
    nearest = (instants - phase + step // 2) // step * step + phase
    return np.where(np.abs(instants - nearest) <= jitter, nearest, UNKNOWN)


def _steady_steps(instants: Ints, step: int) -> Ints:
    """The interval in force between each stamp and the next, as meters get reprogrammed."""
    steps = _steps(instants)
    run_starts = np.flatnonzero(np.diff(steps, prepend=-1))
    sizes, run_lengths = steps[run_starts], np.diff(run_starts, append=len(steps))
    is_steady = (run_lengths >= STEADY_RUN) & (HOUR % np.maximum(sizes, 1) == 0) & (sizes > 0)
    if len(set(sizes[is_steady].tolist())) < 2:
        return np.full(len(steps), step)
    latest = np.maximum.accumulate(np.where(is_steady, np.arange(len(sizes)), is_steady.argmax()))
    return np.repeat(sizes[latest], run_lengths)


def _is_regular(instants: Ints, step: int) -> bool:
    return instants[0] % step == 0 and bool((np.diff(instants) == step).all())


def _stepped_spans(
    readings: Readings, stamps: Stamps, file_step: int | None, log: Log
) -> Spans | None:
    if file_step and _is_regular(readings.instants, file_step):  # quicker, for thousands of meters
        starts = readings.instants - (file_step if stamps == "end" else 0)
        return Spans(starts, starts + file_step, readings.values, file_step)
    step = _step_of(readings, file_step)
    if step is None:
        return None
    between = _steady_steps(readings.instants, step)
    if len(between) and np.ptp(between):
        sizes = " and ".join(f"{size / MINUTE:g}" for size in np.unique(between))
        log.note(f"the interval changes between {sizes} minutes.", about=readings.name)
        step = int(np.gcd.reduce(between))
    instants = _snapped(readings.instants, step)
    on_grid = instants != UNKNOWN
    on_grid[on_grid] = np.diff(instants[on_grid], prepend=UNKNOWN) != 0
    has_value = ~np.isnan(readings.values)
    if (has_value & ~on_grid).sum() > max(1, 0.2 * has_value.sum()):
        return None
    log.put_aside(f"off the {step / MINUTE:g}-minute grid", readings.lines[~on_grid])
    padded = np.pad(between, 1, mode="edge") if len(between) else np.array([step, step])
    instants, values = instants[on_grid], readings.values[on_grid]
    if stamps == "end":
        lengths = np.minimum(padded[:-1][on_grid], np.diff(instants, prepend=UNKNOWN))
        return Spans(instants - lengths, instants, values, step)
    lengths = np.minimum(padded[1:][on_grid], np.diff(instants, append=-UNKNOWN))
    return Spans(instants, instants + lengths, values, step)


def _held_spans(readings: Readings, unit: Unit, log: Log) -> Spans:
    """Power or prices logged whenever they change."""
    if unit in units.ENERGY:
        cause = (
            "its times are unevenly spaced, so it cannot be energy per interval; "
            "say if it is cumulative, or choose a unit of power"
        )
        raise ask("cumulative", quoted(readings.name), cause)
    log.note(
        "the times are uneven, so each value holds until the next, for an hour at most.",
        about=readings.name,
    )
    starts = readings.instants[:-1]
    ends = np.minimum(readings.instants[1:], starts + HOUR)
    return Spans(starts, ends, readings.values[:-1], None)


def _coarsened(spans: Spans, name: str, has_neighbours: bool, log: Log) -> Spans:
    """A column with a value in every second or fourth row has longer intervals, and no gaps."""
    has_value = ~np.isnan(spans.values)
    if has_value.all() or has_value.sum() < 2 or not spans.step:
        return spans
    starts = spans.starts[has_value]
    steps = np.diff(starts)
    step = int(steps.min())
    empty_rows = (step // spans.step - 1) * len(starts)
    is_steady = not (steps % step).any() and 2 * (steps == step).sum() > len(steps)
    if step > HOUR and is_steady and empty_rows > STEADY_RUN:
        raise TooCoarseError(name)
    if HOUR % step or not is_steady or empty_rows < STEADY_RUN // (2 if has_neighbours else 1):
        return spans
    # The value stands in the first row of its interval, or in the last.
    starts = starts - (step - spans.step if (starts[0] + spans.step) % step == 0 else 0)
    log.note(f"has a value every {step / MINUTE:g} minutes, which is its interval.", about=name)
    return Spans(starts, starts + step, spans.values[has_value], step)


def _with_hourly_prices_held(spans: Spans, name: str, log: Log) -> Spans:
    """On a day with prices on the full hours only, the empty rows between are no gaps."""
    has_price = ~np.isnan(spans.values)
    if has_price.all() or spans.step is None or spans.step >= HOUR:
        return spans
    hours, hour_of = np.unique(spans.starts // HOUR, return_inverse=True)
    on_hour = spans.starts % HOUR == 0
    hourly = np.full(len(hours), np.nan)
    hourly[hour_of[on_hour]] = spans.values[on_hour]
    is_lone = ~np.isnan(hourly) & (np.bincount(hour_of, has_price) == 1)
    # One such hour among full ones is a gap; a market that clears by the hour has many in a row.
    run = np.cumsum(np.diff(is_lone, prepend=False))
    is_hourly = is_lone & ((np.bincount(run)[run] >= STEADY_RUN) | ~has_price[~on_hour].any())
    held = is_hourly[hour_of] & ~has_price
    if held.any():
        log.note("a price given only on the full hour holds for that hour.", about=name)
    return replace(spans, values=np.where(held, hourly[hour_of], spans.values))


def register_spans(
    readings: Readings, unit: Unit, stamps: Stamps, file_step: int | None, log: Log
) -> tuple[Spans, Spans]:
    """For a running total: the energy between readings, without and with that across gaps.

    A reading stamped with the start of an interval is the total at that interval's end.
    """
    if unit not in units.ENERGY:
        cause = f"cumulative readings must be in kWh, Wh or MWh, not {unit}; choose the unit"
        raise ask("unit", quoted(readings.name), cause)
    step = _step_of(readings, file_step)
    if step:
        snapped = _snapped(readings.instants, step)
        instants = np.where(snapped == UNKNOWN, readings.instants, snapped)
        readings = replace(readings, instants=instants + (step if stamps == "start" else 0))
        step = step if (snapped == UNKNOWN).mean() <= 0.2 else None
    readings = readings[~np.isnan(readings.values)]
    is_placeholder = _placeholders(readings.values)
    log.put_aside("0 stands for no reading", readings.lines[is_placeholder])
    readings = _without_dropouts(readings[~is_placeholder], log)
    readings = readings[np.diff(readings.instants, prepend=UNKNOWN) > 0]
    if len(readings.instants) < 2:
        raise InputError(f"{quoted(readings.name)}: a running total needs two readings or more")
    if step is None:
        log.note("the times are uneven, so energy is spread between readings.", about=readings.name)
    rises = np.diff(readings.values) * units.FACTORS[unit]
    log.put_aside("the reading falls, as after a reset", readings.lines[1:][rises < 0])
    starts, ends = readings.instants[:-1], readings.instants[1:]
    bridged = Spans(starts, ends, np.where(rises < 0, np.nan, rises), step)
    longest = 1.5 * _steady_steps(readings.instants, step) if step else HOUR
    is_gap = (ends - starts > longest) & (rises != 0)
    return replace(bridged, values=np.where(is_gap, np.nan, bridged.values)), bridged


def _placeholders(values: Floats) -> Flags:
    """A 0 is a reading only where the meter counts on from it, as a new one or a daily one does."""
    is_zero = values == 0
    if is_zero.all() or not is_zero.any():
        return np.zeros_like(is_zero)
    counted = np.flatnonzero(~is_zero)
    rises = np.diff(values[counted])
    largest_step = np.percentile(rises[rises > 0], 95) if (rises > 0).any() else 0
    following = np.searchsorted(counted, np.arange(len(values)))
    after = np.append(values[counted], np.inf)[following]
    before = np.append(np.inf, values[counted])[following]
    counts_on = is_zero & (after <= 20 * largest_step) & (after < before)
    is_reset_daily = (counts_on & (following > 0)).any()
    return is_zero & ~counts_on & ~(is_reset_daily & np.isinf(after))


def _without_dropouts(readings: Readings, log: Log) -> Readings:
    """A total that dips or leaps and is then back where it was did not count that energy twice."""
    values = readings.values
    changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    levels = values[changes]
    is_dip = np.zeros(len(levels), dtype=bool)
    is_dip[1:-1] = (levels[1:-1] < levels[:-2]) & (levels[2:] >= levels[:-2])
    is_leap = (levels[1:-1] > levels[2:]) & (levels[2:] > levels[:-2])
    is_dip[1:-1] |= is_leap & ~is_dip[2:]
    dropped = np.repeat(is_dip, np.diff(changes, append=len(values)))
    log.put_aside("the reading drops out and comes back", readings.lines[dropped])
    return readings[~dropped]
