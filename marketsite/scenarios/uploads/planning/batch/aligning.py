"""One timeline for households whose files differ in span or in interval."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import (
    CHOICE_LABELS,
    Alignment,
    describe_fit,
    fit_series,
)
from marketsite.scenarios.files.series.resampling import filled
from marketsite.scenarios.uploads.planning.batch.joining import Stretch
from marketsite.scenarios.uploads.planning.options import PLACEMENTS, SPANS, BatchOptions
from marketsite.scenarios.uploads.planning.placing import Cover, Span, fitting_interval, whole_days

PRICES_BY_DEFAULT: Alignment = "same-weekdays"


def cover_of(stretches: Sequence[Stretch]) -> Cover:
    """The time for which all of a household's series have begun and none has ended."""
    return max(each.start for each in stretches), min(each.end for each in stretches)


def reach_of(stretches: Sequence[Stretch]) -> Cover:
    """From the first value of any of them to the last."""
    return min(each.start for each in stretches), max(each.end for each in stretches)


def common_span(
    households: Mapping[str, Sequence[Stretch]],
    options: BatchOptions,
    zone: ZoneInfo,
    minutes: int | None,
    notes: list[str],
) -> Span:
    """The scenario's days, where the files set them. `minutes` is an interval that is fixed."""
    covers = {name: cover_of(stretches) for name, stretches in households.items()}
    starts, ends = zip(*covers.values(), strict=True)
    way = options.span or "shared"
    start, end = max(starts), min(ends)
    if way == "usual":
        start, end = _usual(list(covers.values()))
    elif way in ("all", "members"):
        start, end = reach_of([each for own in households.values() for each in own])
    if end <= start:
        late, early = (
            next(name for name, cover in covers.items() if cover[side] == moment)
            for side, moment in enumerate((max(starts), min(ends)))
        )
        cause = (
            f"the households share no day: {early} ends on {_day(min(ends), zone)}, and {late} "
            f"begins on {_day(max(starts), zone)}; choose the days, or leave some files out"
        )
        raise Question("", cause, "span", {key: SPANS[key] for key in SPANS if key != way})
    if len(set(covers.values())) > 1:
        notes.append(_why_these_days(way, covers, (start, end), zone))
    first, last = _chosen_days(start, end, options, zone)
    minutes = minutes or options.interval_minutes or _usual_interval(households, notes)
    return whole_days(first, last, minutes, notes)


def _chosen_days(
    start: int, end: int, options: BatchOptions, zone: ZoneInfo
) -> tuple[datetime, datetime]:
    first, last = (datetime.fromtimestamp(each, zone) for each in (start, end))
    if options.first_day:
        first = max(first, datetime.combine(options.first_day, time(), zone))
    if options.last_day:
        last = min(last, datetime.combine(options.last_day + timedelta(days=1), time(), zone))
    if last <= first:
        days = f"{_day(start, zone)} to {_day(end - 1, zone)}"
        option = "first_day" if first.timestamp() > start else "last_day"
        raise Question("", f"the files run from {days}; choose those days", option)
    return first, last


def _usual(covers: list[Cover]) -> Cover:
    """The median first and last moment, or where these span nothing, the longest cover."""
    starts, ends = (sorted(each) for each in zip(*covers, strict=True))
    middle = (len(covers) - 1) // 2
    start, end = starts[middle], ends[-1 - middle]
    if any(first <= start < end <= last for first, last in covers):
        return start, end
    return max(covers, key=lambda cover: (covers.count(cover), cover[1] - cover[0]))


def _why_these_days(way: str, covers: Mapping[str, Cover], taken: Cover, zone: ZoneInfo) -> str:
    starts, ends = zip(*covers.values(), strict=True)
    text = (
        f"The files span different days, between {_day(min(starts), zone)} and "
        f"{_day(max(ends) - 1, zone)}. Taken are {SPANS[way].partition(',')[0].lower()}: "
        f"{_day(taken[0], zone)} to {_day(taken[1] - 1, zone)}."
    )
    limiting = [
        name
        for name, (start, end) in covers.items()
        if start == taken[0] > min(starts) or end == taken[1] < max(ends)
    ]
    if way == "shared":
        text += f" They are cut short by {listed(limiting)}; choose other days to keep more."
    return text


