import json

import pytest
from django.urls import reverse

from marketsite.market.fields import Energy, Part, Series, Share, field
from marketsite.market.scenario import Customer
from marketsite.scenarios import store
from marketsite.scenarios.editors.editor import Editor
from marketsite.scenarios.editors.frame import Frame
from tests.builders import customer, scenario_document
from tests.scenarios.editors.pages import stored, url


def every_form(scenario):
    yield from (("section", name) for name in ("general", "market", "plant", "weather"))
    yield ("time_span",)
    for noun in ("retailer", "feeder", "customer"):
        yield from ((noun, row) for row in getattr(scenario, f"{noun}s").all())


def test_saving_any_form_unchanged_writes_nothing(open_page, full):
    before, revision = stored(full), full.revision
    for name, *arguments in every_form(full):
        assert open_page(name, full, *arguments).submit().is_saved, name
    assert (stored(full), full.revision) == (before, revision)


def test_changing_one_field_keeps_every_digit_of_the_others(open_page, full):
    expected = stored(full)
    expected["name"] = expected["customers"][0]["name"] = expected["retailers"][0]["name"] = "New"
    open_page("section", full, "general").submit({"name": "New"})
    open_page("customer", full, full.customers.first()).submit({"name": "New"})
    open_page("retailer", full, full.retailers.first()).submit({"name": "New"})
    assert json.dumps(stored(full)) == json.dumps(expected)


def test_a_series_of_one_interval_stays_a_series(open_page, db):
    document = scenario_document(
        [customer(demand_kwh=[1.5])], feeders=[{"name": "f1", "edt_kwh": [2]}]
    )
    scenario = store.create(document)
    open_page("feeder", scenario, scenario.feeders.get()).submit({"name": "Main"})
    assert stored(scenario)["feeders"] == [{"name": "Main", "edt_kwh": [2]}]


def test_a_customer_is_added_with_series_and_devices(open_page, full):
    page = open_page("new_customer", full, query="?feeder=f2")
    typed = {
        "name": "No. 3",
        "x_km": "0,25",
        "demand_kwh": "Demand\r\n0,5\r\n1\r\n2\r\n3\r\n\r\n",
        "wind_kwh": "2",
        "battery": "0",
        **{f"battery-0-{key}": "5" for key in ("capacity_kwh", "charge_kw", "discharge_kw")},
        "appliances": ["4"],
        "appliances-4-name": "Car",
        "appliances-4-power_kw": "11\t7",
        "appliances-4-start": "01:00",
        "appliances-4-deadline": "04:00",
    }
    assert page.submit(typed).is_saved
    assert stored(full)["customers"][-1] == {
        "name": "No. 3",
        "feeder": "f2",
        "x_km": 0.25,
        "y_km": 0,
        "demand_kwh": [0.5, 1, 2, 3],
        "wind_kwh": [2, 2, 2, 2],
        "battery": {"capacity_kwh": 5, "charge_kw": 5, "discharge_kw": 5, "efficiency": 1},
        "appliances": [{"name": "Car", "power_kw": [11, 7], "start": 1, "deadline": 4}],
    }


def test_devices_and_series_can_be_taken_away(open_page, full):
    page = open_page("customer", full, full.customers.first())
    page.submit({"battery": [], "appliances": ["1"], "wind_kwh": "", "air_conditioner-0-daily": []})
    home = stored(full)["customers"][0]
    assert not {"battery", "wind_kwh"} & home.keys()
    assert [each["name"] for each in home["appliances"]] == ["Washer"]
    assert home["air_conditioner"]["daily"] is False


def test_a_copy_of_a_customer_starts_from_all_of_its_values(open_page, full):
    open_page("new_customer", full, query=f"?like={full.customers.first().pk}").submit()
    first, _, copy = stored(full)["customers"]
    assert copy == first | {"name": f"{first['name']} (copy)"}


@pytest.mark.parametrize(
    ("typed", "edt_kwh"), [("40", 40), ("", None), ("1;-;0;4,5", [1, None, 0, 4.5])]
)
def test_an_edt_is_one_value_a_series_or_no_limit(open_page, full, typed, edt_kwh):
    open_page("feeder", full, full.feeders.first()).submit({"edt_kwh": typed})
    assert stored(full)["feeders"][0]["edt_kwh"] == edt_kwh


