"""The Python API for proofreading. Heavy libraries are imported when an editor is made."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, Self

from mojiflow.analytics.proofreading.spots import Spot
from mojiflow.storage.fs.locations import Location

log = logging.getLogger(__name__)


class Editor:
    """Makes the edits that the viewer makes. Each call is one step, on disk when it returns.

    Glyphs, lines and cells have the numbers that the job's tables give them at that moment. A step
    that is given a `version` is refused if its page has changed since that was taken.
    """

    def __init__(self, root: Location) -> None:
        from mojiflow.analytics.proofreading import drafts, structure
        from mojiflow.analytics.proofreading.session import Session

        self._session, self._drafts, self._structure = Session(root), drafts, structure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Write the edits into the job's Parquet files. mojiflow itself sees them without this."""
        from mojiflow.analytics.proofreading.folding import write_tables

        if not write_tables(self._session.live):
            log.info("a run is working on the job, and will write the edits into its tables")

    def _save(self, source: str, page: int, version: str | None, draft: Any, *given: Any) -> int:
        key = source, self._drafts.whole(page, "page")
        return self._session.save(key, lambda proof: draft(proof, *given), version)

    def version(self, source: str, page: int) -> str:
        """A text that changes whenever the page does."""
        self._session.live.refresh()
        return self._session.live.version((source, page))

    def replace(
        self, source: str, page: int, glyph: int, text: str, *, version: str | None = None
    ) -> int:
        """Put a text in the place of one glyph. The empty text deletes it."""
        return self._save(source, page, version, self._drafts.replacing, glyph, text)

    def retype(
        self, source: str, page: int, line: int, text: str, *, version: str | None = None
    ) -> int:
        """Say what a whole line reads. The empty text deletes it."""
        return self._save(source, page, version, self._drafts.retyping, line, text)

    def retype_cell(
        self,
        source: str,
        page: int,
        table: int,
        row: int,
        column: int,
        text: str,
        *,
        version: str | None = None,
    ) -> int:
        """Say what a cell reads, which may be empty now."""
        draft = self._drafts.retyping_cell
        return self._save(source, page, version, draft, table, row, column, text)

    def add_line(
        self,
        source: str,
        page: int,
        box: Sequence[int],
        text: str,
        *,
        after: int | str | None = None,
        role: str | None = None,
        direction: str | None = None,
        version: str | None = None,
    ) -> int:
        """Add a line that was missed, after the line `after`, or first, or by its `"box"`."""
        draft = self._drafts.adding
        return self._save(source, page, version, draft, box, text, after, role, direction)

    def move(
        self, source: str, page: int, line: int, by: int, *, version: str | None = None
    ) -> int:
        """Move a line's block so many places later in the reading order, or earlier if negative."""
        return self._save(source, page, version, self._drafts.moving, line, by)

    def set_role(
        self, source: str, page: int, line: int, role: str, *, version: str | None = None
    ) -> int:
        """Change a line's role. That takes it out of its table, or puts it in the cell round it."""
        return self._save(source, page, version, self._structure.recasting, line, role)

    def dissolve_table(
        self,
        source: str,
        page: int,
        table: int,
        *,
        by_columns: bool = False,
        version: str | None = None,
    ) -> int:
        """Turn a false table into body text, which is read row by row or column by column."""
        return self._save(source, page, version, self._structure.dissolving, table, by_columns)

    def merge_cells(
        self,
        source: str,
        page: int,
        table: int,
        row: int,
        column: int,
        *,
        down: bool = False,
        version: str | None = None,
    ) -> int:
        """Merge a cell with the next of its row, or `down` with the next of its column."""
        return self._save(source, page, version, self._structure.merging, table, row, column, down)

    def split_cell(
        self,
        source: str,
        page: int,
        table: int,
        row: int,
        column: int,
        *,
        glyph: int | None = None,
        version: str | None = None,
    ) -> int:
        """Split a cell before one of its glyphs, or else take a merged cell's last place off it."""
        draft = self._structure.splitting
        return self._save(source, page, version, draft, table, row, column, glyph)

    def check(
        self, source: str, page: int, checked: bool = True, *, version: str | None = None
    ) -> int:
        """Mark a page as right from end to end, or take the mark off."""
        return self._save(source, page, version, self._drafts.checking, checked)

    def undo(self, step: int | None = None) -> int:
        """Take a step back: by default the job's last that stands."""
        return self._session.undo(step)

    def redo(self, step: int) -> int:
        """Make a step that was undone again, if its pages are as it found them."""
        return self._session.redo(step)

    def doubts(self) -> Iterator[Spot]:
        """The doubtful glyphs that no edit has settled: in each stretch, the likeliest first."""
        return self._session.doubts()

    def look_alikes(self, step: int | None = None, *, limit: int = 1000) -> list[Spot]:
        """The glyphs that may need the fixes of a step, the likeliest first. Nothing changes.

        The fix's own book is looked through first, and others until `limit` are found.
        """
        most = max(self._drafts.whole(limit, "limit"), 0)
        found = islice(chain.from_iterable(self._session.look_alikes(step)), most)
        return sorted(found, key=lambda spot: -spot.likelihood)

    def accept(self, spots: Iterable[Spot], text: str | None = None) -> int:
        """Put each spot's proposal in its place, or else this text, in one step."""
        return self._session.accept(spots, text)
