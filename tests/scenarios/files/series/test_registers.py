"""Running totals beside, or in place of, energy per interval."""

import pytest

from tests.scenarios.files.series.reading import asked, read, series, stamped, values, warned

USAGE = [0.4, 0.1, 0.3, 0.2, 0.5, 0.1]
READINGS = [7000, 7002, 7003, 7006, 7008, 7009]


def mixed(heading):
    return stamped(map("{},{}".format, USAGE, READINGS), heading=f"Use (kWh),{heading} (kWh)")


@pytest.mark.parametrize(
    "heading", ["Meter reading", "Zählerstand", "Meterstand", "Index", "Lectura", "Lettura"]
)
def test_a_column_that_is_called_a_register_and_rises_is_read_as_one(heading):
    result = read(mixed(heading))
    assert [each.kind for each in result.series] == ["interval", "register"]
    assert list(result.to_document()["series"].values()) == [USAGE, [2, 1, 3, 2, 1, None]]


def test_the_answer_holds_for_the_columns_that_can_be_running_totals():
    assert "PV" in str(asked(mixed("PV")))
    assert list(series(mixed("PV"), cumulative=True).values()) == [USAGE, [2, 1, 3, 2, 1, None]]
    assert list(series(mixed("PV"), cumulative=False).values()) == [USAGE, READINGS]


@pytest.mark.parametrize("cumulative", [None, True, False])
def test_the_running_total_of_another_column_is_set_aside(cumulative):
    totals = [9_000_000 + round(1000 * sum(USAGE[:n])) for n in range(6)]
    text = stamped(map("{},{}".format, USAGE, totals), heading="a (kWh),b (Wh)")
    assert series(text, cumulative=cumulative) == {"a (kWh)": USAGE}
    assert 'running total of "a (kWh)"' in warned(text, cumulative=cumulative)


@pytest.mark.parametrize(
    "cells", [[7421.2, 7421.3], [7421, 7422, 7423], [0, 812.1, 812.4, 0, 812.5], [512, 512, 513.5]]
)
def test_a_short_run_of_high_readings_is_asked_about(cells):
    assert asked(stamped(cells)).option == "cumulative"


@pytest.mark.parametrize(
    ("cells", "hour", "expected"),
    [
        ([0, 0, 7000, 7001, 7003], 2, [1, 2]),
        ([7000, 7001, 7003, 0, 0], 0, [1, 2]),
        ([7000, 7001, 0, 0, 7004, 7005], 0, [1, None, None, None, 1]),
        ([7000, 7001, 999999, 7004, 7005], 0, [1, None, None, 1]),
        ([0, 0, 1, 3], 0, [0, 1, 2]),
        ([1, 3, 0, 0, 2, 3, 0, 0], 0, [2, None, 0, 2, 1, None, 0]),
    ],
)
def test_a_placeholder_is_no_reading_but_a_counter_may_start_at_zero(cells, hour, expected):
    assert read(stamped(cells), cumulative=True).start.hour == hour
    assert values(stamped(cells), cumulative=True) == expected
