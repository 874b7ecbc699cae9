"""Find the documents among a run's inputs: files, folders, archives, patterns and URLs."""

import glob
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mojiflow.storage.errors import ImageError, UsageError
from mojiflow.storage.fs import addresses
from mojiflow.storage.fs.locations import (
    Location,
    MissingFileError,
    Url,
    locate,
    patiently,
    text_of,
)
from mojiflow.storage.images.document import FORMATS, SUFFIXES, is_image
from mojiflow.storage.inputs.archives import ARCHIVE_SUFFIXES, PACKED_TAR_SUFFIXES
from mojiflow.storage.inputs.inventory import FileKey, Skipped, Stamp
from mojiflow.storage.inputs.naming import parents
from mojiflow.storage.inputs.objects import hides_folder, holds_files
from mojiflow.storage.inputs.opening import open_archive, open_lazily
from mojiflow.storage.web.manifests import seems_iiif

REMOTE_THREADS = 16
_LITTER = re.compile(
    r"(?:^|/)(?:__MACOSX|Thumbs\.db|desktop\.ini|\.DS_Store|\._[^/]*)(?:/|$)", re.I
)
"""What file managers leave behind. It is not even counted."""
_MANIFEST_HEAD_BYTES = 2**20
_HIDDEN = re.compile(r"(?:^|/)\.")
_WILDCARD = re.compile(r"[*?\[]")

Given = str | os.PathLike[str] | list[str]
"""One input. A list holds the paths of a list file, which are named from their common folder."""


class Kind(NamedTuple):
    """The files that are sought."""

    formats: str
    suffixes: tuple[str, ...]
    companions: tuple[str, ...] = ()
    """The suffixes of files that are expected beside them, and are not counted as skipped."""

    @property
    def refusal(self) -> str:
        return f"not a{'n' * self.formats.startswith('A')} {self.formats} file"


_IMAGES = Kind(FORMATS, SUFFIXES)


@dataclass
class Listing:
    """What was found. Every path is absolute, and no file is listed twice."""

    roots: dict[str, bool] = field(default_factory=dict)
    """The paths that documents are named from, and whether each is a folder."""
    files: dict[FileKey, Stamp] = field(default_factory=dict)
    skipped: dict[str, Skipped] = field(default_factory=dict)
    web: dict[str, None] = field(default_factory=dict)
    """Web addresses, and files that are IIIF manifests. They are looked at once there is a job."""
    collections: set[str] = field(default_factory=set)
    kind: Kind = _IMAGES

    def skip(self, path: str, reason: str) -> None:
        if not path.lower().endswith(self.kind.companions):
            self.skipped[path] = Skipped(path, reason)

    def add_archive(self, path: str, stamp: Stamp, file: Location) -> None:
        try:
            members = open_archive(file)
        except ImageError:
            self.files[path, None] = stamp  # It becomes a failed page, with the cause.
            return
        for name, member in members.items():
            if _LITTER.search(name):
                continue
            if _HIDDEN.search(name):
                self.skip(f"{path}/{name}", "hidden")
            elif name.lower().endswith(self.kind.suffixes):
                self.files[path, name] = member.stamp
            else:
                nested = name.lower().endswith(ARCHIVE_SUFFIXES)
                reason = "an archive in an archive" if nested else self.kind.refusal
                self.skip(f"{path}/{name}", reason)


def find_images(inputs: Sequence[Given], job: Location) -> Listing:
    return find_files(inputs, job, _IMAGES)


def find_files(inputs: Sequence[Given], job: Location, kind: Kind) -> Listing:
    """Walk the inputs. The job's own folder is passed over where it lies inside one."""
    finder = _Finder(text_of(job.resolve()), kind)
    for given in inputs:
        finder.add(given)
    listing = finder.listing
    if not listing.files and not listing.web:
        where = ", ".join(list(listing.roots)[:3]) + (", ..." if len(listing.roots) > 3 else "")
        reasons = (s.reason for s in listing.skipped.values() if s.reason != kind.refusal)
        where += "".join(f" (skipped: {reason})" for reason in islice(reasons, 1))
        raise UsageError(f"no {kind.formats} file in {where}" if inputs else "no input was given")
    listing.skipped = {p: s for p, s in listing.skipped.items() if (p, None) not in listing.files}
    return listing


