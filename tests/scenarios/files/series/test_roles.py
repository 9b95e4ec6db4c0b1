"""One home's sunny day under many publishers' headings. The numbers are made up."""

import numpy as np
import pytest

from tests.scenarios.files.series.uploading import planned

HOURS = np.arange(24)
USE = np.random.default_rng(1).integers(200, 900, 24) / 1000
OTHER = np.random.default_rng(2).integers(200, 900, 24) / 1000
PV = np.maximum(0, 3 * np.sin((HOURS - 6) * np.pi / 13)).round(3) * (HOURS > 5)
DRAWN, FED = np.maximum(USE - PV, 0), np.maximum(PV - USE, 0)
OWN = np.minimum(USE, PV)
BY_DAY = (HOURS >= 7) & (HOURS < 22)


def table(columns, above=""):
    rows = (
        ";".join([f"2026-06-21 {hour:02}:00", *(f"{each[hour]:.4f}" for each in columns.values())])
        for hour in HOURS
    )
    return "\n".join([f"{above}time;{';'.join(columns)}", *rows])


def homes(text, **options):
    """Each stored customer's demand and generation."""
    plan = planned(text, **{"unit": "kWh"} | options)
    assert all(use.reason and not use.question for use in plan.preview.series)
    return {
        each["name"]: [sum(each.get(key, [])) for key in ("demand_kwh", "generation_kwh")]
        for each in plan.document()["customers"]
    }


def home(demand, generation=0):
    return pytest.approx([np.sum(demand), np.sum(generation)], abs=1e-3)


def uses(columns, **options):
    return planned(table(columns), **{"unit": "kWh"} | options).preview.series


@pytest.mark.parametrize(
    ("drawn", "fed"),
    [
        ("Energy imported", "Energy exported"),
        ("Received from grid", "Delivered to grid"),
        ("Consumption (import)", "Consumption (export)"),
        ("Energy purchased at the tariff", "Feed-in according to the meter"),
        ("Electricity", "Electricity returned"),
        ("Netzbezug", "Netzeinspeisung"),
        ("Strombezug", "Ueberschusseinspeisung"),
        ("Wirkenergie Bezug", "Wirkenergie Lieferung"),
        ("Lieferung", "Rücklieferung"),
        ("Energie vom Netz bezogen", "Energie ins Netz eingespeist"),
        ("Levering", "Teruglevering"),
        ("Stroomverbruik", "Teruggeleverde stroom"),
        ("Van het net", "Naar het net"),
        ("Énergie soutirée", "Énergie injectée"),
        ("Consommation", "Surplus de production"),
        ("Prélèvement", "Injection"),
        ("Consumo_kWh", "Energia_vertida_kWh"),
        ("AE_kWh", "AS_kWh"),
        ("Energía importada", "Excedentes"),
        ("Energia prelevata", "Energia immessa"),
        ("Prelievi", "Immissioni in rete"),
        ("1-1:1.29.0", "1-1:2.29.0"),
        ("Verbrauch 1-0:1.8.0*255", "Verbrauch 1-0:2.8.0*255"),
        ("A+", "A-"),
        ("Wirkarbeit +A", "Wirkarbeit -A"),
    ],
)
def test_what_is_drawn_and_fed_in_makes_one_home(drawn, fed):
    assert homes(table({fed: FED, drawn: DRAWN})) == {"meter": home(DRAWN, FED)}


@pytest.mark.parametrize(
    "headings",
    [
        "Consumption;Production;Import;Export;Self consumption",
        "Gesamtverbrauch;PV-Erzeugung;Netzbezug;Einspeisung;Direktverbrauch",
        "Verbruik;Opwek zonnepanelen;Afname;Injectie;Zelfverbruik",
        "Consommation totale;Production solaire;Soutirage;Injection;Autoconsommation",
        "Consumo;Generación;Energía comprada;Energía vertida;Energía autoconsumida",
        "Consumi;Produzione;Prelievo;Immissione;Autoconsumo",
    ],
)
@pytest.mark.parametrize("kept", [(0, 1, 2, 3, 4), (0, 1, 4), (1, 2, 3), (0, 1, 3)])
def test_an_inverters_columns_make_one_home(headings, kept):
    columns = list(zip(headings.split(";"), (USE, PV, DRAWN, FED, OWN), strict=True))
    assert homes(table(dict(columns[at] for at in kept))) == {"meter": home(USE, PV)}


