"""An index of keys that can be searched with a key that is wrong.

After Numakura, Tanaka, Aoki, Yanome and Yabuki, 誤ったキーでも検索できる情報検索システム. A key is
filed under the classes of its letters, which a substitution within a class leaves alone. One
other edit is undone by trying every heading that is one edit away.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters.letters import codes_of, text_of
from mojiflow.dictionaries.characters.lookalikes import EDIT, Classes, Lookalikes
from mojiflow.dictionaries.fuzzy_keys import probes
from mojiflow.dictionaries.fuzzy_keys.probes import DELETED, INSERTED, SAME, SUBSTITUTED, KeyFile
from mojiflow.storage.fs.arrayfile import Arrays, map_arrays, pack, starts_of, unpack

METHODS = (1, 2, 3)
"""1 files by class counts and 2 by class sequences; 3 is 2 with Hamming's distance."""
KIND = "mojiflow keys 1"

_USUAL_CANDIDATES = 4096
_NO_EDIT = np.array([SAME])
_INNER_EDITS = np.array([SAME, INSERTED, DELETED])
_ALL_EDITS = np.array([SUBSTITUTED, INSERTED, DELETED])


@dataclass(frozen=True)
class Nearest:
    """No key if none is near, one if it is found, and several in a tie."""

    keys: tuple[str, ...] = ()
    distance: float | None = None
    """In edits."""


def _directory(hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A hash table with a slot for each distinct heading, so that it wastes no room."""
    size = max(1, len(np.unique(hashes)))
    slots = (hashes % np.uint64(size)).astype(np.int64)
    order = np.argsort(slots, kind="stable").astype(np.uint32)
    return starts_of(np.bincount(slots, minlength=size)), order


def _gather(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the chosen runs when laid end to end, and where their items come from."""
    lengths = np.diff(starts)[chosen].astype(np.int64)
    new = starts_of(lengths)
    return new, np.repeat(starts[chosen].astype(np.int64) - new[:-1], lengths) + np.arange(new[-1])


def file_keys(entries: Iterable[tuple[str, str]], lookalikes: Lookalikes) -> Arrays:
    """File pairs of the letters to compare and the key to report. Repeats are dropped."""
    pairs = [pair for pair in dict.fromkeys(entries) if pair[0]]
    classes = lookalikes.classes
    starts = starts_of([len(letters) for letters, _ in pairs])
    codes = codes_of("".join(letters for letters, _ in pairs))
    fine = classes.expression(codes)

    raw, bounds = fine.tobytes(), (starts.astype(np.int64) * fine.itemsize).tolist()
    first_with: dict[bytes, int] = {}
    leader = np.array(
        [first_with.setdefault(raw[bounds[i] : bounds[i + 1]], i) for i in range(len(pairs))], int
    )
    # The keys under one heading lie together on the disk.
    order = np.lexsort((leader, probes.headings(classes.coarse[fine], starts, False)[leader]))
    opens = np.flatnonzero(np.diff(leader[order], prepend=-1))
    key_starts, key_items = _gather(starts, order)
    expression_starts, expression_items = _gather(starts, order[opens])
    coarse = classes.coarse[fine[expression_items]]
    file = KeyFile(
        np.array([classes.coarse.max() + 1], np.int64),
        *_directory(probes.headings(coarse, expression_starts, False)),
        *_directory(probes.headings(coarse, expression_starts, True)),
        expression_starts,
        fine[expression_items],
        np.append(opens, len(pairs)).astype(np.uint32),
        key_starts,
        codes[key_items],
        lookalikes.pairs,
        lookalikes.costs,
    )
    # Most keys are their own letters, and are not stored twice.
    names = ["" if name == letters else name for letters, name in map(pairs.__getitem__, order)]
    spelt = {"name_starts": starts_of(list(map(len, names))), "names": codes_of("".join(names))}
    return file._asdict() | classes._asdict() | spelt


class KeyIndex:
    """Queries are letters, folded as those of the keys were."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self._file = KeyFile(*(arrays[name] for name in KeyFile._fields))
        self._classes = Classes(*(arrays[name] for name in Classes._fields))

    @classmethod
    def build(cls, entries: Iterable[tuple[str, str]], lookalikes: Lookalikes) -> "KeyIndex":
        # Packing makes the arrays read-only, as a file's are, so the kernels compile only once.
        return cls(unpack(KIND, pack(KIND, file_keys(entries, lookalikes))) or {})

    @classmethod
    def open(cls, path: Path, origin: str = "") -> "KeyIndex | None":
        """Map what `to_bytes` gave. None if it is missing, not whole, or of another origin."""
        return cls(arrays) if (arrays := map_arrays(KIND + origin, path)) else None

    def to_bytes(self, origin: str = "") -> bytes:
        return pack(KIND + origin, self.arrays)

    def candidates(self, query: str, *, method: int = 2, outer: bool = True) -> dict[str, float]:
        """Every key within the paper's condition, with its distance, nearest first.

        The condition is any number of substitutions within classes, and one insertion, deletion
        or (if `outer`) substitution outside a class.
        """
        rows = self._probe(query, method, _ALL_EDITS if outer else _INNER_EDITS)
        found: dict[str, float] = {}
        for cost, key in sorted({(cost, self._key(number)) for number, cost in rows.tolist()}):
            found.setdefault(key, cost / EDIT)
        return found

    def nearest(self, query: str, *, method: int = 2, outer: bool = True) -> Nearest:
        """The nearest candidates, if they are nearer than writing the whole query anew."""
        rows = self._probe(query, method, _NO_EDIT)
        if rows[:, 1].all():
            rows = self._probe(query, method, _ALL_EDITS if outer else _INNER_EDITS)
        least = int(rows[:, 1].min(initial=len(query) * EDIT))
        if least == len(query) * EDIT:
            return Nearest()
        keys = map(self._key, set(rows[rows[:, 1] == least, 0].tolist()))
        return Nearest(tuple(sorted(keys)), least / EDIT)

    def _probe(self, query: str, method: int, edits: np.ndarray) -> np.ndarray:
        codes, room = codes_of(query), _USUAL_CANDIDATES
        fine = self._classes.expression(codes)
        coarse = self._classes.coarse[fine]
        while True:
            found = np.empty((room, 2), np.int64)
            room = probes.probe(self._file, codes, fine, coarse, method, edits, found)
            if room <= len(found):
                return found[:room]

    def _key(self, number: int) -> str:
        start, end = self.arrays["name_starts"][number : number + 2]
        if start < end:
            return text_of(self.arrays["names"][start:end])
        start, end = self._file.key_starts[number : number + 2]
        return text_of(self._file.codes[start:end])
