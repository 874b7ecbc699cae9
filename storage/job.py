"""Read a job folder as its commit records describe it, whether or not a run is adding to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mojiflow.storage.commits import CommitLog, Part
from mojiflow.storage.errors import UsageError
from mojiflow.storage.files import fetch, read_json_lines
from mojiflow.storage.inventory import SKIPPED, SOURCES, Document, Skipped, natural_key
from mojiflow.storage.manifest import Manifest

if TYPE_CHECKING:
    import pyarrow as pa

FEATURES = "features"


@dataclass(frozen=True)
class Status:
    """How far a job is. `pages` is `done` + `failed` + `pending`."""

    pages: int
    done: int
    failed: int
    pending: int
    documents: int
    skipped: int
    settings: dict[str, Any]


class JobFolder:
    """A job as it was when opened. Arrow is imported only once a table is read."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.manifest = Manifest.read(root)
        # The log first: a run lists a document before it commits any of its pages.
        self.log = CommitLog(root, self.manifest.revision)
        self.documents = read_json_lines(root / SOURCES, Document.parse)

    def skipped(self) -> list[Skipped]:
        """The files among the inputs that are not read."""
        return read_json_lines(self.root / SKIPPED, Skipped.parse)

    def status(self) -> Status:
        """Count pages without opening a table."""
        outcomes = [page.failed for part in self.log.parts.values() for page in part.pages]
        pages = sum(document.pages for document in self.documents)
        return Status(
            pages=pages,
            done=outcomes.count(False),
            failed=outcomes.count(True),
            pending=pages - len(outcomes),
            documents=len(self.documents),
            skipped=len(self.skipped()),
            settings=self.manifest.recipe.settings,
        )

    def failures(self, limit: int) -> list[dict[str, Any]]:
        """The first rows of `errors`, from only those parts that have any."""
        rows: list[dict[str, Any]] = []
        for _, part in sorted(self.log.parts.items()):
            if len(rows) < limit and any(page.failed for page in part.pages):
                rows += self.part_table(part, "errors").to_pylist()
        return rows[:limit]

    def part_table(self, part: Part, name: str, columns: Sequence[str] | None = None) -> "pa.Table":
        """One part's rows of a table, checked against the commit record."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(fetch(self.root, part.tables[name])))
        return file.read(columns, use_threads=False)

    def table(self, name: str, columns: Sequence[str] | None = None) -> "pa.Table":
        """A whole table in reading order, which does not depend on how pages were batched."""
        import pyarrow as pa
        import pyarrow.compute as pc

        from mojiflow.storage.schemas import SCHEMAS

        if name not in SCHEMAS:
            raise UsageError(f"there is no table {name!r}; a job has {', '.join(SCHEMAS)}")
        schema = SCHEMAS[name]
        wanted = schema.names if columns is None else list(columns)
        for column in wanted:
            if column not in schema.names:
                raise UsageError(f"{name} has no column {column!r}: {', '.join(schema.names)}")
        needed = list(dict.fromkeys(["source", "page", *wanted]))
        pieces = [self.part_table(part, name, needed) for part in self.log.parts.values()]
        rows = pa.concat_tables([schema.empty_table().select(needed), *pieces])
        sources = pa.array(sorted((d.source for d in self.documents), key=natural_key), pa.string())
        keys = pa.table({"source": pc.index_in(rows["source"], sources), "page": rows["page"]})
        # The sort is stable, and a page's rows are stored together and in order.
        order = pc.sort_indices(keys, [("source", "ascending"), ("page", "ascending")])
        return rows.select(wanted).take(order)
