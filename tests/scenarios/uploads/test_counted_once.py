"""Publishers' layouts in which energy could count twice, or in the wrong direction or interval.

Each goes over REST as far as the stored scenario. The values are made up.
"""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.models import StoredRecipe
from tests.builders import CASES
from tests.scenarios.uploads.files import uploaded

HOUR = np.arange(192) % 96 / 4
USE, OTHER, THIRD, *FLATS = np.random.default_rng(1).integers(50, 300, (15, 192)) / 1000
PV = (np.maximum(0, np.sin((HOUR - 6) * np.pi / 13)) * (HOUR > 5) * (0.6 + THIRD)).round(3)
DRAWN, FED, SHARE = np.maximum(USE - PV, 0), np.maximum(PV - USE, 0), np.minimum(USE, PV / 5)
NONE, FIRST_DAY = 0 * USE, np.arange(192) < 96
EAN = "85918240000000000"


def table(headings, *columns, rows=range(192), above="", time="Zeit", late_minutes=0):
    def line(row):
        stamp = datetime(2026, 6, 14) + timedelta(minutes=15 * row + late_minutes)
        cells = (
            each[row] if isinstance(each[row], str) else f"{each[row]:.4f}" for each in columns
        )
        return ";".join([f"{stamp:%d.%m.%Y %H:%M}", *cells])

    return "\n".join([f"{above}{time};{headings}", *map(line, rows)])


def preview(client, files, **options):
    files = files if isinstance(files, dict) else {"download.csv": files}
    sent = [uploaded(t if isinstance(t, bytes) else t.encode(), name) for name, t in files.items()]
    options = json.dumps({"timezone": "Europe/Vienna", "unit": "kWh"} | options)
    return client.submit("/api/v1/uploads/", {"file": sent, "options": options}).json()


def stored(client, files, **options):
    upload = preview(client, files, **options)
    assert upload["preview"]["obstacles"] == []
    body = {"fingerprint": upload["fingerprint"]}
    answer = client.post(f"/api/v1/uploads/{upload['id']}/store/", body).json()
    return store.load(Scenario.objects.get(pk=answer["scenario"]))


def check(scenario, *homes):
    found = [
        np.array(
            [each or NONE[: scenario.interval_count] for each in (c.demand_kwh, c.generation_kwh)]
        )
        for c in scenario.customers
    ]
    assert found == [pytest.approx(np.array(each), abs=2e-4) for each in homes]


COMMUNITY = [(USE, NONE), (OTHER, NONE), (NONE, PV)]
READ = {
    "the rest beside the whole": (
        table("Verbrauch;Restverbrauch", USE, USE - SHARE),
        [(USE, NONE)],
    ),
    "Austrian codes of shares": (
        table("1-1:1.9.0 G.01;1-1:1.9.0 G.01T;1-1:2.9.0 G.03R", USE, USE / 2, SHARE),
        [(USE, NONE)],
    ),
    "a Czech community's report": (
        table(
            ";".join(f"{way}-{EAN}{end}" for end in ("1-O", "2-O", "3-D") for way in ("IN", "OUT")),
            *(-USE, SHARE - USE, -OTHER, -OTHER, PV, PV - SHARE),
        ),
        COMMUNITY,
    ),
    "negative demand": (table("Load;PV", -USE, PV), [(USE, PV)]),
    "a total of one roof": (
        table(
            "Huber Bezug;Maier Bezug;Dach Einspeisung;Summe Bezug;Summe Einspeisung",
            *(USE, OTHER, PV, USE + OTHER, PV),
        ),
        COMMUNITY,
    ),
    "totals under an unknown word": (
        table(
            "Aho kulutus;Elo kulutus;Katto tuotanto;Yhteisö kulutus;Yhteisö tuotanto",
            *(USE, OTHER, PV, USE + OTHER, PV),
        ),
        COMMUNITY,
    ),
    "a mean": (table("Ann;Bob;Average", USE, OTHER, (USE + OTHER) / 2), COMMUNITY[:2]),
    "subtotals among many": (
        table(
            ";".join([*(f"Top {n}" for n in range(12)), "Stiege A", "Stiege B", "Dach PV"]),
            *(*FLATS, sum(FLATS[:5]), sum(FLATS[5:]), PV),
        ),
        [*((each, NONE) for each in FLATS), (NONE, PV)],
    ),
    "an end in a compound word": (
        table("kWh", USE, rows=range(40, 192), time="Endzeitpunkt", late_minutes=15),
        [(USE[96:], NONE[96:])],
    ),
    **{
        title: (table("kWh", USE, above=f"{title}\n", late_minutes=minutes), [(USE, NONE)])
        for title, minutes in (
            ("Alle Zeiten in UTC", -120),
            ("Zeitzone;UTC", -120),
            ("Tijdzone: GMT+1", -60),
        )
    },
    "a file's copy": (
        {"Ann.csv": table("kWh", USE), "Ann - Kopie.csv": table("kWh", USE)},
        [(USE, NONE)],
    ),
}