def _usual_interval(households: Mapping[str, Sequence[Stretch]], notes: list[str]) -> int:
    counts = Counter(fitting_interval(interval_minutes_of(each)) for each in households.values())
    minutes = max(counts, key=lambda each: (counts[each], each))
    if len(counts) > 1:
        found = " and ".join(f"{count:,} at {each} minutes" for each, count in counts.items())
        notes.append(f"The households differ in interval, {found}. {minutes} minutes are taken.")
    return minutes


def interval_minutes_of(stretches: Sequence[Stretch]) -> int:
    return max(each.file.interval_minutes for each in stretches)


def _day(instant: int, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(instant, zone):%Y-%m-%d}"


@dataclass(frozen=True)
class Fitted:
    values: Floats
    is_estimated: Flags
    remarks: list[str]


def on_span(
    name: str,
    stretch: Stretch,
    span: Span,
    options: BatchOptions,
    is_one_file: bool,
    membership: Cover | None = None,
) -> Fitted:
    """At its own dates where it reaches. Otherwise it is laid on or filled up, as was chosen.

    Outside a `membership` it is 0.
    """
    (start, end), remarks = membership or span.cover, []
    alignment = None if membership else _alignment(name, stretch, span, options, is_one_file)
    if alignment is None:
        alignment, stretch = "true-time", stretch.extended(start, end)
    instants = stretch.start + stretch.step_seconds * np.flatnonzero(stretch.in_gap)
    is_needed = (alignment != "true-time") | ((instants >= start) & (instants < end))
    if options.fill and (hours := is_needed.sum() * stretch.step_seconds / 3600):
        values = filled(stretch.values, options.fill, stretch.step_seconds)
        stretch = replace(stretch, values=values)
        length = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:g} h"
        method = CHOICE_LABELS["fill"][options.fill].lower()
        remarks.append(f"{length} without a value are filled {method}.")
    is_of_other_days = start < stretch.start or stretch.end < end
    stretch = stretch.extended(*span.cover, with_zeros=True) if membership else stretch
    file = stretch.as_file(name)
    try:
        values = fit_series(file, *span, alignment)[name]
    except Question as question:
        if question.option != "alignment":
            raise
        raise Question(
            "" if is_one_file else name, str(question), "alignment", PLACEMENTS
        ) from None
    is_estimated = np.full(len(values), is_of_other_days)
    if is_needed.any():
        gaps = replace(stretch, values=stretch.in_gap.astype(float)).as_file(name)
        is_estimated |= fit_series(gaps, *span, alignment)[name] > 0
    return Fitted(
        values, is_estimated, [*remarks, *filter(None, [describe_fit(file, *span, alignment)])]
    )


def membership_of(
    stretches: Sequence[Stretch], span: Span, options: BatchOptions, is_one_file: bool
) -> Cover | None:
    """The part of the span that a household's files cover, if that is to be its membership."""
    first, last = reach_of(stretches)
    start, end = max(first, span.cover[0]), min(last, span.cover[1])
    is_laid_on = is_one_file and options.alignment not in (None, "true-time")
    return (start, end) if options.span == "members" and start < end and not is_laid_on else None


def _alignment(
    name: str, stretch: Stretch, span: Span, options: BatchOptions, is_one_file: bool
) -> Alignment | None:
    """None: at its own dates, with a gap where it does not reach."""
    chosen: Alignment | None = None
    if options.alignment != "true-time" and options.alignment != "move-scenario":
        chosen = options.alignment
    (start, end), is_price = span.cover, stretch.series.quantity == "price"
    touches = stretch.start < end and start < stretch.end
    if is_one_file and (chosen or is_price or not options.span):
        return chosen or "true-time"
    if stretch.start <= start and end <= stretch.end:
        return "true-time"
    if is_price and not (touches and options.fill):
        return chosen or PRICES_BY_DEFAULT
    if touches and (options.fill or not chosen):
        return None
    if not chosen:
        cause = f"has no value within {span}; choose how to lay it on, or leave it out"
        raise Question(name, cause, "alignment", PLACEMENTS)
    return chosen
