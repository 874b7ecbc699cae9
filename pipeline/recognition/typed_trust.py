"""Which characters of a PDF's own text are what their glyphs show. The classifier is the judge."""

import unicodedata
from collections import defaultdict

import numpy as np

from mojiflow.pipeline.recognition.typed_places import Places
from mojiflow.storage.records import Lattice, TypedText

_RANKS = 3
"""Among more candidates than these, a wrong letter would too often be found by chance."""
_AGREEING = 0.6
"""Sound fonts agree in nearly all their glyphs, and scrambled ones in nearly none."""
_FEW_RARE_KINDS = 8
"""A font with no more characters than this outside our classes holds a few rare names."""
_FEW_KINDS = 2
_SURE_COST = 0.05
_SAME_PLACE_EM = 0.25


def trusted(typed: TypedText, places: Places, lattice: Lattice, astray: np.ndarray) -> np.ndarray:
    """A font is judged as a whole, and then each of its characters.

    Those that are `astray` were read along a false line, which is no ground to deny them.
    """
    texts = [unicodedata.normalize("NFKC", text)[:1] for text in typed.text]
    labels = np.array([unicodedata.normalize("NFKC", label) for label in (*lattice.labels, "")])
    classes = set(labels.tolist())
    votes: dict[int, list[bool]] = defaultdict(list)
    rare: dict[int, list[str]] = defaultdict(list)
    denials: dict[tuple[int, str], list[bool]] = defaultdict(list)
    unthought: set[tuple[int, str]] = set()
    bounds = np.searchsorted(lattice.line, np.arange(places.track.max() + 2))
    for at in np.flatnonzero(places.track >= 0):
        text, font, (start, end) = texts[at], int(typed.font[at]), places.extent[at]
        rows = np.arange(*bounds[places.track[at] :][:2])
        rows = rows[(lattice.extent[rows, 0] < end) & (lattice.extent[rows, 1] > start)]
        if text and text not in classes:
            rare[font].append(text)
        elif text and len(rows):
            agrees = any(text in own for own in labels[lattice.candidates[rows, :_RANKS]].flat)
            votes[font].append(agrees)
            same = np.abs(lattice.extent[rows] - (start, end)).max(axis=1) < _SAME_PLACE_EM
            sure = rows[same & (lattice.costs[rows, 0] < _SURE_COST)]
            other = any(own.isalnum() for own in labels[lattice.candidates[sure, 0]])
            denies = other and not agrees and not astray[at]
            # No candidate at all is like it, so it is no mere twin of what the classifier saw.
            unlike = not any(text in own for own in labels[lattice.candidates[rows]].flat)
            denials[font, text].append(denies and (text.isalnum() or unlike))
            unthought.update([(font, text)] * unlike)
    for font, own in rare.items():
        votes[font] += [False] * len(own) * (len(set(own)) > _FEW_RARE_KINDS)
    sound = {font: sum(own) >= _AGREEING * len(own) for font, own in votes.items() if own}
    for font in [font for font, is_sound in sound.items() if not is_sound]:
        # Chrome cuts a typeface into fonts of a few kanji, which may all be hard to read.
        kinds = {text: any(said) for (number, text), said in denials.items() if number == font}
        are_kanji = all("一" <= text <= "鿿" for text in kinds)
        if 0 < len(kinds) <= _FEW_KINDS and are_kanji and not any(kinds.values()):
            del sound[font]
    # A font of which nothing could be checked goes by the company that it keeps.
    unchecked = bool(sound) and all(sound.values())
    denied = {
        key for key, own in denials.items() if all(own) and (len(own) > 1 or key in unthought)
    }
    keys = zip(typed.font.tolist(), texts, strict=True)
    return np.array([bool(k[1]) and sound.get(k[0], unchecked) and k not in denied for k in keys])
