"""Chromium, and a server with a key, a path prefix and a basemap."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from dashboard_page import Dashboard
from live_server import live_server

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def guarded_store(tmp_path_factory):
    return tmp_path_factory.mktemp("guarded")


@pytest.fixture(scope="package")
def guarded(guarded_store, server):
    """Its keys are `sesame` and `other`, and its basemap is a model of the shared server."""
    basemap = server.url + "/v1/models/globe/tiles/{z}/{x}/{y}.png"
    flags = ["--root-path", "/krig", "--api-key", "other,sesame", "--basemap", basemap]
    with live_server(guarded_store, *flags, "--refresh-seconds", 0.05) as running:
        yield running


# Playwright runs an event loop in this thread, so it must be gone before other modules' tests.
@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def dashboard(browser):
    """A tab, far from UTC. The test fails if its console shows an error that was not expected."""
    context = browser.new_context(
        viewport={"width": 1100, "height": 850},
        timezone_id="Pacific/Auckland",
        permissions=["clipboard-read", "clipboard-write"],
    )
    context.set_default_timeout(120_000)  # the machine may be busy with other tests
    tab = Dashboard(context.new_page())
    yield tab
    context.close()
    assert tab.errors == []
