import re

from playwright.sync_api import expect

from tests.scenarios.editors.pages import full_document

HOURS = range(24)
METERS = "Time;Bakery (kWh);No. 5 (kWh)\n" + "".join(
    f"21.06.2026 {hour:02}:00;2,5;0,{hour % 4 + 1}\n" for hour in HOURS
)
PRICES = "Time,Spot (EUR/MWh)\n" + "".join(
    f"2026-06-21T{hour:02}:00+02:00,{50 + hour}\n" for hour in HOURS
)
PASTED_PV = "PV (kWh)\r\n" + "".join("4,5\r\n" if 9 <= hour < 17 else "0\r\n" for hour in HOURS)


def fill(scope, values):
    for label, value in values.items():
        field = (
            scope.get_by_label(re.compile(rf"^{label}( \(.*\))?$")).locator("visible=true").first
        )
        is_select = field.evaluate("field => field.tagName") == "SELECT"
        field.select_option(label=value) if is_select else field.fill(value)


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).click()


def upload(page, name, text, choices):
    press(page, "Add data from a file", "link")
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.get_by_label("Files", exact=True).set_input_files(file)
    press(page, "Preview")
    if choices:
        fill(page, choices)
        with page.expect_navigation():
            page.locator("#update").click()
    press(page, "Store in the scenario")


def test_an_analyst_builds_a_scenario_in_forms_uploads_meters_and_prices_and_runs_it(page, site):
    page.goto(f"{site.url}/scenarios/")
    press(page, "New scenario", "link")
    fill(page, {"Name": "Mill Lane", "Start": "2026-06-21 00:00", "Time zone": "Europe/Berlin"})
    press(page, "Create the scenario")

    press(page, "Add a feeder", "link")
    fill(page, {"Name": "Hill", "EDT": "40"})
    press(page, "Save")
    press(page, "Change the market", "link")
    fill(page, {"Line loss": "0,02"})
    press(page, "Save")

    press(page, "Add a customer", "link")
    fill(page, {"Name": "No. 3", "Feeder": "Hill", "Demand": "0,4", "PV generation": PASTED_PV})
    expect(page.locator(".series [role=status]").nth(1)).to_contain_text("36.0 kWh in all")
    page.get_by_role("checkbox", name="Battery").check()
    fill(page, {"Capacity": "10", "Charging power": "5", "Discharging power": "5"})
    for _ in range(2):
        page.get_by_role("button", name="Add one").click()
    page.get_by_role("button", name="Remove this appliance").first.click()
    car = page.get_by_role("group", name="Appliance")
    fill(car, {"Name": "Car", "Power profile": "7 7", "Wished start": "18:00", "Deadline": "19:00"})
    press(page, "Save")
    expect(car.locator(".error-text")).to_contain_text("does not fit before “Deadline” 19:00")
    fill(car, {"Deadline": "24:00"})
    press(page, "Save")

    upload(page, "meters.csv", METERS, {})
    upload(page, "spot.csv", PRICES, {"Import surcharge": "0.2"})

    press(page, "Edit", "link")
    page.get_by_label("Tick Bakery").check()
    press(page, "Change the 1 ticked")
    page.get_by_role("radio", name="Scale demand").check()
    fill(page, {"Factor": "2"})
    press(page, "Apply to 1 customer")
    press(page, "Change the time span", "link")
    fill(page, {"Interval": "30"})
    press(page, "Continue")
    press(page, "Change the time span")

    document = site.api(f"scenarios/{site.scenario_id('Mill Lane')}/")
    home, bakery, _ = document["customers"]
    assert (home["feeder"], sum(home["generation_kwh"])) == ("Hill", 36)
    assert home["appliances"] == [{"name": "Car", "power_kw": [7] * 4, "start": 36, "deadline": 48}]
    assert bakery["demand_kwh"] == [2.5] * 48
    assert document["retailers"][0]["import_price"][:3] == [0.25, 0.25, 0.251]
    assert (document["feeders"][1]["edt_kwh"], document["market"]["loss_per_km"]) == (20, 0.02)

    press(page, "View and run", "link")
    press(page, "New run", "link")
    press(page, "Start the run")
    run_id = re.search(r"/runs/(\d+)/", page.url).group(1)
    assert site.wait_for_run(run_id)["status"] == "finished"
    expect(page.get_by_role("button", name="C Balanced")).to_be_visible()


def test_a_browser_changes_no_digit_and_a_conflict_keeps_what_was_typed(page, site):
    created = site.api("scenarios/", full_document(name="Every field"))
    address = f"scenarios/{created['id']}/"
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{site.url}/{address}edit/")
    for link in ("Change the name and description", "Utility", "f1", "=1+1 <b>x</b>"):
        press(page, link, "link")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        press(page, "Save")
        expect(page.get_by_role("status")).to_have_text("Nothing was changed.")
    assert site.api(address) == created

    press(page, "Change the plant", "link")
    site.api(address, {"plant": {"x_km": 1}}, "PATCH")
    fill(page, {"Position north": "2,5"})
    for _ in range(2):  # Enter never overwrites
        with page.expect_navigation():
            page.get_by_label("Position north (km)").press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Someone else changed this")
    expect(page.get_by_label("Position north (km)")).to_have_value("2,5")
    press(page, "Replace theirs with mine")
    assert site.api(address)["plant"]["y_km"] == 2.5
