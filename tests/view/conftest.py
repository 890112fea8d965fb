import shutil

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from streamsmooth import Engine
from streamsmooth.view import live
from tests.view.feeds import CONFIG

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture
def engine():
    return Engine(CONFIG)


@pytest.fixture
async def client(engine, monkeypatch):
    """An HTTP client of the live page of `engine`, served on loopback."""
    monkeypatch.setattr(live, "_REST_PER_LISTING", 0)  # or a frame may list stale streams
    app = web.Application()
    live.attach(app, engine)
    async with TestClient(TestServer(app, host="127.0.0.1")) as client:
        yield client


@pytest.fixture
async def page():
    """A Chromium tab. The test fails on any console error, or request that leaves the machine."""
    playwright = pytest.importorskip("playwright.async_api", reason="Playwright is not installed")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (chromium := next(found, None)):
        pytest.skip("there is no Chromium on PATH")
    playwright.expect.set_options(timeout=30_000)
    async with playwright.async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=chromium, args=QUIET)
        page = await browser.new_page()
        errors, requests = [], []
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        await browser.close()
    assert errors == []
    assert all(url.startswith(("http://127.0.0.1:", "file:", "data:")) for url in requests)
