"""What only the user's own process can do for the workers: ask for passwords."""

from collections.abc import Iterable

from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pdf import passwords
from mojiflow.storage.inputs.inventory import Document


def unlock(documents: Iterable[Document]) -> None:
    """Before any worker starts, since local ones inherit the passwords from this process."""
    if passwords.can_ask():
        for document in {own.source: own for own in documents if own.locked}.values():
            with ImageDocument.of(document) as opened:
                opened.page_count()
