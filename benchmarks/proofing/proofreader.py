"""A simulated proofreader, who knows the truth and counts each key or click as one action."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

from rapidfuzz.distance import Levenshtein

import mojiflow
from benchmarks.material import scorer
from mojiflow.analytics.proofreading.spots import Offer, offer_of
from mojiflow.analytics.viewer.desk import GRID_SPOTS, TICKED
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


def one_by_one(truths: dict[Place, Truth], visits: Iterable[Place], goal: float) -> int:
    """The actions to remove so many errors with no spreading. Those not visited are clicked on."""
    wrong = {place: truth.errors for place, truth in truths.items() if truth.errors}
    actions = removed = 0
    for place in visits:
        if removed < goal:
            actions += 1 + (place in wrong)
            removed += wrong.pop(place, 0)
    for errors in wrong.values():
        if removed < goal:
            actions, removed = actions + 2, removed + errors
    return actions


def fewest_possible(
    truths: dict[Place, Truth], goal: float, kind_of: Callable[[Truth], Hashable]
) -> int:
    """If each fix found just the other errors of its kind, and no glyph was visited in vain."""
    errors, glyphs = Counter[Hashable](), Counter[Hashable]()
    for truth in truths.values():
        errors[kind_of(truth)] += truth.errors
        glyphs[kind_of(truth)] += truth.errors > 0
    cost = {kind: 2 + (glyphs[kind] > 1) for kind in errors}
    actions = removed = 0
    for kind in sorted(errors, key=lambda kind: -errors[kind] / cost[kind]):
        if removed < goal:
            actions, removed = actions + cost[kind], removed + errors[kind]
    return actions


@dataclass
class Proofreader:
    editor: mojiflow.Editor
    truths: dict[Place, Truth]
    goal: float
    """The errors to remove."""
    removed: int = 0
    actions: Counter[str] = field(default_factory=Counter)
    crops: int = 0
    mended: set[Place] = field(default_factory=set)
    declined: set[Offer] = field(default_factory=set)
    """Left out of a grid that was accepted. The viewer does not offer them again."""

    def work(self) -> None:
        """Follow the order of doubt. Errors that it never reaches are then clicked on."""
        for spot in self.editor.doubts():
            if self.removed >= self.goal:
                return
            self.actions["go to"] += 1
            if (truth := self._truth(spot)) and truth.errors:
                self._fix(self.editor.accept([spot], truth.right), place_of(spot))
        for place, truth in self.truths.items():
            if truth.errors and place not in self.mended and self.removed < self.goal:
                self.actions["go to"] += 1
                self._fix(self._retype(place, truth.right), place)

    def _retype(self, place: Place, text: str) -> int:
        source, page, box = place
        glyphs = self.editor._session.proof((source, page)).glyphs()
        number = [glyph.box for _, glyph in glyphs].index(box)
        return self.editor.replace(source, page, number, text)

    def _truth(self, spot: mojiflow.Spot) -> Truth | None:
        return self.truths.get(place_of(spot))

    def _mend(self, places: Iterable[Place]) -> None:
        for place in places:
            self.mended.add(place)
            self.removed += self.truths[place].errors

    def _fix(self, step: int, place: Place) -> None:
        self.actions["fix"] += 1
        self._mend([place])
        spots = [s for s in self.editor.look_alikes(step) if offer_of(s) not in self.declined]
        for start in range(0, len(spots), GRID_SPOTS):
            grid = spots[start : start + GRID_SPOTS]
            right = [
                spot
                for spot in grid
                if (truth := self._truth(spot)) and truth.right == scorer().fold(spot.proposal)
            ]
            self.crops += len(grid)
            self.actions["accept or close"] += 1
            if not right:
                return
            self.actions["tick"] += sum((s in right) != (s.likelihood >= TICKED) for s in grid)
            self.editor.accept(right)
            self.declined.update(offer_of(spot) for spot in grid if spot not in right)
            self._mend(map(place_of, right))


def place_of(spot: mojiflow.Spot) -> Place:
    return spot.source, spot.page, spot.box
