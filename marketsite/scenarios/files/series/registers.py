"""Running totals: telling them from energy per interval, and taking their differences."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.errors import InputError
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.options import SeriesOptions, Stamps, Unit, ask
from marketsite.scenarios.files.series.readings import Readings
from marketsite.scenarios.files.series.result import Kind, Log
from marketsite.scenarios.files.series.spans import Spans, snapped_to, steady_steps, step_of
from marketsite.scenarios.files.series.stamps import HOUR
from marketsite.scenarios.files.series.timeline import UNKNOWN
from marketsite.scenarios.files.series.tracks import Track

# A series rises from a high start, from a low one, or too briefly to tell; or it does not rise.
Trend = Literal["high", "low", "brief", "still", "varies", "unclear"]
RISING: tuple[Trend, ...] = ("high", "low", "brief")
# More than a household uses in an interval, so a sign of a meter's reading.
HIGH_KWH = 100
MOST_COMPARED = 50


def find_kinds(unit_of: dict[Track, Unit], options: SeriesOptions, log: Log) -> dict[Track, Kind]:
    """The kind of each series, but for registers whose rises another column gives already."""
    kwh = {
        track: _in_time_order(track) * units.ENERGY[unit]
        for track, unit in unit_of.items()
        if unit in units.ENERGY
    }
    if not kwh:
        return dict.fromkeys(unit_of, "register" if options.cumulative else "interval")
    trends = {track: _trend(values) for track, values in kwh.items()}
    repeated = set() if options.columns else _repeated_registers(kwh, trends, log)
    any_rises = any(trend in RISING for trend in trends.values())
    kinds: dict[Track, Kind] = {track: "interval" for track in unit_of if track not in repeated}
    for track, trend in trends.items():
        if track in repeated:
            continue
        if options.cumulative and trend == "varies" and any_rises:
            log.note("goes up and down, so it is read as energy per interval.", about=track.name)
        elif options.cumulative:
            kinds[track] = "register"
        elif options.cumulative is None:
            is_high = trend == "still" and any_rises and np.nanmax(kwh[track]) > HIGH_KWH
            kinds[track] = _unstated_kind(track, "high" if is_high else trend, any_rises, log)
    return kinds


def _unstated_kind(track: Track, trend: Trend, any_rises: bool, log: Log) -> Kind:
    """Running totals taken for energy would be wrong many times over, so they are asked about."""
    if (trend in ("high", "low") or (trend == "still" and any_rises)) and _is_called_register(
        track
    ):
        text = "read as a running total, as it is called one and does not fall."
        log.note(text, "cumulative", track.name)
        return "register"
    if trend == "high":
        cause = "keeps rising, like a meter's running total; say whether it is cumulative"
        raise ask("cumulative", quoted(track.name), cause)
    if trend == "low":
        log.note("keeps rising; say so if it is a running total.", "cumulative", track.name)
    return "interval"


def _is_called_register(track: Track) -> bool:
    wording = track.wording
    texts = (track.name, wording.heading, wording.direction, *wording.labels)
    return any("register" in vocabulary.meanings(text) for text in texts)


def _in_time_order(track: Track) -> Floats:
    local = track.timeline.local[track.entries]
    if (np.diff(local) > 0).all():
        return track.values
    return track.values[np.unique(local, return_index=True)[1]]


def _trend(kwh: Floats) -> Trend:
    values = kwh[~np.isnan(kwh)]
    readings = values[values != 0]
    if len(readings) > 1 and readings.min() > HIGH_KWH:
        values = readings  # the zeros stand for no reading
    changes = np.diff(values)
    steps, falls = changes[changes > 0], np.count_nonzero(changes < 0)
    if not (len(steps) or falls):
        return "still"
    # Even a running total falls now and then: at a reset, or where a reading drops out.
    if len(steps) <= 10 * falls:
        return "varies" if falls >= max(2, len(steps) / 3) else "unclear"
    head_start = values[0] / (np.median(steps) * len(steps) / len(changes))
    is_uneven = len(steps) == 1 or np.ptp(steps) > 1e-9
    if is_uneven and len(steps) >= 5 and head_start > (1000 if falls else 50):
        return "high"
    if values[0] > HIGH_KWH and head_start > (100 if is_uneven else 1000):
        return "high"
    return "low" if len(changes) >= 3 and (head_start > 10 or len(steps) >= 20) else "brief"


def _repeated_registers(
    kwh: dict[Track, Floats], trends: dict[Track, Trend], log: Log
) -> set[Track]:
    in_same_rows = defaultdict(list)
    for track in kwh:
        in_same_rows[id(track.entries)].append(track)
    repeated = set()
    for tracks in (each for each in in_same_rows.values() if len(each) <= MOST_COMPARED):
        for register in (track for track in tracks if trends[track] in ("high", "low")):
            rises = np.diff(np.where(kwh[register] == 0, np.nan, kwh[register]))
            for usage in (track for track in tracks if track is not register):
                if _are_alike(rises, kwh[usage][1:]) or _are_alike(rises, kwh[usage][:-1]):
                    text = f"set aside, as it is the running total of {quoted(usage.name)}."
                    log.note(text, "columns", register.name)
                    repeated.add(register)
                    break
    return repeated


def _are_alike(rises: Floats, usage: Floats) -> bool:
    known = ~np.isnan(rises + usage) & (rises >= 0)
    return known.sum() >= 3 and np.abs(rises - usage)[known].sum() < 0.02 * rises[known].sum()


def register_spans(
    readings: Readings, unit: Unit, stamps: Stamps, file_step: int | None, log: Log
) -> tuple[Spans, Spans]:
    """For a running total: the energy between readings, without and with that across gaps.

    A reading stamped with the start of an interval is the total at that interval's end.
    """
    if unit not in units.ENERGY:
        cause = f"cumulative readings must be in kWh, Wh or MWh, not {unit}; choose the unit"
        raise ask("unit", quoted(readings.name), cause)
    step = step_of(readings, file_step)
    if step:
        snapped = snapped_to(readings.instants, step)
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
    longest = 1.5 * steady_steps(readings.instants, step) if step else HOUR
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
