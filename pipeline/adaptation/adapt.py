"""Adapt a job to its books' own glyphs, and to those that a user has named."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.pipeline.adaptation import prototypes, teaching
from mojiflow.pipeline.adaptation.proofread import as_proofread, lessons_in
from mojiflow.pipeline.adaptation.prototypes import Prototypes
from mojiflow.pipeline.adaptation.teaching import Example, Shapes
from mojiflow.pipeline.cluster.connection import Where
from mojiflow.pipeline.jobs.plan import checked_stages
from mojiflow.pipeline.jobs.redecode import Book
from mojiflow.pipeline.jobs.revise import adapt_job
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import Glyphs, Lattice, Line
from mojiflow.storage.user_files.lessons import Lesson

log = logging.getLogger(__name__)

_METHOD = "prototypes-1"
# The book is decoded with its first prototypes, and glyphs of this confidence make the final ones.
# That brings in the characters that the classifier was never sure of. A third round adds nothing.
_LIKELY = 0.7
# A longer book is studied on this many of its pages, evenly spread, so that one task stays short.
_MOST_PAGES = 400


@dataclass(frozen=True)
class Learnt:
    """What one book has shown. Each is None if there was too little to go by."""

    prototypes: Prototypes | None = None
    shapes: Shapes | None = None
    rivals: Prototypes | None = None
    """The prototypes less the taught shapes. Only these judge look-alikes, and only the others
    rescore, so that a lesson changes nothing else."""
    examples: Sequence[Example] = ()
    """Those whose features can be compared with the book's."""


