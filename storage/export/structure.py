"""Moved to `mojiflow.storage.books.structure`."""

from mojiflow.storage.books.structure import Table, tables_of

__all__ = ["Table", "tables_of"]
