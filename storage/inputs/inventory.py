"""The documents that a job was given, and the files that it passed over."""

import re
from dataclasses import dataclass
from dataclasses import field as attribute
from typing import Any, NamedTuple

from mojiflow.storage.fs.files import field
from mojiflow.storage.fs.locations import Location

SOURCES = "sources.jsonl"
SKIPPED = "skipped.jsonl"
WITHDRAWN = "withdrawn.jsonl"
UNKNOWN_SIZE = -1
MANIFEST_TAG = "iiif:"
"""Begins the tag of a IIIF manifest. The digest of its canvases follows."""

_NUMBER = re.compile(r"(\d+)")


FileKey = tuple[str, str | None]
"""A file's path or URL, and the member if the file is an archive."""


def full_path(key: FileKey) -> str:
    """As if an archive were a folder."""
    return "/".join(filter(None, key))


class Stamp(NamedTuple):
    """What a listing tells of a file. While it stays the same, the file is taken to."""

    size: int
    modified_ns: int
    tag: str = ""
    """A store's entity tag, or a member's CRC."""


class Scan(NamedTuple):
    """The image of an imported page."""

    path: str
    member: str | None
    size: int
    page: int

    @property
    def key(self) -> FileKey:
        return self.path, self.member

    @property
    def document(self) -> "Document":
        return Document("", self.path, 1, self.size, 0, member=self.member)


@dataclass(frozen=True)
class Document:
    """An input file. `source` is its name in the job."""

    source: str
    path: str
    pages: int
    size: int
    modified_ns: int
    tag: str = ""
    member: str | None = None
    locked: bool = False
    """It is a PDF that needs a password."""
    job: Location | None = attribute(default=None, compare=False)
    """The job that lists it, and holds its copy if it is on the web. This is not recorded."""
    engine: str = ""
    """If it is imported, the engine that wrote it."""
    scans: tuple[Scan | None, ...] = ()
    """Those of its pages, if it is imported and any has one."""

    def scan(self, page: int) -> Scan | None:
        return self.scans[page - 1] if page <= len(self.scans) else None

    @property
    def is_manifest(self) -> bool:
        return self.tag.startswith(MANIFEST_TAG)

    def record(self) -> dict[str, Any]:
        left_out = ("job",) if self.engine else ("job", "engine", "scans")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    @property
    def key(self) -> FileKey:
        return self.path, self.member

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.size, self.modified_ns, self.tag)

    @classmethod
    def parse(cls, record: Any, job: Location | None = None) -> "Document":
        source = field(record, "source", str)
        # Exports make a path of it.
        if {"", ".", ".."} & set(source.split("/")):
            raise ValueError(f"{source!r} is not a relative name")
        return cls(
            source,
            field(record, "path", str),
            field(record, "pages", int),
            field(record, "size", int),
            field(record, "modified_ns", int),
            str(record.get("tag", "")),
            None if record.get("member") is None else field(record, "member", str),
            bool(record.get("locked")),
            job,
            str(record.get("engine", "")),
            tuple(Scan(*own) if own else None for own in record.get("scans", ())),
        )


@dataclass(frozen=True, slots=True)
class PageRef:
    """All that a worker needs to find a page."""

    document: Document
    page: int
    ordinal: int
    """The page's place among all of the job's pages. It only makes file names sort well."""


@dataclass(frozen=True)
class Skipped:
    """A file or folder among the inputs that is not read."""

    path: str
    reason: str

    @classmethod
    def parse(cls, record: Any) -> "Skipped":
        return cls(field(record, "path", str), field(record, "reason", str))


def natural_key(name: str) -> list[tuple[list[str | int], str]]:
    """Order names folder by folder, with 2 before 10, in digits of any width."""
    return [
        ([int(run) if i % 2 else run.casefold() for i, run in enumerate(_NUMBER.split(part))], part)
        for part in name.split("/")
    ]