@pytest.mark.parametrize(
    ("key", "typed", "error"),
    [
        ("name", "Plain", "Is a duplicate"),
        ("name", "", "required"),
        ("x_km", "east", '"east" is not a number'),
        ("malleability", "1,5", "Must be at most 1"),
        ("feeder", "0", "has been deleted"),
        ("demand_kwh", "1;2;3", "There are 3 values, but the scenario has 4 intervals"),
        ("demand_kwh", "1;2;-3;4", "Value 3 must be at least 0"),
        ("battery-0-initial_kwh", "99", "“Stored at the start” must lie between 0 and 9.876"),
        ("battery-0-max_kwh", "99", "“Never above” is above the capacity"),
        ("appliances-1-start", "02:00", "“Wished start” 02:00, which does not fit before “Dead"),
        ("appliances-1-power_kw", "-1", "Value 1 must be at least 0"),
        ("air_conditioner-0-deadline", "01:00", "“Cooling until” 01:00 must come after"),
        ("generator-0-min_kw", "5", "“Least power when on” 5 is above “Greatest power” 4"),
    ],
)
def test_an_error_stands_beside_its_field_and_keeps_what_was_typed(
    open_page, full, key, typed, error
):
    before = stored(full)
    page = open_page("customer", full, full.customers.first()).submit({key: typed, "y_km": "0,75"})
    assert list(page.errors) == [key]
    assert error in page.errors[key]
    assert page.values["y_km"] == ["0,75"]
    assert key == "feeder" or page.values[key] == [typed]
    assert stored(full) == before


def test_a_problem_found_in_another_part_stands_beside_the_field_that_caused_it(open_page, full):
    page = open_page("section", full, "plant").submit({"loss_per_km": "2"})
    assert "nothing would arrive" in page.errors["loss_per_km"]


def test_a_doubtful_paste_is_saved_once_the_decimal_mark_is_chosen(open_page, full):
    page = open_page("customer", full, full.customers.last()).submit({"demand_kwh": "1.234;1;1;1"})
    assert "<label>Decimal mark" in page.text
    assert page.submit({"demand_kwh-mark": "comma"}).is_saved
    assert stored(full)["customers"][1]["demand_kwh"] == [1234, 1, 1, 1]


@pytest.mark.parametrize(
    ("start", "count", "times", "shown"),
    [
        ("2026-06-21T00:00", 24, (18, 24), ["18:00", "24:00"]),
        ("2026-10-25T00:00", 25, (2, 3), ["02:00 CEST", "02:00 CET"]),
        ("2026-06-21T00:00", 720, (30, 720), ["22 Jun 06:00", "21 Jul 00:00"]),
    ],
)
def test_interval_numbers_are_shown_as_clock_times(open_page, db, start, count, times, shown):
    car = {"name": "Car", "power_kw": [3], "start": times[0], "deadline": times[1]}
    document = scenario_document([customer(appliances=[car])], start=start, intervals=count)
    scenario = store.create(document)
    page = open_page("customer", scenario, scenario.customers.get())
    assert [page.values[f"appliances-0-{key}"][0] for key in ("start", "deadline")] == shown
    assert "Must be a time" in page.submit({"appliances-0-start": "7"}).errors["appliances-0-start"]
    assert page.submit({"name": "Other"}).is_saved
    assert stored(scenario)["customers"][0]["appliances"] == [car]


def test_a_new_field_or_device_needs_no_form_code(full):
    class HeatPump(Part):
        share: Share = field("Share", 0.5)

    class WarmCustomer(Customer):
        heat_kwh: Series[Energy] | None = field("Heat", None, unit="kWh per interval")
        heat_pump: HeatPump | None = field("Heat pump", None)

    editor = Editor(WarmCustomer, Frame(full), {})
    assert "Heat (kWh per interval)" in str(editor.form)
    assert 'name="heat_pump-0-share"' in str(editor.devices[-1].blank())


def test_a_part_is_deleted_only_after_a_confirmation(open_page, full):
    for noun, name in (("customer", "Plain"), ("feeder", "f2"), ("retailer", "Rival")):
        rows = getattr(full, f"{noun}s").filter(name=name)
        page = open_page(f"delete_{noun}", full, rows.get())
        assert rows.exists()
        assert page.submit().is_saved
        assert not rows.exists()


def test_a_feeder_with_customers_and_the_last_retailer_stay(open_page, full, scenario):
    page = open_page("delete_feeder", full, full.feeders.first())
    assert "still has 2 customers" in page.text
    assert not page.submit().is_saved
    page = open_page("delete_retailer", scenario, scenario.retailers.get())
    assert "needs at least one retailer" in page.text
    assert not page.submit().is_saved


def test_a_part_of_another_scenario_is_not_found(analyst, full, scenario):
    for name in ("customer", "delete_customer"):
        assert analyst.get(url(name, scenario, full.customers.first())).status_code == 404
    assert analyst.get(url("section", full, "customers")).status_code == 404


def test_a_paste_is_checked_as_it_will_be_saved(analyst):
    def check(text, rules='{"unit": "kW", "interval_minutes": 30}'):
        return analyst.submit(reverse("editors:check_series"), {"text": text, "rules": rules})

    summary = "2 values from 1.5 to 4 kW, 2.75 kWh in all."
    assert check("1,5\t4").json() == {"values": [1.5, 4], "summary": summary}
    assert check("1.500\t4").json()["asks"] is True
    assert check("1", rules="{").status_code == 400
