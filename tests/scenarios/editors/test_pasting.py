import math
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marketsite.market.errors import InputError
from marketsite.scenarios.editors.pasting import SeriesRules, number_text, read_number, read_series

ENERGY = SeriesRules(unit="kWh per interval", count=3, interval_minutes=15)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1\n2.25",
        "0.5\r\n1\r\n2.25\r\n\r\n\r\n",
        "0.5\r1\r2.25",
        "\ufeff0.5\t1\t2.25\t\t\n",
        "0,5;1;2,25;",
        "0,5\n1\n2,25\n",
        '"0,5"\n"1"\n"2,25"',
        "0,5 1 2,25",
        "0,5, 1, 2,25",
        "0.5,1,2.25",
        "0.5,\n1,\n2.25",
        "[0.5, 1, 2.25]",
        "[\n  0.5,\n  1,\n  2.25\n]",
        "Demand (kWh)\n0.5\n1\n2.25",
        "Home 1\t0.5\t1\t2.25",
        "00:00\t0,5\n00:15\t1\n00:30\t2,25",
        "Time;Demand\n00:00;0,5\n00:15;1\n00:30;2,25\n;\n",
        "\tDemand\n00:00\t0.5\n00:15\t1\n00:30\t2.25",
        "00:00\t00:15\t00:30\n0.5\t1\t2.25",
        " 5E-1 \n\u00a01\n+2.25",
    ],
)
def test_a_row_or_column_is_read_however_it_was_copied(text):
    assert read_series(text, ENERGY).values == [0.5, 1, 2.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2", "there are 2 values, but the scenario has 3"),
        ("1\n\n3", "value 2 is missing"),
        ("-\n2\n3", "value 1 is missing"),
        ("1\ntwo\n3", 'value 2: "two" is not a number'),
        ("O.5\n1\n2\n3", 'value 1: "O.5" is not a number'),
        ("1\n2\n1e999", "too large"),
        ("1.234\n2.345\n3", "may mean 1.234 or 1234"),
        ("0.5\n1,234\n3", "may mean 1.234 or 1234"),
        ("1,234", "may mean 1.234 or 1234"),
        ("1\t2\n3\t4\n5\t6", "a table of 3 rows and 2 columns"),
        ("Load (kW)\n1\n2\n3", "names another unit"),
        ("energy_Wh\n1\n2\n3", "names another unit"),
        ("Load (kW)\t\t\n1\t2\t3", "names another unit"),
        ("Demand", '"Demand" is not a number'),
    ],
)
def test_what_is_wrong_or_in_doubt_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(text, ENERGY)


@pytest.mark.parametrize("heading", ["EUR/MWh", "Price (ct/kWh)", "p/kWh"])
def test_prices_in_another_unit_are_refused(heading):
    with pytest.raises(InputError, match="another unit than EUR/kWh"):
        read_series(f"{heading}\n80\n90", SeriesRules(unit="EUR/kWh"))


def test_a_chosen_decimal_mark_settles_the_doubt():
    assert read_series("1.234\n2\n3", ENERGY, "point").values == [1.234, 2, 3]
    assert read_series("1.234\n2\n3", ENERGY, "comma").values == [1234, 2, 3]


@pytest.mark.parametrize("text", ["\r\n5\r\n\r\n", "\t5\t\r\n"])
def test_one_value_among_copied_empty_cells_is_not_one_for_all(text):
    assert read_series(text, SeriesRules(count=3, allows_gaps=True)).values == [None, 5, None]
    with pytest.raises(InputError, match="value 1 is missing"):
        read_series(text, ENERGY)


def test_what_is_passed_over_is_said():
    notes = read_series("Time\tLoad\n0:00\t1\n0:15\t2\n0:30\t3", ENERGY).notes
    assert "first column" in notes[0]
    assert notes[1] == '"Load" is taken as a heading.'


def test_one_typed_number_may_have_a_decimal_comma():
    assert [read_number(text) for text in ("0,5", "1.234", "−2", "1e-07")] == [0.5, 1.234, -2, 1e-7]
    with pytest.raises(InputError, match="may mean"):
        read_number("1,234")


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.none() | st.floats(-1e7, 1e7) | st.integers(-(10**6), 10**6).map(lambda n: n / 1000)
    )
)
def test_what_is_shown_is_read_back_to_the_last_digit(values):
    text = "\r\n".join(map(number_text, values))
    assert read_series(text, SeriesRules(allows_gaps=True)).values == values


def test_any_text_gives_values_or_a_clear_error():
    chance, counts, causes = random.Random(1), set(), []
    pieces = [*'12.,;\t\n -"[]aW', "1\n", "2;", "1\t", "2 "]
    for _ in range(2000):
        text = "".join(chance.choices(pieces, k=chance.randrange(9)))
        try:
            values = read_series(text, ENERGY).values
        except InputError as error:
            causes.append(str(error))
        else:
            assert all(map(math.isfinite, values)), text
            counts.add(len(values))
    assert counts == {0, 1, 3}
    known = "is not a number|is missing|values, but|a table of|another unit|may mean|decimal"
    assert causes
    assert [cause for cause in causes if not re.search(known, cause)] == []
