"""Which of a page's characters show, each judged by its own ink and by no other's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import cv2
import numpy as np
import pypdfium2.raw as raw

from mojiflow.storage.records import Grey

_INK_CONTRAST = 24
"""Of 255. Paler text than this cannot be read."""
_TOUCHING = 0.1
"""Of a character's box: neighbours share no more."""
_MOST_LAYERS = 6
"""Each is drawn twice. Text that lies deeper than this is left to recognition."""
_LEAST_INK = 0.04
"""Of a character's box. Even a thin 丿 or a slash fills more."""
_TRACE, _WHOLE = 0.25, 0.6
"""Of a glyph: with less it is hidden, with more it shows, and between them it is in doubt."""
_OVERPRINTED = 0.25
"""Of a character's box, under another's. Kerning and italics overlap less, or without touching."""
_SHARED_INK, _BURIED = 0.08, 0.9
_PHRASE = 3
"""Texts that are drawn in shorter pieces come from pdfium shuffled, if they overlap."""
_SAME_WEIGHT = 0.5
"""A mark with less of a character's contrast, or over twice its size, leaves it legible."""


class Draw(Protocol):
    def __call__(self, *, annotated: bool = True) -> Grey: ...


class Sight(NamedTuple):
    share: float
    """How much of the glyph shows."""
    ink: np.ndarray
    """Where it does, within its box."""
    contrast: float

    @property
    def is_hidden(self) -> bool:
        return self.share < _TRACE


_NOTHING = Sight(0, np.zeros((0, 0), bool), 0)


def sights(
    objects: Sequence[Any], owners: np.ndarray, boxes: np.ndarray, draw: Draw, whole: Grey
) -> list[Sight]:
    """`owners` index each character's object among all that the page draws. This spoils the page.

    Texts that overlap are drawn apart. Each is drawn once in its setting, to see what shows, and
    once black on white, to see what would. That deals with covers, clips and the paper's colour.
    """
    texts = [n for n, own in enumerate(objects) if own.type == raw.FPDF_PAGEOBJ_TEXT]
    layers = _layers(objects, texts, owners, boxes, whole.shape)

    def drawn_with(members: list[int], *, annotated: bool = True) -> Grey:
        _set_active((objects[n] for n in members), True)
        grey = draw(annotated=annotated)
        _set_active((objects[n] for n in members), False)
        return grey

    _set_active((objects[n] for n in texts), False)
    bare = draw()
    # Other text may paint over it.
    lasting = cv2.absdiff(whole, bare) > _INK_CONTRAST
    contrasts = [
        cv2.absdiff(whole if len(members) == len(texts) else drawn_with(members), bare)
        for members in layers
    ]
    _set_active((own for own in objects if own.type != raw.FPDF_PAGEOBJ_FORM), False)
    found = [_NOTHING] * len(boxes)
    for members, contrast in zip(layers, contrasts, strict=True):
        for n in members:
            raw.FPDFPageObj_SetFillColor(objects[n], 0, 0, 0, 255)
            raw.FPDFPageObj_SetStrokeColor(objects[n], 0, 0, 0, 255)
        glyphs = drawn_with(members, annotated=False)
        for at in np.flatnonzero(np.isin(owners, members)):
            area = _area(boxes[at])
            found[at] = _sight(glyphs[area], contrast[area], lasting[area])
    return found


def in_doubt(
    found: list[Sight], boxes: np.ndarray, owners: np.ndarray, texts: list[str]
) -> np.ndarray:
    """The characters that show only in part, lie buried, or are in a tangle that has no order."""
    lengths = np.bincount(owners)[owners]
    doubted = np.array([own.share < _WHOLE for own in found])
    shown = np.flatnonzero([not own.is_hidden for own in found])
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    for a, b in overlapping(boxes, shown, shown, _OVERPRINTED):
        rival = owners[a] != owners[b] and texts[a] != texts[b]
        if rival and found[b].contrast >= _SAME_WEIGHT * found[a].contrast:
            both = np.r_[np.maximum(boxes[a], boxes[b])[:2], np.minimum(boxes[a], boxes[b])[2:]]
            one, other = (found[n].ink[_area(both - np.tile(boxes[n, :2], 2))] for n in (a, b))
            shared = np.count_nonzero(one & other) / np.count_nonzero(found[a].ink)
            parted = min(lengths[a], lengths[b]) >= _PHRASE or sizes[b] * _SAME_WEIGHT > sizes[a]
            doubted[a] |= shared > (_BURIED if parted else _SHARED_INK)
    return doubted


