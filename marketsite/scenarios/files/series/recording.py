"""Writing into a file's recipe what was settled while the file was read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta, timezone

import numpy as np

from marketsite.scenarios.files.series import units, zones
from marketsite.scenarios.files.series.columns import Column
from marketsite.scenarios.files.series.draft import ROWS_SHOWN, RecipeDraft
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.placing import Clock
from marketsite.scenarios.files.series.recipe import RecipeColumn
from marketsite.scenarios.files.series.timeline import UNKNOWN, Timeline
from marketsite.scenarios.files.series.tracks import Track, Tracks


@contextmanager
def uses_of(columns: Sequence[Column], draft: RecipeDraft) -> Iterator[None]:
    """Also those that were guessed before an error."""
    try:
        yield
    finally:
        draft.outcome = {each.number: each.entry for each in columns if each.number} | draft.outcome


def record_times(frame: Frame, timeline: Timeline, draft: RecipeDraft) -> None:
    for line, entry in zip(frame.lines[:ROWS_SHOWN].tolist(), timeline.row_entries, strict=False):
        text = "Not read"
        if timeline.readable[entry]:
            moment = zones.NAIVE_EPOCH + timedelta(seconds=int(timeline.local[entry]))
            offset, length = timeline.times.offsets[entry], timeline.times.lengths[entry]
            text = f"{moment:%a} {moment.day} {moment:%b %Y, %H:%M}"
            if length != UNKNOWN:
                text += f" to {moment + timedelta(seconds=int(length)):%H:%M}"
            if offset != UNKNOWN:
                text += f" {timezone(timedelta(seconds=int(offset)))}"
        draft.times.setdefault(line, text + ", …" * bool(timeline.day_columns))


def record_outcome(
    draft: RecipeDraft,
    first: Tracks,
    series: Sequence[Track],
    clocks: Sequence[Clock],
    options: SeriesOptions,
) -> None:
    """An entry stays open where the file's tables, or a column's series, differ in it."""
    draft.guess(True, decimal_mark=first.decimal_mark if first.is_mark_proven else None)
    has_registers = any(each.kind == "register" for each in series)
    edges = {
        e for c in clocks for e in (c.stamps, c.register_stamps if has_registers else c.stamps)
    }
    for clock in clocks[:1]:
        timeline = clock.timeline
        is_stated = np.any(timeline.times.offsets != UNKNOWN) or zones.stated_zone(timeline)
        draft.guess(bool(is_stated), timezone=clock.zone_name)
        draft.guess(clock.are_stamps_stated, stamps=clock.stamps if len(edges) == 1 else None)
    by_column = defaultdict(list)
    for each in series:
        for number in each.numbers:
            by_column[number].append(each)
    for number, entry in draft.outcome.items():
        if own := by_column.get(number):
            draft.outcome[number] = _with_unit_and_kind(entry, own, options)
        elif entry.use == "values" and not (entry.is_given("use") or options.columns):
            draft.outcome[number] = entry.model_copy(update={"use": "ignore"})


def _with_unit_and_kind(
    entry: RecipeColumn, own: Sequence[Track], options: SeriesOptions
) -> RecipeColumn:
    """What an option settled counts as given."""
    unit, is_register = own[0].unit, own[0].kind == "register"
    if all(each.unit == unit for each in own):
        if options.unit == unit != own[0].stated_unit:
            entry = entry.model_copy(update={"unit": unit})
        entry = entry.filled(True, unit=unit)
    if all(each.kind == own[0].kind for each in own) and unit in units.ENERGY:
        if options.cumulative == is_register:
            entry = entry.model_copy(update={"cumulative": is_register})
        entry = entry.filled(is_register, cumulative=is_register)
    return entry
