"""A scenario's customers and times from arrays or data frames. pandas itself is not needed."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from marketsite.market.arrays import Floats, Json
from marketsite.market.errors import InputError, Problem

TIME_COLUMN = "start"


def customers_and_times(series: Mapping[str, Any]) -> tuple[dict[str, Json], Json]:
    """From, say, {"demand_kwh": frame}: each customer's series by its name, and the keys of
    `scenario/1` that follow from the frames' times, if they have any."""
    customers: dict[str, Json] = {}
    known_times: list[datetime] = []
    for key, given in series.items():
        columns, times = _columns(key, given)
        if times and known_times and _instants(times) != _instants(known_times):
            raise InputError(Problem(key, "has other times than the series before it", (key,)))
        known_times = known_times or times
        for name, values in columns:
            if key in customers.setdefault(name, {}):
                raise InputError(Problem(key, f'has two columns named "{name}"', (key,)))
            customers[name][key] = numbers(f'customer "{name}", {key}', values)
    return customers, _span(known_times) if known_times else {}


def numbers(place: str, values: Any) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(Problem(place, "must hold only numbers")) from None


def _columns(key: str, given: Any) -> tuple[list[tuple[str, Any]], list[datetime]]:
    stamps: Any = ()
    if isinstance(given, pa.Table):
        columns = list(zip(given.column_names, given.columns, strict=True))
        stamps = given[TIME_COLUMN].to_pylist() if TIME_COLUMN in given.column_names else ()
    elif hasattr(given, "columns") or isinstance(given, Mapping):
        columns = [(str(name), values) for name, values in given.items()]
        stamps = dict(columns).get(TIME_COLUMN, getattr(given, "index", ()))
    elif (rows := numbers(key, given)).ndim == 2:
        columns = [(f"Customer {number}", row) for number, row in enumerate(rows, 1)]
    else:
        cause = "must be a data frame, a mapping by name, or an array with a row for each customer"
        raise InputError(Problem(key, cause, (key,)))
    times = [each for each in stamps if isinstance(each, datetime)]
    return [(name, values) for name, values in columns if name != TIME_COLUMN], times


def _instants(times: list[datetime]) -> list[datetime]:
    return [time.astimezone(UTC) if time.tzinfo else time for time in times]


def _span(times: list[datetime]) -> Json:
    span: Json = {"start": times[0].isoformat()}
    if zone := times[0].tzinfo:
        span["timezone"] = getattr(zone, "key", None) or str(zone)
    steps = [later - earlier for earlier, later in pairwise(_instants(times))]
    for time, step in zip(times[1:], steps, strict=True):
        if step != steps[0]:
            cause = f"must be evenly spaced, but {time} comes {step} after the one before it"
            raise InputError(Problem("times", cause))
    return span | ({"interval_minutes": steps[0].total_seconds() / 60} if steps else {})
