from playwright.sync_api import expect

from tests.browser.test_every_screen import faults_of
from tests.builders import scenario_document


def test_a_late_decider_is_told_and_the_decisions_outlive_the_meter_data(page, site):
    scenario_id = site.api("scenarios/", scenario_document(name="Short-lived"))["id"]
    run_id = site.wait_for_run(site.start_run(scenario_id, "posted-price"))["id"]
    page.goto(f"{site.url}/runs/{run_id}/")
    page.get_by_label("Note").fill("Mine")
    site.api(f"runs/{run_id}/decision/", {"note": "Theirs"})
    page.locator("#decision-form button").click()
    expect(page.get_by_text("Theirs", exact=True)).to_be_visible()
    page.errors[:] = [each for each in page.errors if "412" not in each]
    assert faults_of(page) == []
    page.get_by_role("button", name="Store my decision instead").click()
    expect(page.get_by_text("Your decision is stored")).to_be_visible()

    page.goto(f"{site.url}/scenarios/{scenario_id}/delete/")
    page.get_by_label("Delete these runs and studies too").check()
    page.get_by_role("button", name="Delete the scenario").click()
    expect(page.get_by_text("Deleted Short-lived and its runs")).to_be_visible()
    page.goto(f"{site.url}/decisions/")
    expect(page.get_by_role("row", name="Short-lived")).to_contain_text(["Mine", "Theirs"])
    assert faults_of(page) == []
