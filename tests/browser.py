"""A page in headless Chromium, for the tests that need one."""

import shutil
from contextlib import contextmanager

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def find_chromium():
    pytest.importorskip("playwright")
    return shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("chromium is not on PATH")


@contextmanager
def opened(address):
    """The page, and the addresses that it asks for."""
    chromium, requests = find_chromium(), []
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, driver.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page, requests
