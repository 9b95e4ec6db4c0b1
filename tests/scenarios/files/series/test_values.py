import io
import random
from datetime import date, time

import numpy as np
import openpyxl
import pytest

from marketsite.market.errors import InputError
from marketsite.scenarios.files.series import frame, read_series
from marketsite.scenarios.files.series.units import unit_in
from tests.scenarios.files.series.reading import asked, read, stamped, values, warned
from tests.scenarios.files.series.test_publishers import LAYOUTS


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("energyKWh", "kWh"),
        ("Day rate (kWh)", "kWh"),
        ("Verbrauch in Wh", "Wh"),
        ("power_w", "W"),
        ("Leistung [kW]", "kW"),
        ("kWh/h", "kW"),
        ("kWh per half hour", "kWh"),
        ("price_eur_mwh", "per-MWh"),
        ("NOK/kWh", "per-kWh"),
        ("Unit rate (p/kWh)", "cents-per-kWh"),
        ("Reactive (kVArh)", "other"),
        ("Amount (EUR)", "other"),
        ("gCO2/kWh", "other"),
        ("Price (EUR)", None),
        ("Roof 5 kW", None),
        ("House W", None),
        ("M3", None),
        ("WH12", None),
        ("Gas (m3)", "other"),
    ],
)
def test_a_heading_gives_its_unit(heading, unit):
    assert unit_in(heading) == unit


def test_a_file_without_a_unit_is_asked_about():
    text = stamped([2, 4], minutes=15, heading="Home")
    assert (asked(text).option, "kW" in asked(text).choices) == ("unit", True)
    assert values(text, unit="kW") == [0.5, 1]
    assert values(text, unit="Wh") == [0.002, 0.004]


def test_a_given_unit_corrects_the_heading_and_says_so():
    text = stamped([2, 4], minutes=30)
    assert values(text, unit="kW") == [1, 2]
    assert "though the file says kWh" in warned(text, unit="kW")


def test_energy_and_prices_in_one_file_are_told_apart():
    text = stamped(["2,30,21", "4,40,22"], heading="Use (kWh),Price (ct/kWh),Outside (°C)")
    assert [each.quantity for each in read(text).series] == ["energy", "price"]
    assert values(text, unit="kWh") == [2, 4]
    assert values(text, unit="per-kWh") == [0.3, 0.4]
    assert values(text, columns=["use (kwh)"]) == [2, 4]
    assert "Use (kWh)" in asked(text, columns=["Gas"]).choices


def test_a_number_like_1_234_is_asked_about_unless_the_file_shows_its_mark():
    def file(first, second):
        return f"time;a (Wh);b (Wh)\n2026-06-21 00:00;{first}\n2026-06-21 01:00;{second}"

    assert asked(file("1.234;1", "2.000;2")).option == "decimal_mark"
    assert asked(file("1.234;0,5", "2.000;2")).option == "decimal_mark"
    for text, options, first_kwh in [
        (file("1.234;1", "2.000;2"), {"decimal_mark": "comma"}, 1.234),
        (file("1.234;0,5", "987;2"), {}, 1.234),
        (file("1.234;0.5", "2.000;2"), {}, 0.001234),
    ]:
        assert read(text, **options).series[0].values[0] == first_kwh


def test_gaps_are_named_and_stay_open():
    result = read(stamped([1, None, "Null", 4, "#REF!", 6]))
    assert result.to_document()["series"] == {"kWh": [1, None, None, 4, None, 6]}
    assert list(map(str, result.gaps(result.series[0]))) == [
        "2026-06-21 01:00 to 2026-06-21 03:00",
        "2026-06-21 04:00 to 2026-06-21 05:00",
    ]
    assert 'line 5: "#REF!" in column "kWh"' in "\n".join(result.warnings())


@pytest.mark.parametrize(
    ("fill", "expected"),
    [("zero", [0, 0]), ("previous", [7, 7]), ("interpolate", [8, 9]), ("day-before", [1, 2])],
)
def test_gaps_are_filled_by_the_chosen_method_and_still_named(fill, expected):
    text = stamped([*range(24), 7, "", None, 10])
    assert values(text, fill=fill, first_day="2026-06-22") == [7, *expected, 10]
    assert "Filled gap" in warned(text, fill=fill)


@pytest.mark.parametrize("every", [2, 5])
def test_a_meter_with_few_rows_has_gaps_and_does_not_block_the_others(every):
    full = stamped(["1,A"] * 11, minutes=30, heading="kWh,meter")
    sparse = stamped([None if slot % every else "2,B" for slot in range(11)], minutes=30)
    series = read(full + sparse.removeprefix("time,kWh")).to_document()["series"]
    assert series == {"A": [1] * 11, "B": [None if slot % every else 2 for slot in range(11)]}


def test_a_running_total_with_one_reading_does_not_block_the_others():
    text = stamped(["5,7", "6,"], heading="a (kWh),b (kWh)")
    assert values(text, cumulative=True) == [1]
    assert '"b (kWh)": set aside' in warned(text, cumulative=True)


def test_two_values_for_one_time_are_asked_about():
    text = stamped([1, 2]) + "\n2026-06-21 01:00,5"
    assert (asked(text).option, "lines 3 and 4" in str(asked(text))) == ("repeats", True)
    assert [values(text, repeats=way)[1] for way in ("first", "last", "add")] == [2, 5, 7]


