from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from marketsite.market.timeline import clock_readings, local_times


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Australia/Lord_Howe", "America/Havana"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_clock_readings_are_the_local_times_through_a_year_of_clock_changes(zone, minutes):
    start, count = datetime(2024, 1, 1, 2, 15, tzinfo=ZoneInfo(zone)), 366 * 1440 // minutes - 5
    expected = [time.replace(tzinfo=None) for time in local_times(start, minutes, count)]
    assert clock_readings(start, minutes, count).tolist() == expected
