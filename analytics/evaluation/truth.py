"""Find a job's transcriptions in a folder, and read them."""

import logging
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mojiflow.storage.errors import UsageError
from mojiflow.storage.inputs.inventory import Document, natural_key
from mojiflow.storage.inputs.naming import decode_name
from mojiflow.storage.text import PAGE_BREAK
from mojiflow.storage.user_files.decoding import read_text

log = logging.getLogger(__name__)

# Notepad adds ".txt" to a name that already has it, and Explorer then hides one.
_SUFFIX = re.compile(r"(\.gt)?(\.txt)+$", re.IGNORECASE)
_NAMED = 3
"""How many files a message names."""


class Truth(NamedTuple):
    source: str
    pages: range
    """One page, or all of a document whose transcription has no form feeds."""
    text: str


def read_truths(
    folder: Path, documents: Sequence[Document], encoding: str | None = None
) -> Iterator[Truth]:
    """In reading order, a file at a time."""
    files = _match(folder, documents)
    for document in sorted(documents, key=lambda document: natural_key(document.source)):
        own = files.get(document.source, {})
        if None in own and len(own) > 1:
            raise UsageError(f"{own[None]}: {document.source} also has a file a page; keep one")
        for page, path in sorted(own.items()):
            text = read_text(path, encoding)
            if page is None:
                yield from _pages(document, text, path)
            else:
                yield Truth(document.source, range(page, page + 1), text)


def _pages(document: Document, text: str, path: Path) -> Iterator[Truth]:
    texts = text.split(PAGE_BREAK)
    if len(texts) == document.pages + 1 and not texts[-1].strip():
        texts.pop()  # pdftotext ends every page with one.
    if len(texts) == document.pages:
        for page, own in enumerate(texts, 1):
            yield Truth(document.source, range(page, page + 1), own)
    elif len(texts) == 1 or document.pages == 1:
        yield Truth(document.source, range(1, document.pages + 1), text)
    else:
        raise UsageError(
            f"{path}: its form feeds make {len(texts)} pages, but {document.source} has "
            f"{document.pages}"
        )


def _plain(name: str) -> str:
    """A Mac decomposes names."""
    return unicodedata.normalize("NFC", name)


def _stem(name: str) -> str:
    return re.sub(r"(?<=[^/])\.[^./]*$", "", name)


class _Names:
    """The documents by name, then by name without extension, then by the ends of either."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self._tiers: list[dict[str, list[Document]]] = [defaultdict(list) for _ in range(3)]
        for document in documents:
            name = _plain(document.source)
            self._tiers[0][name].append(document)
            self._tiers[1][_stem(name)].append(document)
            for whole in {name, _stem(name)}:
                for slash in re.finditer("/", whole):
                    self._tiers[2][whole[slash.end() :]].append(document)

    def find(self, name: str, path: Path) -> Document | None:
        found = next((tier[name] for tier in self._tiers if name in tier), [])
        if len(found) > 1:
            first, second = (document.source for document in found[:2])
            raise UsageError(f"{path} may be for {first} or {second}; name it like {first}.gt.txt")
        return found[0] if found else None

    def place(self, name: str, path: Path) -> tuple[Document, int | None] | None:
        if document := self.find(name, path):
            return document, None
        book, _, number = name.rpartition("/")
        if number.isdecimal() and (document := self.find(book, path)):
            if not 1 <= int(number) <= document.pages:
                raise UsageError(f"{path}: {document.source} has pages 1 to {document.pages}")
            return document, int(number)
        return None


def _match(folder: Path, documents: Sequence[Document]) -> dict[str, dict[int | None, Path]]:
    if not folder.is_dir():
        raise UsageError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    names, strays = _Names(documents), []
    files: dict[str, dict[int | None, Path]] = defaultdict(dict)
    # Marked transcriptions first: a plain .txt beside one is probably an export.
    for path in sorted(folder.rglob("*"), key=lambda path: (not _is_marked(path), path)):
        name = _plain(decode_name(os.fsencode(path.relative_to(folder).as_posix())))
        if path.name.startswith(".") or not _SUFFIX.search(name) or not path.is_file():
            continue
        place = names.place(_SUFFIX.sub("", name), path)
        if place is None:
            strays.append(name)
            continue
        earlier = files[place[0].source].setdefault(place[1], path)
        if earlier != path and _is_marked(earlier) == _is_marked(path):
            raise UsageError(f"{earlier} and {path} are both for {place[0].source}; keep one")
    if not files:
        example = f", such as {_stem(documents[0].source)}.gt.txt" if documents else ""
        raise UsageError(f"{folder} has no transcription named after a document{example}")
    if strays:
        listed = ", ".join(strays[:_NAMED]) + ", ..." * (len(strays) > _NAMED)
        log.warning("%d of the text files match no document: %s", len(strays), listed)
    return files


def _is_marked(path: Path) -> bool:
    return ".gt.txt" in path.name.lower()