def test_a_running_total_gives_the_energy_between_its_readings():
    result = read(stamped([100, 101, 103.5]), cumulative=True)
    assert (result.start.hour, result.series[0].values.tolist()) == (0, [1, 2.5])
    assert read(stamped([100, 101, 103.5]), cumulative=True, stamps="start").start.hour == 1


def test_a_running_total_knows_the_energy_across_a_gap_but_not_across_a_reset():
    text = stamped([100, 101, "", 105, 0, 111, 112, 2, 3])
    assert values(text, cumulative=True) == [1, None, None, None, None, 1, None, 1]
    assert values(text, cumulative=True, fill="interpolate") == [1, 2, 2, 3, 3, 1, 1, 1]
    assert "line 9: the reading falls" in warned(text, cumulative=True)


def test_uneven_readings_of_a_running_total_are_spread_by_time():
    text = "time,kWh\n2026-06-21 00:00,10\n2026-06-21 00:07,10.7\n2026-06-21 00:30,13"
    assert values(text, cumulative=True) == [1.5, 1.5]
    assert asked(text).option == "cumulative"


def test_a_running_total_is_not_silently_taken_for_energy():
    text = stamped(5000 + np.cumsum([1, 2] * 15))
    assert asked(text).option == "cumulative"
    assert values(text, cumulative=False)[0] == 5001
    assert asked(text, cumulative=True, unit="kW").option == "unit"


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 20, 30, 60])
@pytest.mark.parametrize("target", [15, 30, 60])
def test_resampling_conserves_energy_and_averages_prices(minutes, target):
    numbers = np.random.default_rng(minutes).integers(1000, size=180 // minutes)
    by_minute = np.repeat(numbers, minutes).reshape(-1, target)
    text = stamped(numbers, minutes=minutes, heading="x")
    energy = values(text, unit="kWh", interval_minutes=target)
    assert energy == pytest.approx(by_minute.sum(axis=1) / minutes)
    prices = values(text, unit="per-kWh", interval_minutes=target)
    assert prices == pytest.approx(by_minute.mean(axis=1))


def test_an_interval_with_a_part_missing_is_a_gap():
    assert values(stamped([1, 1, 1, None, 1, 1], minutes=30), interval_minutes=60) == [2, None, 2]


@pytest.mark.parametrize(
    ("heading", "meters", "names"),
    [
        ("Haus", ["7", "8"], ["7", "8"]),
        ("where", ["north", "south"], ["north", "south"]),
        ("Meter", ["Zoë", "Ann"], ["Zoë", "Ann"]),
    ],
)
def test_meters_are_found_under_any_heading_and_in_any_letter_case(heading, meters, names):
    rows = [
        f"{3 * hour + number},2026-06-21 0{hour}:00,{meter.upper() if hour else meter},{number}.5"
        for hour in range(3)
        for number, meter in enumerate(meters)
    ]
    result = read("\n".join([f"id,time,{heading},kWh", *rows]))
    assert result.layout == "long"
    assert result.to_document()["series"] == {names[0]: [0.5] * 3, names[1]: [1.5] * 3}


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("time,1001,1002", ["1001", "1002"]),
        ("time,Meter 1,Meter 2", ["Meter 1", "Meter 2"]),
        ("time,Home,Home", ["Home", "Home (2)"]),
        (",Values,\n,a,b", ["a", "b"]),
        ("2026-06-22 09:00\nExported\ntime,a,b", ["a", "b"]),
        ("time,a,b\n,-,-", ["a", "b"]),
        ("", ["Column 2", "Column 3"]),
    ],
)
def test_columns_keep_the_names_that_the_file_gives_them(above, names):
    text = f"{above}\n2026-06-21 00:00,1,2\n2026-06-21 01:00,3,4"
    assert read(text, unit="kWh").to_document()["series"] == {names[0]: [1, 3], names[1]: [2, 4]}


def test_the_sheet_with_dates_is_read_from_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "kWh"])
    sheet.append([date(2026, 1, 2), time(0, 0), 1.234])
    sheet.append([date(2026, 1, 2), time(0, 15), 2.345])
    book.save(buffer := io.BytesIO())
    result = read_series(buffer.getvalue())
    assert (result.sheet, result.start.day) == ("Data", 2)
    assert result.series[0].values.tolist() == [1.234, 2.345]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,kWh", "no column of dates"),
        ("a,b\n1,2", "no column of dates"),
        (stamped(["x", "y"]), "no column of numbers"),
        (stamped(["0,5", "0,7"]), "line 2: has 3 cells"),
        (stamped([1, 2]) + "\ntime,kW\n2026-06-21 02:00,3", "line 4: a second table"),
    ],
)
def test_a_table_that_is_no_series_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(frame, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read(stamped(range(6)))


def test_a_damaged_file_is_read_or_refused_but_never_crashes():
    chance, refused = random.Random(1), 0
    pieces = ["", ",", ";", "\n", '"', "-", "0", "99", ":", " ", "²", "1e308", "Z"]
    for case in LAYOUTS * 6:
        text, options = case.values[:2]
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 1, 1, 20]) :]
        try:
            assert read(text, **options).interval_count > 0
        except InputError:
            refused += 1
    assert 0 < refused < len(LAYOUTS) * 6
