"""Which page each edit belongs to now.

An edit belongs to a picture, and a page's name and number may come to stand for another. So before
they do, a `lift` takes the page's edits off it. They are then loose, and lie over no page at all,
until a `land` puts them on the page that shows their picture.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from mojiflow.storage.edits.boxes import area, inside
from mojiflow.storage.edits.edit import Box, Edit, scaled
from mojiflow.storage.job.commits import PageKey


@dataclass
class Loose:
    """The edits of one picture, with the lift that describes it."""

    lift: Edit
    edits: list[Edit]


class Homes:
    """Edits, replayed. Each row is under one page, or among one picture's loose edits."""

    def __init__(self) -> None:
        self.by_page: dict[PageKey, tuple[Edit, ...]] = {}
        self.by_step: dict[int, list[Edit]] = {}
        self.loose: dict[int, Loose] = {}
        """By the number of their lift."""

    def take(self, edit: Edit) -> None:
        if edit.kind == "void":
            return
        self.by_step.setdefault(edit.step, []).append(edit)
        if edit.kind == "lift" and edit.undoes is None:
            self.loose[edit.edit] = Loose(edit, [*self.by_page.get(edit.key, ()), edit])
            # A trace with the step, by which the page's tables are known to be out of date.
            self.by_page[edit.key] = (Edit(*edit.key, "lift", 0, 0, step=edit.step),)
        elif edit.kind == "lift" and (loose := self.loose.get(edit.undoes or 0)):
            loose.lift = replace(loose.lift, source=edit.source)
            loose.edits = self._moved([*loose.edits, edit], edit, lambda own: own)
        elif edit.kind == "land" and (loose := self.loose.pop(edit.undoes or 0, None)):
            lift = loose.lift
            moved = self._moved(loose.edits, edit, lambda own: _carried(own, lift, edit))
            self.by_page[edit.key] = (*moved, *self.by_page.get(edit.key, ()), edit)
        elif edit.kind == "undo" and (loose := self._holding(edit)):
            loose.edits.append(edit)
        else:
            self.by_page[edit.key] = (*self.by_page.get(edit.key, ()), edit)

    def groups(self) -> list[Sequence[Edit]]:
        """Those of each page, and of each picture that is no page."""
        return [*self.by_page.values(), *(loose.edits for loose in self.loose.values())]

    def _holding(self, undo: Edit) -> Loose | None:
        return next(
            (
                loose
                for loose in self.loose.values()
                if loose.lift.key == undo.key and any(e.step == undo.undoes for e in loose.edits)
            ),
            None,
        )

    def _moved(self, edits: list[Edit], to: Edit, carry: Callable[[Edit], Edit]) -> list[Edit]:
        moved = [replace(carry(edit), source=to.source, page=to.page) for edit in edits]
        by_number = {edit.edit: edit for edit in moved}
        for step in {edit.step for edit in moved}:
            self.by_step[step] = [by_number.get(own.edit, own) for own in self.by_step[step]]
        return moved


def _carried(edit: Edit, lift: Edit, land: Edit) -> Edit:
    """On a rescan, a box goes with the line that it lay in, or else with the nearest."""
    if not land.anchors or not (edit.box or edit.anchors):
        return edit
    edit = scaled(edit, (lift.width, lift.height))
    lines = list(zip(lift.anchors, land.anchors, strict=True))

    def carry(box: Box) -> Box:
        old, new = max(lines, key=lambda own: _nearness(box, own[0]))
        if inside(box, old) > 1 / 2:
            return followed(box, old, new)
        return followed(box, old, new, (land.width / lift.width, land.height / lift.height))

    boxes = tuple(map(carry, edit.anchors))
    return replace(
        edit, box=edit.box and carry(edit.box), anchors=boxes, width=land.width, height=land.height
    )


def _nearness(box: Box, line: Box) -> tuple[float, float, int]:
    return inside(box, line), -distance(box, line), -area(line)


def distance(one: Box, other: Box) -> float:
    """Between their middles."""
    return sum(abs(one[n] + one[n + 2] - other[n] - other[n + 2]) for n in (0, 1)) / 2


def followed(box: Box, old: Box, new: Box, scale: tuple[float, float] | None = None) -> Box:
    """Where a box goes when `old` becomes `new`: stretched as that is, unless a scale is given."""

    def edge(n: int) -> int:
        a, b = n % 2, n % 2 + 2
        factor = scale[a] if scale else (new[b] - new[a]) / max(old[b] - old[a], 1)
        return round((new[a] + new[b]) / 2 + factor * (box[n] - (old[a] + old[b]) / 2))

    return edge(0), edge(1), edge(2), edge(3)
