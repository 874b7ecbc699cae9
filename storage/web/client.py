"""A polite HTTP client.

A fault of one file is an ImageError, and fails its page. A server that is down or keeps us
waiting is any other MojiflowError, and stops the run, since the pages are not to blame. In a
collection that spans several hosts, one that is down fails its own pages alone.
"""

import logging
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http.client import responses
from importlib import metadata
from typing import IO, TypeVar
from urllib.parse import urljoin

import requests
import urllib3
from requests.adapters import HTTPAdapter

from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.fs import addresses, locations
from mojiflow.storage.inputs.inventory import Stamp
from mojiflow.storage.web.links import request_for

T = TypeVar("T")
R = TypeVar("R")
log = logging.getLogger(__name__)

CONNECTIONS = 2
"""To one host. Libraries ask harvesters for no more."""
TIMEOUT_SECONDS = 15, 60
"""To connect, and between two bytes. An image server may take long to convert a large scan."""
LONGEST_WAIT_SECONDS = 900
_LEAST_BYTES_A_SECOND = 1000
_FLAKY_TRIES = 4
_STRANGERS_WAITS = 4
"""For one of a collection's hosts that has never answered. There may be many."""
_MOST_REDIRECTS = 10
_CHUNK_BYTES = 2**18
_BUSY, _FLAKY = (429, 503), (408, 500, 502, 504)
_REDIRECTS = (301, 302, 303, 307, 308)


class RefusedError(ImageError):
    """The server has answered that it will not give this file. It may give another."""


class FailedError(ImageError):
    """The server has tried and failed, perhaps since the file is large."""


class _HostError(MojiflowError):
    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause


class _FlakyError(Exception):
    """This file may come at the next try."""


class _BusyError(Exception):
    """No file will come from this host for now."""

    def __init__(self, cause: str, seconds: float = 0) -> None:
        super().__init__(cause)
        self.seconds = seconds


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """We follow redirects ourselves: requests would read their bodies, however long."""


