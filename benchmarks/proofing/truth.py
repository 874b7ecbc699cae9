"""What is printed at each of the machine's glyphs, from a transcription of its page."""

from dataclasses import dataclass
from itertools import groupby

from rapidfuzz.distance import Levenshtein

import mojiflow
from benchmarks.material import scorer
from mojiflow.storage.records import Box

Place = tuple[str, int, Box]
_UNREADABLE = "▣"


@dataclass(frozen=True)
class Truth:
    """One of the machine's glyphs, and what is printed there. Both are folded."""

    read: str
    right: str
    confidence: float

    @property
    def errors(self) -> int:
        return Levenshtein.distance(self.read, self.right)


def align(job: mojiflow.Job, truths: dict[str, str]) -> dict[Place, Truth]:
    """For every glyph but ruby. A missed character goes to the less sure of its neighbours."""
    roles = job.table("lines", columns=["source", "page", "line", "role"]).to_pylist()
    ruby = {(row["source"], row["line"]) for row in roles if row["role"] == "ruby"}
    rows = [g for g in job.table("glyphs").to_pylist() if (g["source"], g["line"]) not in ruby]
    rows = [row for row in rows if row["source"] in truths]
    found: dict[Place, Truth] = {}
    for source, own in groupby(rows, lambda row: row["source"]):
        glyphs, truth = list(own), scorer().fold(truths[source])
        read = [scorer().fold(glyph["text"]) for glyph in glyphs]
        owners, flat = [n for n, text in enumerate(read) for _ in text], "".join(read)
        right, wrong = [""] * len(glyphs), [0] * len(glyphs)
        steps = Levenshtein.opcodes(flat, truth).as_list()
        for tag, start, stop, *_ in steps:
            for at in range(start, stop):
                wrong[owners[at]] |= tag != "equal"
        for tag, start, stop, to, end in steps:
            if tag == "insert":
                beside = owners[max(start - 1, 0) : start + 1]
                right[min(beside, key=lambda n: glyphs[n]["confidence"] - wrong[n])] += truth[
                    to:end
                ]
            elif tag != "delete":
                for at, character in zip(range(start, stop), truth[to:end], strict=True):
                    right[owners[at]] += flat[at] if character == _UNREADABLE else character
        for glyph, *texts in zip(glyphs, read, right, strict=True):
            box = glyph["x0"], glyph["y0"], glyph["x1"], glyph["y1"]
            found[source, glyph["page"], box] = Truth(*texts, glyph["confidence"])
    return found
