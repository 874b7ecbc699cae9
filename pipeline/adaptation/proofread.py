"""What a person's edits tell an adaptation."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.pipeline.adaptation.prototypes import SURE, covered_by
from mojiflow.pipeline.adaptation.teaching import Example
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import UNKNOWN, Glyphs

_MOST_EXAMPLES = 20
"""Of one character. More would hardly move their mean."""


def as_proofread(page: StoredPage) -> StoredPage:
    """The page for making prototypes: what a person vouched for is sure, and junk is gone."""
    if not page.vouched:
        return page
    glyphs, spans = page.glyphs, [span for span, text in page.vouched.items() if text]
    kept = np.flatnonzero(~covered_by(page.lattice, np.array(list(page.vouched)))[glyphs.span])
    every = np.concatenate([glyphs.span[kept], spans]).astype(np.int32)
    texts = [*(glyphs.text[n] for n in kept), *(page.vouched[span] for span in spans)]
    confidence = np.concatenate([glyphs.confidence[kept], np.ones(len(spans), np.float32)])
    unused = np.zeros(len(every), np.int32)
    own = Glyphs(page.lattice.line[every], unused, unused, every, texts, texts, confidence)
    return replace(page, glyphs=own)


def lessons_in(pages: Iterable[StoredPage], classes: Set[str]) -> list[Example]:
    """The fixes that prototypes alone could not spread, since those leave sure glyphs alone.

    They are of characters that the machine never reads surely in the book, and either lacks or
    surely took for another. A glyph that is merely damaged would be a poor example.
    """
    known: set[str] = set()
    examples: dict[str, list[Example]] = {}
    for page in pages:
        read = dict(_sure(page))
        known.update(read.values())
        for span, text in page.vouched.items():
            label = text.translate(TO_NARROW)
            if label not in ("", UNKNOWN) and (span in read or label not in classes):
                own = examples.setdefault(label, [])
                own += [Example(label, page.features[span].copy())][: _MOST_EXAMPLES - len(own)]
    return [example for label, own in examples.items() if label not in known for example in own]


def _sure(page: StoredPage) -> Iterator[tuple[int, str]]:
    glyphs = page.glyphs
    for n in np.flatnonzero(glyphs.confidence >= SURE):
        yield int(glyphs.span[n]), glyphs.text[n].translate(TO_NARROW)
