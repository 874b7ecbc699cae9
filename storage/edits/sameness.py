"""Whether two readings are of one page.

The pages of a ledger or a form share all but a few figures or a name. So a likeness of the whole is
not enough: the readings may differ only as misreadings do, in glyphs that were in doubt or singly.
"""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, pairwise

import pyarrow.compute as pc
from rapidfuzz.distance import Editop, Levenshtein

from mojiflow.storage.edits.edit import Box, Edit
from mojiflow.storage.edits.homes import distance, followed
from mojiflow.storage.edits.proof import Proof
from mojiflow.storage.job.commits import PageKey

_CLEAR = 0.9
"""Of glyphs with this confidence, hardly one in a hundred is wrong."""
_LEAST_CHARACTERS = 12
"""Fewer, such as a running head and a title, may well stand on two pages."""
_MOST_DIFFERENT = 0.1
"""Two readings that are each 5% wrong, which is where a page counts as bad."""
_MOST_CLEARLY_DIFFERENT = 0.02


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


def is_rescan(old: Likeness, new: Likeness) -> bool:
    """Whether `new` is plainly the page that `old` was."""
    characters = "".join(new.machine.split())
    if old.rotation != new.rotation or len(characters) < _LEAST_CHARACTERS:
        return False
    mended = {slip.dest_pos for slip in Levenshtein.editops(old.proofread, new.machine)}
    slips = [
        (slip, text)
        for slip in Levenshtein.editops(old.machine, new.machine)
        if slip.dest_pos in mended and (text := _at_stake(slip, old.machine, new.machine).strip())
    ]
    clear = [
        (slip.dest_pos, text)
        for slip, text in slips
        if (slip.tag == "insert" or slip.src_pos not in old.doubts)
        and (slip.tag == "delete" or slip.dest_pos not in new.doubts)
    ]
    numerals = sum(map(str.isnumeric, characters))
    return (
        len(slips) <= _MOST_DIFFERENT * len(characters)
        and sum(_has_numeral(text) for _, text in slips) <= _MOST_DIFFERENT * numerals
        and len(clear) <= _MOST_CLEARLY_DIFFERENT * len(characters)
        and not any(_has_numeral(text) for _, text in clear)
        and all(b[0] - a[0] > 1 for a, b in pairwise(clear))
    )


def _at_stake(slip: Editop, old: str, new: str) -> str:
    gone = "" if slip.tag == "insert" else old[slip.src_pos]
    return gone + ("" if slip.tag == "delete" else new[slip.dest_pos])


def _has_numeral(text: str) -> bool:
    return any(map(str.isnumeric, text))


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
