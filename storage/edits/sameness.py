"""Whether two readings are of one page.

The pages of a ledger or a form share all but a few figures or a name. So a likeness of the whole is
not enough: the readings may differ only as misreadings do, in glyphs that were in doubt or singly.
"""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import pyarrow.compute as pc
from rapidfuzz.distance import Levenshtein

from mojiflow.storage.edits.edit import Box, Edit
from mojiflow.storage.edits.homes import distance, followed
from mojiflow.storage.edits.proof import Proof
from mojiflow.storage.job.commits import PageKey

_CLEAR = 0.9
"""Of glyphs with this confidence, hardly one in a hundred is wrong."""
_LEAST_LETTERS = 12
"""Fewer, such as a running head and a title, may well stand on two pages."""
_MOST_DIFFERENT = 0.1
"""Two readings that are each 5% wrong, which is where a page counts as bad."""
_MOST_CLEARLY_DIFFERENT = 0.02
_LETTERS_A_STRAY = 400
_LEAST_MOVED, _SAME_RUN = 8, 0.8
"""Shorter runs, and figures, may be cells, whose order is what tells a ledger's pages apart."""


@dataclass(frozen=True)
class Likeness:
    """What a page can be known by when its image is gone. A `lift` stores it."""

    file: str = ""
    """The digest of the page's document, if it is known."""
    lattice: str = ""
    """A digest that only the same pixels give again. Empty if nothing was read."""
    size: tuple[int, int] = (0, 0)
    rotation: int = 0
    boxes: tuple[Box, ...] = ()
    machine: str = ""
    """The machine's lines, one for each box."""
    proofread: str = ""
    doubts: frozenset[int] = frozenset()
    """Places in `machine` that are not clear, and that nobody has vouched for."""

    @classmethod
    def of(cls, machine: Proof, proofread: Proof, file: str) -> "Likeness":
        """`machine` has no edits, and the lattices that the classifier gave it."""
        if machine.failed:
            return cls(file)
        vouched, texts = proofread.vouched(), [line.text for line in machine.lines]
        doubts: set[int] = set()
        for start, line in zip(_starts(texts), machine.lines, strict=False):
            for glyph in line.glyphs:
                start += len(glyph.lead) + len(glyph.text)
                if glyph.confidence < _CLEAR and glyph.span not in vouched:
                    doubts.update(range(start - len(glyph.text), start))
        boxes = tuple(line.line.box for line in machine.lines)
        both = "\n".join(texts), "\n".join(line.text for line in proofread.originals)
        page = machine.size, machine.rotation, boxes
        return cls(file, _lattice_digest(machine), *page, *both, frozenset(doubts))

    def lift(self, key: PageKey) -> Edit:
        rest = {"file": self.file, "lattice": self.lattice, "rotation": self.rotation}
        context = json.dumps(rest | {"doubts": sorted(self.doubts)})
        texts = self.machine, self.proofread, context
        return Edit(*key, "lift", *self.size, None, *texts, anchors=self.boxes)

    @classmethod
    def stored_in(cls, lift: Edit) -> "Likeness":
        rest = json.loads(lift.context)
        page = (lift.width, lift.height), rest["rotation"], lift.anchors
        texts = lift.before, lift.text, frozenset(rest["doubts"])
        return cls(rest["file"], rest["lattice"], *page, *texts)


def _starts(lines: list[str]) -> list[int]:
    return [0, *accumulate(len(line) + 1 for line in lines)]


def _lattice_digest(page: Proof) -> str:
    spans = page.machine("lattices")
    if not spans.num_rows:
        return ""
    columns = [spans[name] for name in ("x0", "y0", "x1", "y1")]
    columns += (pc.list_flatten(spans[name]) for name in ("candidates", "costs"))
    return hashlib.sha256(repr([own.to_pylist() for own in columns]).encode()).hexdigest()[:32]


class _Slip(NamedTuple):
    """A difference between two readings, at a place in the later one."""

    place: int
    was: str
    now: str
    clear: bool

    @property
    def is_numeral(self) -> bool:
        return (self.was + self.now).isnumeric()


