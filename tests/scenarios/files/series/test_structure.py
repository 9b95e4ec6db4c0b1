"""Several heading rows, stacked blocks, tables side by side, and profiles without dates."""

import pytest

from marketsite.market.errors import InputError
from marketsite.scenarios.files.series.units import unit_in
from tests.scenarios.files.series.reading import asked, read, series, stamped, values, warned

TWO_HOURS = "21.06.2026 00:00;1;3\n21.06.2026 01:00;2;4"


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("Zeit;Haus A;Haus B\nSumme;3;7", ["Haus A", "Haus B"]),
        ("Tijd;Huis A;Huis B\nMin;1,0;3,0\nMax;2,0;4,0\n;3,0;7,0", ["Huis A", "Huis B"]),
        ("Total;3;7\nFecha;Casa A;Casa B", ["Casa A", "Casa B"]),
        ("Total;3;7", ["Column 2", "Column 3"]),
        ("Nom;Dupont;Martin\nUnité;kWh;kWh\nStatut;OK;OK", ["Dupont", "Martin"]),
        ("POD;IT001E1234;IT001E5678\nNome;Rossi;Verdi", ["Rossi", "Verdi"]),
        ("Zählpunkt;1001;1002\nZeit;kWh;kWh", ["1001 kWh", "1002 kWh"]),
        (
            ";SN 21;SN 21\n;Ertrag;Bezug\n;Counter;Analog\ndd.MM.yyyy HH:mm;kWh;kWh",
            ["Ertrag", "Bezug"],
        ),
        ("time;Ann;Bob\nSunday", ["Ann", "Bob"]),
    ],
)
def test_names_come_from_the_row_that_names_the_columns(above, names):
    assert series(f"{above}\n{TWO_HOURS}", unit="kWh") == {names[0]: [1, 2], names[1]: [3, 4]}


@pytest.mark.parametrize(
    "text",
    [
        "Name;Ann;Bob\nEinheit;Wh;kWh\nRichtung;Bezug;Bezug\n" + TWO_HOURS,
        ";Wh;kWh\nZeit;Ann;Bob\n" + TWO_HOURS,
        f"time;a;b\n{TWO_HOURS}\n\na: first meter (Wh)\nb: second meter (kWh)",
        "time;a;Unit;b;Unit\n21.06.2026 00:00;1;Wh;3;kWh\n21.06.2026 01:00;2;Wh;4;kWh",
        "time;a;b\n21.06.2026 00:00;1 [Wh];kWh 3\n21.06.2026 01:00;2 [Wh];kWh 4",
    ],
    ids=range(5),
)
def test_each_column_has_its_own_unit_wherever_that_stands(text):
    assert list(series(text).values()) == [[0.001, 0.002], [3, 4]]


@pytest.mark.parametrize(
    ("unit", "headings"),
    [
        (
            "kWh",
            ["House 1 kWh", "1.8.0 kWh", "kWh (A)", "Verbruik in kilowattuur", "Roof 5 kW (kWh)"],
        ),
        ("kWh", ["kilowattheures", "kilovatios hora", "chilowattora", "kWh_import_T1"]),
        ("Wh", ["Metering.TotWhOut", "Wh (V)", "wattora", "Flat 3 Wh"]),
        ("kW", ["Meter 2 kW", "kW (A)"]),
        ("W", ["Power W (A)", "Puissance en W", "Potenza W L1", "Battery 10 kWh (W)", "W_total"]),
        ("other", ["Strom (A)", "Wind (m/s)"]),
    ],
)
def test_a_unit_is_found_wherever_it_stands_in_a_heading(unit, headings):
    assert {heading: unit_in(heading) for heading in headings} == dict.fromkeys(headings, unit)


