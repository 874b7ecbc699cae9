"""Find a page's lines, rules and figures. No character is read here."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection, Pyramid, detect
from mojiflow.pipeline.layout.inking import Inking, survey_ink
from mojiflow.pipeline.layout.marks import Marks, find_marks
from mojiflow.pipeline.layout.overlaps import with_headlines, without_overlaps
from mojiflow.pipeline.layout.redraw import redraw
from mojiflow.pipeline.layout.strips import cut_strips, square_notes
from mojiflow.pipeline.layout.trace import sampled, trace
from mojiflow.pipeline.layout.track import Track, Tracks
from mojiflow.storage.records import Grey, TypedText

_LEAST_CONTRAST = 30
_CROP_EM, _INK_EM = 2, 0.9
# Between these shares of the print's depth lies show-through. The networks pass over less.
_GHOSTS = 0.13, 0.5
FAINT = 50
"""Ink that darkens the paper by less than this, of 255, may be showing through a blank page."""
# The copy of a page that travels with its lines has type of at least this size.
_KEPT_EM_PX, _MOST_KEPT_PIXELS = 20, 16_000_000


@dataclass(frozen=True)
class Layout:
    """A page's pieces of lines, in no order, with all that later stages need of its image."""

    tracks: Tracks
    strips: list[Grey]
    marks: Marks
    rotation: int
    """The clockwise turn, in degrees, that made the page upright."""
    shape: tuple[int, ...]
    """That of the upright page."""
    inking: Inking
    small: tuple[Grey, float] | None
    """A small copy of the page and its scale, on which lines can be drawn anew."""
    typed: TypedText | None = None

    def only(self, kept: np.ndarray | list[int]) -> "Layout":
        numbers = np.arange(len(self.tracks))[kept]
        strips = [self.strips[number] for number in numbers.tolist()]
        return replace(self, tracks=self.tracks[numbers], strips=strips)


def _with_polarity(page: Grey, tracks: Tracks) -> Tracks:
    """Most of a line is ground, so its type is light if the rest is lighter than that.

    Where both are about as far from the ground, the detector's word stands.
    """
    greys = np.sort(sampled(tracks, page, 1.0, 0.55).reshape(len(tracks), -1), kind="stable")
    darkest, ground, lightest = greys[:, [8, greys.shape[1] // 2, -9]].T.astype(int)
    small, large = np.sort([lightest - ground, ground - darkest], axis=0)
    plain = large >= np.maximum(3 * small, _LEAST_CONTRAST)
    return replace(tracks, light=np.where(plain, lightest + darkest > 2 * ground, tracks.light))


def _fitted_to_crop(page: Grey, tracks: Tracks) -> Tracks:
    """In a tight crop of one line, the picture tells the type's size better than the detector."""
    if len(tracks) != 1 or min(page.shape) > _CROP_EM * tracks.em[0]:
        return tracks
    ink = cv2.threshold(page, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    x, y, width, height = cv2.boundingRect(ink)
    if not 1.3 * tracks.em[0] < min(width, height) / _INK_EM:
        return tracks
    vertical = height > 1.3 * width
    ends = ((0.5, 0), (0.5, 1)) if vertical else ((0, 0.5), (1, 0.5))
    points = np.add((x, y), np.multiply(ends, (width, height)))
    return Tracks.of([Track(points, min(width, height) / _INK_EM, vertical)])


def print_depth(tracks: Tracks) -> float:
    """How dark the page's own print is."""
    depths = np.sort(tracks.depth[~tracks.ruby & ~tracks.light])
    return float(depths[len(depths) * 4 // 5]) if len(depths) else 0.0


def _ghost(detection: Detection, tracks: Tracks) -> float:
    """The depth of the faint ink, in lines of its own or outside all, if there is much of it."""
    shares = tracks.depth[~tracks.ruby] / max(darkest := print_depth(tracks), 1)
    if darkest > FAINT and (shares < 0.8 * _GHOSTS[1]).sum() > max(1, len(shares) / 4):
        return float(np.median(shares[shares < 0.8 * _GHOSTS[1]]))
    lined = (detection.maps[maps.LINE] > 0).view(np.uint8)
    taken = cv2.dilate(lined, np.ones((7, 7), np.uint8))
    outside = np.bincount(detection.ink[::2, ::2][taken == 0], minlength=256)
    low, high = (int(share * darkest) + 1 for share in _GHOSTS)
    faint = np.cumsum(outside[low:high])
    # Rules, pictures and tints come with dark ink as well.
    if darkest <= FAINT or faint[-1] < max(0.1 * taken.sum(), 10 * outside[high:].sum(), 1):
        return 0.0
    return float(low + np.searchsorted(faint, 0.8 * faint[-1])) / darkest


def find_lines(page: Grey, vertical: bool | None) -> Layout:
    """`vertical` is the direction of the body, if the user has named it."""
    views = detect(pyramid := Pyramid(page))
    near, tracks = views[0], trace(views[-1])
    for view in views[-2::-1]:
        tracks = with_headlines(trace(view), view, tracks)
    if vertical is not None and vertical != tracks.mostly_vertical and not tracks.ruby.all():
        tracks = redraw(pyramid, tracks[~tracks.ruby], vertical)
    if len(tracks):
        tracks = _fitted_to_crop(page, without_overlaps(tracks))
        tracks = square_notes(page, _with_polarity(page, tracks))
    strips = cut_strips(page, tracks, _ghost(near, tracks))
    small = pyramid.level(near.scale * _KEPT_EM_PX / maps.WORKING_EM_PX)
    kept = small if small[0].size < _MOST_KEPT_PIXELS else None
    marks, inking = find_marks(near), survey_ink(near, strips)
    return Layout(tracks, strips, marks, 0, page.shape, inking, kept)
