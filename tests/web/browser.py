"""Chromium, as found on PATH, and a page that notes its errors and requests."""

from contextlib import contextmanager

from tests.support.packages import optional
from tests.support.servers import need

_playwright = optional("playwright.sync_api")
expect, sync_playwright = _playwright.expect, _playwright.sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 60_000  # ms
DESKTOP, PHONE = {"width": 1360, "height": 900}, {"width": 360, "height": 740}


@contextmanager
def chromium():
    program = need("chromium", "chromium")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, excused=(), **options):
    """On leaving, the console must hold no error but the `excused`, and no request gone astray."""
    errors, requests = [], []
    with browser.new_context(**{"viewport": DESKTOP, "locale": "en-GB"} | options) as context:
        context.set_default_timeout(PATIENCE)
        context.on("request", lambda request: requests.append(request.url))
        context.on("weberror", lambda error: errors.append(str(error.error.stack)))
        context.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page = context.new_page()
        page.goto(url)
        yield page
    assert [error for error in errors if not any(text in error for text in excused)] == []
    assert requests
    assert [request for request in requests if not request.startswith(f"{url}/")] == []
