"""Page numbers of two real books, whole and with scans dropped, repeated and swapped.

python -m benchmarks.books.folios [JOB]

Without a job of the shared books, it reads them first.
"""

import csv
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import mojiflow
from benchmarks.material import SHARED, require
from mojiflow.storage.books.folios import folio_of
from mojiflow.storage.books.margins import margins_of, second_guesses
from mojiflow.storage.books.pagination import Pagination, settle
from mojiflow.storage.books.volume import part_readers
from mojiflow.storage.catalogue.shelf import Book, Shelf
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, load_page

_KINDS = {
    "dropped": "missing",
    "repeated": "repeated",
    "swapped": "misplaced",
    "moved": "misplaced",
}


def _harmed(truth: list[str | None]) -> Iterator[tuple[str, int, list[int]]]:
    """Each numbered scan in turn, with the order of the scans that its harm gives."""
    whole, chance = list(range(len(truth))), random.Random(0)
    for at in (at for at, folio in enumerate(truth) if folio):
        rest = whole[:at] + whole[at + 1 :]
        yield "dropped", at, rest
        yield "repeated", at, whole[: at + 1] + whole[at:]
        if at + 1 < len(truth):
            yield "swapped", at, [*whole[:at], at + 1, at, *whole[at + 2 :]]
        to = chance.choice([n for n in rest if 2 < abs(n - at) < 10 and truth[n]])
        yield "moved", at, [*rest[:to], at, *rest[to:]]


def measure(job: JobFolder, book: Book, truth: list[str | None], counts: Counter[str]) -> None:
    keys, part_of = list(book.keys()), job.log.part_of_page()
    reader = part_readers(job.root, job.log.parts)
    scans = [margins_of(load_page(reader(part_of[key].name), key, Wanted())) for key in keys]
    guesses = cache(lambda n: second_guesses(reader(part_of[keys[n]].name), keys[n], scans[n]))

    def settled(order: list[int]) -> Pagination:
        return settle([scans[n] for n in order], lambda at: guesses(order[at]))

    whole = settled(list(range(len(keys))))
    pairs = list(zip(whole.folios, truth, strict=True))
    counts["numbered"] += sum(bool(right) for _, right in pairs)
    counts["right"] += sum(own == right for own, right in pairs if right)
    counts["invented"] += sum(bool(own) for own, right in pairs if not right)
    counts["alarms on the whole books"] += len(whole.faults)
    for harm, at, order in _harmed(truth):
        after = folio_of(truth[at + 1] or "") if at + 1 < len(truth) else None
        if harm == "dropped" and (after is None or after.value == 1):
            counts["dropped at the end of a part, which leaves no trace"] += 1
            continue
        named = {truth[at], truth[at + 1] if harm == "swapped" else truth[at]}
        faults = settled(order).faults
        apt = [own for own in faults if own.kind == _KINDS[harm] and named & set(own.folios)]
        counts[harm] += 1
        counts[f"{harm}: named rightly, and nothing else"] += bool(apt) and apt == faults
        counts[f"{harm}: no alarm"] += not faults
        if "-v" in sys.argv and not (apt and apt == faults):
            print(book.name, harm, truth[at], order.index(at) - at if at in order else "", faults)


def main(root: Path) -> None:
    job, counts = JobFolder(root), Counter[str]()
    for book in Shelf(job).books.values():
        if (file := SHARED / f"books/{book.name.rpartition('/')[2]}.pages.tsv").exists():
            rows = csv.reader(file.read_text("utf-8").splitlines(), delimiter="\t")
            measure(job, book, [row[1].lower() or None for row in rows], counts)
    for name, count in sorted(counts.items()):
        print(f"{count:5} {name}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            mojiflow.run(require(SHARED / "books"), scratch, features=False)
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).absolute())
