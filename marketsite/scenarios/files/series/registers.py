"""Running totals: telling them from energy per interval."""

from typing import Literal

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.options import SeriesOptions, Unit, ask
from marketsite.scenarios.files.series.result import Kind, Log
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
    trends = {track: trend_of(values) for track, values in kwh.items()}
    repeated = set() if options.columns else _repeated_registers(kwh, trends, log)
    any_rises = any(trend in RISING for trend in trends.values())

    def kind_of(track: Track) -> Kind:
        trend, is_total = trends.get(track), track.entry.cumulative
        if is_total is not None or trend is None:
            is_total = options.cumulative and not kwh if is_total is None else is_total
            return "register" if is_total else "interval"
        if options.cumulative is None:
            is_high = trend == "still" and any_rises and np.nanmax(kwh[track]) > HIGH_KWH
            return _unstated_kind(track, "high" if is_high else trend, any_rises, log)
        if options.cumulative and trend == "varies" and any_rises:
            log.note("goes up and down, so it is read as energy per interval.", about=track.name)
            return "interval"
        return "register" if options.cumulative else "interval"

    return {track: kind_of(track) for track in unit_of if track not in repeated}


def _unstated_kind(track: Track, trend: Trend, any_rises: bool, log: Log) -> Kind:
    """Running totals taken for energy would be wrong many times over, so they are asked about."""
    if (trend in ("high", "low") or (trend == "still" and any_rises)) and _is_called_register(
        track
    ):
        text = "read as a running total, as it is called one and does not fall."
        log.note(text, "cumulative", track.name)
        return "register"
    question_rise(track.name, trend, log)
    return "interval"


def question_rise(name: str, trend: Trend, log: Log) -> None:
    if trend == "high":
        cause = "keeps rising, like a meter's running total; say whether it is cumulative"
        raise ask("cumulative", quoted(name), cause)
    if trend == "low":
        log.note("keeps rising; say so if it is a running total.", "cumulative", name)


def _is_called_register(track: Track) -> bool:
    wording = track.wording
    texts = (track.name, wording.heading, wording.direction, *wording.labels)
    return any("register" in vocabulary.meanings(text) for text in texts)


def _in_time_order(track: Track) -> Floats:
    local = track.timeline.local[track.entries]
    if (np.diff(local) > 0).all():
        return track.values
    return track.values[np.unique(local, return_index=True)[1]]


def trend_of(kwh: Floats) -> Trend:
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
    if falls and len(np.unique(steps.round(9))) >= 12:  # as a total of the day so far does
        return "high"
    if values[0] > HIGH_KWH and head_start > (100 if is_uneven else 1000):
        return "high"
    return "low" if len(changes) >= 3 and (head_start > 10 or len(steps) >= 20) else "brief"


def _repeated_registers(
    kwh: dict[Track, Floats], trends: dict[Track, Trend], log: Log
) -> set[Track]:
    in_same_rows, repeated = grouped(kwh, lambda track: id(track.entries)), set()
    for tracks in (each for each in in_same_rows.values() if len(each) <= MOST_COMPARED):
        for register in (track for track in tracks if trends[track] in ("high", "low")):
            if register.entry.cumulative is not None:
                continue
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
