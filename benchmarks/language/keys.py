"""The key index on the error patterns of Numakura et al., and at a million Japanese keys.

python -m benchmarks.language.keys english [--words FILE]     Debian's wamerican
python -m benchmarks.language.keys japanese [--keys N]        needs symspellpy for its row
"""

import argparse
import multiprocessing
import random
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import psutil
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from benchmarks.material import SHARED, require
from mojiflow.dictionaries.builders.corpus import read_documents, training_files
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import (
    ENGLISH,
    Classes,
    Lookalikes,
    load_lookalikes,
)
from mojiflow.dictionaries.fuzzy_keys.keys import METHODS, KeyIndex

Finder = Callable[[str], Sequence[str]]
Trials = list[tuple[str, str]]

# The paper's table 1: keys of each length in its two dictionaries.
_SIZES_A = {4: 2135, 5: 3091, 6: 3782, 7: 4025, 8: 3567}
_SIZES_B = {4: 4000, 5: 10_000, 6: 30_000, 7: 30_000, 8: 30_000}
_CLASSIFICATION_3 = (0, 0, 1, 1, 2)
# i and o are substitutions inside and outside the class, + an insertion and - a deletion.
_PATTERNS = ("", "i", "ii", "o", "oi", "+", "+i", "-", "-i")
_TERM = re.compile("[一-鿿]{2,12}|[ァ-ー]{3,12}")


def digram_keys(words: list[str], count: int, rng: np.random.Generator) -> list[str]:
    """Section 4: take the next letter whose remaining count, times a random number, is largest."""
    length, start = len(words[0]), len(ascii_lowercase)
    left = np.zeros((length, start + 1, start))
    for word in words:
        letters = [ascii_lowercase.index(letter) for letter in word]
        left[range(length), [start, *letters[:-1]], letters] += 1
    # The paper's weight, which it leaves open between 0 and 1, leaves room for repeats.
    step, keys = 0.5 * len(words) / count, dict[str, None]()
    while len(keys) < count:
        last, key = start, ""
        for place, chances in enumerate(rng.random((length, start))):
            own = left[place, last]
            last = int(np.argmax(own * chances))
            own[last] -= step
            key += ascii_lowercase[last]
        keys[key] = None
    return list(keys)


def misspell(pattern: str, mates: dict[str, str], pool: str, rng: random.Random, key: str) -> str:
    """The errors fall on different letters. A letter alone in its class is left as it is."""
    letters = list(key)
    for error, at in zip(pattern, rng.sample(range(len(key)), len(pattern)), strict=True):
        own = mates.get(key[at], key[at])
        if error == "i":
            letters[at] = rng.choice(own.replace(key[at], "") or own)
        elif error == "o":
            letters[at] = next(c for c in iter(lambda: rng.choice(pool), "") if c not in own)
        else:
            letters[at] = "" if error == "-" else key[at] + rng.choice(pool)
    return "".join(letters)


def draw_trials(
    keys: Sequence[str],
    listed: set[str],
    spell: Callable[[str], str],
    count: int,
    rng: random.Random,
) -> Trials:
    """As in the paper, an error that makes another key does not count: nothing could notice it."""
    drawn = ((key, spell(key)) for key in rng.sample(keys, len(keys)))
    return list(
        islice(((k, query) for k, query in drawn if query == k or query not in listed), count)
    )


def outcomes(find: Finder, trials: Trials) -> str:
    """Found, wrong and rejected in per cent, and CPU microseconds a query."""
    find(trials[0][1])
    started = time.process_time()
    answers = [find(query) for _, query in trials]
    spent = (time.process_time() - started) / len(trials)
    counts = Counter(
        2 if len(answer) != 1 else answer[0] != key
        for answer, (key, _) in zip(answers, trials, strict=True)
    )
    shares = " ".join(f"{100 * counts[kind] / len(trials):5.1f}" for kind in range(3))
    return f"{shares} {spent * 1e6:6.0f} µs"


def indexed(index: KeyIndex, method: int, outer: bool = True) -> Finder:
    return lambda query: index.nearest(query, method=method, outer=outer).keys


def scan(keys: list[str]) -> Finder:
    """The nearest within two edits, which covers every pattern."""

    def find(query: str) -> list[str]:
        near = process.extract(query, keys, scorer=Levenshtein.distance, score_cutoff=2, limit=None)
        return [key for key, distance, _ in near if distance == near[0][1]]

    return find


def symspell(keys: list[str], edits: int = 2) -> Finder:
    from symspellpy import SymSpell, Verbosity

    speller = SymSpell(edits)
    for key in keys:
        speller.create_dictionary_entry(key, 1)
    return lambda query: [found.term for found in speller.lookup(query, Verbosity.CLOSEST)]


