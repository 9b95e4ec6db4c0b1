"""The rules for guessing, in other words and layouts than the files that showed them."""

import pytest

from marketsite.market.errors import InputError
from tests.scenarios.files.series.reading import asked, read, series, stamped, values, warned
from tests.scenarios.files.series.test_awkward_files import hourly
from tests.scenarios.files.series.test_roles import (
    DRAWN,
    FED,
    HOURS,
    OTHER,
    PV,
    USE,
    home,
    homes,
    table,
    uses,
)
from tests.scenarios.files.series.uploading import planned


@pytest.mark.parametrize(
    "spelling",
    [
        "segunda-feira, {start:%d/%m/%Y %H:%M}",
        "poniedziałek {start:%d.%m.%Y %H:%M}",
        "Donnerstag, den {start:%d.%m.%Y um %H:%M}",
        "{start:%d.%m.%Y} keskiviikko klo {start:%H.%M}",
        "{start:%Y/%m/%d}(水) {start:%H:%M}",
        "{start:%Y}年{start:%m}月{start:%d}日 {start:%H:%M}",
        "{start:%d} de junho de {start:%Y %H:%M}",
        "{start:%d}. kesäkuuta {start:%Y %H:%M}",
        "{start:%d/%m/%Y} à {start:%Hh%M}",
        "{start:%d/%m/%Y} ore {start:%H:%M}",
        "{start:%Y-%m-%d} godz. {start:%H}-{end:%H}",
    ],
)
def test_words_around_the_date_do_not_hide_it(spelling):
    text = hourly("time;kWh", spelling + ";{n}", 48)
    assert read(text).start.isoformat() == "2026-06-20T00:00:00+00:00"
    assert values(text) == list(range(1, 49))


@pytest.mark.parametrize("day", [20, 21, 22])
@pytest.mark.parametrize("spoilt", ["day no. 3 of the week 2026-06-{}", "2026-16-{}"])
def test_rows_that_look_like_data_are_not_left_out_unasked(day, spoilt):
    text = hourly("time,kWh", "{start},1.5", 72).replace(f"2026-06-{day}", spoilt.format(day))
    assert asked(text).option == "skip_unread_rows"
    assert sum(filter(None, values(text, skip_unread_rows=True))) == 72


def test_totals_between_the_days_are_no_such_rows():
    days = [stamped([1] * 24, f"2026-06-2{n}").partition("\n")[2] for n in range(4)]
    text = "time,kWh\n" + "".join(
        f"{rows}\nSum of day 2{n}.6.26,24\n" for n, rows in enumerate(days)
    )
    assert values(text) == [1] * 96


@pytest.mark.parametrize(
    "cell", ["7", "52.31", "0", "5,9E+17", "{n}", "{start:%H}", "{start:%d}", "{start:%u}"]
)
def test_a_column_that_is_constant_counts_or_repeats_the_date_is_no_energy(cell):
    text = hourly("Idő;Azonosító;Adat", "{start};" + cell + ";0.{n}7", 48)
    assert list(series(text, unit="kWh")) == ["Adat"]
    assert '"Azonosító": not read' in warned(text, unit="kWh")


def test_such_a_column_is_read_if_it_says_that_it_is_energy():
    text = hourly("time;Pump (kWh);Flat 3;Verbrauch;Ann", "{start};2;0;1;0.{n}7")
    assert len(series(text, unit="kWh")) == 4
    assert len(series(hourly("t;Ann;Bob", "{start};0.{n}7;0.{n}23456789012"), unit="kWh")) == 2
    street = hourly("time;Ann;Bob;Cy;Di;Ed;Flo", "{start}" + ";0.{n}7" * 5 + ";0")
    assert series(street, unit="kWh")["Flo"] == [0] * 24


def with_label(text, heading, cell):
    first, *rows = text.splitlines()
    return "\n".join([f"{heading};{first}", *(f"{cell};{row}" for row in rows)])


