"""The system's Chromium, and a loopback server that offers a folder under a sub-path."""

import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import sync_playwright

PREFIX = "/someone/a-book/"


def find_chromium():
    """$EPICORE_CHROMIUM may name Chrome or Edge, which Windows and macOS keep off the PATH."""
    return shutil.which(os.environ.get("EPICORE_CHROMIUM", "chromium")) or shutil.which("chromium-browser")


@contextmanager
def launch():
    options = {"executable_path": find_chromium(), "args": ["--disable-gpu", "--disable-quic"]}
    with sync_playwright() as playwright, playwright.chromium.launch(**options) as browser:
        yield browser


class _Handler(SimpleHTTPRequestHandler):
    def send_head(self):
        if self.path == "/favicon.ico":  # The browser's own request, which is the host's business.
            self.send_response(204)
            return self.end_headers()
        if not self.path.startswith(PREFIX):
            return self.send_error(404)
        return super().send_head()

    def translate_path(self, path):
        return super().translate_path(path.replace(PREFIX, "/", 1))

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, *_):
        """A page that closes drops its connections. A request that really fails is seen in the browser."""


@contextmanager
def serve(folder):
    """Yields the folder's address."""
    with _Server(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        finally:
            server.shutdown()


@contextmanager
def visit(browser, site, path, **options):
    """A page, with the addresses that it has `requested` and its `problems`. No request gets outside `site`."""
    with browser.new_context(**{"viewport": {"width": 1280, "height": 900}, **options}) as context:
        page = context.new_page()
        page.set_default_timeout(300_000)
        page.requested, page.problems = [], []

        def refuse(route):
            page.problems.append(f"outside request: {route.request.url}")
            route.abort()

        def logged(message):
            if message.type == "error":
                page.problems.append(f"console: {message.text} ({message.location['url']})")

        context.route(lambda url: not url.startswith(site), refuse)
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("console", logged)  # It includes every file that fails to load.
        page.on("pageerror", lambda error: page.problems.append(f"script: {error}"))
        page.goto(site + path)
        yield page