class _Finder:
    def __init__(self, job: str, kind: Kind) -> None:
        self.listing, self._kind = Listing(kind=kind), kind
        self._job = job
        self._seen = {job}

    def add(self, given: Given) -> None:
        if isinstance(given, list):
            self._add_list(given)
            return
        location = locate(given)
        if addresses.is_web(str(location)) and "*" in addresses.path_of(str(location)):
            self._add_pattern(str(location), location)
        elif addresses.is_web(str(location)):
            self.listing.roots.update([self._add_named(location, None)])
        elif _WILDCARD.search(str(location)) and not location.exists():
            self._add_pattern(_slashed(os.fspath(given)), location)
        else:
            self.listing.roots.update([self._add_named(*_look_up(given))])

    def _add_list(self, entries: list[str]) -> None:
        with ThreadPoolExecutor(REMOTE_THREADS) as pool:
            each = pool.map if "://" in entries[0] else map
            found = dict(self._add_named(*entry) for entry in each(_look_up, entries))
        first = next(iter(found))
        for folder in parents(first):
            if not folder.endswith(":/") and all(p.startswith(f"{folder}/") for p in found):
                self.listing.roots[folder] = True
                return
        self.listing.roots.update(found)

    def _add_pattern(self, given: str, pattern: Location) -> None:
        # From the text as it was given, since the working folder's name may hold brackets.
        fixed = _WILDCARD.split(given)[0].rpartition("/")[0] if _WILDCARD.search(given) else given
        rest = given[len(fixed) :].lstrip("/")
        # With its slash, or C: would be the working folder on that drive.
        base = locate(f"{fixed}/" if fixed or given.startswith("/") else ".").resolve()
        if isinstance(base, Path):
            names = glob.glob(rest, root_dir=base, recursive=True) if rest else []  # noqa: PTH207
            matches = [(_slashed(name).rstrip("/"), None) for name in sorted(names)]
        else:
            base = Url(base.text.rstrip("/"))  # A web address keeps its last slash.
            store, path = base.on_store()
            infos = patiently("list", pattern, lambda: store.glob(f"{path}/{rest}", detail=True))
            matches = [(name[len(path) + 1 :], info) for name, info in infos.items()]
        if not matches:
            raise UsageError(f"{given}: no such file or folder")
        self.listing.roots[text_of(base)] = True
        for name, info in matches:
            location = base / name
            path = text_of(location)
            if self._job in (path, *parents(path)) or _LITTER.search(name):
                continue
            if _is_folder(location, info):
                self._add_folder(location)
            elif isinstance(location, Url):
                self._add_object(location, name, info)
            elif location.is_file():
                self._add_file(path, name, _stamp(location, info))
            else:
                self.listing.skip(path, "a broken link, or not a regular file")

    def _add_named(self, location: Location, info: Any) -> tuple[str, bool]:
        path = text_of(location)
        if path == self._job:
            raise UsageError(f"{path} is an input; the job needs a folder of its own")
        if addresses.is_web(path):
            self.listing.web[path] = None
            return path, False
        if _is_folder(location, info):
            self._add_folder(location)
            return path, True
        if isinstance(location, Path) and not location.is_file():
            self.listing.skip(path, "not a regular file")
        elif path.lower().endswith(ARCHIVE_SUFFIXES):
            self.listing.add_archive(path, _stamp(location, info), location)
        elif path.lower().endswith(self._kind.suffixes) or (
            is_image(location) == (self._kind == _IMAGES)
        ):
            self.listing.files[path, None] = _stamp(location, info)
        elif is_manifest_file(location):
            self.listing.web[path] = None
        elif not _LITTER.search(location.name):
            self.listing.skip(path, _why_not(path, self._kind))
        return path, False

    def _add_folder(self, folder: Location) -> None:
        if isinstance(folder, Path):
            self._walk(folder)
            return
        store, root = folder.on_store()
        found = patiently("list", folder, lambda: store.find(root, detail=True))
        for path, info in found.items():
            # The key as it is: in a bucket, t//2.jpg is another object than t/2.jpg.
            name = path[len(root) :].removeprefix("/")
            file = folder / name
            is_marker = not name or name.endswith("/")  # An object that stands for a folder.
            if not (is_marker or _LITTER.search(name) or str(file).startswith(f"{self._job}/")):
                self._add_object(file, name, info)

    def _add_object(self, file: Url, name: str, info: Any) -> None:
        if addresses.is_web(str(file)) and name.lower().endswith(SUFFIXES + ARCHIVE_SUFFIXES):
            self.listing.web[str(file)] = None
        elif addresses.is_web(str(file)):
            self.listing.skip(str(file), self._kind.refusal)
        elif file.is_usable:
            self._add_file(str(file), name, _stamp(file, info))
        else:
            self.listing.skip(str(file), "fsspec cannot ask for a file of this name; rename it")

    def _walk(self, folder: Path) -> None:
        real = text_of(folder.resolve())
        if real in self._seen:
            if folder.is_symlink():
                self.listing.skip(text_of(folder), "a link to a folder that is already listed")
            return
        self._seen.add(real)
        try:
            with os.scandir(folder) as scan:
                # Links come last, so that a folder goes by its own name and not by a link's.
                entries = sorted(scan, key=lambda entry: (entry.is_symlink(), entry.name))
        except OSError as error:
            self.listing.skip(text_of(folder), f"cannot list the folder: {error.strerror}")
            return
        for entry in entries:
            if _LITTER.match(entry.name):
                continue
            path = _slashed(entry.path)
            try:
                if entry.name.startswith("."):
                    self.listing.skip(path, "hidden")
                elif entry.is_dir():
                    self._walk(Path(path))
                elif entry.is_file():
                    status = entry.stat()
                    self._add_file(path, entry.name, Stamp(status.st_size, status.st_mtime_ns))
                else:
                    self.listing.skip(path, "a broken link, or not a regular file")
            except OSError as error:
                self.listing.skip(path, str(error.strerror))

    def _add_file(self, path: str, name: str, stamp: Stamp) -> None:
        if _HIDDEN.search(name):
            self.listing.skip(path, "hidden")
        elif name.lower().endswith(self._kind.suffixes):
            self.listing.files[path, None] = stamp
        elif name.lower().endswith(ARCHIVE_SUFFIXES):
            self.listing.add_archive(path, stamp, locate(path))
        else:
            self.listing.skip(path, _why_not(path, self._kind))


