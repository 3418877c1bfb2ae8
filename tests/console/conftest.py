import pytest
from playwright.sync_api import expect

from tests.console.browsing import NO_CHROMIUM, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        pytest.skip(NO_CHROMIUM)
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A laptop's window. A script error or a breach of the content policy fails the test."""
    with browser.new_context(viewport={"width": 1366, "height": 700}) as context:
        context.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
        yield page
    assert not errors
