from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from marketsite.market.thinning import LONGEST_LIST, Span, thinned
from marketsite.web.charts import carpet, duration_curve

YEAR = 35_136


@pytest.mark.parametrize("length", [1001, 2976, 8784, 35_040, YEAR])
def test_every_buckets_lowest_and_highest_survive(length):
    values = np.random.default_rng(length).normal(size=length)
    series = Span(7, 7 + length).peaks(values)
    assert (series["first"], series["length"]) == (7, length)
    assert len(series["values"]) <= LONGEST_LIST
    width = 2 * series["every"]
    for bucket, start in enumerate(range(0, length, width)):
        part = values[start : start + width].tolist()
        assert series["values"][2 * bucket : 2 * bucket + 2] == sorted(
            [min(part), max(part)], key=part.index
        )


def test_a_year_comes_by_the_day_and_means_add_up():
    values = np.random.default_rng(0).random(YEAR)
    series = Span(0, YEAR).means(values)
    assert (series["every"], len(series["values"])) == (96, 366)
    assert 96 * sum(series["values"]) == pytest.approx(values.sum())


def test_gaps_stay_gaps():
    values = np.full(1200, np.inf)
    values[5] = 2
    assert Span(0, 1200).peaks(values)["values"][:6] == [None, None, 2, 2, None, None]
    assert Span(0, 1200).means(values)["values"][:3] == [None, 2, None]


def test_short_series_stay_whole():
    assert Span(0, 3).peaks([1, 2, 3]) == [1, 2, 3]
    assert Span(96, 98).peaks([1, 2])["values"] == [1, 2]
    assert thinned({"bid": np.arange(3.0), "name": "x"}) == {"bid": [0, 1, 2], "name": "x"}


def test_a_live_event_keeps_a_single_spike():
    offers = [0.0] * YEAR
    offers[12_345] = 9.0
    (seller,) = thinned({"sellers": [{"offer": offers}]})["sellers"]
    assert max(seller["offer"]["values"]) == 9
    assert seller["offer"]["every"] * len(seller["offer"]["values"]) == YEAR


def test_a_duration_curve_runs_from_the_highest_to_the_lowest():
    assert duration_curve(np.array([1.0, -4, 3]), 0.25) == {
        "hours": [0.25, 0.5, 0.75],
        "kw": [3, 1, -4],
    }


@pytest.mark.parametrize(("day", "hours", "at_two"), [((3, 27), 23, None), ((10, 30), 25, 3)])
def test_a_carpet_follows_the_local_clock(day, hours, at_two):
    start = datetime(2016, *day, tzinfo=ZoneInfo("Europe/Berlin"))
    cells = carpet(np.arange(hours + 1.0), start, 60)["kw"]
    assert (cells[2][0], cells[23][0], cells[0]) == (at_two, hours - 1, [0, hours])
