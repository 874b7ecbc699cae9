"""What only a look at the files tells: their digests, their pages, and which are gone."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, lru_cache
from typing import TypeVar

from mojiflow.storage.errors import ImageError
from mojiflow.storage.fs.addresses import is_web, path_of
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.images.document import ONE_PAGE_SUFFIXES, ImageDocument
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.inputs.opening import open_archive
from mojiflow.storage.inputs.sources import REMOTE_THREADS

T = TypeVar("T")


def digests_of(documents: Sequence[Document]) -> list[str | None]:
    return each(_digest, documents)


def counted(documents: Sequence[Document]) -> list[Document]:
    """With their numbers of pages."""
    return each(_counted, documents)


def exists(path: str) -> bool:
    """A server is not asked about what the run was not given."""
    return is_web(path) or locate(path).exists()


def gone(documents: Iterable[Document]) -> list[Document]:
    """Those whose files no longer exist. A store that does not answer raises."""
    there = cache(exists)

    @lru_cache(maxsize=REMOTE_THREADS)
    def members(path: str) -> frozenset[str] | None:
        try:
            return None if is_web(path) else frozenset(open_archive(locate(path)))
        except ImageError:
            return None

    def is_gone(own: Document) -> bool:
        if not there(own.path):
            return True
        return (
            bool(own.member)
            and (names := members(own.path)) is not None
            and own.member not in names
        )

    documents = list(documents)
    return [own for own, lost in zip(documents, each(is_gone, documents), strict=True) if lost]


def _digest(document: Document) -> str | None:
    with ImageDocument.of(document, checked=False) as opened:
        return opened.sha256()


def _counted(document: Document) -> Document:
    name = document.member or (path_of(document.path) if is_web(document.path) else document.path)
    if name.lower().endswith(ONE_PAGE_SUFFIXES):
        return document
    with ImageDocument.of(document, checked=False) as opened:
        return replace(document, pages=opened.page_count(), locked=opened.locked)


def each(function: Callable[[Document], T], documents: Sequence[Document]) -> list[T]:
    if not any("://" in own.path and not is_web(own.path) for own in documents):
        return list(map(function, documents))
    with ThreadPoolExecutor(REMOTE_THREADS) as pool:
        return list(pool.map(function, documents))