@pytest.mark.parametrize(("files", "homes"), READ.values(), ids=READ)
def test_it_is_read_without_a_question(analyst, files, homes):
    check(stored(analyst, files), *homes)


@pytest.mark.parametrize(
    ("heading", "further", "values"),
    [
        ("Verbrauch", "Verbrauch Vorjahr", OTHER),
        ("Consumption", "Consumption forecast", OTHER),
        ("pobór", "pobrana po zbilansowaniu", 0.9 * USE + 0.1 * OTHER),
        ("Consumption validated", "Consumption raw", USE * (HOUR > 1)),
        ("1-1:1.29.0", "1-65:1.29.9", USE - SHARE),
        ("Kogus", "Peakaitse", NONE + 17 + FIRST_DAY),
        ("Wert", "Kennung", np.where(HOUR == 3, 67, 220)),
    ],
)
def test_a_further_column_is_asked_about_and_can_be_left_out(analyst, heading, further, values):
    text = table(f"{heading};{further}", USE, values)
    assert "say what it is" in preview(analyst, text)["preview"]["series"][1]["question"]
    check(stored(analyst, text, uses={further: {"role": "unused"}}), (USE, NONE))


def roles(**by_name):
    return {"uses": {name: {"role": role} for name, role in by_name.items()}}


ASKED = {
    "a net meter that counts feed-in up": (
        table("Grid", PV - USE),
        roles(Grid="grid-export"),
        (DRAWN, FED),
    ),
    "negative import": (
        table("Bezug;Einspeisung", -DRAWN, FED),
        roles(Bezug="grid-import"),
        (DRAWN, FED),
    ),
    "negative at night": (table("Wert", -USE), roles(Wert="demand"), (USE, NONE)),
    "two parts without their whole": (
        table("Restverbrauch;Eigendeckung", USE - SHARE, SHARE),
        roles(Restverbrauch="demand", Eigendeckung="demand"),
        (USE, NONE),
    ),
    "a last stamp at midnight": (
        table("kWh", USE, rows=range(40, 192), late_minutes=15),
        {"stamps": "end"},
        (USE[96:], NONE[96:]),
    ),
    **{
        f"the marker {marker}": (
            table("Bezug", np.where(HOUR == 3, marker, USE)),
            {"fill": "zero"},
            (USE * (HOUR != 3), NONE),
        )
        for marker in (-999, 4294967.295)
    },
    "zeros that are flagged": (
        table("Bezug;Status", USE * FIRST_DAY, ["gültig"] * 96 + ["fehlt"] * 96),
        {"fill": "day-before"},
        (np.tile(USE[:96], 2), NONE),
    ),
    "the day's total so far": (
        table("Yield today", [0, *PV.reshape(2, 96).cumsum(1).ravel()], rows=range(193)),
        {"cumulative": True, "fill": "zero"},
        (NONE, PV),
    ),
}


