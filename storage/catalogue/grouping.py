"""Which documents make a book, and which of them a name that a person typed stands for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from functools import cache, cached_property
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
        # A job may have a million scans, so what can be is worked out once a folder.
        self._neighbours: dict[tuple[str, str], list[Document]] = defaultdict(list)
        for own in documents:
            self._neighbours[own.source.rpartition("/")[0], own.path.rpartition("/")[0]].append(own)
        self.folders: set[str] = set()
        for folder, _ in self._neighbours:
            while folder and folder not in self.folders:
                self.folders.add(folder)
                folder = folder.rpartition("/")[0]
        self._indexes: dict[str, _Indexes] = {}
        self._tops: dict[str, str] = {}
        for top in sorted({_top(own[0]) for own in self._neighbours.values()}):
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
        path = self.documents[source].path.rpartition("/")[0]
        yield self._tops[_top(self._neighbours[source.rpartition("/")[0], path][0])]

    def books(self, catalogued: Container[str] = ()) -> dict[str, list[Document]]:
        """A document belongs to the nearest place that the catalogue names, if there is one."""
        books = defaultdict(list)
        for documents in self._neighbours.values():
            above = list(self.above(documents[0].source))
            named = next((folder for folder in above if folder in catalogued), None)
            for own in documents:
                alone = own.source in catalogued or (named is None and is_whole(own))
                books[own.source if alone else named or above[0]].append(own)
        return dict(books)

    def is_scan(self, place: str) -> bool:
        return place in self.documents and not is_whole(self.documents[place])

    def find(self, name: str) -> Match:
        """By the name itself, its plain form, a longer path, or an end of it without a suffix."""
        if name in self:
            return Match([name], 0)
        name = plain(name).replace("\\", "/").replace("¥", "/").removeprefix("./").strip("/")
        if name in self._addresses:
            return Match([self._addresses[name]], 1)
        whole, ends, numbers = self._alike(_core(name))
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

    def _alike(self, core: str) -> "_Indexes":
        """The places whose names end much as this one does, by each form of their names."""
        if core not in self._indexes:
            self._indexes[core] = own = _Indexes(
                defaultdict(list), defaultdict(list), defaultdict(list)
            )
            for place in self._by_core.get(core, ()):
                own.whole[name := plain(place)].append(place)
                for end in _ends(name):
                    own.ends[end].append(place)
                    if end.isdecimal():
                        own.numbers[_unpadded(end)].append(place)
        return self._indexes[core]

    @cached_property
    def _by_core(self) -> dict[str, list[str]]:
        places, core = defaultdict(list), cache(lambda name: _core(plain(name)))
        for place in [*sorted(self.folders), *self.documents]:
            places[core(place.rpartition("/")[2])].append(place)
        return places

    @cached_property
    def _addresses(self) -> dict[str, str]:
        remote = (own for own in self.documents.values() if "://" in own.path and not own.member)
        return {plain(own.path).strip("/"): own.source for own in remote}


class _Indexes(NamedTuple):
    whole: dict[str, list[str]]
    ends: dict[str, list[str]]
    numbers: dict[str, list[str]]


def _core(name: str) -> str:
    return name.rpartition("/")[2].partition(".")[0].lstrip("0")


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
