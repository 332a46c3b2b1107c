import pytest


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One page of `fabcv app` for a module's tests, with its browser, its server and its folder."""
    from browsing import app, chromium, new_page, screenshot, sees

    folder = tmp_path_factory.mktemp("app")
    with chromium() as browser, app(folder) as (server, address):
        page = new_page(browser)
        page.goto(address)
        sees(page, "Upload a table")
        screenshot(page, "app")
        yield page, browser, server, folder


@pytest.fixture
def page(served):
    return served[0]
