"""The order in which a job's glyphs repay a look.

A glyph's confidence is not all that is known. One that is unlike the job's other glyphs of its
character is suspect too, and so is one beside a blank where a faint mark may have been lost.
"""

import numpy as np

from mojiflow.analytics.search.context import nats_saved
from mojiflow.dictionaries.characters.letters import codes_of
from mojiflow.dictionaries.characters.spacing import CLOSERS, STOPS
from mojiflow.dictionaries.language.ngram import ORDER
from mojiflow.storage.fs.arrayfile import Arrays

SURE = 0.9
"""Below this confidence a glyph is doubtful, as the viewer marks it."""
WEIGHTS = np.array([-3.03, -0.4, 1.98, 2.41, 2.19, 4.36, 0.15])
"""A logistic regression on `evidence`. `benchmarks.proofing.fitting` fits it again."""
_LEAST_RISK = 0.05
"""A sure glyph with less is not visited."""
_USUAL = 0.15
"""Stands in where no character is repeated. It is about that of real scans."""
_NEAR, _FAR = 0.3, 30.0
_MOST_NATS = 15
_SHORT_GLYPHS = 1.5


def scaled(distances: np.ndarray, usual: np.ndarray | float) -> np.ndarray:
    """The logarithm of distances, in units of a sure glyph's from the mean of its character."""
    return np.log(np.clip(distances / np.where(usual > 1e-4, usual, _USUAL), _NEAR, _FAR))


def log_odds(confidence: np.ndarray) -> np.ndarray:
    held = np.clip(confidence, 0.01, 0.9999)
    return np.log(held / (1 - held))


def likelihood(score: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(score, -_MOST_NATS)))


def better_as(shard: Arrays, rows: np.ndarray, count: int, codes: np.ndarray) -> np.ndarray:
    """How much better a page reads with these letters for the `count` glyphs from each row."""
    starts, reach = shard["page_starts"], ORDER - 1
    page, ends = np.searchsorted(starts, rows, "right"), rows + count
    first, last = np.maximum(rows - reach, starts[page - 1]), np.minimum(ends + reach, starts[page])
    text, letters = shard["text"].view(), shard["narrow"].astype("U1").view(np.int32)
    text.flags.writeable = False  # As search has it, so that one compiled kernel serves both.
    saved = nats_saved(text, letters, codes, np.column_stack([first, rows, ends, last]))
    return np.clip(saved, -_MOST_NATS, _MOST_NATS)


def gaps(shard: Arrays, rows: np.ndarray, by: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether a glyph's line ends on one side of it, and else the blank there, up to a glyph."""
    other = np.clip(rows + by, 0, len(shard["text"]) - 1)
    ends = (other == rows) | (shard["line"][other] != shard["line"][rows])
    one, two = shard["boxes"][rows], shard["boxes"][other]
    gap = np.maximum(one[:, :2] - two[:, 2:], two[:, :2] - one[:, 2:]).max(axis=1)
    return ends, np.clip(gap / shard["ems"][shard["line"][rows]], 0, 1) * ~ends


def _breaks_off(shard: Arrays) -> np.ndarray:
    """Whether each glyph is in a line of running text that is shorter than the one before it."""
    boxes, line = shard["line_boxes"], shard["line"]
    lengths = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    body = (shard["labels"] == "body")[shard["roles"]]
    lines = np.flatnonzero(body)
    short = np.zeros(len(boxes), bool)
    short[lines[1:]] = np.diff(lengths[lines]) < -_SHORT_GLYPHS * shard["ems"][lines[1:]]
    return short[line]


def evidence(shard: Arrays) -> np.ndarray:
    """A row of terms for each glyph."""
    rows, lone = np.arange(len(shard["text"])), np.isnan(shard["strangeness"])
    (_, before), (ends, after) = gaps(shard, rows, -1), gaps(shard, rows, 1)
    closes = np.isin(shard["labels"], list(STOPS + CLOSERS))[shard["text"]]
    terms = (
        1,
        log_odds(shard["confidence"]),
        np.where(lone, 0, scaled(shard["strangeness"], shard["usual"][shard["space"]])),
        lone,
        np.maximum(before, after),
        ends & ~closes & _breaks_off(shard),
        better_as(shard, rows, 1, codes_of("")),
    )
    return np.column_stack(np.broadcast_arrays(*terms))


def risks(shard: Arrays) -> np.ndarray:
    """For each glyph, the likelihood that it is wrong or that something is missing beside it."""
    return likelihood(evidence(shard) @ WEIGHTS).astype(np.float32)


def ranked(shard: Arrays) -> list[tuple[int, float]]:
    """The rows worth a look, with their risks. Ruby, which few exports hold, is last."""
    risk = risks(shard)
    rows = np.flatnonzero((shard["confidence"] < SURE) | (risk >= _LEAST_RISK))
    ruby = (shard["labels"] == "ruby")[shard["roles"][shard["line"][rows]]]
    rows = rows[np.argsort(ruby - risk[rows], kind="stable")]
    return list(zip(rows.tolist(), risk[rows].tolist(), strict=True))
