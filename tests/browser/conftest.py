import os

import pytest

from tests.browser.chromium import find_chromium, launch, serve


# Not for the session: Playwright keeps an event loop running, which other tests' own loops would collide with.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        reason = "no chromium on the PATH; install it, or set EPICORE_CHROMIUM to the path of Chrome"
        (pytest.fail if os.environ.get("EPICORE_REQUIRE_BROWSER") == "1" else pytest.skip)(reason)
    with launch() as chromium:
        yield chromium


@pytest.fixture(scope="module")
def html(browser, request):
    """The built site. Asked for late, so that no book is built for tests that are skipped."""
    return request.getfixturevalue("built_book") / "html"


@pytest.fixture(scope="module")
def site(html):
    with serve(html) as address:
        yield address