@pytest.mark.parametrize(("text", "answer", "home"), ASKED.values(), ids=ASKED)
def test_it_is_asked_about_and_then_right(analyst, text, answer, home):
    assert not preview(analyst, text)["ready"]
    check(stored(analyst, text, **answer), home)


@pytest.mark.parametrize(
    ("name", "values"),
    [("Alle.csv", USE + OTHER), ("Ann Gas.csv", THIRD), ("Ann Eigendeckung.csv", USE / 2)],
)
def test_a_further_file_is_asked_about_and_can_be_left_out(analyst, name, values):
    columns = {"Ann.csv": USE, "Bob.csv": OTHER, name: values}
    files = {title: table("Verbrauch", each) for title, each in columns.items()}
    assert [each["file"] for each in preview(analyst, files)["preview"]["obstacles"]] == [name]
    check(stored(analyst, files, leave_out=[name]), *COMMUNITY[:2])


def test_a_meters_share_in_a_file_of_its_own_is_asked_about(analyst):
    def export(direction, values):
        return table("Meter;Direction;kWh", ["CH1234567"] * 192, [direction] * 192, values)

    files = {"a.csv": export("Import", USE), "b.csv": export("Import (local share)", USE / 2)}
    (obstacle,) = preview(analyst, files)["preview"]["obstacles"]
    said = {obstacle["layout"]: roles(**{"Import (local share)": "unused"})}
    check(stored(analyst, files, layouts=said), (USE, NONE))


def test_numbered_flats_stay_apart_though_one_begins_where_the_other_ends(analyst):
    files = {
        "Wohnung 1.csv": table("Kogus", USE, rows=range(96)),
        "Wohnung 2.csv": table("Kogus", OTHER, rows=range(96, 192)),
    }
    homes = (USE * FIRST_DAY, NONE), (OTHER * ~FIRST_DAY, NONE)
    check(stored(analyst, files, span="members"), *homes)


def test_a_run_on_a_communitys_report_shares_what_the_report_says(analyst, finished_run):
    name = "eda-total-columns.xlsx"
    scenario = stored(analyst, {name: (CASES / "files" / name).read_bytes()}, unit=None)
    run = finished_run(scenario.to_document(), "sharing")
    outcome = analyst.get(f"/api/v1/runs/{run.pk}/outcomes/result/?summary=true")
    assert json.loads(outcome.getvalue())["shared_kwh"] == pytest.approx(4.8)


def test_a_remembered_correction_serves_the_next_household_but_no_table_of_several(analyst):
    def export(name):
        return {f"{name}.csv": table(f"{name} Verbrauch;{name} Verbrauch Vorjahr", USE, OTHER)}

    stored(analyst, export("Ann"), remember=True, **roles(**{"Ann Verbrauch Vorjahr": "unused"}))
    check(stored(analyst, export("Bob"), unit=None), (USE, NONE))
    check(stored(analyst, table("Cy Verbrauch;Ed Verbrauch", USE, OTHER)), *COMMUNITY[:2])


def test_a_remembered_recipe_has_no_name_from_the_times_heading_or_the_rows(analyst):
    first = table("Kes;kWh", ["Tamm"] * 192, USE, time="Zeit AT0012345")
    second = table("", ["Saar"] * 192, PV).partition("\n")[2]
    uses = {
        "Tamm": {"role": "demand", "customer": "No. 1"},
        "Saar": {"role": "pv", "customer": "R"},
    }
    stored(analyst, f"{first}\n{second}", remember=True, uses=uses)
    text = json.dumps(StoredRecipe.objects.get().document)
    assert [word for word in ("Tamm", "Saar", "12345") if word in text] == []


def test_a_recipe_under_which_no_dates_are_found_is_named(analyst):
    upload = preview(analyst, table("kWh", USE), recipe={"delimiter": ","})
    assert [each["place"] for each in upload["preview"]["obstacles"]] == ["recipe, delimiter"]
