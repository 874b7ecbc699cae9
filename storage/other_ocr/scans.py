"""Find the scan of each imported page among a folder of images, by their names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from mojiflow.storage.inputs.contents import counted
from mojiflow.storage.inputs.inventory import Document, FileKey, Scan, full_path
from mojiflow.storage.inputs.naming import parents
from mojiflow.storage.inputs.sources import Listing

_BY_KIND = re.compile(
    r"(?:alto|h?ocr|page|xml|json|te?xt|fulltext|ima?ge?|scan|master|tiff?|jpe?g|jp2|png|out(?:put)?)s?"
)
"""Folders that are named for what kind of file they hold, and not for a book."""

Names = Callable[[Document], Sequence[str | None]]
"""The image that each page of a file names."""


def folders_of(path: str) -> list[str]:
    """Those of a path that may tell its book."""
    names = (re.sub(r"\.(?:zip|cbz|tar)$", "", own) for own in _plain(path).split("/")[:-1])
    return [name for name in names if not _BY_KIND.fullmatch(name)]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower().replace("\\", "/")


def _stems(path: str) -> Iterator[str]:
    """A file's name, with one suffix after another taken off."""
    name = _plain(path).rpartition("/")[2]
    while name:
        yield name
        name = name.rpartition(".")[0]


class Images:
    """`roots` are the inputs, below which folders count as books."""

    def __init__(self, images: Listing, roots: Mapping[str, bool]) -> None:
        self._files, self._roots = images.files, {*images.roots, *roots}
        self._by_name: dict[tuple[str, str], list[FileKey]] = defaultdict(list)
        """By the name, with the folder of the book and with none."""
        for key in sorted(images.files, key=full_path):
            for name in list(_stems(full_path(key)))[:2]:
                for book in {"", *folders_of(full_path(key))[-1:]}:
                    self._by_name[book, name].append(key)

    def pair(
        self, documents: Sequence[Document], named: Names
    ) -> dict[str, tuple[Scan | None, ...]]:
        """An image that would suit the files of two books is given to neither."""
        found = {own.source: self._scans(own, named) for own in documents}
        claims: dict[FileKey, dict[str, int]] = defaultdict(dict)
        for own in documents:
            for scan in filter(None, found[own.source]):
                claims[scan.key]["/".join(folders_of(full_path(own.key)))] = _kinship(
                    own.key, scan.key
                )

        def is_its(own: Document, scan: Scan) -> bool:
            kinship = _kinship(own.key, scan.key)
            return sum(other >= kinship for other in claims[scan.key].values()) == 1

        return {
            own.source: tuple(x if x and is_its(own, x) else None for x in found[own.source])
            for own in documents
        }

    def _scans(self, document: Document, named: Names) -> list[Scan | None]:
        if key := self._find(document, full_path(document.key)):
            whole = Document("", key[0], 1, *self._files[key], member=key[1])
            if counted([whole])[0].pages == document.pages:
                return [Scan(*key, whole.size, n) for n in range(1, document.pages + 1)]
        seen: dict[FileKey, int] = defaultdict(int)
        scans: list[Scan | None] = []
        for name in [*named(document), *[None] * document.pages][: document.pages]:
            if key := self._find(document, name) if name else None:
                seen[key] += 1
            scans.append(key and Scan(*key, self._files[key].size, seen[key]))
        return scans

    def _find(self, document: Document, name: str) -> FileKey | None:
        book = "".join(folders_of(full_path(document.key))[-1:])
        for stem in _stems(name):
            keys = self._by_name.get((book, stem)) or self._by_name.get(("", stem), [])
            keys = [key for key in keys if not self._are_apart(document.key, key)]
            best = max((_kinship(document.key, key) for key in keys), default=0)
            keys = [key for key in keys if _kinship(document.key, key) == best]
            if keys:  # One book may have a page in two formats, and then either will do.
                return keys[0] if len({(*folders_of(full_path(x)),) for x in keys}) == 1 else None
        return None

    def _are_apart(self, *keys: FileKey) -> bool:
        """Whether both lie in books' folders below their inputs, and in different ones."""
        books = []
        for path in map(full_path, keys):
            root = next((own for own in (path, *parents(path)) if own in self._roots), "")
            books.append(folders_of(path[len(root) :].lstrip("/"))[-1:])
        return all(books) and books[0] != books[1]


def _kinship(a: FileKey, b: FileKey) -> int:
    """How many of their nearest folders have the same names."""
    pairs = zip(*(reversed(folders_of(full_path(key))) for key in (a, b)), strict=False)
    same = [x == y for x, y in pairs]
    return [*same, False].index(False)
