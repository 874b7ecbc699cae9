"""What an export writes as one: a whole book, or a document by itself."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from mojiflow.storage.books.heads import Furniture
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.outline import Heading, Outliner, in_a_figure
from mojiflow.storage.books.pagination import Pagination
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.readings import ReadPage, Wanted, load_page
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.text import FURNITURE


class Slot(NamedTuple):
    """Where a page is stored, and where it stands."""

    key: PageKey
    part: str
    sequence: int


@dataclass(frozen=True)
class Contents:
    """All that a worker needs to know of a volume."""

    name: str
    documents: list[Document]
    slots: list[Slot]
    fields: dict[str, Any] = field(default_factory=dict)
    pagination: Pagination | None = None
    """A book has one, and a document by itself has none."""


class Survey(NamedTuple):
    roles: dict[int, dict[int, str]]
    """Those that differ from the stored ones, by the page's sequence and the line."""
    outline: list[Heading]
    illustrated: set[int]


class Volume:
    """Its pages are loaded one at a time, as often as they are gone through."""

    def __init__(
        self,
        contents: Contents,
        reader: Callable[[str], PartReader],
        wanted: Wanted,
        file_name: str | None = None,
        observe: Callable[[ReadPage], None] = lambda _: None,
    ) -> None:
        """`file_name` begins the names of its files, if it gets any. `observe` sees each page."""
        self.name, self.slots, self.fields = contents.name, contents.slots, contents.fields
        self.documents = {document.source: document for document in contents.documents}
        self.pagination, self.is_book = contents.pagination, contents.pagination is not None
        self.file_name = file_name
        self._reader, self._wanted, self._observe = reader, wanted, observe

    @property
    def title(self) -> str:
        return self.fields.get("title") or self.name

    @property
    def vertical(self) -> bool:
        return bool(self.pagination and self.pagination.vertical)

    def folio(self, sequence: int) -> str | None:
        return self.pagination.folios[sequence - 1] if self.pagination else None

    @cached_property
    def survey(self) -> Survey:
        if not self.is_book:
            return Survey({}, [], set())
        furniture, outliner, illustrated, otherwise = Furniture(), Outliner(), set(), {}
        for leaf in self._leaves(Wanted(forms=self._wanted.forms)):
            outliner.add(leaf, furniture.add(leaf))
            for line in (line for line in leaf.lines if line.role == "heading"):
                otherwise[leaf.sequence, line.line] = (
                    "caption" if in_a_figure(leaf, line) else "body"
                )
            if leaf.figures:
                illustrated.add(leaf.sequence)
        changed = {(sequence, line): role for sequence, line, role in furniture.roles()}
        outline = outliner.outline(changed)
        kept = {(own.sequence, line) for own in outline for line in own.lines}
        changed = {place: role for place, role in otherwise.items() if place not in kept} | changed
        roles: dict[int, dict[int, str]] = defaultdict(dict)
        for (sequence, number), role in changed.items():
            roles[sequence][number] = role
        return Survey(dict(roles), outline, illustrated)

    def pages(self) -> Iterator[Leaf]:
        """In a book, lines have the roles that the whole of it shows."""
        levels: dict[int, dict[int, int]] = defaultdict(dict)
        for heading in self.survey.outline:
            levels[heading.sequence][heading.lines[0]] = heading.level
        for leaf in self._leaves(replace(self._wanted, body_only=False)):
            roles = self.survey.roles.get(leaf.sequence, {})
            lines = [replace(x, role=roles[x.line]) if x.line in roles else x for x in leaf.lines]
            lines = [x for x in lines if not (self._wanted.body_only and x.role in FURNITURE)]
            self._observe(page := replace(leaf, lines=lines, levels=levels.get(leaf.sequence, {})))
            yield page

    def _leaves(self, wanted: Wanted) -> Iterator[Leaf]:
        last, breaks = 0, set()
        for fault in self.pagination.faults if self.pagination else ():
            breaks |= {fault.at + 1} if fault.kind == "missing" else {fault.at + 1, fault.at + 2}
        for key, part, sequence in self.slots:
            yield Leaf(
                **vars(load_page(self._reader(part), key, wanted)),
                book=self.name if self.is_book else None,
                sequence=sequence,
                folio=self.folio(sequence),
                follows=sequence == last + 1 and sequence not in breaks,
            )
            last = sequence

    def page(self, slot: Slot) -> ReadPage:
        return load_page(self._reader(slot.part), slot.key, Wanted())


def part_readers(root: Location, parts: Mapping[str, Part]) -> Callable[[str], PartReader]:
    """Two are kept, since a retried page lies in another part than its neighbours."""
    return lru_cache(maxsize=2)(lambda name: PartReader(root, parts[name]))
