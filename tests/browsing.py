"""Pages opened in a real Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(path, width=1000):
    """The page, once drawn. It must log no error, ask for nothing and fit the window."""
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None
    )
    if program is None:
        give_up = pytest.fail if os.environ.get("GRIDNUDGE_REQUIRE_DATA") else pytest.skip
        give_up("needs Chromium on PATH")
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, chromium_sandbox=not is_root)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        complaints, requests = [], []
        page.on("console", lambda said: said.type == "error" and complaints.append(said.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        for chart in page.locator(".chart").all():
            assert chart.locator(".trace path").count(), chart.get_attribute("aria-label")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
        assert (complaints, requests) == ([], [path.as_uri()])
