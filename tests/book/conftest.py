"""Headless Chromium, and the built site on a loopback server."""

import functools
import http.server
import os
import shutil
import threading
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.book.tree import ROOT

SITE = Path(os.environ.get("PCTLI_SITE", ROOT / "_build/html"))
# No name resolves, so any request to another host fails.
LOOPBACK_ONLY = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def site_folder():
    assert (SITE / "index.html").is_file(), "run `make book` first"
    return SITE


@pytest.fixture(scope="session")
def site(site_folder):
    """The site's address. It lies below the server's root, as it does on GitHub Pages."""
    handler = functools.partial(QuietHandler, directory=site_folder.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site_folder.name}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    program = next(found, None)
    assert program, "these tests need Chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=LOOPBACK_ONLY)


@pytest.fixture
def faults():
    """The console errors and the failed or outside requests of ``page``."""
    return []


@pytest.fixture
def page(browser, faults):
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
        page.on("response", lambda reply: reply.status >= 400 and faults.append(reply.url))
        yield page
