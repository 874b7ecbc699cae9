"""The viewer's web server. It listens on loopback, and no request ever names a file."""

import errno
import json
import logging
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl

from mojiflow.analytics.proofreading.live import NoSuchPageError, StaleError
from mojiflow.analytics.viewer.asking import number_in
from mojiflow.analytics.viewer.browse import Browser
from mojiflow.storage.errors import MojiflowError, UsageError, cause_of
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.fs.locations import WINDOWS, Location
from mojiflow.storage.job.commits import PageKey

if TYPE_CHECKING:
    from mojiflow.analytics.viewer.desk import Desk

log = logging.getLogger(__name__)

# Any port, since an SSH tunnel may change it. Another name means that a site has pointed its own
# at this machine, to read the job.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?", re.IGNORECASE)
_KINDS = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_STATIC = {
    f"/{file.name}".removesuffix("viewer.html"): (file, kind)
    for file in files(__package__).joinpath("static").iterdir()
    if (kind := _KINDS.get(file.name.rpartition(".")[2]))
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_JSON = "application/json"
_TOKEN_HEADER = "X-Mojiflow-Token"
_MOST_REQUEST_BYTES = 65_536


class Viewer(ThreadingHTTPServer):
    """Port 0 is any free one. With `edit`, whoever has the token in `url` may write."""

    request_queue_size = 64  # A grid asks for all its crops at once.
    allow_reuse_address = not WINDOWS  # There, it would let two servers share one port.

    def __init__(self, root: Location, port: int = 0, *, edit: bool = False) -> None:
        if not 0 <= port <= 0xFFFF:
            raise UsageError(f"the port must be from 0 to 65535, not {port}")
        self.token = secrets.token_urlsafe(24)
        self.desk: Desk | None = None
        if edit:
            from mojiflow.analytics.viewer import desk

            self.desk = desk.Desk(root)
        self.browser = self.desk.browser if self.desk else Browser(root)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            advice = "; choose another --port" if error.errno == errno.EADDRINUSE else ""
            raise MojiflowError(f"cannot listen on port {port}: {error.strerror}{advice}") from None
        if self.desk:
            self.desk.start()

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_address[1]}/"

    @property
    def url(self) -> str:
        return f"{self.address}?token={self.token}" if self.desk else self.address

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for this machine's name.

    def server_close(self) -> None:
        super().server_close()
        if self.desk:
            self.desk.close()
        self.browser.close()


class _Handler(BaseHTTPRequestHandler):
    server: Viewer

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if self._is_foreign() and not (path == "/" and self._own_host()):
            self._refuse(HTTPStatus.FORBIDDEN, f"open {self.server.address} instead")
        else:
            self._respond(path, lambda: self._answer(path, dict(parse_qsl(query))))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > _MOST_REQUEST_BYTES:
            cause = f"a request must state its length, of {_MOST_REQUEST_BYTES} bytes at most"
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)
            return
        body = self.rfile.read(int(length))  # Unread, it could reset the connection of a refusal.
        if objection := self._why_not_to_write():
            self._refuse(HTTPStatus.FORBIDDEN, objection)
        else:
            self._respond(self.path, lambda: (to_json(self._act(body)), _JSON))

    def _own_host(self) -> bool:
        hosts = self.headers.get_all("Host", [])
        return len(hosts) == 1 and bool(_OWN_HOST.fullmatch(hosts[0]))

    def _is_foreign(self) -> bool:
        elsewhere = self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        return elsewhere or not self._own_host()

    def _why_not_to_write(self) -> str | None:
        if self._is_foreign() or self.headers.get_all("Origin") != [
            f"http://{self.headers['Host']}"
        ]:
            return "edits are taken only from the viewer's own page"
        if self.server.desk is None:
            return "the viewer is read-only; start it with --edit"
        given = self.headers.get(_TOKEN_HEADER, "").encode(errors="replace")
        if not secrets.compare_digest(given, self.server.token.encode()):
            return "the token is missing or out of date; open the address that the viewer printed"
        return None

    def _act(self, body: bytes) -> dict[str, Any]:
        desk = self.server.desk
        assert desk
        try:
            request = json.loads(body)
        except (ValueError, RecursionError):
            request = None
        if not isinstance(request, dict):
            raise UsageError("the request is no JSON object")
        match self.path:
            case "/save":
                return desk.save(request)
            case "/look-alikes":
                return desk.look_alikes(request)
            case "/next-doubt":
                return desk.next_doubt(request)
            case "/prepare":
                return desk.prepare(request)
        raise NoSuchPageError("there is nothing at this address")

    def _respond(self, path: str, answer: Callable[[], tuple[bytes, str]]) -> None:
        try:
            body, kind = answer()
        except StaleError as error:
            self._refuse(HTTPStatus.CONFLICT, str(error))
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
        browser, desk = self.server.browser, self.server.desk
        if path in _STATIC:
            file, kind = _STATIC[path]
            return file.read_bytes(), f"{kind}; charset=utf-8"
        if path == "/image":
            return browser.image(_key(query))
        if path == "/crop" and desk:
            return desk.crop(query), "image/png"
        return to_json(self._facts(path, query)), _JSON

    def _facts(self, path: str, query: dict[str, str]) -> dict[str, Any]:
        browser, overview = self.server.browser, self.server.browser.overview
        order, editable = query.get("order", "name"), {"editable": bool(self.server.desk)}
        match path:
            case "/job":
                return browser.job() | editable
            case "/index":
                return browser.index() | editable
            case "/books":
                return overview.books(query.get("filter", ""), order, number_in(query, "start"))
            case "/pages":
                shown = query.get("book"), _any_key(query), query.get("show", "book")
                return overview.pages(*shown, order, number_in(query, "start"))
            case "/next":
                return {"next": overview.next_unchecked(_any_key(query), sampled="sample" in query)}
            case "/page":
                return browser.page(_key(query)) | overview.place(_key(query))
            case "/step":
                return browser.step(number_in(query, "step") or 0)
            case "/search":
                return browser.asker.search(query)
            case "/count":
                return browser.asker.count(query)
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
        log.debug("%r", (format % args).replace(self.server.token, "TOKEN"))


def _any_key(query: dict[str, str]) -> PageKey | None:
    return _key(query) if "source" in query else None


def _key(query: dict[str, str]) -> PageKey:
    if "source" not in query or not re.fullmatch("[0-9]{1,9}", query.get("page", "")):
        raise UsageError("give a source and a page number")
    return query["source"], int(query["page"])
