"""Reports in headless Chromium. A test that needs it skips where it is absent."""

import shutil
from contextlib import contextmanager

import pytest

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_FLAWS = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const root = document.documentElement;
    return [
        ...all(".fault").map(each => each.textContent),
        ...all("script, iframe, object, img").map(each => `a ${each.tagName} element`),
        ...all("a").filter(each => !document.getElementById(each.getAttribute("href").slice(1)))
            .map(each => `a dead link to ${each.getAttribute("href")}`),
        ...(root.scrollWidth > root.clientWidth ? ["the page is wider than the window"] : []),
        ...(getComputedStyle(document.querySelector("#summary")).display == "grid"
            ? [] : ["the style sheet was refused"]),
    ];
}"""


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH: install it to check the report in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def checked_page(browser, path):
    """The report on a laptop's screen. It must log nothing, request nothing and have no flaw."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    page, logged, requested = context.new_page(), [], []
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", lambda error: logged.append(str(error)))
    page.on("request", lambda request: requested.append(request.url))
    try:
        page.goto(path.absolute().as_uri())
        yield page
        page.check("#unfold")
        assert page.evaluate(_FLAWS) == []
        assert logged == []
        assert requested == [path.absolute().as_uri()]
    finally:
        context.close()


def check_page(path):
    """Load one report.html, with every fold open."""
    with chromium() as browser, checked_page(browser, path) as page:
        assert page.locator("#summary .card").count() > 0
