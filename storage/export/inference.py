"""Moved to `mojiflow.storage.books.inference`."""

from mojiflow.storage.books.inference import with_structure

__all__ = ["with_structure"]