def is_manifest_file(file: Location) -> bool:
    try:
        with open_lazily(file) as stream:
            return seems_iiif(stream.read(_MANIFEST_HEAD_BYTES))
    except ImageError:
        return False


def _why_not(path: str, kind: Kind) -> str:
    if path.lower().endswith(PACKED_TAR_SUFFIXES):
        return "a compressed tar archive; decompress it first"
    if path.lower().endswith(".json"):
        return "only a IIIF manifest that is plain JSON, and is given by name, is read"
    return kind.refusal


def _look_up(given: str | os.PathLike[str]) -> tuple[Location, Any]:
    """Where an input is and, for a URL, what its store says of it."""
    location = locate(given)
    if addresses.is_web(str(location)):
        return location, None
    missing = UsageError(f"{os.fspath(given)}: no such file or folder")
    if isinstance(location, Url):
        store, path = location.on_store()
        try:
            info = patiently("read", location, lambda: store.info(path))
        except MissingFileError:
            raise missing from None
        if os.fspath(given).endswith("/") and holds_files(location):
            return location, {"type": "directory"}
        return location, info
    if not location.exists():
        raise missing
    # A link to a file keeps its own name, which is the one the user knows.
    if location.is_dir():
        return location.resolve(), None
    return location.parent.resolve() / location.name, None


def _is_folder(location: Location, info: Any) -> bool:
    if isinstance(location, Path):
        return location.is_dir()
    return info["type"] == "directory" or hides_folder(location, info)


def _slashed(path: str) -> str:
    return path if "://" in path else path.replace(os.sep, "/")


def _stamp(location: Location, info: Any) -> Stamp:
    if isinstance(location, Path):
        status = location.stat()
        return Stamp(status.st_size, status.st_mtime_ns)
    if info.get("size") is None:
        raise UsageError(f"{location}: the store does not tell the file's size")
    # Each kind of store has its own names for these.
    tag = next((info[key] for key in ("ETag", "etag", "md5Hash") if info.get(key)), "")
    times = (info.get(key) for key in ("LastModified", "last_modified", "mtime", "created"))
    time = next(filter(None, times), 0)
    seconds = time.timestamp() if isinstance(time, datetime) else time
    known = isinstance(seconds, int | float) and not tag
    return Stamp(int(info["size"]), int(seconds * 1e9) if known else 0, str(tag).strip('"'))