def overlapping(
    boxes: np.ndarray, these: np.ndarray, those: np.ndarray, share: float
) -> Iterator[tuple[int, int]]:
    """Each of `these` with each other one of `those` that covers such a share of its box."""
    side = max(int(np.median(boxes[:, 2:] - boxes[:, :2])) * 4, 32)

    def squares(at: int) -> list[tuple[int, int]]:
        x0, y0, x1, y1 = (own // side for own in corners[at])
        return [(x, y) for x in range(x0, x1 + 1) for y in range(y0, y1 + 1)]

    corners, near = boxes.tolist(), defaultdict(list)
    for b in those.tolist():
        for square in squares(b):
            near[square].append(b)
    for a in these.tolist():
        x0, y0, x1, y1 = corners[a]
        for b in {own for square in squares(a) for own in near[square]} - {a}:
            left, top, right, bottom = corners[b]
            if left < x1 and x0 < right and top < y1 and y0 < bottom:
                shared = (min(x1, right) - max(x0, left)) * (min(y1, bottom) - max(y0, top))
                if shared > share * (x1 - x0) * (y1 - y0):
                    yield a, b


def _area(box: Any) -> tuple[slice, slice]:
    return slice(box[1], box[3]), slice(box[0], box[2])


def _set_active(objects: Iterator[Any], active: bool) -> None:
    for own in objects:
        raw.FPDFPageObj_SetIsActive(own, active)


def _layers(
    objects: Sequence[Any], texts: list[int], owners: np.ndarray, boxes: np.ndarray, shape: Any
) -> list[list[int]]:
    """The text objects, in groups within which none lies on another."""
    areas: dict[int, list[Any]] = defaultdict(list)
    # The large ones first, since they may hold a small one and be touched by it no more than that.
    for at in np.argsort(-(boxes[:, 2:] - boxes[:, :2]).prod(axis=1), kind="stable").tolist():
        areas[int(owners[at])].append(_area(boxes[at].tolist()))
    taken: list[np.ndarray] = []
    depths: dict[int, int] = {}
    for owner, own in areas.items():
        free = (
            depth
            for depth, mask in enumerate(taken)
            if all(np.count_nonzero(mask[area]) <= _TOUCHING * mask[area].size for area in own)
        )
        if (depth := next(free, len(taken))) < _MOST_LAYERS:
            taken += [np.zeros(shape, bool)] if depth == len(taken) else []
            depths[owner] = depth
            for area in own:
                taken[depth][area] = True
    for place, n in enumerate(texts):
        if n not in areas:
            # It is spaces, or repeats one just before it: pdfium lists the characters only once.
            twins = (
                m for m in texts[max(place - 5, 0) : place] if _coincide(objects[m], objects[n])
            )
            if (twin := next(twins, None)) in depths:
                depths[n] = depths[twin]
    return [[n for n, own in depths.items() if own == depth] for depth in range(len(taken))]


def _coincide(a: Any, b: Any) -> bool:
    left, bottom, right, top = bounds = a.get_bounds()
    slack = min(right - left, top - bottom) / 2
    return all(abs(x - y) < slack for x, y in zip(bounds, b.get_bounds(), strict=True))


def _sight(glyph: Grey, contrast: Grey, lasting: np.ndarray) -> Sight:
    ink = (contrast > _INK_CONTRAST) & lasting
    if np.count_nonzero(ink) <= _LEAST_INK * ink.size:
        return _NOTHING
    # A glyph with colours of its own need not turn black.
    body = glyph < 128 if glyph.min() < 128 else ink
    share = np.count_nonzero(ink & body) / np.count_nonzero(body)
    # A clip, or the page's edge, cuts both drawings alike. The box is that of the whole glyph.
    _, _, width, height = cv2.boundingRect((body | ink).view(np.uint8))
    share *= min((width + 2) / body.shape[1], (height + 2) / body.shape[0], 1)
    return Sight(share, ink, float(contrast.max()))
