"""What pages send to the charts of a long span. static/js/spans.js draws it."""

import math
from datetime import datetime

import numpy as np
from django.http import HttpRequest

from marketsite.market.arrays import Floats, Json, plain, spaced_indices
from marketsite.market.errors import InputError, Problem
from marketsite.market.thinning import Span
from marketsite.market.timeline import clock_readings
from marketsite.web.pages import query_index

DURATION_POINTS = 400
MINUTES_PER_DAY = 24 * 60


def time_frame(start: datetime, interval_minutes: int, intervals: int, currency: str) -> Json:
    """What every chart over time needs, as `frame`. `start` is in the scenario's zone."""
    return {
        "start": start.isoformat(),
        "timezone": str(start.tzinfo),
        "interval_minutes": interval_minutes,
        "intervals": intervals,
        "currency": currency,
    }


def span_of(request: HttpRequest, interval_count: int) -> Span:
    """The intervals that a chart asks for with `first` and `last`; by default all of them."""
    first = query_index(request, "first", interval_count) if "first" in request.GET else 0
    has_last = "last" in request.GET
    last = query_index(request, "last", interval_count + 1) if has_last else interval_count
    if last <= first:
        raise InputError(Problem("last", f"must be more than first, {first}"))
    return Span(first, last)


def duration_curve(power_kw: Floats, interval_hours: float) -> Json:
    """The power, highest first, by the hours for which it is reached or exceeded."""
    ranks = spaced_indices(len(power_kw), DURATION_POINTS)
    return plain({"hours": (ranks + 1) * interval_hours, "kw": np.sort(power_kw)[::-1][ranks]})


def carpet(power_kw: Floats, start: datetime, interval_minutes: int) -> Json:
    """By local time of day and day. An hour that the clock repeats shows its larger values."""
    clock = clock_readings(start, interval_minutes, len(power_kw))
    minutes = (clock - np.datetime64(start.date())).astype(np.int64)
    day, slot = minutes // MINUTES_PER_DAY, minutes % MINUTES_PER_DAY // interval_minutes
    cells = np.full((MINUTES_PER_DAY // interval_minutes, day.max() + 1), np.nan)
    order = np.argsort(np.abs(power_kw))
    cells[slot[order], day[order]] = power_kw[order].round(2)
    return {"first_day": start.date().isoformat(), "kw": [plain(row) for row in cells]}


def round_step(extent: float) -> float:
    """1, 2 or 5 times a power of ten, of which about four cover the extent of an axis."""
    least = max(extent, 0.04) / 4
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
