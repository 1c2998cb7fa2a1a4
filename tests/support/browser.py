"""Chromium from the PATH, with a record of all that a page must not do."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.processes import PATIENCE, tool


@contextmanager
def chromium():
    path = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def open_page(browser, address, width=1400):
    """The page, and the list that gathers its console errors and its requests to other hosts."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    own = (f"{address}/", f"blob:{address}/", "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(address)
    return page, faults
