"""An import from end to end. It is a run whose tasks read another engine's files, and no image."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import groupby

from mojiflow.pipeline.cluster.connection import Where
from mojiflow.pipeline.engine import Stages, load_stages
from mojiflow.pipeline.given.lattice import given_lattice, trust_digest
from mojiflow.pipeline.jobs.batch import Batch, advance, failure, timed
from mojiflow.pipeline.jobs.plan import Plan, checked_stages
from mojiflow.pipeline.jobs.runner import Road, fill_job, mend_damage
from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.fs.locations import Location, MissingFileError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.inputs.inventory import Document, PageRef, full_path
from mojiflow.storage.inputs.listing import Enlisted
from mojiflow.storage.inputs.sources import Given
from mojiflow.storage.job.commits import ENGINE, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import PageResult, write_part
from mojiflow.storage.job.tables import imported_rows, origin_rows, read_page_rows
from mojiflow.storage.other_ocr.formats import Output, bytes_of
from mojiflow.storage.other_ocr.given import OURS
from mojiflow.storage.other_ocr.listing import enlist_outputs, find_outputs
from mojiflow.storage.other_ocr.setting import SetPage, set_page
from mojiflow.storage.records import Settings
from mojiflow.storage.user_files.decoding import decode_text
from mojiflow.storage.web.copies import Copies

_TIMES_QUICKER = 4
"""Than a page is read, at the least. Batches are as much larger."""


@dataclass(frozen=True)
class _Parsed:
    ref: PageRef
    label: str | None
    page: SetPage


def import_job(
    inputs: Sequence[Given],
    images: Sequence[Given],
    root: Location,
    settings: Settings,
    where: Where,
    *,
    features: bool,
    encoding: str | None,
    retry_failed: bool,
    progress: bool,
    catalogue: Callable[[JobFolder], object] | None = None,
) -> None:
    """Bring the job at `root` up to date with these files. `images` hold their scans."""
    decode_text(b"\n\n\n\n", "--encoding", encoding)  # An unknown one is refused before all else.
    listing, scans = find_outputs(inputs, images, root)
    plan = replace(Plan.make(root, settings, features=features), encoding=encoding)

    def enlist(job: JobFolder, _: Copies) -> Enlisted:
        mend = partial(mend_damage, job)
        return enlist_outputs(
            job, listing, scans, mend, encoding=encoding, retry_failed=retry_failed
        )

    road = Road(enlist, (parse, correct, write), _models, _TIMES_QUICKER)
    fill_job(plan, settings, road, where, progress=progress, catalogue=catalogue)


def parse(batch: Batch) -> Batch:
    """Read the files, and set their pages in the pixels of their scans."""
    checked_stages(batch.plan)
    seconds: dict[str, float] = {}
    pages: list[_Parsed | PageResult] = []
    digests = {}
    for document, refs in groupby(batch.refs, lambda ref: ref.document):
        output, digest = _opened(document, batch.plan.encoding)
        with ExitStack() as stack:
            opener = cache(lambda own: stack.enter_context(ImageDocument.of(own)))
            for ref in refs:
                if ref.page == 1 and digest:
                    digests[document.source] = digest
                try:
                    size = _scan_size(ref, opener)
                except ImageError as error:
                    pages.append(failure(ref, "decode", error))
                    continue
                try:
                    with timed(batch.plan, seconds, "parse"):
                        pages.append(_parsed(ref, output, size))
                except Exception as error:
                    pages.append(failure(ref, "parse", error))
    return replace(batch, pages=pages, seconds=seconds, source_sha256=digests)


def correct(batch: Batch) -> Batch:
    """Make the lattice, choose the text, and turn the page into rows."""

    def step(stages: Stages, parsed: _Parsed) -> PageResult:
        page, document = parsed.page, parsed.ref.document
        lattice = given_lattice(page, ours=document.engine.startswith(OURS))
        transcript = stages.correct(list(page.lines), lattice, batch.plan.settings())
        key = document.source, parsed.ref.page
        rows = read_page_rows(
            key, page.size, page.rotation, page.lines, lattice, transcript, page.cells, page.figures
        )
        rows["origins"] = origin_rows(key, parsed.label, "import")
        return PageResult(parsed.ref, imported_rows(key, rows))

    return advance(batch, "correct", step)


def write(batch: Batch) -> Part:
    checked_stages(batch.plan)
    models = _models(batch.plan, batch.refs[0])
    return write_part(batch.plan.root, batch.pages, batch.source_sha256, batch.seconds, models)


def _models(plan: Plan, ref: PageRef) -> dict[str, str]:
    language = load_stages(plan.stages).language_digests(plan.settings())
    return {ENGINE: ref.document.engine, "import": trust_digest(), **language}


@lru_cache(maxsize=1)  # The batches of a long file share one parsing.
def _opened(document: Document, encoding: str | None) -> tuple[Output | ImageError, str | None]:
    """The file or what is wrong with it, and its digest."""
    digest = None
    try:
        data = bytes_of(document)
        if len(data) != document.size:
            raise MojiflowError(f"{document.path} has changed since it was listed; import it again")
        digest = hashlib.sha256(data).hexdigest()
        return Output(data, full_path(document.key), encoding), digest
    except ImageError as error:
        return error, digest
    except MissingFileError as error:
        raise MojiflowError(
            f"a worker cannot find {document.path}: it was removed during the import, or the "
            "worker does not see the inputs at the same path"
        ) from error


def _scan_size(ref: PageRef, opener: Callable[[Document], ImageDocument]) -> tuple[int, int] | None:
    if scan := ref.document.scan(ref.page):
        try:
            return opener(scan.document).size(scan.page)
        except ImageError as error:
            raise ImageError(f"its scan {full_path(scan.key)}: {error}") from error
    return None


def _parsed(ref: PageRef, output: Output | ImageError, size: tuple[int, int] | None) -> _Parsed:
    if isinstance(output, ImageError):
        raise ImageError(str(output))
    if (count := len(output.sheets)) != ref.document.pages:
        raise ImageError(f"the file has {count} pages, but was listed with {ref.document.pages}")
    given = output.sheets[ref.page - 1].read()
    return _Parsed(ref, given.label, set_page(given, size, ours=output.engine.startswith(OURS)))
