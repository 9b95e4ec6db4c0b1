"""Ways of writing units, times and headings that invite a wrong reading."""

from datetime import datetime, timedelta

import pytest

from marketsite.market.errors import InputError
from tests.scenarios.files.series.reading import asked, read, series, stamped, values, warned

MIDNIGHT, HOUR = datetime(2026, 6, 20), timedelta(hours=1)


def hourly(headings, template, count=24):
    starts = (MIDNIGHT + n * HOUR for n in range(count))
    rows = (template.format(start=s, end=s + HOUR, n=n) for n, s in enumerate(starts, 1))
    return "\n".join([headings, *rows])


@pytest.mark.parametrize(
    ("headings", "value"),
    [
        (["Bob (K Wh)", "Bob (kW h)", "kW·h", "kW-hr", "kilo watt hours", "кВт·ч"], 2),
        (["Verbrauch / kWh", "House PF (kWh)", "X10 (kWh)"], 2),
        (["Bob [M Wh]"], 2000),
        (["Bob (W h)", "Flat K (Wh)", "watt hours"], 0.002),
        (["Bob (k W)", "Power / kW", "kW H1", "kWh/h"], 1),
        (["Bob (Wh/h)", "Leistung / W"], 0.001),
        (["Price (EUR / M Wh)", "Price (EUR/MW)", "DollarsPerMegawattHour"], 0.002),
        (["Spot (€/kW h)", "Cost / kWh"], 2),
        (["Tariff c/kWh", "Rp./kWh"], 0.02),
    ],
)
def test_a_unit_is_known_however_it_is_spelled(headings, value):
    for heading in headings:
        (found,) = read(stamped([2, 2], minutes=30, heading=heading)).series
        assert found.values.tolist() == [value] * 2, heading
        assert (found.quantity == "price") == any(
            word in heading for word in ("Price", "Dollars", "Spot", "Cost", "Tariff", "Rp")
        )


@pytest.mark.parametrize("heading", ["Flat K Wh", "Bob (mWh)", "Bob (x1000 kWh)", "Bob (GWh)"])
def test_a_doubtful_unit_is_asked_about(heading):
    assert asked(stamped([1, 2], heading=heading)).option == "unit"


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("Bob", ["0.5 kWh", "250 Wh", "", "1kWh"], [0.5, 0.25, None, 1]),
        ("Bob (kWh)", [1, 2, "500 Wh"], [1, 2, 0.5]),
        ("Bob", ['"0,5 kWh"', "2 kWh", "3 kW"], [0.5, 2, None]),
        ("Price per kWh", ["€0.30", "0.25 EUR", "-€0.10"], [0.3, 0.25, -0.1]),
        ("Preis", ["30 ct/kWh", "25 ct"], [0.3, 0.25]),
    ],
)
def test_cells_may_carry_their_unit(heading, cells, expected):
    assert values(stamped(cells, heading=heading)) == expected


@pytest.mark.parametrize("options", [{}, {"unit": "kWh"}])
@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("kWh,PF(ch: 3),L1 max W", "2,0.95,900"),
        ("Meter ID,PV size,kWh", "12W,5 kW,2"),
        ("CALENDAR_KEY,SUPPLY_KWH", "30{n},2"),
        ("Tuotteen tyyppi,Yksikkö,Määrä", "8716867000030,kWh,2"),
        ("Usage,Usage Unit,Peak Demand,Demand Unit", "2,KWH,5,KW"),
    ],
)
def test_codes_factors_and_peaks_are_not_energy(headings, cells, options):
    assert values(hourly(f"time,{headings}", "{start}," + cells), **options) == [2] * 24


@pytest.mark.parametrize(
    "text",
    [
        hourly("Date,Starting Time,Ending Time,kWh", "{start:%F,%H:%M}:01,{end:%T},{n}", 48),
        hourly("time,kWh", "{start:%F %H}:59:59,{n}", 48),
        hourly("time,kWh", "{end},{n}", 47) + "\n2026-06-21 23:59,48",
        hourly("date,time,kWh", "{start:%F,%H%M},{n}", 48),
        hourly("Datum;Zeit;kWh", "{start:%d.%m.%Y;%H.%M};{n}", 48),
        hourly("time,kWh", "{start:%y-%m-%d %H:%M},{n}", 48),
        hourly("time,kWh", "{start:%a %b %d %Y %T} GMT+0000 (Coordinated Universal Time),{n}", 48),
        hourly("Data;Ora;kWh", "20260620;{n};{n}"),
        hourly("受渡日,時刻コード,kWh", "2026/06/20,{n},{n}"),
        hourly("date,time,kWh", ",{start:%H:%M},{n}", 48)
        .replace(",00:00,1\n", "2026-06-20,00:00,1\n")
        .replace(",00:00,25\n", "2026-06-21,00:00,25\n"),
    ],
    ids=range(10),
)
def test_unusual_stamps_give_the_same_hours(text):
    assert read(text).start.isoformat() == "2026-06-20T00:00:00+00:00"
    assert values(text) == list(range(1, text.count("\n") + 1))


def test_a_title_may_name_the_zone_of_the_times():
    text = hourly("# Units: time in UTC, electricity in kW\ntime,electricity", "{start},1")
    assert read(text, timezone="Europe/Berlin").start.isoformat() == "2026-06-20T02:00:00+02:00"


def test_headings_that_come_twice_take_the_name_above_them():
    text = hourly(",Ann,,Bob,\ntime,use kWh,PV kWh,use kWh,PV kWh", "{start},1,2,3,4")
    assert {name: each[0] for name, each in series(text).items()} == {
        "Ann use kWh": 1,
        "Ann PV kWh": 2,
        "Bob use kWh": 3,
        "Bob PV kWh": 4,
    }


def test_a_second_table_does_not_continue_the_first():
    text = stamped([1, 2], heading="Delivered (kWh)")
    text += "\nReceived period,Received (kWh)\n2026-06-21 02:00,5"
    with pytest.raises(InputError, match="line 4: a second table"):
        read(text)


def test_meters_that_never_overlap_are_told_apart_on_request():
    rows = (f"{'AB'[n // 2]},{MIDNIGHT + n * HOUR},{n}" for n in range(4))
    assert series("\n".join(["where,time,kWh", *rows]), layout="long") == {
        "A": [0, 1, None, None],
        "B": [None, None, 2, 3],
    }


def test_a_running_total_is_noticed_despite_a_dropout_or_a_start_at_zero():
    totals = [n + n % 3 / 10 for n in range(48)]
    assert "running total" in warned(stamped(totals))
    dropping = [0 if n == 30 else 9000 + total for n, total in enumerate(totals)]
    assert asked(stamped(dropping)).option == "cumulative"


def test_a_stray_date_does_not_make_a_century_of_gaps():
    text = stamped([1, 2, 3]) + "\n1926-06-21 00:00,4"
    assert "from 1926-06-21 to 2026-06-21" in str(asked(text))
    assert values(text, first_day="2026-06-21") == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        hourly("time,A kWh,B kWh,C kWh", "{start},1,2,3"),
        hourly("meter,time,kWh", "A,{start},1\nB,{start},2\nC,{start},3"),
    ],
    ids=["columns", "long"],
)
def test_too_many_series_are_refused(monkeypatch, text):
    monkeypatch.setattr("marketsite.scenarios.files.series.meters.MAX_SERIES", 2)
    with pytest.raises(InputError, match="3 series, more than the limit of 2"):
        read(text)
