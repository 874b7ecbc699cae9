"""List again the documents whose pages a job holds, if its list has lost them."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mojiflow.storage.care.aside import copy_aside
from mojiflow.storage.fs.files import DamagedRecordError
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.inputs.archives import ARCHIVE_SUFFIXES
from mojiflow.storage.inputs.inventory import SOURCES, UNKNOWN_SIZE, Document
from mojiflow.storage.job.folder import JobFolder, read_documents
from mojiflow.storage.job.manifest import Input

log = logging.getLogger(__name__)


def relist(job: JobFolder) -> None:
    """Only the holder of the job's lock may. The next run checks the files that this names."""
    listed, damaged = {document.source: document for document in job.documents}, False
    if not listed:
        try:
            read_documents(job.root)
        except DamagedRecordError:
            copy_aside(job.root, SOURCES)
            listed, damaged = {own.source: own for own in _legible(job)}, True
    lacking: dict[str, int] = {}
    for source, page in job.log.part_of_page():
        if source not in listed or page > listed[source].pages:
            lacking[source] = max(page, lacking.get(source, 0))
    if lacking or damaged:
        log.warning(
            "%s lacked %d documents, which are listed again", job.root / SOURCES, len(lacking)
        )
        listed |= {source: _guessed(job, source, pages) for source, pages in lacking.items()}
        job.store_documents(listed.values())


def _legible(job: JobFolder) -> list[Document]:
    documents = []
    for line in (bytes_or_none(job.root / SOURCES) or b"").splitlines():
        with suppress(ValueError, KeyError, TypeError):
            documents.append(Document.parse(json.loads(line), job.root))
    return documents


def _guessed(job: JobFolder, source: str, pages: int) -> Document:
    names = source.split("/")
    ends = (n for n, name in enumerate(names[:-1], 1) if name.lower().endswith(ARCHIVE_SUFFIXES))
    end = next(ends, len(names))
    path, member = _path(job.manifest.inputs, "/".join(names[:end])), "/".join(names[end:]) or None
    file, size = locate(path), UNKNOWN_SIZE
    if isinstance(file, Path) and not member and file.is_file():
        size = file.stat().st_size
    return Document(source, path, pages, size, 0, member=member, job=job.root)


def _path(inputs: Sequence[Input], name: str) -> str:
    """The reverse of how a file gets its name."""
    for given in sorted(inputs, key=lambda own: -len(own.name)):
        if name == given.name or name.startswith(f"{given.name}/"):
            return given.path + name[len(given.name) :]
        if not given.name:
            return f"{given.path}/{name}"
    return f"/{name}"
