"""Chromium against a real `serve`. Any error in the browser's console fails the test."""

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.chromium import NOT_FOUND, OFFLINE_FLAGS, find_chromium
from benchmarks.site import Site
from tests.support import skip_unless_ci

PATIENCE_MS = 90_000


@pytest.fixture(scope="session")
def chromium_path():
    return find_chromium() or skip_unless_ci(NOT_FOUND)


# Module scope: Playwright keeps an event loop running, under which Django refuses queries.
@pytest.fixture(scope="module")
def browser(chromium_path):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=OFFLINE_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def site(chromium_path, tmp_path_factory):
    """Shared by all browser tests, with the examples loaded."""
    with Site(tmp_path_factory.mktemp("site"), workers=2) as site:
        yield site


@pytest.fixture
def blank_page(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    yield page
    context.close()
    assert page.errors == []


@pytest.fixture(scope="session")
def session_cookies():
    return []


@pytest.fixture
def page(blank_page, site, session_cookies):
    """On the home page, signed in with every role."""
    if session_cookies:
        blank_page.context.add_cookies(session_cookies)
        blank_page.goto(site.url)
    else:
        blank_page.goto(site.sign_in_link("admin"))
        session_cookies.extend(blank_page.context.cookies())
    return blank_page
