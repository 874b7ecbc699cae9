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