class Client:
    def __init__(self) -> None:
        self._session = _Session()
        self._session.headers["User-Agent"] = f"mojiflow/{metadata.version('mojiflow')} (OCR)"
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(pool_maxsize=CONNECTIONS, pool_block=True))
        self._not_before: dict[str, float] = {}
        self._last_served: dict[str, str] = {}
        self._down: dict[str, tuple[float, str]] = {}
        self._stopped = threading.Event()
        self.needed: set[str] | None = None
        """The hosts without which the run cannot go on, if not all."""

    def close(self) -> None:
        self._session.close()

    def each(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Map over a few threads. An error, or Ctrl-C, ends the others' waits."""
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            try:
                return list(pool.map(function, items))
            except BaseException:
                self._stopped.set()
                raise

    def download(self, address: str, most_bytes: int, tail: str = "") -> IO[bytes]:
        """The whole body, in a nameless file that the caller closes. No range is ever asked for."""
        url = request_for(address, tail)
        return self._patiently("GET", url, lambda response: self._body(response, most_bytes))

    def stamp(self, address: str) -> Stamp | None:
        """What the server tells of a file without sending it, if anything."""

        def read(response: requests.Response) -> Stamp:
            _ = response.content  # There is none, but this frees the connection for the next file.
            # Servers behind one name agree on the time more often than on the tag.
            tag = response.headers.get("Last-Modified") or response.headers.get("ETag", "")
            return Stamp(_length(response) or 0, 0, tag.strip('"'))

        try:
            return self._patiently("HEAD", request_for(address), read)
        except ImageError:
            return None

    def _patiently(self, method: str, url: str, read: Callable[[requests.Response], T]) -> T:
        host, waits = addresses.origin(url), list(locations.RETRY_SECONDS)
        if self.needed is None or host in self.needed:
            return self._waiting(method, url, read, waits)
        until, cause = self._down.get(host, (0, ""))
        if time.monotonic() < until:
            raise ImageError(cause)
        try:
            waits = waits if host in self._last_served else waits[:_STRANGERS_WAITS]
            return self._waiting(method, url, read, waits)
        except _HostError as error:
            # If those are silent too, it is our own network that is down, and that stops the run.
            for other in self.needed & self._last_served.keys():
                with suppress(ImageError):
                    self._patiently("HEAD", self._last_served[other], lambda _: None)
            log.warning("%s: %s; its pages fail, until `--retry-failed`", host, error.cause)
            self._down[host] = time.monotonic() + LONGEST_WAIT_SECONDS, f"{host}: {error.cause}"
            raise ImageError(self._down[host][1]) from None

    def _waiting(
        self, method: str, url: str, read: Callable[[requests.Response], T], waits: list[float]
    ) -> T:
        host, patience = addresses.origin(url), len(waits)
        tries_left = _FLAKY_TRIES if method == "GET" else 1
        while True:
            self._pause(self._not_before.get(host, 0) - time.monotonic())
            try:
                result = self._once(method, url, read)
            except _FlakyError as error:
                tries_left -= 1
                if not (tries_left and waits):
                    raise FailedError(str(error)) from None
                self._pause(waits.pop(0))
            except _BusyError as error:
                if not waits or error.seconds > LONGEST_WAIT_SECONDS:
                    raise self._verdict(host, url, error) from None
                if len(waits) == patience:
                    log.warning("%s: %s; trying again", host, error)
                until = time.monotonic() + max(waits.pop(0), error.seconds)
                self._not_before[host] = max(until, self._not_before.get(host, 0))
            else:
                self._last_served[host] = url
                return result

    def _verdict(self, host: str, url: str, error: _BusyError) -> MojiflowError:
        """One file that is never available must not hold up the job for ever."""
        if not error.seconds and (other := self._last_served.get(host, url)) != url:
            with suppress(_BusyError, _FlakyError, ImageError):
                self._once("HEAD", other, lambda _: None)
                return ImageError(str(error))
        later = f"in {error.seconds:.0f} s" if error.seconds else "later"
        return _HostError(
            f"cannot read {addresses.public(url)}: {error}; try again {later}", str(error)
        )

    def _pause(self, seconds: float) -> None:
        if self._stopped.wait(max(0, seconds)):
            raise MojiflowError("the download was stopped")

    def _once(self, method: str, url: str, read: Callable[[requests.Response], T]) -> T:
        """The libraries' messages quote the whole URL, so none is passed on."""
        try:
            for _ in range(_MOST_REDIRECTS):
                with self._session.request(
                    method,
                    url,
                    auth=addresses.login_for(url),  # type: ignore[arg-type]
                    timeout=TIMEOUT_SECONDS,
                    stream=True,
                    allow_redirects=False,
                ) as response:
                    if response.status_code not in _REDIRECTS:
                        _check_status(response)
                        return read(response)
                    target = response.headers.get("Location", "").encode("latin-1")
                    url = urljoin(url, target.decode("utf-8", "replace"))
                if not addresses.is_web(url):
                    raise ImageError("the server redirects to something that is no web address")
            raise ImageError(f"the server redirects more than {_MOST_REDIRECTS} times")
        except (ValueError, urllib3.exceptions.LocationValueError):
            raise ImageError("the address is not a valid URL") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _in_our_words(error, url) from None

    def _body(self, response: requests.Response, most_bytes: int) -> IO[bytes]:
        too_large = ImageError(f"the file is too large: the limit is {most_bytes:,} bytes")
        if (_length(response) or 0) > most_bytes:
            raise too_large
        started = time.monotonic()
        with ExitStack() as stack:
            try:
                file = stack.enter_context(tempfile.TemporaryFile())
                while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
                    self._pause(0)
                    file.write(chunk)
                    if file.tell() > most_bytes:
                        raise too_large
                    allowed = TIMEOUT_SECONDS[1] + file.tell() / _LEAST_BYTES_A_SECOND
                    if time.monotonic() - started > allowed:
                        raise ImageError("the server sends the file too slowly")
                file.seek(0)
            except OSError as error:
                raise MojiflowError(f"cannot write to {tempfile.gettempdir()}: {error}") from error
            stack.pop_all()
        return file


def _length(response: requests.Response) -> int | None:
    stated = response.headers.get("Content-Length", "")
    return int(stated) if stated.isdecimal() else None


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    cause = f"the server answers {status} {responses.get(status, '')}".rstrip()
    if status in _BUSY:
        raise _BusyError(cause, retry_after(response.headers.get("Retry-After", ""), time.time()))
    if status in _FLAKY:
        raise _FlakyError(cause)
    if status not in (200, 203):
        raise RefusedError(cause)


def retry_after(value: str, now: float) -> float:
    """The header holds seconds or a date."""
    if value.strip().isdecimal():
        return float(value)
    try:
        date = parsedate_to_datetime(value)
        return max(0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now)
    except (ValueError, OverflowError):
        return 0


def _in_our_words(error: Exception, url: str) -> Exception:
    if isinstance(error, requests.exceptions.SSLError):
        return _HostError(
            f"cannot make a trusted connection to {addresses.origin(url)}; if its certificate is "
            "your own, name it in REQUESTS_CA_BUNDLE",
            "its certificate is not trusted",
        )
    if error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
        return _BusyError("cannot connect to the server")
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return _FlakyError(f"the server was silent for {TIMEOUT_SECONDS[1]} s")
    if isinstance(error, urllib3.exceptions.DecodeError):
        return _FlakyError("the server's compression of the file is damaged")
    return _FlakyError("the download is truncated: the server closed the connection")
