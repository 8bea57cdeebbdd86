import shutil

import pytest

from tests.serving import Server


@pytest.fixture(scope="session")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("the browser tests need Chromium on PATH")
    pytest.importorskip("playwright")
    return path


# Not for the session: Playwright's event loop would stay in the way of other tests' own.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, server):
    """A tab at the shared service's form. A console error, or a request to anywhere else, fails the test."""
    with browser.new_context(base_url=server.url, permissions=["clipboard-read", "clipboard-write"]) as context:
        tab = context.new_page()
        # Chromium logs each refusal of the API as an error. A test that provokes one names its status here.
        tab.refusals, errors, urls = [], [], []
        tab.on("console", lambda message: message.type == "error" and errors.append(message.text))
        tab.on("pageerror", lambda error: errors.append(error.stack))
        tab.on("request", lambda request: urls.append(request.url))
        tab.goto("/")
        yield tab
    assert [text for text in errors if not any(f"status of {status} " in text for status in tab.refusals)] == []
    assert [url for url in urls if not url.startswith(("http://127.0.0.1:", "blob:"))] == []


@pytest.fixture
def keyed_server(chromium, tmp_path):
    with Server(tmp_path) as running:
        yield running
