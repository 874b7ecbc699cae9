"""A book's page numbers and their faults, in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from mojiflow.storage.books.faults import Fault
from mojiflow.storage.books.folios import folio_of
from mojiflow.storage.books.pagination import SPREAD_DASH
from mojiflow.storage.catalogue.shelf import Book

_MOST_RANGES = 12


class Finding(NamedTuple):
    """Faults of one kind on successive scans."""

    kind: str
    folios: str
    scan: str
    of_them: int | None
    """How many of the folios are missing, if not all."""


def numbered_as(folios: Sequence[str | None]) -> str:
    """Such as i–xxvi, 1–8, 1–76."""
    ranges: list[list[str]] = []
    for number in (own for folio in folios if folio for own in folio.split(SPREAD_DASH)):
        last, folio = folio_of(ranges[-1][-1]) if ranges else None, folio_of(number)
        if last and folio in (last.after(1), last.after(-1)):
            ranges[-1][1:] = [number]
        else:
            ranges.append([number])
    shown = ", ".join(SPREAD_DASH.join(own) for own in ranges[:_MOST_RANGES])
    return shown + ", ..." * (len(ranges) > _MOST_RANGES)


def findings(book: Book, faults: Sequence[Fault]) -> Iterator[Finding]:
    keys = list(book.keys()) if faults else []
    long = {document.source for document in book.documents if document.pages > 1}
    groups: list[list[Fault]] = []
    for kind, own in groupby(faults, lambda fault: fault.kind):
        for number, fault in enumerate(own):
            if not number or kind == "missing" or fault.at > groups[-1][-1].at + 1:
                groups.append([])
            groups[-1].append(fault)
    for first, *rest in groups:
        source, page = keys[first.at]
        folios = [folio for fault in (first, *rest) for folio in fault.folios]
        some = first.pages if first.pages < len(first.folios) else None
        scan = source + f" #{page}" * (source in long)
        yield Finding(first.kind, numbered_as(folios), scan, some)


def fault_lines(book: Book, faults: Sequence[Fault]) -> Iterator[str]:
    for kind, folios, scan, some in findings(book, faults):
        if kind == "missing":
            yield f"never scanned: {f'{some} of ' if some else ''}{folios}, next to {scan}"
        else:
            what = "scanned twice" if kind == "repeated" else "out of order"
            yield f"{what}: {folios}, at {scan}"
