"""What the values of energy series show: the sun's course, sums, copies and registers in turn."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.scenarios.files.series.result import FileSeries

NIGHT_HOURS, MIDDAY_HOURS = [23, 0, 1, 2], [10, 11, 12, 13, 14]
LATE_HOUR = 21
# Below this, power at night is an inverter's noise.
NOISE_KW = 0.02
FEWEST_INTERVALS = 12
MOST_INTERVALS_COMPARED = 3000
MOST_SERIES_COMBINED, MOST_SERIES_IN_RUNS = 10, 200
TOLERANCE = 0.01


def _mean_kw(series: FileSeries, hours: list[int] | slice) -> float | None:
    known = series.hourly_kw[hours][~np.isnan(series.hourly_kw[hours])]
    return float(known.mean()) if len(known) else None


def mean_kw(series: FileSeries) -> float:
    return _mean_kw(series, slice(None)) or 0.0


def night_kw(series: FileSeries) -> float | None:
    """The mean power from 23:00 to 03:00, if that is a real share of the series."""
    sign = -1 if is_negative(series) else 1
    night = sign * (_mean_kw(series, NIGHT_HOURS) or 0.0)
    return night if night > max(NOISE_KW, 0.1 * sign * mean_kw(series)) else None


def night_sign(series: FileSeries) -> int:
    """That of its mean power at night, or 0 for next to none."""
    night = _mean_kw(series, NIGHT_HOURS) or 0.0
    return int(np.sign(night)) if abs(night) > NOISE_KW else 0


def follows_sun(series: FileSeries) -> bool:
    """Whether it has next to nothing at night, and most around midday."""
    night, midday = (_mean_kw(series, hours) for hours in (NIGHT_HOURS, MIDDAY_HOURS))
    if night is None or not midday or np.count_nonzero(np.nan_to_num(series.hourly_kw)) < 2:
        return False
    if abs(_mean_kw(series, [LATE_HOUR]) or 0) > 0.1 * abs(midday):
        return False
    return abs(night) < 0.01 * abs(midday) and abs(midday) > 1.5 * abs(mean_kw(series))


def is_negative(series: FileSeries) -> bool:
    return bool(np.nanmin(series.values) < 0 and np.nanmax(series.values) <= 0)


def _stacked(series: Sequence[FileSeries]) -> Floats:
    """Series by interval, for some of the intervals that all of them have."""
    step = len(series[0].values) // MOST_INTERVALS_COMPARED | 1
    rows = np.array([each.values[::step] for each in series])
    return rows[:, ~np.isnan(rows).any(axis=0)]


def _are_close(ours: Floats, theirs: Floats, tolerance: float = TOLERANCE) -> bool:
    return bool(np.nansum(np.abs(ours - theirs)) < tolerance * np.nansum(np.abs(ours)))


def take_turns(series: Sequence[FileSeries]) -> bool:
    """Whether at most one of them runs at a time, but for the intervals in which they change."""
    running = np.sum([np.nan_to_num(each.values) != 0 for each in series], axis=0)
    return bool((running > 1).sum() <= 0.1 * (running > 0).sum())


def share_the_day(series: Sequence[FileSeries]) -> bool:
    """Whether several of them run, and one or another for most of the time."""
    is_running = np.array([np.nan_to_num(each.values) != 0 for each in series])
    is_long = is_running.shape[1] >= FEWEST_INTERVALS
    return bool(
        is_long and is_running.any(axis=1).sum() > 1 and is_running.any(axis=0).mean() > 0.5
    )


def excess_share(part: FileSeries, wholes: Sequence[FileSeries]) -> float:
    """How much of a series' energy is more than the others have together at the time."""
    ours, *theirs = _stacked([part, *wholes])
    return float(np.maximum(ours - sum(theirs), 0).sum() / (np.abs(ours).sum() or 1))


def stays_within(part: FileSeries, wholes: Sequence[FileSeries]) -> bool:
    return excess_share(part, wholes) <= TOLERANCE


def is_same_energy(ours: FileSeries, theirs: FileSeries) -> bool:
    """Whether two series agree hour by hour, though their intervals or units may differ."""
    return _are_close(ours.hourly_kw, theirs.hourly_kw, 3 * TOLERANCE)


def is_difference(net: FileSeries, more: FileSeries, less: FileSeries) -> bool:
    ours, added, taken = _stacked([net, more, less])
    return _are_close(ours, added - taken)


def is_sum(total: FileSeries, parts: Sequence[FileSeries]) -> bool:
    rows = _stacked([total, *parts])
    return _are_close(rows[0], rows[1:].sum(axis=0))


def distinct_count(series: FileSeries) -> int:
    return len(np.unique(_stacked([series])))


def is_side_of(side: FileSeries, net: FileSeries, sign: int) -> bool:
    """Roughly, as a meter may both draw and feed in within one interval."""
    ours, theirs = _stacked([side, net])
    return _are_close(np.abs(ours), np.maximum(sign * theirs, 0), 20 * TOLERANCE)


def sums(series: Sequence[FileSeries], totals: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
    """Each series that is the sum of others, with those, by index.

    `totals` are called so. Among many series, the parts must stand next to each other.
    """
    rows = _stacked(series)
    sizes, signed = np.abs(rows).sum(axis=1), rows.sum(axis=1)
    is_few = len(series) <= MOST_SERIES_COMBINED
    largest = np.argsort(-sizes, kind="stable")[:MOST_SERIES_COMBINED].tolist()
    for total in range(len(series)) if is_few else dict.fromkeys([*totals[:3], *largest]):
        if len(np.unique(rows[total])) < 3:
            continue
        least = 2 * TOLERANCE * sizes[total] if is_few else 0
        others = [at for at in range(len(series)) if at != total and sizes[at] > least]
        for parts in _subsets(others) if is_few else _runs(others, signed, signed[total]):
            if (
                abs(signed[parts].sum() - signed[total]) <= TOLERANCE * sizes[total]
                and _are_close(rows[total], rows[parts].sum(axis=0))
                # Scaled copies of one standard profile add up by chance.
                and (total in totals or not _is_scaled(rows[parts[0]], rows[total]))
            ):
                yield total, parts
                break


def _subsets(indexes: list[int]) -> Iterator[list[int]]:
    counts = range(2, len(indexes) + 1)
    return (list(each) for count in counts for each in combinations(indexes, count))


def _runs(indexes: list[int], totals: Floats, wanted: float) -> Iterator[list[int]]:
    """All of them, and then the few runs whose totals come closest to the wanted one."""
    yield from [indexes] if len(indexes) > 1 else ()
    running = np.cumsum([0, *totals[indexes[:MOST_SERIES_IN_RUNS]]])
    firsts, ends = np.triu_indices(len(running), 2)
    for at in np.argsort(np.abs(running[ends] - running[firsts] - wanted))[:3]:
        yield indexes[firsts[at] : ends[at]]


def sum_of_others(rows: Sequence[Floats]) -> int | None:
    """Which of three or more is the sum of the rest, if one is."""
    if len(rows) < 3 or len(rows[0]) < FEWEST_INTERVALS:
        return None
    at = int(np.argmax([each.sum() for each in rows]))
    others = [each for index, each in enumerate(rows) if index != at]
    is_total = _are_close(rows[at], reduce(np.add, others))
    return at if is_total and not _is_scaled(max(others, key=np.sum), rows[at]) else None


def _is_scaled(part: Floats, total: Floats) -> bool:
    return _are_close(part * np.abs(total).sum(), total * np.abs(part).sum(), 3 * TOLERANCE)
