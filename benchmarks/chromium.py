"""Finding Chromium and keeping it offline, for the browser tests and the docs' pictures."""

import os
import shutil

# The headless shell opens a page in a sixth of the time, as it has no toolbar to draw.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]
NOT_FOUND = "Chromium is not on the PATH, and CHROMIUM is not set"


def find_chromium() -> str | None:
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
