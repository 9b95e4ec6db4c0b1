import numpy as np
from playwright.sync_api import expect

from tests.browser.test_every_screen import faults_of
from tests.scenarios.uploads.files import series_csv

HOURS = range(24)
METERS = series_csv(
    {
        "<b>Ann</b>": [1000 + 10 * (hour % 5) for hour in HOURS],
        "Roof": [3000 if 9 <= hour < 16 else 0 for hour in HOURS],
    }
)
PRICES = series_csv({"Spot (EUR/MWh)": [50 + hour for hour in HOURS]}, "2024-05-12T00:00")


def preview(page, name, data):
    file = {"name": name, "mimeType": "text/csv", "buffer": data}
    page.get_by_label("Files", exact=True).set_input_files(file)
    page.get_by_role("button", name="Preview").click()


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).click()


def test_an_analyst_goes_from_a_meter_file_and_a_price_file_to_a_run(page, site):
    page.goto(f"{site.url}/scenarios/")
    page.get_by_role("link", name="Upload files").click()
    preview(page, "Uploaded street.csv", METERS)
    expect(page.get_by_role("alert")).to_contain_text("choose the unit")
    page.get_by_label("Unit", exact=True).select_option("W")
    press(page, "Continue")

    page.get_by_label("Use Roof as").select_option("pv")
    page.get_by_label("Customer of Roof").fill("Bob")
    expect(page.locator("#store")).to_be_disabled()
    press(page, "Update preview")
    expect(page.locator("#changes")).to_contain_text("2 added (<b>Ann</b>, Bob)")
    expect(page.locator("#energy-chart .legendtext")).to_have_text(["Demand", "PV generation"])
    press(page, "Store as a new scenario")

    expect(page.get_by_text("All customers share one position")).to_be_visible()
    expect(page.get_by_text("No feeder has an EDT")).to_be_visible()

    page.get_by_role("link", name="Add data from a file").click()
    preview(page, "spot.csv", PRICES)
    expect(page.get_by_label("Dates", exact=True)).not_to_contain_text("own dates")
    expect(page.get_by_label("Dates", exact=True)).to_have_value("same-weekdays")
    page.get_by_label("Dates", exact=True).select_option("days")
    page.get_by_label("Import surcharge").fill("0.2")
    press(page, "Continue")
    expect(page.locator("#price-chart .legendtext")).to_have_text(["Import price", "Export price"])
    press(page, "Store in the scenario")
    expect(page.get_by_role("status")).to_contain_text("spot.csv is stored")

    scenario_id = site.scenario_id("Uploaded street")
    document = site.api(f"scenarios/{scenario_id}/")
    assert sum(document["customers"][1]["generation_kwh"]) == 21
    assert document["retailers"][0]["import_price"][:2] == [0.25, 0.251]
    assert site.wait_for_run(site.start_run(scenario_id))["status"] == "finished"


def test_a_downloaded_workbook_uploads_with_nothing_changed(page, site, tmp_path):
    page.goto(f"{site.url}/scenarios/{site.scenario_id('rural1')}/")
    with page.expect_download() as download:
        page.get_by_role("link", name="workbook").click()
    download.value.save_as(tmp_path / "grid.xlsx")
    page.get_by_role("link", name="Add data from a file").click()
    preview(page, "grid.xlsx", (tmp_path / "grid.xlsx").read_bytes())
    expect(page.locator("#changes")).to_contain_text("13 unchanged")
    expect(page.locator("#store")).to_have_text("Replace the scenario")
    press(page, "Discard")
    expect(page.get_by_role("status").first).to_contain_text("grid.xlsx is discarded")


def household(number):
    """Seven weeks of quarter hours, so that thirty of them are long enough for a worker."""
    values = np.random.default_rng(number).uniform(0.02, 0.4, 49 * 96).round(3)
    return values, series_csv({"Consumption (kWh)": values}, "2026-06-01T00:00", 15)


def test_thirty_households_go_in_with_one_upload_and_one_confirmation(page, site):
    homes = {f"House {number}": household(number) for number in range(1, 31)}
    page.goto(f"{site.url}/uploads/")
    page.get_by_label("Files", exact=True).set_input_files(
        [
            {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": data}
            for name, (_, data) in homes.items()
        ]
    )
    held = {"status": "running", "progress": 0.5, "message": "Held"}  # while the page is checked
    page.route("**/api/v1/tasks/*/", lambda route: route.fulfill(json=held))
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("heading", name="Reading 30 files")).to_be_visible()
    expect(page.get_by_role("status")).to_have_text("Held (50 %)")
    assert faults_of(page) == []
    page.unroute_all(behavior="wait")
    expect(page.locator("#households tbody tr")).to_have_count(30)
    expect(page.locator("#households polyline")).to_have_count(30)
    press(page, "Store as a new scenario")
    expect(page.get_by_role("status").first).to_contain_text("30 files are stored")
    customers = site.api(f"scenarios/{site.scenario_id('Community of 30')}/")["customers"]
    assert {each["name"]: each["demand_kwh"] for each in customers} == {
        name: values.tolist() for name, (values, _) in homes.items()
    }


def test_dropped_files_are_asked_about_once_and_a_bad_one_is_left_out(page, site):
    meters = [series_csv({"Consumption": [100 + n * (hour % 5) for hour in HOURS]}) for n in (1, 2)]
    files = [*(["meter.csv", data.decode()] for data in meters), ["letter.pdf", "%PDF-1.7"]]
    page.goto(f"{site.url}/uploads/")
    dropped = page.evaluate_handle(
        """(files) => {
          const transfer = new DataTransfer();
          for (const [name, text] of files) transfer.items.add(new File([text], name));
          return transfer;
        }""",
        files,
    )
    page.dispatch_event("#drop-zone", "drop", {"dataTransfer": dropped})
    questions = page.get_by_role("alert")
    expect(questions).to_contain_text("letter.pdf")
    questions.get_by_label("Unit").select_option("W")
    press(page, "Continue")
    assert faults_of(page) == []
    press(page, "Leave this file out")
    page.get_by_label("Household of meter (2).csv").fill("Bob")
    press(page, "Update preview")
    expect(page.locator("#changes")).to_contain_text("2 added (meter, Bob)")
    press(page, "Discard")
