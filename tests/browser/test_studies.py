"""A small study and a comparison, as an analyst makes them."""

import re

from playwright.sync_api import expect

from tests.builders import scenario_document

PHONE = {"width": 390, "height": 800}


def open_new_scenario(page, site, **keys):
    scenario = site.api("scenarios/", scenario_document(**keys))
    page.goto(f"{site.url}/scenarios/{scenario['id']}/")


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    page.reload()
    expect(page.locator(".chart .point").first).to_be_attached()
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_study_ends_in_a_chart_a_table_and_a_download(page, site):
    open_new_scenario(page, site, name="Study Street")
    page.get_by_role("link", name="New study").click()
    expect(page.locator("#markets")).to_be_hidden()
    page.get_by_label("Vary", exact=True).select_option(label="PV size (%)")
    expect(page.locator("[name=vary0-values]")).to_have_value("50, 100, 150, 200")
    page.fill("[name=vary0-values]", "50, 100")
    page.get_by_label("And also").select_option("matching settings.price_rule")
    expect(page.locator("[name=matching-price_rule]")).to_be_hidden()
    page.get_by_label("Number of seeds").fill("2")
    expect(page.locator("#run-count")).to_have_text("4 cases × 2 seeds = 8 runs")
    page.get_by_role("button", name="Start the study").click()

    expect(page.locator("h1 .badge")).to_have_text("Finished")
    expect(page.locator(".cases .badge.finished")).to_have_count(8)
    page.get_by_label("Figure", exact=True).select_option(label="Traded locally")
    page.get_by_role("button", name="Show").click()
    expect(page.locator(".cases tbody tr").first).to_contain_text("2.50 kWh")
    expect(page.locator("#study-chart .scatterlayer .point")).to_have_count(4)
    with page.expect_download() as download:
        page.get_by_role("link", name="Means and spreads as CSV").click()
    assert "50.0,market,C,local_kwh" in download.value.path().read_text(encoding="utf-8")
    assert fits_a_phone(page)


def test_the_form_shows_the_settings_to_which_the_study_gives_a_meaning(page, site):
    open_new_scenario(page, site, name="Bare Street")
    page.get_by_role("link", name="New study").click()
    vary, steering = page.get_by_label("Vary", exact=True), page.locator("[name=sharing-steering]")
    vary.select_option("scenario.pv_percent")
    page.get_by_role("radio", name="Energy sharing").check()
    expect(page.locator("[name=sharing-key]")).to_be_visible()
    expect(steering).to_be_hidden()
    vary.select_option("scenario.car_share")
    expect(steering).to_be_visible()
    expect(steering).to_have_value("cheapest")
    expect(page.locator("[name=sharing-local_price]")).to_be_hidden()
    vary.select_option("sharing settings.price_rule")
    expect(page.locator("[name=sharing-local_price]")).to_be_visible()


def test_one_button_runs_every_market_and_the_comparison_fills_in(page, site):
    open_new_scenario(page, site, name="Compare Street", market={"operator_discretion": 0.5})
    titles = [mechanism["title"] for mechanism in site.api("mechanisms/")]
    page.get_by_role("link", name="Compare markets").click()
    page.get_by_role("button", name="Run all markets").click()

    columns = page.locator("#figures thead a")
    expect(columns).to_have_text(titles)
    expect(page.locator("#notes")).to_contain_text("Line losses are modelled in Power matching")
    expect(page.locator("#figures td.best").first).to_be_visible()
    expect(page.locator("#savings-chart .scatterlayer .trace")).to_have_count(len(titles))
    expect(page.locator("#front-chart .point").first).to_be_visible()

    page.get_by_text("Choose the runs").click()
    page.get_by_label(re.compile(r", A$")).check()
    page.get_by_role("button", name="Compare these").click()
    expect(columns).to_have_count(len(titles) + 1)
    expect(page.locator("#figures thead")).to_contain_text("solution A")
    assert fits_a_phone(page)
