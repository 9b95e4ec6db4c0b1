"""Files in real publishers' layouts that invite a misreading, with the right values for each."""

import json
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from marketsite.market.errors import InputError
from tests.scenarios.files.series.uploading import planned
from tests.scenarios.uploads.test_batches import planned as planned_together

FOLDER = Path(__file__).parents[3] / "cases" / "files"
CASES = json.loads((FOLDER / "expected.json").read_text())
PACIFIC = "America/Los_Angeles"
REFUSALS = {
    "short-running-total.csv": r"running total.*\(--cumulative or --no-cumulative\)",
    "json-series.json": "is JSON; series and tables must be CSV or xlsx",
    "daily-asked-twice.csv": "more than an hour apart",
}


def with_key(key):
    return [name for name, case in CASES.items() if key in case]


def uploaded(name, **options):
    data = (FOLDER / name).read_bytes()
    if name.endswith(".zip"):
        return planned_together({name: data}, **options)
    return planned(data, **options)


@pytest.mark.parametrize("name", with_key("series"))
def test_the_command_prints_the_right_series(name, capsys):
    check_series(name, capsys, *CASES[name]["flags"])


def check_series(name, capsys, *flags):
    case = CASES[name]
    call_command("read_series", FOLDER / name, *flags)
    printed = json.loads(capsys.readouterr().out)
    assert datetime.fromisoformat(printed["start"]) == datetime.fromisoformat(case["start"])
    assert printed["interval_minutes"] == case["interval_minutes"]
    found = [
        values[: len(values) - values.count(None) * ("not-yet" in name)]
        for values in printed["series"].values()
    ]
    assert found == [pytest.approx(each, abs=1e-6) for each in case["series"]]
    if name == "several-heading-rows.csv":
        assert "Metering.TotWhOut" in next(iter(printed["series"]))


@pytest.mark.parametrize(("name", "message"), REFUSALS.items())
def test_the_command_names_the_cause_at_once(name, message):
    with pytest.raises(CommandError, match=message):
        call_command("read_series", FOLDER / name, *CASES[name]["flags"])


@pytest.mark.parametrize("name", with_key("customers"))
def test_an_upload_stores_the_right_customers(name):
    check_customers(name, **CASES[name]["upload_options"])


@pytest.mark.parametrize("name", ["ends-with-part-day.csv", "id-column-as-demand.csv"])
def test_the_general_rules_do_without_a_shipped_recipe(name, capsys, tmp_path):
    (path := tmp_path / "recipe.json").write_text("{}")
    check_series(name, capsys, *CASES[name]["flags"], "--recipe", path)


def check_customers(name, **options):
    case, stored = CASES[name], uploaded(name, **options).document()["customers"]
    assert len(stored) == len(case["customers"])
    for customer, expected in zip(stored, case["customers"], strict=True):
        found = {key: sum(customer.get(key, [])) for key in ("demand_kwh", "generation_kwh")}
        found |= {key: customer[key] for key in ("x_km", "y_km")}
        found["battery_kwh"] = customer.get("battery", {}).get("capacity_kwh")
        assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "roles"),
    [
        ("hourly-beside-quarter-hourly.csv", {}, ["unused", "demand"]),
        ("stacked-channels.csv", {}, ["grid-export", "demand", "unused"]),
        ("unit-before-phase-letter.csv", {}, ["grid-import", "grid-export"]),
        ("several-heading-rows.csv", {"cumulative": True}, ["pv"]),
        ("pvgis-hourly.csv", {}, ["demand"]),
    ],
)
def test_an_upload_makes_one_customer_of_one_meter(name, options, roles):
    plan = planned((FOLDER / name).read_bytes(), **options)
    assert [use.role for use in plan.preview.series] == roles
    assert len(plan.document()["customers"]) == 1


def test_a_table_without_names_says_so():
    data = (FOLDER / "customers-names-empty.csv").read_bytes()
    (obstacle,) = planned(data).preview.obstacles
    assert (obstacle.place, obstacle.cause[:12]) == ('column "Household"', "has no names")


@pytest.mark.parametrize("name", ["json-series.json", "json-nested.json"])
def test_json_that_is_no_scenario_is_refused_as_json(name):
    with pytest.raises(InputError, match=REFUSALS["json-series.json"]):
        uploaded(name)


def test_members_with_one_unknown_heading_are_named_by_their_files():
    plan = uploaded("members-merged.zip", span="all", fill="zero")
    assert [each.name for each in plan.scenario.customers] == ["North", "South"]


def test_prices_that_are_not_yet_known_are_no_gap():
    (retailer,) = uploaded("prices-not-yet-known.csv").document()["retailers"]
    assert retailer["import_price"] == pytest.approx(CASES["prices-not-yet-known.csv"]["series"][0])


def test_the_hour_that_american_clocks_skip_asks_for_the_zone():
    (obstacle,) = uploaded("spring-gap-asks-fill.csv").preview.obstacles
    assert (obstacle.option, "clock change" in obstacle.cause) == ("timezone", True)
    assert uploaded("spring-gap-asks-fill.csv", timezone=PACIFIC).scenario.interval_count == 23


