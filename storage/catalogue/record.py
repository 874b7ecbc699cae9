"""The user's catalogue as the job keeps it: every row, whether or not its book is there yet."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from dataclasses import field as attribute
from functools import cached_property
from typing import Any

from mojiflow.storage.catalogue.grouping import Match, Places
from mojiflow.storage.catalogue.headings import meaning_of
from mojiflow.storage.catalogue.years import year_in
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import DamagedRecordError, field, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError
from mojiflow.storage.fs.spares import put_twice, read_either
from mojiflow.storage.job.folder import JobFolder

CATALOGUE = "catalogue.json"
DESCRIBING = ("title", "creator", "publisher", "year")
"""The columns that every book has, and that a file's own metadata may fill."""
RESERVED = ("book", *DESCRIBING, "pages", "date", "decade", "missing", "repeated", "misplaced")

_LOOSEST = 9

Fields = dict[str, Any]
"""Texts by column, and the year as a number."""


@dataclass
class Matching:
    rows: dict[str, list[str]] = attribute(default_factory=dict)
    """By the folder or document that each names."""
    unmatched: list[str] = attribute(default_factory=list)
    ambiguous: list[str] = attribute(default_factory=list)
    repeated: list[str] = attribute(default_factory=list)


@dataclass(frozen=True)
class Catalogue:
    headings: list[str]
    key: int
    """The column that names the books."""
    rows: list[list[str]]
    moved: dict[str, str] = attribute(default_factory=dict)
    """Where the book that a row named went when it was renamed. The row's own name comes first."""

    @cached_property
    def columns(self) -> dict[str, int]:
        """The place of each column of `books` in a row. `date` is the year as it was written."""
        columns: dict[str, int] = {}
        for name in DESCRIBING:
            places = [at for at, own in enumerate(self.headings) if meaning_of(own) == name]
            if name == "year":
                places.sort(key=lambda at: -sum(bool(year_in(row[at])) for row in self.rows))
            if places:
                columns[name] = places[0]
        if "year" in columns:
            columns["date"] = columns["year"]
        used, taken = set(columns.values()), set(RESERVED)
        for at, heading in enumerate(self.headings):
            # A call number that names the folders is still a call number.
            if at in used or (at == self.key and meaning_of(heading) == "book"):
                continue
            if heading or any(row[at] for row in self.rows):
                name = stem = heading or f"column {at + 1}"
                number = 1
                while name.casefold() in taken:  # SQL does not tell Pages from pages.
                    name = f"{stem}_{(number := number + 1)}"
                taken.add(name.casefold())
                columns[name] = at
        return columns

    def fields(self, row: list[str]) -> Fields:
        fields: Fields = {name: row[at] or None for name, at in self.columns.items()}
        return fields | {"year": year_in(fields.get("date") or "")}

    def match(self, places: Places) -> Matching:
        matching = Matching()
        found = [(self._find(places, row[self.key]), row) for row in self.rows if row[self.key]]
        for (named, _), row in sorted(found, key=lambda own: own[0].looseness):
            if len(named) != 1:
                (matching.ambiguous if named else matching.unmatched).append(row[self.key])
            elif matching.rows.setdefault(named[0], row) != row:
                matching.repeated.append(row[self.key])
        return matching

    def _find(self, places: Places, name: str) -> Match:
        match = places.find(name)
        moved = not match.places and name in self.moved and self.moved[name] in places
        return Match([self.moved[name]], _LOOSEST) if moved else match

    def write(self, root: Location) -> None:
        put_twice(root, CATALOGUE, to_json(asdict(self)))

    @classmethod
    def read(cls, root: Location) -> "Catalogue | None":
        try:
            return read_either(root, CATALOGUE, lambda file: read_json(file, cls._parse))
        except MissingFileError:
            return None

    @classmethod
    def _parse(cls, record: Any) -> "Catalogue":
        own = cls(
            field(record, "headings", list), field(record, "key", int), field(record, "rows", list)
        )
        own.moved.update(record.get("moved", {}))
        for row in [own.headings, *own.rows]:
            whole = len(row) == len(own.headings) > own.key >= 0
            if not (whole and all(isinstance(cell, str) for cell in row)):
                raise ValueError("a row does not fit the headings")
        return own


def follow_moves(job: JobFolder, moves: Mapping[str, str]) -> None:
    """Keep rows with their books. `moves` has new names for documents that the job still lists."""
    try:
        catalogue = Catalogue.read(job.root) if moves else None
    except DamagedRecordError:
        return
    if catalogue:
        places, moved = Places(job.documents), dict(catalogue.moved)
        rows = catalogue.match(places).rows
        for old in sorted(moves.keys() & places.documents.keys()):
            for depth, place in enumerate([old, *places.above(old)]):
                if place in rows and depth <= moves[old].count("/"):
                    moved[rows[place][catalogue.key]] = moves[old].rsplit("/", depth)[0]
        if moved != catalogue.moved:
            replace(catalogue, moved=moved).write(job.root)


def other_fields(fields: Mapping[str, Any]) -> dict[str, str]:
    """Those that the catalogue has under headings of its own."""
    return {name: text for name, text in fields.items() if text and name not in RESERVED}


def catalogue_faults(root: Location) -> list[str]:
    """For `verify`."""
    try:
        Catalogue.read(root)
    except MojiflowError as error:
        return [f"{error}; give the list again with `mojiflow catalogue`"]
    return []
