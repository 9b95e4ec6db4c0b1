from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import Markup, describe_fit, fit_series, marked_up
from tests.scenarios.files.series.reading import read, stamped


def berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Berlin"))


def fitted(cells, start, minutes, count, alignment="true-time", **file):
    series = fit_series(read(stamped(cells, **file)), berlin(start), minutes, count, alignment)
    return next(iter(series.values())).tolist()


def test_true_time_follows_the_zones_and_resamples():
    assert fitted(range(24), "2026-06-21 04:00", 30, 3) == [1, 1, 1.5]
    assert fitted(range(24), "2026-06-21 04:00", 30, 3, heading="EUR/kWh") == [2, 2, 3]


def test_a_file_from_another_date_is_laid_on_only_when_asked():
    with pytest.raises(Question, match="covers 2026-06-21 00:00 to 2026-06-22 00:00") as asked:
        fitted(range(24), "2027-01-05 06:00", 60, 2)
    assert asked.value.option == "alignment"
    assert fitted(range(24), "2027-01-05 06:00", 60, 2, "days") == [6, 7]


def test_a_part_day_at_the_start_of_the_file_is_passed_over():
    series = fit_series(
        read(stamped(range(30), start="2026-06-20 23:00")), berlin("2027-01-05"), 60, 2, "days"
    )
    assert series["kWh"].tolist() == [1, 2]


def test_days_are_repeated_only_when_asked():
    with pytest.raises(Question):
        fitted(range(24), "2027-01-05", 60, 48, "days")
    assert fitted(range(24), "2027-01-05", 60, 48, "repeat-days") == [*range(24)] * 2


def test_noon_stays_noon_on_a_day_of_23_or_25_hours():
    assert fitted(range(24), "2027-03-28", 60, 23, "days") == [0, 1, *range(3, 24)]
    assert fitted(range(24), "2027-10-31", 60, 25, "days") == [0, 1, 2, *range(2, 24)]


def test_only_a_gap_inside_the_scenario_needs_filling():
    assert fitted([1, 2, "", 4], "2026-06-21 02:00", 60, 2) == [1, 2]
    with pytest.raises(Question, match="first at 2026-06-21 02:00") as asked:
        fitted([1, 2, "", 4], "2026-06-21 02:00", 60, 3)
    assert asked.value.option == "fill"


def test_a_mark_up_gives_import_and_export_prices_that_never_cross():
    markup = Markup(import_surcharge=0.1, vat=0.2, export_share=0.5, export_fee=0.01)
    import_price, export_price = marked_up(np.array([0.1, -0.5]), markup)
    assert import_price.tolist() == [0.24, -0.48]
    assert export_price.tolist() == [0.04, -0.48]


@cache
def year_of_prices(year):
    """Each price is its own month, day and hour on Berlin's clock: 22913 is 29 February, 13:00."""
    first = berlin(f"{year}-01-01").timestamp()
    hours = range(int(first), int(berlin(f"{year + 1}-01-01").timestamp()), 3600)
    moments = (datetime.fromtimestamp(hour, ZoneInfo("Europe/Berlin")) for hour in hours)
    return read("\n".join(["time,EUR/kWh", *(f"{m.isoformat()},{m:%m%d%H}" for m in moments)]))


def laid(file_year, start, hours, alignment):
    return fit_series(year_of_prices(file_year), berlin(start), 60, hours, alignment)["EUR/kWh"]


@pytest.mark.parametrize("file_year", [2023, 2024])
def test_a_year_of_prices_serves_another_on_the_same_weekdays_and_clock(file_year):
    prices = laid(file_year, "2016-01-01", 8784, "same-weekdays")
    for hour, price in enumerate(prices.astype(int).tolist()):
        here = datetime.fromtimestamp(1451602800 + 3600 * hour, ZoneInfo("Europe/Berlin"))
        there = date(file_year, price // 10000, price // 100 % 100)
        assert there.weekday() == here.weekday()
        assert abs(there.timetuple().tm_yday - here.timetuple().tm_yday) <= 7
        assert price % 100 == here.hour or (here.hour, there.month) == (2, 3)


def test_the_same_dates_skip_a_leap_day_or_use_the_day_before():
    assert laid(2024, "2015-02-28", 48, "same-dates")[[12, 36]].tolist() == [22812, 30112]
    assert laid(2023, "2016-02-28", 72, "same-dates")[12::24].tolist() == [22812, 22812, 30112]
    assert laid(2024, "2015-12-31", 48, "same-dates")[[12, 36]].tolist() == [123112, 10112]


def test_the_days_that_are_taken_are_shown():
    assert describe_fit(year_of_prices(2024), berlin("2016-06-21"), 15, 96, "same-weekdays") == (
        "Tue 21 Jun 2016 takes the file's Tue 18 Jun 2024, hour for hour by the clock."
    )
    assert "Weekends" in describe_fit(
        year_of_prices(2024), berlin("2016-06-21"), 60, 9, "same-dates"
    )


def test_a_file_of_another_season_is_not_taken_for_the_same_time_of_year():
    with pytest.raises(Question, match="the file covers"):
        fitted(range(24 * 14), "2016-01-05", 60, 24, "same-weekdays")