def check_community(**options):
    scenario = uploaded("eda-total-columns.xlsx", **options).scenario
    assert [each.name for each in scenario.customers] == [
        "Anna Beispiel",
        "Bert Muster",
        "Clara Dach",
    ]
    ann, bert, roof = scenario.customers
    needed = np.add(ann.demand_kwh, bert.demand_kwh)
    assert np.minimum(needed, roof.generation_kwh).sum() == pytest.approx(4.8)


def test_a_reports_totals_are_nobodys():
    check_community(timezone="Europe/Vienna")


def recipe(*uses, **entries):
    """With guessing off. A use is a column's, in order; "values kWh" gives its unit too."""
    columns = [
        {"column": number, **dict(zip(("use", "unit", "whose"), use.split(), strict=False))}
        for number, use in enumerate(uses, 1)
        if use
    ]
    return {"guess": False, "columns": columns} | entries


METER = {"timezone": "UTC", "decimal_mark": "comma"}
FINGRID = recipe("meter", *[""] * 4, "time", "demand kWh file", **METER)
STANDARD = ("meter", "channel", "time", "end", "grid-import kWh")
WRITTEN = {
    "autumn-hour-late.csv": recipe("time", "demand kWh", timezone=PACIFIC),
    "daily-table-beside.csv": recipe(
        "time", "end", "demand kWh", heading_row=2, first_row=3, timezone="Europe/Vienna"
    ),
    "day-in-title.csv": {
        "guess": False,
        "heading_row": 3,
        "across": "times",
        "timezone": "Europe/Madrid",
        "columns": [{"column": 1, "use": "meter"}, {"column": 27}, {"unit": "per-MWh"}],
    },
    "ends-with-part-day.csv": recipe(
        "time", "clock", "demand kW", heading_row=3, stamps="end", timezone="Europe/Lisbon"
    ),
    "export-under-usage-label.csv": recipe(
        "", "time", "clock", "end", "grid-import kWh file", "grid-export kWh file", timezone=PACIFIC
    ),
    "forward-net-reverse.csv": recipe(
        *("time", "end", "unused kWh", "grid-import kWh file", "unused kWh"),
        "grid-export kWh file",
        timezone=PACIFIC,
    ),
    "id-column-as-demand.csv": FINGRID,
    "long-weekday.csv": recipe("time", "demand kWh", timezone="Europe/Helsinki"),
    "members-merged.zip": FINGRID,
    "midnight.ods": recipe("time", "clock", "demand kWh", stamps="end", timezone="Europe/Berlin"),
    "minus-a-with-meter-number.csv": recipe(
        "time", "grid-export kW file", stamps="end", timezone="Europe/Prague"
    ),
    "mscons.edi": recipe(*STANDARD),
    "prices-not-yet-known.csv": recipe("time", "spot-price per-MWh"),
    "sdat.xml": recipe(*STANDARD),
    "word-before-hour.csv": recipe(
        "time", "spot-price per-kWh", "unused per-kWh", timezone="Europe/Oslo"
    ),
    "zone-name-column.csv": recipe("time", "end", "demand kWh", "zone", date_order="month-first"),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_a_written_recipe_alone_reads_the_table(name, capsys, tmp_path):
    (path := tmp_path / "recipe.json").write_text(json.dumps(WRITTEN[name]))
    if "series" in CASES[name]:
        check_series(name, capsys, "--recipe", path)
    if "customers" in CASES[name]:
        members = {"span": "all", "fill": "zero"} if name.endswith(".zip") else {}
        check_customers(name, recipe=WRITTEN[name], **members)


def test_a_written_recipe_alone_reads_the_report_and_the_short_day():
    drawn, generated = "demand kWh heading", "pv kWh heading"
    uses = ["time", drawn, *[""] * 5, drawn, *[""] * 7, generated]
    check_community(recipe=recipe(*uses, heading_row=5, timezone="Europe/Vienna"))
    short_day = recipe("time", "clock", "", "demand kWh", timezone=PACIFIC)
    scenario = uploaded("spring-gap-asks-fill.csv", recipe=short_day).scenario
    assert (scenario.interval_count, scenario.customers[0].demand_kwh[:3]) == (
        23,
        [0.59, 0.5, 0.65],
    )


@pytest.mark.parametrize("name", sorted(set(with_key("series")) - {"two-meters.zip"}))
def test_the_recipe_that_is_shown_reads_the_file_with_guessing_off(name, capsys, tmp_path):
    flags = CASES[name]["flags"]
    call_command("read_series", FOLDER / name, *flags, "--show-recipe")
    shown = json.loads(capsys.readouterr().out)
    (path := tmp_path / "recipe.json").write_text(json.dumps(shown | {"guess": False}))
    pairs = (each for each in pairwise(flags) if each[0] in ("--first-day", "--interval-minutes"))
    check_series(name, capsys, "--recipe", path, *chain(*pairs))


def test_a_zip_of_two_meters_makes_two_customers():
    stored = planned_together(
        {"two-meters.zip": (FOLDER / "two-meters.zip").read_bytes()}
    ).document()
    assert [each["demand_kwh"] for each in stored["customers"]] == CASES["two-meters.zip"]["series"]
