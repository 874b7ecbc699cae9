"""What only the user's own process can do for the workers: ask for passwords, and fetch."""

from collections.abc import Iterable

from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pdf import passwords
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.web.copies import Copies


def unlock(documents: Iterable[Document]) -> None:
    """Before any worker starts, since local ones inherit the passwords from this process."""
    if passwords.can_ask():
        for document in {own.source: own for own in documents if own.locked}.values():
            with ImageDocument.of(document) as opened:
                opened.page_count()


def ready_scans(job: JobFolder) -> None:
    """For an export that shows the scans: fetch those whose copies were deleted."""
    pages = (page for part in job.parts() for page in part.pages if not page.failed)
    documents = {document.source: document for document in job.documents}
    with Copies(job.root) as copies:
        copies.prepare((documents[page.source], page.page) for page in pages)
    unlock(job.documents)
