"""docs/tutorial-grid.md: its commands as written, and its steps and figures in the browser."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect

from scripts.take_pictures import press
from tests.browser.test_every_screen import faults_of

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs/tutorial-grid.md").read_text(encoding="utf-8")
PROSE = " ".join(TUTORIAL.split())


def press_as_told(page, *names):
    for name in names:
        assert f"**{name}**" in PROSE
        press(page, name)


def test_a_planner_gets_from_the_files_to_the_hosting_capacity(page, tmp_path, monkeypatch):
    commands = re.search(r"```sh\n(.*?)\n```", TUTORIAL, re.DOTALL)[1].splitlines()
    (_, _, module, *arguments), (_, grid_file, folder) = map(shlex.split, commands)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [module, *arguments])
    runpy.run_path(ROOT / f"{module.replace('.', '/')}.py", run_name="__main__")
    shutil.copy(ROOT / grid_file, folder)

    press_as_told(page, "Upload files")
    page.get_by_label("Files", exact=True).set_input_files(sorted((tmp_path / folder).iterdir()))
    press(page, "Preview")
    page.locator("select[name=timezone]").select_option("Europe/Berlin")
    press_as_told(page, "Update preview")
    expect(page.locator("main")).to_contain_text("the capacitance")
    press_as_told(page, "Store as a new scenario")
    expect(page.locator("main")).to_contain_text(re.search(r"a peak of (\S+ kW)", PROSE)[1])

    press_as_told(page, "Work out the savings", "Start the run")
    reached = re.search(r"the transformer reaches \d+ %", PROSE)[0]
    expect(page.locator("#grid-verdict")).to_contain_text(f"every limit is kept: {reached}")
    press_as_told(page, "See cables and voltages")

    page.locator(".crumbs a").first.click()
    press_as_told(page, "Hosting capacity")
    expect(page.get_by_label("Wallbox")).to_be_hidden()
    page.get_by_label("What to add").select_option(label="Cars")
    expect(page.get_by_label("Wallbox")).to_be_visible()
    press_as_told(page, "Find the capacity")
    told = re.findall(r"\| ((?:At least )?\d+ cars) (?=\|)", TUTORIAL)
    for found in range(len(told)):
        expect(page.locator(".capacity").nth(found)).to_have_text(told[found])
    expect(page.locator("h1 .badge")).to_have_text("Finished")
    expect(page.locator(".capacity")).to_have_count(len(told))
    expect(page.locator("#voltage-chart .point").first).to_be_attached()
    assert not faults_of(page)
