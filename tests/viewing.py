"""Serve a job, and ask the viewer for things."""

import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from playwright.sync_api import expect

from mojiflow.analytics.viewer.server import Viewer

expect.set_options(timeout=30_000)


@contextmanager
def serving(root, **options):
    with Viewer(root, **options) as viewer:
        threading.Thread(target=viewer.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield viewer.url
        finally:
            viewer.shutdown()


def get(url, path, headers=(), **query):
    with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request("GET", f"{path}?{urlencode(query)}", headers=dict(headers))
        response = connection.getresponse()
        return response.status, response.read()


def visit(tab, url, source, page=1):
    tab.goto(f"{url}#{urlencode({'source': source, 'page': page})}")
    expect(tab.locator("#title")).to_have_text(source)
    expect(tab.locator("#image")).not_to_have_js_property("naturalWidth", 0)


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)


def without_grids(tab):
    """Whether a grid opens after a fix, and takes the keys, depends on how soon the next comes."""
    tab.route("**/look-alikes", lambda route: route.abort())
    tab.route("**/prepare", lambda route: route.abort())


def type_and_save(tab, key, typed):
    press(tab, key)
    expect(tab.locator("#typed")).to_be_focused()
    press(tab, "Control+a")
    tab.keyboard.insert_text(typed)
    press(tab, "Enter")
    expect(tab.locator("#typing")).to_be_hidden()
