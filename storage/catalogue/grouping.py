"""Which documents make a book, and which of them a name that a person typed stands for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple
from urllib.parse import unquote

from mojiflow.storage.errors import printable
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.inputs.inventory import Document

_SUFFIX = re.compile(r"(?<=[^/])\.[a-z][a-z0-9]{1,3}$")


def plain(text: str) -> str:
    """Without what depends on the keyboard and the file system: width, case, composition."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def is_whole(document: Document) -> bool:
    """Whether it is a book by itself, as a PDF is, and not a single scan."""
    return document.pages > 1 or document.is_manifest or document.source.lower().endswith(".pdf")


class Match(NamedTuple):
    places: Sequence[str]
    """More than one, if the name is ambiguous."""
    looseness: int


class Places:
    """A job's documents and the folders above them, by their names in the job.

    The folder that documents are named from has no name there, and goes by its own.
    """

    def __init__(self, documents: Sequence[Document]) -> None:
        self.documents = {document.source: document for document in documents}
        self.folders: set[str] = set()
        for source in self.documents:
            while (source := source.rpartition("/")[0]) and source not in self.folders:
                self.folders.add(source)
        self._top_of = {document.source: _top(document) for document in documents}
        self._tops: dict[str, str] = {}
        for top in sorted(set(self._top_of.values())):
            name = printable(unquote(top) if is_web(top) else top).rpartition("/")[2] or "scans"
            choices = (f"{name} ({n})" if n > 1 else name for n in count(1))
            self._tops[top] = next(own for own in choices if own not in self)
            self.folders.add(self._tops[top])

    def __contains__(self, name: str) -> bool:
        return name in self.documents or name in self.folders

    def above(self, source: str) -> Iterator[str]:
        """A document's folders, the nearest first."""
        folder = source
        while folder := folder.rpartition("/")[0]:
            yield folder
        yield self._tops[self._top_of[source]]

    def books(self, catalogued: Container[str] = ()) -> dict[str, list[Document]]:
        """A document belongs to the nearest place that the catalogue names, if there is one."""
        books = defaultdict(list)
        for source, document in self.documents.items():
            places = [source, *self.above(source)]
            named = (place for place in places if place in catalogued)
            books[next(named, None) or places[not is_whole(document)]].append(document)
        return dict(books)

    def is_scan(self, place: str) -> bool:
        return place in self.documents and not is_whole(self.documents[place])

    def find(self, name: str) -> Match:
        """By the name itself, its plain form, a longer path, or an end of it without a suffix."""
        if name in self:
            return Match([name], 0)
        name = plain(name).replace("\\", "/").replace("¥", "/").removeprefix("./").strip("/")
        whole, ends, numbers = self._indexes
        parts = name.split("/")
        tries = [
            *((whole, "/".join(parts[start:])) for start in range(len(parts))),
            (ends, name),
            (numbers, _unpadded(name)),
        ]
        for index, key in tries:
            if places := index.get(key):
                # The folder 0012 comes before the many scans that are called 0012.jpg.
                larger = [place for place in places if not self.is_scan(place)]
                return Match(larger or places, 1 + (index is numbers))
        return Match([], 0)

    @cached_property
    def _indexes(self) -> list[dict[str, list[str]]]:
        indexes: list[dict[str, list[str]]] = [defaultdict(list) for _ in range(3)]
        forms: list[Callable[[str], set[str]]] = [
            lambda name: {name},
            _ends,
            lambda name: {_unpadded(end) for end in _ends(name) if end.isdecimal()},
        ]
        for place in [*sorted(self.folders), *self.documents]:
            name = plain(place)
            for index, form in zip(indexes, forms, strict=True):
                for key in form(name):
                    index[key].append(place)
        for source, document in self.documents.items():
            if is_web(document.path) and not document.member:
                indexes[1][plain(document.path).strip("/")].append(source)
        return indexes


def _top(document: Document) -> str:
    """The path or URL of the folder from which the document is named."""
    path = document.path
    if is_web(path):
        path = path.partition("?")[0]
    depth = document.source.removesuffix(f"/{document.member}").count("/") + 1
    return path.rsplit("/", depth)[0]


def _ends(name: str) -> set[str]:
    names = (own.split("/") for own in (name, _SUFFIX.sub("", name)))
    return {"/".join(parts[start:]) for parts in names for start in range(len(parts))}


def _unpadded(name: str) -> str:
    """Excel drops the zeros of 0012."""
    return name.lstrip("0") if name.isdecimal() else ""