def english(words_file: Path, count: int) -> None:
    rng = random.Random(0)
    words = [w for w in words_file.read_text("utf-8").split() if re.fullmatch("[a-z]{4,8}", w)]
    a = {n: rng.sample([w for w in words if len(w) == n], size) for n, size in _SIZES_A.items()}
    b = {n: digram_keys(a[n], size, np.random.default_rng(n)) for n, size in _SIZES_B.items()}
    mates = {letter: group for group in ENGLISH for letter in group}
    for name, by_length in ("A", a), ("B", b):
        keys = [key for own in by_length.values() for key in own]
        two, three = (
            KeyIndex.build(
                zip(keys, keys, strict=True), Lookalikes.unweighted(Classes.of(ENGLISH, c))
            )
            for c in (None, _CLASSIFICATION_3)
        )
        peers = {"RapidFuzz": scan(keys), "symspellpy": symspell(keys)}
        for outer in (False, True):
            finders = {f"method {method}": indexed(two, method, outer) for method in METHODS}
            finders |= {"method 2, 3 levels": indexed(three, 2, outer)} | (peers if outer else {})
            print(f"\n{name}, {len(keys)} keys, outer substitution {outer}: found, wrong, rejected")
            print("   " + " | ".join(f"{finder:27}" for finder in finders))
            for pattern in (p for p in _PATTERNS if outer or "o" not in p):
                rng = random.Random(pattern)
                spell = partial(misspell, pattern, mates, ascii_lowercase, rng)
                trials = draw_trials(by_length[6], set(keys), spell, count, rng)
                print(f"{pattern:3}" + " | ".join(outcomes(f, trials) for f in finders.values()))


def japanese_keys(count: int) -> list[str]:
    """Distinct runs of kanji or of katakana in the corpora: names, terms and compounds."""
    keys: dict[str, None] = {}
    fold = Folder()
    for file in reversed(training_files(require(SHARED / "text"))):
        for document in read_documents(file):
            keys.update(dict.fromkeys(fold("|".join(_TERM.findall(document))).split("|")))
            if len(keys) > count:
                return list(filter(None, keys))[:count]
    raise SystemExit(f"the corpora hold only {len(keys)} keys")


def _measure(name: str, folder: Path, trials: dict[str, Trials]) -> None:
    """Run in a process of its own, whose memory is measured with its mapped pages."""
    keys = [] if name == "index" else (folder / "keys").read_text("utf-8").split()
    if name == "index":
        index = KeyIndex.open(folder / "index")
        assert index
        finders = {f"method {method}": indexed(index, method) for method in METHODS}
    else:
        finders = {name: scan(keys) if name == "RapidFuzz" else symspell(keys, 1)}
    print(f"{name}: ready after {time.process_time():.0f} s")
    for label, find in finders.items():
        for pattern, own in trials.items():
            print(f"  {label:12} {pattern:3}{outcomes(find, own)}")
    print(f"  {psutil.Process().memory_info().rss / 1e6:.0f} MB resident", flush=True)


def japanese(size: int, count: int) -> None:
    keys, lookalikes, rng = japanese_keys(size), load_lookalikes(), random.Random(0)
    groups: dict[int, str] = {}
    for letter, number in zip(lookalikes.classes.letters, lookalikes.classes.fine, strict=True):
        groups[number] = groups.get(number, "") + chr(letter)
    mates = {letter: group for group in groups.values() for letter in group}
    sixes, pool = [key for key in keys if len(key) == 6], "".join(keys)
    sets = {pattern: (sixes, pattern) for pattern in _PATTERNS} | {"any": (keys, "i")}
    listed = set(keys)
    trials = {
        name: draw_trials(own, listed, partial(misspell, pattern, mates, pool, rng), count, rng)
        for name, (own, pattern) in sets.items()
    }
    started = time.process_time()
    data = KeyIndex.build(zip(keys, keys, strict=True), lookalikes).to_bytes()
    spent = time.process_time() - started
    print(f"{len(keys)} keys: {len(data) / 1e6:.0f} MB, built in {spent:.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "index").write_bytes(data)
        Path(folder, "keys").write_text("\n".join(keys), "utf-8")
        for name in ("index", "RapidFuzz", "symspellpy"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool_of_one:
                pool_of_one.submit(_measure, name, Path(folder), trials).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("english", "japanese"))
    parser.add_argument("--words", type=Path, default=Path("/usr/share/dict/american-english"))
    parser.add_argument("--keys", type=int, default=1_000_000)
    parser.add_argument("--trials", type=int, default=250, help="of each pattern")
    args = parser.parse_args()
    if args.part == "english":
        english(args.words, args.trials)
    else:
        japanese(args.keys, args.trials)