@pytest.mark.parametrize(
    ("heading", "cell", "drawn", "fed"),
    [
        ("Typ", "Stromverbrauch", "Bezug", "Einspeisung"),
        ("Type", "Consommation", "Soutirage", "Injection"),
        ("Richting", "Teruglevering", "Afname", "Injectie"),
    ],
)
def test_a_label_in_every_row_does_not_overrule_the_headings(heading, cell, drawn, fed):
    text = with_label(table({drawn: DRAWN, fed: FED}), heading, cell)
    assert homes(text) == {"meter": home(DRAWN, FED)}


def test_two_signs_that_disagree_are_asked_about():
    text = with_label(table({"Einspeisung": FED}), "Richtung", "Bezug")
    assert "disagree" in planned(text, unit="kWh").preview.series[0].question
    titled = planned(table({"Wert": PV}, "Erzeugung\n"), "Haus 3 Verbrauch.csv", unit="kWh")
    assert "file's name" in titled.preview.series[0].question


@pytest.mark.parametrize("last", ["Summe", "Totaal", "TOTAL"])
def test_a_column_takes_no_name_or_direction_from_its_neighbour(last):
    above = f"Zählpunkt;AT01;AT02;AT03;{last}\nName;Ann;Bob;Cy;\nRichtung;Bezug;Bezug;Erzeugung;\n"
    columns = {"kWh": USE, "kWh ": OTHER, "kWh  ": PV, "kWh   ": 0.9 * (USE + OTHER)}
    assert homes(table(columns, above)) == {"Ann": home(USE), "Bob": home(OTHER), "Cy": home(0, PV)}


def test_an_unknown_word_names_no_household_where_the_files_name_does():
    assert list(homes(table({"Mennyiség": USE}), file_name="Haus 09 Verbrauch.csv")) == ["Haus 09"]
    assert list(homes(table({"Flat 3": USE}))) == ["Flat 3"]


def test_one_meters_columns_make_one_customer():
    answer = {"uses": {"Ausgang": {"role": "grid-export"}}}
    columns = {"Eingang": DRAWN, "Bilanz": DRAWN - FED, "Ausgang": FED}
    assert uses(columns)[-1].question
    assert homes(table(columns), **answer) == {"meter": home(DRAWN, FED)}
    assert homes(table({"Import": USE, "Net": USE})) == {"meter": home(USE)}
    assert homes(table({"Net": DRAWN - FED, "Import": DRAWN})) == {"meter": home(DRAWN, FED)}
    assert homes(table({"Grid": DRAWN - FED, "Export": FED})) == {"meter": home(DRAWN, FED)}
    text = with_label(table({"Eingang": DRAWN, "Ausgang": FED}), "Meter ID", "AB1234567")
    assert homes(text, **answer) == {"meter": home(DRAWN, FED)}


@pytest.mark.parametrize(
    "text",
    [
        table({"Förbrukning": USE, "Utetemp": 15 + OTHER}),
        with_label(table({"Aaa": USE, "Bbb": OTHER}), "Meter ID", "AB1234567"),
        with_label(table({"Aaa": DRAWN, "Bbb": FED}), "Type", "Consumption"),
        table({"Import": DRAWN, "Export": FED, "Jalovina": OTHER}),
    ],
    ids=range(4),
)
def test_an_unknown_column_beside_a_meters_own_is_asked_about(text):
    assert "say what it is" in planned(text, unit="kWh").preview.series[-1].question


def test_an_accounts_number_does_not_make_its_households_one():
    text = with_label(table({"Ann import": USE, "Bob import": OTHER}), "Konto", "88123456")
    assert homes(text) == {"Ann": home(USE), "Bob": home(OTHER)}


@pytest.mark.parametrize("cell", ["6,43E+17", "0"])
def test_an_id_that_is_rounded_or_blanked_names_no_meter(cell):
    (found,) = read(with_label(table({"kWh": USE}), "Meter ID", cell)).series
    assert (found.name, found.meter) == ("kWh", "")


@pytest.mark.parametrize("heading", ["-A/0815", "Profil (-A)", "A-/kWh", "ean_-A"])
def test_minus_a_is_feed_in_whatever_stands_beside_it(heading):
    assert uses({heading: FED})[0].role == "grid-export"


