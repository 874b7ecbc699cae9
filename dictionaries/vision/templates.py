"""The template classifier's dictionary, and the search for a glyph's nearest templates."""

import io
import zipfile
from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import MODEL_VERSION, check_version
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import MAX_CANDIDATES, Floats, Ints

LOW_MARK, MIDDLE_MARK, HIGH_MARK, NARROW, FULL = range(5)
"""The kinds of box. A mark is low if it lies above or to the left of the middle of its line."""
KINDS = 5
# Punctuation fits in a square of the first side. Half-width type is no wider than the second.
_MARK_EM, _NARROW_EM = 0.42, 0.55
_OFF_CENTRE_EM = 0.14
# The distances of this many glyphs stay in the cache.
_BATCH = 128


def box_groups(boxes: Floats, vertical: np.ndarray) -> np.ndarray:
    """The kind of each box, plus KINDS in a vertical line. Each group has its own templates."""
    shift = boxes[:, 2] + boxes[:, 3]
    mark = MIDDLE_MARK + np.sign(shift).astype(int) * (np.abs(shift) > _OFF_CENTRE_EM)
    larger = np.where(boxes[:, :2].min(axis=1) < _NARROW_EM, NARROW, FULL)
    return np.where(boxes[:, :2].max(axis=1) < _MARK_EM, mark, larger) + KINDS * vertical


def raw_vectors(elements: Floats, boxes: Floats, power: float) -> Floats:
    """What a projection starts from: a power of each count, then size and position."""
    return np.hstack([elements ** np.float32(power), boxes, np.sqrt(boxes[:, :2])])


def to_bytes(vectors: np.ndarray) -> NDArray[np.int8]:
    return np.clip(np.rint(vectors), -127, 127).astype(np.int8)


@kernel
def keep_nearest(distances: Floats, label_of: Ints, found: Ints, least: Floats) -> None:
    """Fill in each row's nearest templates and their distances, one template a label."""
    last = found.shape[1] - 1
    for row in range(len(distances)):
        own, worst = distances[row], least[row, last]
        for template in range(len(own)):
            if own[template] >= worst:
                continue
            at = 0
            while at < last and (
                found[row, at] < 0 or label_of[found[row, at]] != label_of[template]
            ):
                at += 1
            if own[template] < least[row, at]:
                while at and least[row, at - 1] > own[template]:
                    found[row, at], least[row, at] = found[row, at - 1], least[row, at - 1]
                    at -= 1
                found[row, at], least[row, at] = template, own[template]
                worst = least[row, last]


@dataclass(frozen=True)
class Templates:
    labels: np.ndarray
    """Strings. The first is "", a speck."""
    sure_ratio: Floats
    """By label: where it is first, the ratio of second distance to first that settles it."""
    farthest: Floats
    """By label: where it is first, the distance beyond which no rival was ever right."""
    vectors: NDArray[np.int8]
    label_of: Ints
    handicap: Floats
    """By template: the factor on its distances that stands for its class's prior."""
    groups: NDArray[np.uint16]
    """By template: a bit for each group of boxes that it is compared with."""
    power: float
    centre: Floats
    projection: Floats
    sharpness: float
    """A candidate's probability falls with this power of its distance."""

    def features(self, elements: Floats, boxes: Floats) -> NDArray[np.int8]:
        return to_bytes((raw_vectors(elements, boxes, self.power) - self.centre) @ self.projection)

    @cached_property
    def _by_group(self) -> list[tuple[np.ndarray, Floats]]:
        """Each group's templates m as columns (-2m, |m|², 1), to multiply rows (v, 1, |v|²)."""
        vectors = self.vectors.astype(np.float32)
        table = np.column_stack([-2 * vectors, (vectors**2).sum(axis=1), np.ones(len(vectors))])
        members = [np.flatnonzero(self.groups >> group & 1) for group in range(2 * KINDS)]
        members = [own if len(own) else np.arange(len(vectors)) for own in members]
        return [(own, np.ascontiguousarray(table[own].T, np.float32)) for own in members]

    def nearest(self, features: NDArray[np.int8], groups: np.ndarray) -> tuple[Ints, Floats]:
        """The ten best templates (padded with -1) and their handicapped squared distances."""
        # Sums of products of bytes are exact in float32, so every machine gets the same answer.
        vectors = features.astype(np.float32)
        rows = np.column_stack([vectors, np.ones(len(vectors), "f4"), (vectors**2).sum(axis=1)])
        found = np.full((len(rows), MAX_CANDIDATES), -1, np.int32)
        least = np.full(found.shape, np.inf, np.float32)
        for group, (members, table) in enumerate(self._by_group):
            own = np.flatnonzero(groups == group)
            label_of, handicap = self.label_of[members], self.handicap[members]
            for batch in (own[start : start + _BATCH] for start in range(0, len(own), _BATCH)):
                distances = rows[batch] @ table
                distances *= handicap
                best, values = found[batch], least[batch]
                keep_nearest(distances, label_of, best, values)
                found[batch], least[batch] = np.where(best < 0, -1, members[best]), values
        return found, np.maximum(least, 1)

    def plausible(self, first: Ints, distances: Floats) -> np.ndarray:
        """Which candidates survive pruning, given the label of each row's first."""
        settled = distances[:, 1] >= self.sure_ratio[first] * distances[:, 0]
        kept = ~settled[:, None] & (distances <= self.farthest[first, None])
        kept[:, 0] = True
        return kept

    def to_npz(self) -> bytes:
        file = io.BytesIO()
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        np.savez_compressed(file, version=MODEL_VERSION, **arrays)
        return file.getvalue()


@cache
def read_templates(path: Path) -> Templates:
    try:
        with path.open("rb") as file:
            stored = np.lib.npyio.NpzFile(file)
            arrays: dict[str, Any] = {name: array[()] for name, array in stored.items()}
        check_version(path, arrays.pop("version", None))
        return Templates(**arrays)
    except (zipfile.BadZipFile, TypeError) as error:
        raise ValueError(f"{path}: not a file of templates ({error})") from error