def test_the_values_show_that_consumption_is_what_was_drawn():
    assert homes(table({"Consumo": DRAWN, "Vertido": FED, "Generación": PV})) == {
        "meter": home(USE, PV)
    }


@pytest.mark.parametrize(
    "headings",
    [
        "Peak;Off-peak",
        "HT;NT",
        "Bezug Hochtarif;Bezug Niedertarif",
        "1.8.1;1.8.2",
        "Verbruik normaal;Verbruik dal",
        "Levering tarief 1;Levering tarief 2",
        "Heures pleines;Heures creuses",
        "Consumo P1;Consumo P3",
        "Consumo punta;Consumo valle",
        "F1;F2",
    ],
)
@pytest.mark.parametrize("total", [{}, {"Total": USE}])
def test_tariff_registers_are_added_up(headings, total):
    columns = dict(zip(headings.split(";"), (USE * BY_DAY, USE * ~BY_DAY), strict=True))
    assert homes(table(columns | total)) == {"meter": home(USE)}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"F1": USE, "F2": OTHER}, {"F1": home(USE), "F2": home(OTHER)}),
        ({"Import L1": USE, "Import L2": OTHER}, {"meter": home(USE + OTHER)}),
        ({"Ann": USE, "Bob": OTHER, "Street": USE + OTHER}, {"Ann": home(USE), "Bob": home(OTHER)}),
        ({"Verbrauch": USE + OTHER, "Keller": USE, "Dach": OTHER}, {"meter": home(USE + OTHER)}),
        (
            {"Ann": USE, "Bob": 2 * USE, "Cy": 3 * USE},
            {"Ann": home(USE), "Bob": home(2 * USE), "Cy": home(3 * USE)},
        ),
        ({"Verbrauch": USE, "Wärmepumpe": USE / 2}, {"meter": home(USE)}),
        ({"Verbrauch": USE, "Wärmepumpe": OTHER}, {"meter": home(USE + OTHER)}),
        ({"Load": USE, "PV": PV, "Battery charge": FED / 2}, {"meter": home(USE, PV)}),
        (
            {"Solar Street 5": USE, "Gas Lane 2": OTHER},
            {"Solar Street 5": home(USE), "Gas Lane 2": home(OTHER)},
        ),
        (
            {"Ann import": USE, "Bob import": DRAWN, "Bob export": FED},
            {"Ann": home(USE), "Bob": home(DRAWN, FED)},
        ),
        (
            {"Import": DRAWN, "Controlled load": OTHER / 4, "Export": FED},
            {"meter": home(DRAWN + OTHER / 4, FED)},
        ),
        (
            {"Home": USE, "Solar": PV, "Powerwall": 0 * USE, "Grid": USE - PV},
            {"meter": home(USE, PV)},
        ),
        ({"Consommation du foyer": USE, "Production des panneaux": PV}, {"meter": home(USE, PV)}),
        (
            {"Verbrauch": USE, "Anteil Gemeinschaft": OWN, "Restbezug Lieferant": DRAWN},
            {"meter": home(USE)},
        ),
        ({"Ann consumption": USE, "Bob PV": PV}, {"Ann": home(USE), "Bob": home(0, PV)}),
    ],
    ids=range(15),
)
def test_no_energy_is_counted_twice_and_no_customer_is_lost(columns, expected):
    assert homes(table(columns)) == expected


