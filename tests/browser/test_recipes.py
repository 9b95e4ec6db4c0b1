from playwright.sync_api import expect

from tests.browser.test_every_screen import faults_of
from tests.browser.test_uploads import press, preview


def portal_file(member, scale, day=21):
    """Nothing says that its first column is the time of the download, a day later."""
    rows = (
        f"{day + 1}.06.2026 {hour:02}:00;{day}.06.2026 {hour:02}:00;{scale * (1 + hour % 3)},5"
        for hour in range(24)
    )
    return "\n".join([f"<i>{member}</i>", "Letöltés;Időpont;Fogyasztás (kWh)", *rows]).encode()


def test_one_correction_is_enough_and_the_next_file_needs_none(page, site):
    page.goto(f"{site.url}/uploads/")
    preview(page, "Recipe Ann.csv", portal_file("Ann", 1))
    table = page.locator("#recipe table")
    expect(table).to_contain_text("<i>Ann</i>")
    expect(table.locator(".as-read").nth(2)).to_have_text("Mon 22 Jun 2026, 00:00")
    page.wait_for_load_state()  # the script that holds back Store comes after the charts
    page.get_by_label("Use of column 2").select_option("time")
    expect(page.locator("#store")).to_be_disabled()
    press(page, "Update preview")
    expect(table.locator(".as-read").nth(2)).to_have_text("Sun 21 Jun 2026, 00:00")
    expect(page.get_by_label("Remember for files like this")).to_be_checked()
    assert faults_of(page) == []
    press(page, "Store as a new scenario")

    page.goto(f"{site.url}/uploads/")
    preview(page, "Recipe Bob.csv", portal_file("Bob", 2, day=14))
    expect(page.locator("#notes")).to_contain_text("remembered recipe")
    press(page, "Store as a new scenario")
    document = site.api(f"scenarios/{site.scenario_id('Recipe Bob')}/")
    assert document["start"].startswith("2026-06-14T00:00")
    assert [(c["name"], sum(c["demand_kwh"])) for c in document["customers"]] == [
        ("Recipe Bob", 108)
    ]

    page.goto(f"{site.url}/uploads/")
    page.get_by_role("link", name="Recipes").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Fogyasztás").click()
    assert '{"column":2,"use":"time"}' in download.value.path().read_text()
    page.get_by_role("button", name="Fogyasztás").click()
    expect(page.get_by_role("status")).to_contain_text("deleted")


def test_files_that_cannot_be_read_are_rescued_together_under_their_layout(page, site):
    def file(name, scale):
        rows = (f"210626-{hour:02}00,{scale * (hour % 3)}" for hour in range(24))
        data = "\n".join(["When,Import (kWh)", *rows]).encode()
        return {"name": name, "mimeType": "text/csv", "buffer": data}

    page.goto(f"{site.url}/uploads/")
    page.get_by_label("Files", exact=True).set_input_files([file("Ann.csv", 1), file("Bob.csv", 2)])
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#store")).to_be_disabled()
    page.get_by_label("Format of dates").fill("%d%m%y-%H%M")
    press(page, "Update preview")
    expect(page.locator("#changes")).to_contain_text("2 added (Ann, Bob)")
    expect(page.locator("#changes")).to_contain_text("72.000 kWh")
    press(page, "Discard")
