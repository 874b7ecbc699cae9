"""A job's copies of files on the web.

The run's own process fetches each file before a worker needs it. So a server sees one client
however many workers there are, no worker needs a password, and nothing is fetched twice.
"""

import hashlib
import re
from collections.abc import Iterable
from functools import cached_property, partial
from typing import IO, TYPE_CHECKING, Self

from mojiflow.storage.errors import ImageError
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.files import put, put_chunks, to_json
from mojiflow.storage.fs.locations import Location, names_in, read_bytes, remove
from mojiflow.storage.images.decoders import is_raster
from mojiflow.storage.inputs.archives import is_archive
from mojiflow.storage.inputs.inventory import Document, Stamp
from mojiflow.storage.web.canvases import CANVASES, load_canvases, record_of
from mojiflow.storage.web.manifests import Canvas

if TYPE_CHECKING:
    from mojiflow.storage.web.client import Client

COPIES = "derived/web"
MAX_FILE_BYTES = 4 * 2**30
MAX_IMAGE_BYTES = 2**29
"""For one canvas: the largest page that we read, in colour and without compression."""
HEAD_BYTES = 1024
_COPY_BYTES = 2**22
_HTML = re.compile(rb"<(?:!doctype\s+html|html|head|body)\b", re.I)

Source = str | Canvas
"""A public address, or a page of a manifest."""


def source_of(document: Document, page: int) -> Source | None:
    """None for a page that is not on the web."""
    if document.is_manifest:
        assert document.job is not None
        return load_canvases(document.job, document.tag)[page - 1]
    return document.path if is_web(document.path) else None


class Copies:
    def __init__(self, job: Location) -> None:
        self.job = job
        self._failed: set[Source] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if "client" in vars(self):
            self.client.close()

    @cached_property
    def client(self) -> "Client":
        from mojiflow.storage.web.client import Client

        return Client()

    def file(self, source: Source) -> Location:
        """The copy, which is fetched if it was deleted. Raises ImageError if it never came."""
        if isinstance(source, Canvas) and source.problem:
            raise ImageError(source.problem)
        if not self.holds(source):
            if (note := self._path(source, ".failed")).exists():
                raise ImageError(read_bytes(note).decode())
            self._fetch(source)
        return self._path(source)

    def holds(self, source: Source) -> bool:
        return self._path(source).exists()

    def prepare(self, pages: Iterable[tuple[Document, int]]) -> None:
        """Fetch what these pages lack, or leave the cause for whoever reads them."""

        def attempt(source: Source) -> None:
            try:
                self._fetch(source)
            except ImageError as error:
                self.note_failure(source, error)

        sources = {_address(own): own for page in pages if (own := source_of(*page))}
        sources.pop("", None)
        if lacking := [s for s in sources.values() if s not in self._failed and not self.holds(s)]:
            self.client.each(attempt, lacking)

    def keep(self, source: Source, stream: IO[bytes]) -> None:
        head = stream.read(HEAD_BYTES)
        if not (is_raster(head) or is_archive(head) or b"%PDF-" in head):
            kind = "an HTML page" if _HTML.search(head) else "something" if head else "nothing"
            raise ImageError(f"the server sent {kind} in place of an image or a document")
        stream.seek(0)
        put_chunks(self._path(source), iter(partial(stream.read, _COPY_BYTES), b""), durable=True)
        remove(self._path(source, ".failed"))

    def note_failure(self, source: Source, error: ImageError) -> None:
        self._failed.add(source)
        put(self._path(source, ".failed"), str(error).encode(), durable=False)

    def discard(self, source: Source) -> None:
        remove(self._path(source))
        remove(self._path(source, ".failed"))

    def keep_only(self, documents: Iterable[Document]) -> None:
        """Delete the copies, notes and records of canvases that none of these documents uses."""
        names, records = set(), set()
        for document in documents:
            names.add(_name(document.path))
            if document.is_manifest:
                records.add(record_of(self.job, document.tag).name)
                names.update(map(_name, load_canvases(self.job, document.tag)))
        for folder in names_in(self.job / COPIES):
            held = self.job / f"{COPIES}/{folder}"
            for name in names_in(held):
                if name.partition(".")[0] not in names:
                    remove(held / name)
        for name in set(names_in(self.job / CANVASES)) - records:
            remove(self.job / f"{CANVASES}/{name}")

    def check(self, address: str) -> tuple[Stamp | None, bool]:
        """What the server tells of a file, and whether it has changed. If so, the copy goes."""
        stamp, file = self.client.stamp(address), self._path(address, ".stamp")
        before = read_bytes(file) if file.exists() else None
        if stamp is None or before == to_json(stamp):
            return stamp, False
        self.discard(address)
        put(file, to_json(stamp), durable=False)
        return stamp, before is not None

    def _path(self, source: Source, suffix: str = "") -> Location:
        name = _name(source)
        return self.job / f"{COPIES}/{name[:2]}/{name}{suffix}"

    def _fetch(self, source: Source) -> None:
        with self._download(source) as stream:
            self.keep(source, stream)

    def _download(self, source: Source) -> IO[bytes]:
        from mojiflow.storage.web.fetching import fetch_canvas

        if isinstance(source, str):
            return self.client.download(source, MAX_FILE_BYTES)
        return fetch_canvas(source, partial(self.client.download, most_bytes=MAX_IMAGE_BYTES))


def _name(source: Source) -> str:
    return hashlib.sha256(to_json(_address(source))).hexdigest()[:32]


def _address(source: Source) -> str:
    return source if isinstance(source, str) else source.service or source.image or ""
