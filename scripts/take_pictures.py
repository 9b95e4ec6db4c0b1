"""Retake the pictures in docs/, by going the README's and the tutorial's way in Chromium.

python -m scripts.take_pictures
"""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import FloatRect, Page, expect, sync_playwright

from benchmarks.chromium import NOT_FOUND, OFFLINE_FLAGS, find_chromium
from benchmarks.site import Site
from scripts.make_meter_files import write_meter_files

DOCS = Path(__file__).parents[1] / "docs"
PATIENCE_MS = 600_000
WIDTH, MARGIN = 1280, 6


def save(page: Page, name: str, first: str, last: str) -> None:
    """The strip of the page from one element to another, in 256 colours to keep it small."""
    top, bottom = (page.locator(each).first for each in (first, last))
    bottom.wait_for()
    page.wait_for_load_state("networkidle")
    expect(page.locator(".chart:empty:visible")).to_have_count(0, timeout=PATIENCE_MS)
    page.mouse.move(0, 0)
    page.evaluate("scrollTo(0, 0)")
    upper, lower = top.bounding_box(), bottom.bounding_box()
    if upper is None or lower is None:
        raise RuntimeError(f"{name}: {first} or {last} is hidden")
    clip = FloatRect(
        x=upper["x"] - MARGIN,
        y=upper["y"] - MARGIN,
        width=upper["width"] + 2 * MARGIN,
        height=lower["y"] + lower["height"] - upper["y"] + 2 * MARGIN,
    )
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=clip))).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / name, optimize=True)
    print(f"Wrote docs/{name}")


def press(page: Page, name: str) -> None:
    button, link = page.get_by_role("button", name=name), page.get_by_role("link", name=name)
    with page.expect_navigation():
        button.or_(link).first.click()


def example(page: Page) -> None:
    press(page, "Run the example")
    save(page, "matching-run.png", ".page-header", ".solutions")


def tutorial(page: Page, meter_files: list[Path]) -> None:
    press(page, "Upload files")
    page.get_by_label("Files", exact=True).set_input_files(meter_files)
    press(page, "Preview")
    page.locator("select[name=timezone]").select_option("Europe/Berlin")
    page.get_by_label("Transformer rating").fill("250")
    press(page, "Update preview")
    save(page, "tutorial-upload.png", "#households h2", "#households tbody tr:nth-child(5)")
    press(page, "Store as a new scenario")

    press(page, "Set the tariff")
    press(page, "Utility")
    page.get_by_label("Import price").first.fill("0.32")
    press(page, "Save")
    press(page, "Add a retailer")
    page.get_by_label("Name").first.fill("Town Power")
    for label, value in (("Import price", "0.27"), ("Export price", "0.05"), ("Capacity", "3")):
        page.get_by_label(label).first.fill(value)
    press(page, "Save")
    for name in ("House 06", "House 09"):
        page.get_by_label(f"Tick {name}").check()
    press(page, "ticked")
    page.get_by_role("radio", name="Set the retailer").check()
    page.get_by_role("combobox", name="Retailer").select_option(label="Town Power")
    press(page, "Apply to 2 customers")
    press(page, "View and run")
    press(page, "Set the fee")
    page.get_by_label("Fee on local energy").first.fill("0.06")
    press(page, "Save")
    press(page, "View and run")

    press(page, "New run")
    page.get_by_role("radio", name="Energy sharing").check()
    press(page, "Start the run")
    save(page, "tutorial-run.png", ".page-header", ".card:has(h2:text('What is shared'))")

    press(page, "Compare the four sharing keys")
    expect(page.locator("#customers thead th")).to_have_count(5, timeout=PATIENCE_MS)
    save(page, "tutorial-keys.png", "#customers", "#customers")

    press(page, "By need")
    page.get_by_role("link", name="Go to the decision").click()
    press(page, "Commit this outcome")
    press(page, "Statements")
    for _ in range(4):  # to the late joiner
        press(page, "Next")
    save(page, "tutorial-statement.png", ".sheet", ".sheet figure")


def main() -> None:
    chromium = find_chromium()
    if not chromium:
        raise SystemExit(NOT_FOUND)
    with (
        tempfile.TemporaryDirectory() as folder,
        Site(Path(folder, "site")) as site,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS) as browser,
    ):
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(site.sign_in_link("admin"))
        example(page)
        page.goto(site.url)
        tutorial(page, write_meter_files(Path(folder, "meters")))


if __name__ == "__main__":
    main()