@pytest.mark.parametrize(
    "text",
    [
        hourly("time,tz,kWh", "{start},America/Argentina/Buenos_Aires,{n}"),
        hourly("Zeit,x,kWh", "{start},America/Sao_Paulo,{n}"),
        hourly("Fuso orario,America/Sao_Paulo\ntime,kWh", "{start},{n}"),
    ],
    ids=range(3),
)
def test_a_zone_is_taken_wherever_the_file_names_it(text):
    assert read(text).start.isoformat() == "2026-06-20T00:00:00-03:00"


def test_a_zone_that_is_not_known_is_asked_about():
    text = hourly("time,Time Zone,kWh", "{start},Romance Standard Time,{n}")
    assert asked(text).option == "timezone"
    assert read(text, timezone="Europe/Paris").start.hour == 0


def test_a_file_that_begins_one_interval_after_midnight_is_not_taken_for_starts():
    assert read(stamped([1] * 30, "2026-06-21 00:30", 30)).start.minute == 0
    assert asked(stamped([1] * 30, "2026-06-21 01:00")).option == "stamps"


@pytest.mark.parametrize("twice", [1, 3])
def test_the_autumns_hour_may_have_its_neighbours_label_in_a_chosen_zone(twice):
    hours = sorted([*range(6), twice])
    text = "time,kWh" + "".join(f"\n2026-10-25 0{h}:00,{n + 1}" for n, h in enumerate(hours))
    assert values(text, timezone="Europe/Rome") == [1, 2, 3, 4, 5, 6, 7]
    assert "repeats another hour" in warned(text, timezone="Europe/Rome")
    assert asked(text, default_timezone="Europe/Rome").option == "repeats"


def test_the_day_may_stand_in_the_title_unless_it_is_that_of_the_export():
    body = f"\n;{';'.join(str(n + 1) for n in HOURS)}\nkWh;{';'.join(map(str, USE))}"
    assert read("Datum;21.06.2026" + body).start.isoformat() == "2026-06-21T00:00:00+00:00"
    assert asked("Exported;21.06.2026" + body).option == "first_day"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("UNB+UNOC:3+1+2'UNH+1+UTILMD:D:11A'UNT+2+1'", 'EDIFACT of the type "UTILMD"'),
        ('<Publication_MarketDocument xmlns="urn:x"/>', "XML of the kind <Publication_Market"),
        ("PAR1\x15\x04", "Parquet"),
        ("Rar!\x1a\x07", "RAR"),
    ],
)
def test_a_refusal_names_the_format(text, named):
    with pytest.raises(InputError, match=named):
        read(text)


@pytest.mark.parametrize(
    ("heading", "per_kwh"),
    [
        *((each, 0.05) for each in ("Kč/MWh", "RCE [zł/MWh]", "Pret [Lei/MWh]", "Ár (Ft/MWh)")),
        *((each, 0.5) for each in ("Cena (gr/kWh)", "Hind (senti/kWh)", "Prix (centimes/kWh)")),
    ],
)
def test_a_price_in_a_local_currency_is_no_energy(heading, per_kwh):
    (found,) = read(stamped([50, 50], heading=heading)).series
    assert (found.quantity, found.values[0]) == ("price", pytest.approx(per_kwh))


@pytest.mark.parametrize("zone", ["UTC+01:00 Amsterdam, Berlin", "UTC+1 (MEZ/MESZ)"])
def test_a_titles_offset_is_not_fixed_where_it_stands_for_a_zone(zone):
    text = hourly(f"Zeitzone: {zone};\nZeit;kWh", "{start};{n}")
    assert read(text, timezone="Europe/Berlin").start.hour == 0


def test_a_column_of_zones_in_words_is_asked_about_under_any_heading():
    assert asked(hourly("time,Zone,kWh", "{start},Pacific Daylight Time,{n}")).option == "timezone"


def test_power_takes_no_unit_of_energy_from_a_title():
    assert asked(table({"Leistung": USE}, "Jahresverbrauch in kWh: 4000\n")).option == "unit"
