import pytest
from playwright.sync_api import expect, sync_playwright

import servers

PATIENCE_MS = 30_000


@pytest.fixture(scope="module")
def browser():
    """Playwright holds an event loop while it runs, so it must not outlast the module."""
    program = servers.require("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        chromium = playwright.chromium.launch(executable_path=program, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, serving):
    """Serve a plant and open a page of it. The test fails on any console message that it has not
    taken out of `page.console`, and on any request to another server."""
    opened = []

    def open_page(plant, path, **options):
        address = str(serving(plant, **options).base_url).rstrip("/")
        page = browser.new_page(base_url=address, timezone_id="America/Chicago")
        page.console, requests = [], []
        page.on("console", lambda message: page.console.append(message.text))
        page.on("pageerror", lambda error: page.console.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        opened.append((page, address, requests))
        page.goto(path)
        return page

    yield open_page
    for page, address, requests in opened:
        page.context.close()
        assert page.console == []
        assert [url for url in requests if not url.startswith(f"{address}/")] == []