@pytest.mark.parametrize(
    "heading",
    [
        *("Gas (kWh)", "Outdoor temperature", "Water", "Gasverbrauch", "Außentemperatur"),
        *("Fernwärme kWh", "Gasverbruik", "Consommation gaz", "Température", "Agua"),
        *("Energía reactiva", "Temperatura esterna", "1-1:3.29.0", "7-0:3.0.0"),
    ],
)
def test_what_is_not_electricity_is_set_aside(heading):
    assert homes(table({"Energy": USE, heading: OTHER})) == {"meter": home(USE)}


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("Energy direction", "CONSUMPTION;GENERATION"),
        ("Richtung", "Bezug;Einspeisung"),
        ("Richting", "Afname;Injectie"),
        ("Sens", "Soutirage;Injection"),
        ("Sentido", "Consumo;Generación"),
        ("OBIS", "1-1:1.9.0 G.01;1-1:2.9.0 G.01"),
    ],
)
def test_a_row_of_directions_outranks_the_headings(label, cells):
    above = f"Name;Ann;Bob\n{label};{cells}\n"
    text = table({"Verbrauch": USE, "Verbrauch ": PV}, above)
    assert homes(text) == {"Ann": home(USE), "Bob": home(0, PV)}


def test_a_communitys_report_gives_each_member_its_metered_totals():
    above = (
        "MeteringpointID;AT0001;AT0001;AT0001;AT0002;AT0002;AT0003\n"
        "Name;Ann;Ann;Ann;Ann;Ann;Bob\n"
        f"Energy direction;{'CONSUMPTION;' * 3}GENERATION;GENERATION;CONSUMPTION\n"
        f"Period start{';21.06.2026 00:00:00' * 6}\n"
    )
    total = "Gesamtverbrauch lt. Messung (bei Teilnahme gem. Erzeugung) [KWH]"
    columns = {
        total: USE,
        "Anteil gemeinschaftliche Erzeugung [KWH]": PV / 2,
        "Eigendeckung gemeinschaftliche Erzeugung [KWH]": OWN,
        "Gesamte gemeinschaftliche Erzeugung [KWH]": PV,
        "Gesamt/Überschusserzeugung, Gemeinschaftsüberschuss [KWH]": FED / 2,
        total + " ": OTHER,
    }
    text = table(columns, above).replace("time;", "Metercode;")
    text = text.replace("\n2026", f"\nSpaltensumme{';12,5' * 6}\n2026", 1)
    assert homes(text) == {"Ann": home(USE, PV), "Bob": home(OTHER)}


def test_rows_and_titles_may_name_the_role():
    rows = (
        f"AT0001;{kind};2026-06-21 {hour:02}:00;{values[hour]:.4f}"
        for kind, values in (("1.8.0", DRAWN), ("2.8.0", FED), ("Gas", OTHER))
        for hour in HOURS
    )
    assert homes("\n".join(["Meter;Register;time;Verbrauch", *rows])) == {"meter": home(DRAWN, FED)}
    assert homes(table({"Valeur": PV}, "Grandeur: Production\n")) == {"meter": home(0, PV)}


def test_a_file_that_is_called_an_export_is_no_feed_in_for_that():
    assert homes(table({"kWh": USE}), file_name="export.csv") == {"export": home(USE)}
    assert homes(table({"kWh": FED}), file_name="export.csv") == {"export": home(0, FED)}


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"PV": USE}, "produces 0."),
        ({"Einspeisung": DRAWN}, "at night"),
        ({"Verbrauch": PV}, "follows the sun"),
        ({"Home": 2000 * USE}, "far more than a home"),
        ({"Home": USE / 1000}, "far less than a home"),
        ({"Flat 1": USE, "Flat 2": OTHER, "Flat 3": USE + OTHER}, 'sum of "Flat 1", "Flat 2"'),
    ],
)
def test_values_that_speak_against_a_role_are_shown(columns, doubt):
    assert doubt in uses(columns)[-1].doubts[0]


def test_sound_values_raise_no_doubt():
    assert [use.doubts for use in uses({"Use": USE, "PV": PV, "Export": FED})] == [[], [], []]


@pytest.mark.parametrize(
    "columns",
    [
        {"Roof": PV},
        {"PV Verbrauch": OWN},
        {"Lieferung": FED},
        {"Eigenverbrauch": OWN},
        {"Verbrauch": USE, "Keller": USE / 3},
    ],
)
def test_a_role_that_the_file_leaves_open_is_asked_about_until_it_is_chosen(columns):
    assert "say what it is" in uses(columns)[-1].question
    chosen = uses(columns, uses={[*columns][-1]: {"role": "demand"}})[-1]
    assert (chosen.role, chosen.question) == ("demand", None)