@dataclass(frozen=True)
class BookAdapter:
    examples: Sequence[Example] = ()
    keys: Sequence[str] = ()
    """For each example, its row of the user's file and the span that it named."""
    edits: int = 0
    """How many the job has."""

    def identity(self) -> str:
        return " ".join([_METHOD, *[f"edits-{self.edits}"] * bool(self.edits), *self.keys])

    def study(self, book: Book, /) -> Learnt:
        stages, settings = checked_stages(book.plan), book.plan.settings()
        step = max(1, -(-len(book) // _MOST_PAGES))
        examples = [own for own in self.examples if own.feature_space == book.feature_space]
        if any(source in book.sources for part in book.parts for source, _ in part.edits):
            examples += lessons_in(book.sample(step), set(load_charset().shapes))
        return replace(self, examples=examples).learn(
            lambda: book.sample(step),
            lambda lines, lattice: stages.correct(list(lines), lattice, settings).glyphs,
        )

    def learn(
        self,
        pages: Callable[[], Iterable[StoredPage]],
        decode: Callable[[list[Line], Lattice], Glyphs],
    ) -> Learnt:
        """Study a book whose pages each call of `pages` gives anew."""
        sure = prototypes.gather(map(as_proofread, pages()))
        if (found := prototypes.form_prototypes(sure)) is None:
            return Learnt(examples=self.examples)
        first = found
        decoded = (
            replace(page, glyphs=decode(page.lines, prototypes.rescore(first, page)))
            for page in pages()
        )
        wider = prototypes.gather(map(as_proofread, decoded), _LIKELY)
        if better := prototypes.form_prototypes(wider):
            sure, found = wider, better
        if not self.examples:
            return Learnt(found)
        shapes, rivals = teaching.learn(self.examples, sure, found)
        return Learnt(found, teaching.widen(shapes, rivals, pages()), rivals, self.examples)

    def rescore(self, learnt: Learnt, page: StoredPage, /) -> Lattice:
        lattice = page.lattice
        if not len(lattice.line):
            return lattice
        if learnt.prototypes:
            lattice = prototypes.rescore(learnt.prototypes, page)
        if not learnt.examples:
            return lattice
        readings, typed = teaching.named_spans(learnt.examples, page), lattice.typed
        if learnt.shapes and learnt.rivals:
            for span, text in teaching.look_alikes(learnt.shapes, learnt.rivals, page).items():
                if not typed[span]:
                    readings.setdefault(span, text)
        return teaching.impose(lattice, readings)


def _span_of(lesson: Lesson, page: StoredPage, glyph_spans: Sequence[int | None]) -> int:
    """Glyphs are numbered as the job shows them, with its edits."""
    spans = glyph_spans if lesson.column == "glyph" else range(len(page.features))
    if lesson.number >= len(spans):
        raise UsageError(
            f"{lesson.place}: there is no {lesson.column} {lesson.number} on page {lesson.page} "
            f"of {lesson.source}, which has {len(spans)}, numbered from 0"
        )
    if (span := spans[lesson.number]) is None:
        raise UsageError(f"{lesson.place}: this glyph was typed, and has no shape to learn from")
    return span


def _adapter(job: JobFolder, lessons: Sequence[Lesson]) -> BookAdapter:
    # Adapting can renumber a page's glyphs, so a row that the job has already been taught keeps
    # the span that it named then. The job's identity of its adaptation remembers which.
    earlier = dict(k.split(":") for k in (job.manifest.adaptation or "").split() if ":" in k)
    parts, part, reader = job.log.part_of_page(), None, None
    failed = {(p.source, p.page) for x in job.log.parts.values() for p in x.pages if p.failed}
    examples: dict[str, Example] = {}
    taught: dict[bytes, Lesson] = {}
    for lesson in sorted(lessons, key=lambda x: (x.source, x.page, x.number, x.character)):
        key = lesson.source, lesson.page
        if key not in parts or key in failed:
            raise UsageError(
                f"{lesson.place}: the job has not read a page {lesson.page} of {lesson.source!r}"
            )
        if reader is None or parts[key] is not part:
            part = parts[key]
            reader = job.part_reader(part.unedited(), unadapted=True)
        page = reader.page(key)
        shown = reader.with_edits(parts[key].edits).rows("glyphs", key)["span"].to_pylist()
        row = repr((*key, lesson.column, lesson.number, lesson.character))
        name = hashlib.sha256(row.encode()).hexdigest()[:12]
        remembered = name in earlier and parts[key].unadapted_lattices is not None
        span = int(earlier[name]) if remembered else _span_of(lesson, page, shown)
        if name in earlier and not remembered:
            log.warning(
                "%s: the page has been read again since this row was taught; check that %s %d is "
                "still %s",
                *(lesson.place, lesson.column, lesson.number, lesson.character),
            )
        features = page.features[span].copy()
        other = taught.setdefault(features.tobytes(), lesson)
        if other.character != lesson.character:
            raise UsageError(
                f"{lesson.place}: this glyph cannot be {lesson.character}, "
                f"for {other.place} says that it is {other.character}"
            )
        # Labels are narrow; the spelling of a line decides which marks are wide.
        character = lesson.character.translate(TO_NARROW)
        examples[f"{name}:{span}"] = Example(character, features, job.feature_space(parts[key]))
    _report_untaught_pages(job, examples.values())
    return BookAdapter(tuple(examples.values()), tuple(examples), len(job.edits))


def _report_untaught_pages(job: JobFolder, examples: Iterable[Example]) -> None:
    taught: dict[str, set[str]] = defaultdict(set)
    for example in examples:
        taught[example.feature_space].add(example.character)
    characters = set().union(*taught.values())
    read = (part for part in job.parts() if not part.engine)
    if count := sum(p.done for p in read if taught[job.feature_space(p)] != characters):
        log.warning(
            "a lesson cannot reach %d of the pages, since another classifier read its examples; "
            "name examples on those pages too, or use `run --reread` first",
            count,
        )


def adapt(root: Location, lessons: Sequence[Lesson], where: Where, *, progress: bool) -> None:
    adapt_job(root, lambda job: _adapter(job, lessons), where, progress=progress)
