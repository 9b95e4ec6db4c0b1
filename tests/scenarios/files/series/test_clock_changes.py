"""Days of 23 and 25 hours, written in each way that a publisher might."""

import io
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from marketsite.scenarios.files.series import SeriesOptions, read_series

CHANGES = [
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("America/New_York", "2026-03-08"),
    ("America/Los_Angeles", "2026-11-01"),
    ("Australia/Sydney", "2026-04-05"),
    ("America/Santiago", "2026-04-04"),  # at midnight
]


def intervals(zone, day, minutes):
    """(start, end, kWh) for the day of the change and those beside it."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    first, last = ((midnight + timedelta(days)).astimezone(UTC) for days in (-1, 2))
    step = timedelta(minutes=minutes)
    edges = [
        (first + n * step).astimezone(midnight.tzinfo) for n in range((last - first) // step + 1)
    ]
    return [(edges[n], edges[n + 1], n * 7 % 11 + 1) for n in range(len(edges) - 1)]


def clock(moment):
    return moment.replace(tzinfo=None)


def ends_on_the_old_clock(spans, step):
    return [["time", "kWh"], *([clock(start) + step, kwh] for start, _, kwh in spans)]


def ends(spans, step):
    return [["time", "kWh"], *([clock(end), kwh] for _, end, kwh in spans)]


def starts(spans, step):
    return [["time", "kWh"], *([clock(start), kwh] for start, _, kwh in spans)]


def long_ends(spans, step):
    rows = ([meter, clock(end), kwh] for _, end, kwh in spans for meter in "AB")
    return [["meter", "time", "kWh"], *rows]


def split_ends(spans, step):
    return [["date", "time", "kWh"], *([end.date(), end.time(), kwh] for _, end, kwh in spans)]


def ranges(spans, step):
    return [["from", "to", "kWh"], *([clock(start), clock(end), kwh] for start, end, kwh in spans)]


def readings(spans, step):
    totals = accumulate((kwh for *_, kwh in spans), initial=5000)
    moments = [spans[0][0], *(end for _, end, _ in spans)]
    return [["time", "kWh"], *map(list, zip(map(clock, moments), totals, strict=True))]


LAYOUTS = {
    starts: {},
    ends: {"stamps": "end"},
    ends_on_the_old_clock: {"stamps": "end"},
    long_ends: {"stamps": "end"},
    split_ends: {"stamps": "end"},
    ranges: {},
    readings: {"cumulative": True},
}


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def as_xlsx(rows):
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    workbook.save(saved)
    return saved.getvalue()


def check(data, spans, **options):
    document = read_series(data, SeriesOptions(**options)).to_document()
    assert document["start"] == spans[0][0].isoformat()
    for values in document["series"].values():
        assert values == [kwh for *_, kwh in spans]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_interval_keeps_its_value_in_either_order_of_rows(layout, zone, day):
    for minutes, direction in (30, 1), (30, -1), (60, -1):
        spans = intervals(zone, day, minutes)
        headings, *rows = layout(spans, timedelta(minutes=minutes))
        check(as_csv([headings, *rows[::direction]]), spans, timezone=zone, **LAYOUTS[layout])


@pytest.mark.parametrize("layout", [ends, split_ends, readings])
def test_a_workbooks_date_cells_are_read_across_the_change(layout):
    spans = intervals("Europe/Berlin", "2026-10-25", 60)
    check(as_xlsx(layout(spans, None)), spans, timezone="Europe/Berlin", **LAYOUTS[layout])


@pytest.mark.parametrize(("zone", "day"), CHANGES[:4])
def test_a_row_per_day_may_be_shorter_or_longer_on_the_day_of_the_change(zone, day):
    spans, by_day = intervals(zone, day, 30), {}
    for start, _, kwh in spans:
        by_day.setdefault(start.date(), []).append(kwh)
    rows = [["date", *range(1, 51)], *([date, *values] for date, values in by_day.items())]
    check(as_csv(rows), spans, timezone=zone, unit="kWh", stamps="end")


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Europe/Helsinki"])
@pytest.mark.parametrize("layout", [starts, ends, ends_on_the_old_clock, readings])
def test_the_change_shows_the_zone_whichever_edge_the_stamps_mark(layout, zone, day):
    spans = intervals(zone, day, 15)
    check(as_csv(layout(spans, timedelta(minutes=15))), spans, **LAYOUTS[layout])


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
@pytest.mark.parametrize("layout", [starts, ends, ends_on_the_old_clock])
@pytest.mark.parametrize("is_zero", [False, True])
def test_the_instant_of_the_spring_change_may_be_listed_under_both_its_times(layout, zone, is_zero):
    spans = intervals("Europe/Berlin", "2026-03-29", 15)
    rows = layout(spans, timedelta(minutes=15))
    both = [datetime(2026, 3, 29, hour) for hour in (2, 3)]
    (at,) = (number for number, row in enumerate(rows) if row[0] in both)
    rows[at : at + 1] = [[both[0], rows[at][1]], [both[1], 0 if is_zero else rows[at][1]]]
    check(as_csv(rows), spans, timezone=zone, **LAYOUTS[layout])