@pytest.mark.parametrize(
    "title", ["Site:\tNorth\tA", "Kunde;Müller;;", "a|b|c", "Rossi, Via Roma, 3"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_titles_do_not_decide_the_delimiter(title, delimiter):
    assert values(f"{title}\n" * 12 + stamped([1.5, 2.5]).replace(",", delimiter)) == [1.5, 2.5]


def test_leading_zeros_are_digits_of_a_value_but_mark_a_code():
    assert values(
        stamped(["000123", "000125", "000129"], heading="Index (Wh)"), cumulative=True
    ) == [0.002, 0.004]
    assert values(stamped(["007,1.5", "007,2"], heading="Anschluss,Menge"), unit="kWh") == [1.5, 2]
    clocks = "".join(f"\n2026-06-21,{clock},{n}" for n, clock in enumerate([0, 30, 100, 130]))
    assert read("date,time,kWh" + clocks).interval_minutes == 30


def test_stacked_blocks_for_the_same_times_are_named_by_their_titles():
    text = f"Bezug\n{stamped([1, 2])}\nSumme,3\nEinspeisung\n{stamped([5, 6])}\nSumme,11"
    assert series(text) == {"Bezug kWh": [1, 2], "Einspeisung kWh": [5, 6]}
    assert list(series(f"Report\n{stamped([1, 2])}\n{stamped([5, 6])}")) == ["kWh", "kWh (2)"]
    rows = stamped([5, 6]).partition("\n")[2]
    assert series(f"Meter A\n{stamped([1, 2])}\nMeter B\n{rows}") == {
        "Meter A kWh": [1, 2],
        "Meter B kWh": [5, 6],
    }


def test_blocks_that_alternate_by_day_make_one_series_for_each_heading():
    blocks = [
        f"Data for 2026-06-{day}\n{stamped([value] * 24, f'2026-06-{day}', heading=heading)}"
        for day in (21, 22)
        for heading, value in (("Delivered (kWh)", day), ("Received (kWh)", 1))
    ]
    assert series("\n".join(blocks)) == {
        "Delivered (kWh)": [21] * 24 + [22] * 24,
        "Received (kWh)": [1] * 48,
    }


def test_pages_and_copies_are_one_series_and_a_rule_for_repeats_keeps_blocks_together():
    assert values(f"{stamped([1, 2])}\nPage 2\n{stamped([3], '2026-06-21 02:00')}") == [1, 2, 3]
    assert values(f"{stamped([1, 2])}\n{stamped([1, 2])}") == [1, 2]
    assert values(f"{stamped([1, 2])}\n{stamped([5, 6])}", repeats="add") == [6, 8]


def test_a_table_beside_the_first_keeps_its_own_times():
    text = """Zeit;Bezug (kWh);;Datum;Uhrzeit;PV (kWh)
    21.06.2026 10:00;2;;21.06.2026;10:30;5
    21.06.2026 11:00;4;;21.06.2026;11:00;6
    ;;;21.06.2026;11:30;7"""
    assert series(text) == {"Bezug (kWh)": [1, 1, 2, 2], "PV (kWh)": [None, 5, 6, 7]}


def test_daily_totals_beside_a_series_are_set_aside():
    text = stamped(["1,2026-06-21,24", "2,2026-06-22,25", "3,,"], heading="a (kWh),day,b (kWh)")
    assert series(text) == {"a (kWh)": [1, 2, 3]}
    text = stamped([f"1,{'' if n % 24 else 24}" for n in range(48)], heading="a (kWh),b (kWh)")
    assert list(series(text)) == ["a (kWh)"]
    assert "more than an hour apart" in warned(text)


@pytest.mark.parametrize(
    ("row", "start", "options"),
    [(0, "00:00", {}), (3, "00:00", {}), (3, "00:15", {"stamps": "end"})],
)
@pytest.mark.parametrize("unit", ["kWh", "kW"])
def test_an_hourly_column_among_quarter_hours_covers_its_hours(row, start, options, unit):
    cells = [f"0.5,{4 * (n // 4 + 1) if n % 4 == row else ''}" for n in range(8)]
    text = stamped(cells, f"2026-06-21 {start}", 15, f"a (kWh),b ({unit})")
    assert series(text, **options)[f"b ({unit})"] == [1] * 4 + [2] * 4


@pytest.mark.parametrize(
    ("heading", "names"),
    [("Zone", ["EST", "WEST"]), ("Area", ["CET", "EET"]), ("Flat", ["A-1", "B-12"])],
)
def test_names_are_not_taken_for_time_zones(heading, names):
    rows = (f"2026-06-21 0{h}:00,{name},{h + n}" for h in (0, 1) for n, name in enumerate(names))
    assert series("\n".join([f"time,{heading},kWh", *rows])) == {names[0]: [0, 1], names[1]: [1, 2]}


def test_a_column_of_time_zones_is_still_one():
    assert read(stamped(["EST,1", "EST,2"], heading="Time Zone,kWh")).start.utcoffset().days == -1


@pytest.mark.parametrize(
    "text",
    [
        "Uhrzeit;kWh\n" + "".join(f"{n}:00;{n}\n" for n in range(24)),
        "Heure;kWh\n" + "".join(f"{(n + 1) % 24:02}h00;{n}\n" for n in range(24)),
        "Ora,kWh\n" + "".join(f"{n:02}:00-{n + 1:02}:00,{n}\n" for n in range(24)),
        "Hora,kWh\n" + "".join(f"{n + 1},{n}\n" for n in range(24)),
        "kWh\n" + "".join(f"{n}\n" for n in range(24)),
        f"In kWh\n{','.join(f'{n}:00' for n in range(24))}\n{','.join(map(str, range(24)))}",
    ],
    ids=range(6),
)
def test_a_profile_without_dates_is_given_a_day(text):
    assert asked(text).option == "first_day"
    options = {"first_day": "2026-06-21", "timezone": "Europe/Rome", "cumulative": False}
    assert read(text, **options).start.isoformat() == "2026-06-21T00:00:00+02:00"
    assert values(text, **options) == list(range(24))


def test_a_year_without_dates_begins_in_january():
    text = "kWh\n" + "".join(f"{n // 24}\n" for n in range(8760))
    days = {"first_day": "2026-02-01", "last_day": "2026-02-01", "cumulative": False}
    assert values(text, **days) == [31] * 24


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date;x\n01/02/2026;1.234\n01/03/2026;2.345\n01/04/2026;3.456", "more than an hour apart"),
        ("time,x\n01/02/2026 00:00,1", "a single time"),
        ("time,x\n01/02/2026 00:00,a\n01/02/2026 01:00,b", "no column of numbers"),
        ("time,x\n2026-06-21 00:00 - 01:00,1\n2026-06-21 00:30 - 01:30,1", "overlaps"),
    ],
)
def test_no_question_comes_before_a_refusal_that_no_answer_avoids(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