def is_rescan(old: Likeness, new: Likeness) -> bool:
    """Whether `new` is plainly the page that `old` was. Marks come and go, and do not count."""
    letters = "".join(filter(str.isalnum, new.machine))
    if old.rotation != new.rotation or len(letters) < _LEAST_LETTERS:
        return False
    slips = _without_moves(_slips(old, new))
    clear = [slip for slip in slips if slip.clear]
    numerals = [slip for slip in clear if slip.is_numeral]
    # A speck or a dash may be read as a numeral, but then that stands alone.
    strays = [
        slip
        for slip in numerals
        if not (slip.was and slip.now)
        and sum(map(str.isnumeric, letters[max(slip.place - 1, 0) :][:3])) <= len(slip.now)
    ]
    # In Latin type, one misreading may take two letters: rn for m.
    wide = [slip for slip in clear if not (slip.was + slip.now).isascii()]
    return (
        len(slips) <= _MOST_DIFFERENT * len(letters)
        and sum(own.is_numeral for own in slips) - len(strays)
        <= _MOST_DIFFERENT * sum(map(str.isnumeric, letters))
        and len(clear) <= _MOST_CLEARLY_DIFFERENT * len(letters)
        and len(numerals) == len(strays) <= len(letters) // _LETTERS_A_STRAY
        and all(b.place - a.place > 1 for a, b in pairwise(wide))
        and all(b.place - a.place > 2 for a, b in zip(clear, clear[2:], strict=False))
    )


def _slips(old: Likeness, new: Likeness) -> list[_Slip]:
    """Where the later reading has neither what the machine read nor what a person made of it."""
    at_was, at_now = ([n for n, x in enumerate(own.machine) if x.isalnum()] for own in (old, new))
    was, now, proofread = (
        "".join(filter(str.isalnum, text)) for text in (old.machine, new.machine, old.proofread)
    )
    wrong, slips = {own.dest_pos for own in Levenshtein.editops(proofread, now)}, []
    for tag, a, b in ((x.tag, x.src_pos, x.dest_pos) for x in Levenshtein.editops(was, now)):
        gone, come = was[a : a + (tag != "insert")], now[b : b + (tag != "delete")]
        doubtful = (gone and at_was[a] in old.doubts) or (come and at_now[b] in new.doubts)
        if b in wrong:
            slips.append(_Slip(b, gone, come, not doubtful))
    return slips


def _without_moves(slips: list[_Slip]) -> list[_Slip]:
    """A line that is only read in another turn is missing in one place and extra in another."""
    # The letters of a missing run share one place, and those of an extra one follow each other.
    missing = groupby((own for own in slips if not own.now), lambda own: own.place)
    extra = groupby(enumerate(own for own in slips if not own.was), lambda x: x[1].place - x[0])
    extras, moved = [[own for _, own in run] for _, run in extra], set()
    for run in (list(run) for _, run in missing):
        text = "".join(own.was for own in run)
        for other in extras if sum(map(str.isalpha, text)) >= _LEAST_MOVED else ():
            if Levenshtein.normalized_similarity(text, "".join(x.now for x in other)) >= _SAME_RUN:
                moved.update([*run, *other])
    return [slip for slip in slips if slip not in moved]


def boxes_on_rescan(old: Likeness, new: Likeness) -> tuple[Box, ...]:
    """Where each of the old lines now lies. One that was not found again goes with the nearest."""
    was, now = old.machine.split("\n"), new.machine.split("\n")
    line_was, line_now = (
        [n for n, line in enumerate(lines) for _ in range(len(line) + 1)] for lines in (was, now)
    )
    shared = Counter(
        (line_was[block.a + n], line_now[block.b + n])
        for block in Levenshtein.editops(old.machine, new.machine).as_matching_blocks()
        for n in range(block.size)
        if old.machine[block.a + n] != "\n"
    )
    found = {
        a: new.boxes[b]
        for (a, b), count in shared.items()
        if 2 * count > max(len(was[a]), len(now[b]))
    }
    scale = new.size[0] / old.size[0], new.size[1] / old.size[1]
    pairs = [(old.boxes[n], box) for n, box in found.items()]
    pairs = pairs or [((0, 0, *old.size), (0, 0, *new.size))]
    return tuple(
        found.get(n) or followed(box, *min(pairs, key=lambda own: distance(box, own[0])), scale)
        for n, box in enumerate(old.boxes)
    )
