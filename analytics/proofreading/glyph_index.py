"""The machine's glyphs with their features, laid out in memory to be scanned in a moment.

A shard has its pages' glyphs in reading order. Features of different classifiers share an array,
padded with zeros, and `space` tells them apart.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.analytics.proofreading.doubts import SURE
from mojiflow.analytics.proofreading.live import reading_of
from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.storage.fs.arrayfile import Arrays, starts_of
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.manifest import Manifest
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.records import MAX_CANDIDATES

WORST_COST = 12
"""That of a character that the classifier did not list, in nats."""
COST_STEP = WORST_COST / 255
NO_FEATURES = "none"
"""The space of pages that another engine read."""
_CORNERS = ("x0", "y0", "x1", "y1")
_BLOCK_ROWS = 16_384
"""So many features are turned into floats at a time: 12 MB."""


def directions(features: np.ndarray) -> np.ndarray:
    """Rows of unit length. One less the product of two is their distance."""
    rows = features.astype(np.float32)
    return rows / np.maximum(np.sqrt(np.einsum("...i,...i", rows, rows))[..., None], 1e-6)


def blocks(rows: np.ndarray) -> Iterator[np.ndarray]:
    return (rows[at : at + _BLOCK_ROWS] for at in range(0, len(rows), _BLOCK_ROWS))


class _Labels:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def of(self, texts: Any) -> np.ndarray:
        encoded = pc.dictionary_encode(texts.combine_chunks())
        known = self.numbers
        own = [known.setdefault(text, len(known)) for text in encoded.dictionary.to_pylist()]
        return np.array(own, np.int32)[encoded.indices.to_numpy()]


def _boxes(rows: pa.Table) -> np.ndarray:
    return np.column_stack([rows[corner].to_numpy() for corner in _CORNERS])


def _part_arrays(root: Location, part: Part, keys: list[PageKey], labels: _Labels) -> Arrays | None:
    reader = PartReader(root, part)
    keys = [key for key in keys if reader.rows("glyphs", key).num_rows]
    if not keys:
        return None
    spans, features = [], []
    for key in keys:
        chosen = reader.rows("glyphs", key)["span"].to_numpy()
        spans.append(reader.rows("lattices", key).select(["candidates", "costs"]).take(chosen))
        own = reader.features(key)[chosen] if part.features else np.zeros((len(chosen), 0))
        features.append(own.astype(np.int8))
    pages, lines, glyphs = (
        pa.concat_tables(reader.rows(table, key) for key in keys)
        for table in ("pages", "lines", "glyphs")
    )
    listed, counts = pa.concat_tables(spans), pages["glyph_count"].to_numpy()
    present = np.arange(MAX_CANDIDATES) < pc.list_value_length(listed[0]).to_numpy()[:, None]
    candidates, costs = np.full(present.shape, -1, np.int32), np.full(present.shape, 255, np.uint8)
    candidates[present] = labels.of(pc.list_flatten(listed["candidates"]))
    costs[present] = np.clip(pc.list_flatten(listed["costs"]).to_numpy() / COST_STEP, 0, 255)
    first_lines = starts_of(pages["line_count"].to_numpy())[:-1].astype(np.int32)
    return {
        "sources": np.array([source for source, _ in keys]),
        "pages": np.column_stack([pages[n].to_numpy() for n in ("page", "width", "height")]),
        "rotations": pages["rotation"].to_numpy(),
        "readings": np.array([reading_of(part)] * len(keys)),
        "counts": counts,
        "line_boxes": _boxes(lines),
        "ems": np.maximum(lines["em"].to_numpy(), 1).astype(np.float32),
        "roles": labels.of(lines["role"]),
        "directions": labels.of(lines["direction"]),
        "line": glyphs["line"].to_numpy() + first_lines.repeat(counts),
        "text": labels.of(glyphs["text"]),
        "confidence": glyphs["confidence"].to_numpy(),
        "boxes": _boxes(glyphs),
        "candidates": candidates,
        "costs": costs,
        "features": np.concatenate(features),
    }


def _strangeness(shard: Arrays, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """How far these glyphs are from the other sure ones of their text, and how far is usual.

    It is not a number where there are no others.
    """
    text, sure = shard["text"], shard["confidence"] >= SURE
    sums = np.zeros((len(shard["labels"]), shard["features"].shape[1]), np.float32)
    for own in blocks(rows[sure[rows]]):
        own = own[np.argsort(text[own], kind="stable")]
        labels, starts = np.unique(text[own], return_index=True)
        sums[labels] += np.add.reduceat(directions(shard["features"][own]), starts)
    pieces = []
    for own in blocks(rows):
        vectors = directions(shard["features"][own])
        others = sums[text[own]] - vectors * sure[own, None]
        pieces.append(1 - np.einsum("ij,ij->i", vectors, directions(others)))
    far = np.concatenate(pieces)
    far[np.bincount(text[rows], sure[rows], len(sums))[text[rows]] <= sure[rows]] = np.nan
    usual = far[sure[rows] & ~np.isnan(far)]
    return far, float(np.median(usual)) if len(usual) else np.nan


def shard_arrays(root: Location, parts: Sequence[tuple[Part, list[PageKey]]]) -> Arrays:
    """Of some pages of each part. It has only `text` if the pages have no glyphs."""
    classifier = Manifest.read(root).recipe.settings.get("classifier", "")
    labels, pieces, spaces, lines = _Labels(), [], [], 0
    for part, keys in parts:
        if piece := _part_arrays(root, part, keys, labels):
            piece["line"] += lines
            lines += len(piece["roles"])
            pieces.append(piece)
            spaces.append(part.models.get(classifier, "") if part.features else NO_FEATURES)
    if not pieces:
        return {"text": np.empty(0, np.int32)}
    width = max(piece["features"].shape[1] for piece in pieces)
    for piece in pieces:
        if lacking := width - piece["features"].shape[1]:
            piece["features"] = np.pad(piece["features"], ((0, 0), (0, lacking)))
    names, space_of = np.unique(spaces, return_inverse=True)
    shard = {"spaces": names, "labels": np.array(list(labels.numbers))}
    shard["space"] = space_of.astype(np.int16).repeat([len(piece["text"]) for piece in pieces])
    shard |= {name: np.concatenate([own.pop(name) for own in pieces]) for name in list(pieces[0])}
    # The classifier's labels are narrow, whatever the width of a mark in the text.
    shard["narrow"] = np.array([text.translate(TO_NARROW) for text in labels.numbers])
    shard["page_starts"] = starts_of(shard.pop("counts")).astype(np.int64)
    shard["strangeness"] = np.empty(len(shard["text"]), np.float32)
    shard["usual"] = np.empty(len(names), np.float32)
    for space in range(len(names)):
        rows = np.flatnonzero(shard["space"] == space)
        shard["strangeness"][rows], shard["usual"][space] = _strangeness(shard, rows)
    return shard
