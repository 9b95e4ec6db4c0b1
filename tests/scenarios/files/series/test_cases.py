"""Files in real publishers' layouts that invite a misreading, with the right values for each."""

import json
from datetime import datetime
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from marketsite.market.errors import InputError
from tests.scenarios.files.series.uploading import planned
from tests.scenarios.uploads.test_batches import planned as planned_together

FOLDER = Path(__file__).parents[3] / "cases" / "files"
CASES = json.loads((FOLDER / "expected.json").read_text())
REFUSALS = {
    "short-running-total.csv": r"running total.*\(--cumulative or --no-cumulative\)",
    "json-series.json": "is JSON; series and tables must be CSV or xlsx",
    "daily-asked-twice.csv": "more than an hour apart",
}


def with_key(key):
    return [name for name, case in CASES.items() if key in case]


@pytest.mark.parametrize("name", with_key("series"))
def test_the_command_prints_the_right_series(name, capsys):
    case = CASES[name]
    call_command("read_series", FOLDER / name, *case["flags"])
    printed = json.loads(capsys.readouterr().out)
    assert datetime.fromisoformat(printed["start"]) == datetime.fromisoformat(case["start"])
    assert printed["interval_minutes"] == case["interval_minutes"]
    assert list(printed["series"].values()) == [pytest.approx(e, abs=1e-6) for e in case["series"]]
    if "names" in case:
        assert "Metering.TotWhOut" in next(iter(printed["series"]))


@pytest.mark.parametrize(("name", "message"), REFUSALS.items())
def test_the_command_names_the_cause_at_once(name, message):
    with pytest.raises(CommandError, match=message):
        call_command("read_series", FOLDER / name, *CASES[name]["flags"])


@pytest.mark.parametrize("name", with_key("customers"))
def test_an_upload_stores_the_right_customers(name):
    case = CASES[name]
    stored = planned((FOLDER / name).read_bytes(), **case["upload_options"]).document()["customers"]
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


def test_json_that_is_no_scenario_is_refused_as_json():
    with pytest.raises(InputError, match=REFUSALS["json-series.json"]):
        planned((FOLDER / "json-series.json").read_bytes())


def test_a_zip_of_two_meters_makes_two_customers():
    stored = planned_together(
        {"two-meters.zip": (FOLDER / "two-meters.zip").read_bytes()}
    ).document()
    assert [each["demand_kwh"] for each in stored["customers"]] == CASES["two-meters.zip"]["series"]
