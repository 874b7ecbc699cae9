"""Checked pages as the transcriptions that `eval` takes."""

import logging
from collections.abc import Sequence

from mojiflow.storage.edits.edit import is_checked
from mojiflow.storage.export.exporter import check_output
from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.fs.names import substitutes
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, load_page

log = logging.getLogger(__name__)


def write_transcriptions(
    job: JobFolder, documents: Sequence[Document], output: Location, wanted: Wanted
) -> int:
    """Write a file for each checked page of these documents, and return their number."""
    check_output(job, output)
    names = substitutes([document.source for document in documents], output)
    pages, written = {document.source: document.pages for document in documents}, 0
    for part in (part for part in job.parts() if any(key[0] in pages for key in part.edits)):
        reader = job.part_reader(part)
        unplaced = {edit.edit for edit in reader.unplaced()}
        for (source, page), edits in part.edits.items():
            if source in pages and is_checked(edits, unplaced):
                name = names.get(source, source) + f"/{page:04}" * (pages[source] > 1)
                text = load_page(reader, (source, page), wanted).text
                put(output / f"{name}.gt.txt", text.encode(), durable=False)
                written += 1
    if not written:
        log.warning("no page is checked; mark pages in `mojiflow view --edit`")
    return written
