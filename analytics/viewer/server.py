"""The viewer's web server. It listens on loopback, and no request ever names a file."""

import errno
import logging
import re
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from urllib.parse import parse_qsl

from mojiflow.analytics.viewer.browse import Browser, NoSuchPageError
from mojiflow.storage.errors import MojiflowError, UsageError, cause_of
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.fs.locations import WINDOWS, Location
from mojiflow.storage.job.commits import PageKey

log = logging.getLogger(__name__)

# Any port, since an SSH tunnel may change it. Another name means that a site has pointed its own
# at this machine, to read the job.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?", re.IGNORECASE)
_SCRIPTS = ("viewer", "dom", "listing", "scan", "text")
_STATIC = {
    "/": ("viewer.html", "text/html"),
    "/viewer.css": ("viewer.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS},
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_JSON = "application/json"


class Viewer(ThreadingHTTPServer):
    """Port 0 is any free one."""

    allow_reuse_address = not WINDOWS  # There, it would let two servers share one port.

    def __init__(self, root: Location, port: int = 0) -> None:
        if not 0 <= port <= 0xFFFF:
            raise UsageError(f"the port must be from 0 to 65535, not {port}")
        self.browser = Browser(root)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            advice = "; choose another --port" if error.errno == errno.EADDRINUSE else ""
            raise MojiflowError(f"cannot listen on port {port}: {error.strerror}{advice}") from None

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_address[1]}/"

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for this machine's name.

    def server_close(self) -> None:
        super().server_close()
        self.browser.close()


class _Handler(BaseHTTPRequestHandler):
    server: Viewer

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        hosts = self.headers.get_all("Host", [])
        foreign = self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]) or (foreign and path != "/"):
            self._refuse(HTTPStatus.FORBIDDEN, f"open {self.server.url} instead")
            return
        try:
            body, kind = self._answer(path, dict(parse_qsl(query)))
        except NoSuchPageError as error:
            self._refuse(HTTPStatus.NOT_FOUND, str(error))
        except UsageError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except Exception as error:
            if not isinstance(error, MojiflowError):
                log.exception("cannot answer %s", path)
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, cause_of(error))
        else:
            self._send(HTTPStatus.OK, body, kind)

    def _answer(self, path: str, query: dict[str, str]) -> tuple[bytes, str]:
        browser = self.server.browser
        if path in _STATIC:
            name, kind = _STATIC[path]
            data = files(__package__).joinpath(f"static/{name}").read_bytes()
            return data, f"{kind}; charset=utf-8"
        match path:
            case "/index":
                return to_json(browser.index()), _JSON
            case "/page":
                return to_json(browser.page(_key(query))), _JSON
            case "/image":
                return browser.image(_key(query))
            case "/search":
                return to_json(browser.search(query.get("query", ""))), _JSON
        raise NoSuchPageError("there is nothing at this address")

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self._send(status, to_json({"error": cause}), _JSON)

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        with suppress(ConnectionError):  # The reader has turned the page.
            self.send_response(status)
            own = {"Content-Type": kind, "Content-Length": str(len(body))}
            for name, value in (_HEADERS | own).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        log.debug("%r", format % args)


def _key(query: dict[str, str]) -> PageKey:
    if "source" not in query or not re.fullmatch("[0-9]{1,9}", query.get("page", "")):
        raise UsageError("give a source and a page number")
    return query["source"], int(query["page"])
