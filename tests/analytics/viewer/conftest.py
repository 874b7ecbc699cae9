import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET.split())


@pytest.fixture
def tab(browser, url):
    tab, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda own: own.accept() if own.type == "beforeunload" else faults.append(own))
    own = (url.partition("?")[0], "blob:", "data:")
    tab.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
    yield tab
    tab.close()
    assert not faults
