"""The search index's size, build time and speed on a fabricated job.

python -m benchmarks.search_scale [--millions 10 100] [--queries N] [--workers N] [--work DIR]

No page is recognised. The job has only the columns that the index reads, filled from the corpora,
with simulated confidences and alternatives. It grows from each size to the next.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import mojiflow
from benchmarks.material import SHARED, held_out_text, require
from mojiflow.dictionaries.builders.corpus import read_documents, training_files
from mojiflow.dictionaries.characters.letters import codes_of, text_of
from mojiflow.dictionaries.characters.lookalikes import load_lookalikes
from mojiflow.storage.fs.files import StoredFile, put
from mojiflow.storage.job.commits import CommitLog, PageEntry, Part
from mojiflow.storage.job.manifest import Manifest, Recipe
from mojiflow.storage.job.versions import describe

_PAGES, _LINES, _LETTERS = 16, 36, 42
_PART = _PAGES * _LINES * _LETTERS
_EM_PX = 48
_WRITING = {
    "compression": "zstd",
    "use_dictionary": ["source", "text", "candidates.list.element"],
    "store_schema": False,
    "write_statistics": False,
}
_DOUBTFUL, _MISREAD, _CANDIDATES = 0.15, 0.03, 4


def passages() -> Iterator[np.ndarray]:
    """The text of part after part."""
    held = np.empty(0, np.int32)
    for file in cycle(training_files(require(SHARED / "text"))):
        for document in read_documents(file):
            held = np.append(held, codes_of("".join(document.split())))
            while len(held) >= _PART:
                yield held[:_PART]
                held = held[_PART:]


def _strings(codes: np.ndarray) -> pa.DictionaryArray:
    encoded = pa.array(codes).dictionary_encode()
    labels = pa.array(list(text_of(encoded.dictionary.to_numpy())))
    return pa.DictionaryArray.from_arrays(encoded.indices, labels)


def _tables(printed: np.ndarray, rng: np.random.Generator) -> dict[str, dict]:
    """A doubtful glyph has three look-alikes as alternatives; some change places with the first."""
    pairs, chance = load_lookalikes().pairs, rng.random(_PART)
    doubtful = chance < _DOUBTFUL
    offsets = np.append(0, np.cumsum(np.where(doubtful, _CANDIDATES, 1))).astype(np.int32)
    candidates, costs = np.repeat(printed, np.diff(offsets)), np.zeros(offsets[-1], np.float32)
    low, high = (np.searchsorted(pairs, (printed[doubtful] + np.int64(n)) << 32) for n in (0, 1))
    for rank in range(1, _CANDIDATES):
        alike = pairs[rng.integers(low, np.maximum(high, low + 1)) % len(pairs)].astype(np.int32)
        candidates[offsets[:-1][doubtful] + rank], costs[offsets[:-1][doubtful] + rank] = (
            alike,
            rank,
        )
    misread = offsets[:-1][chance < _MISREAD]
    candidates[misread], candidates[misread + 1] = candidates[misread + 1], candidates[misread]
    page, line, offset = np.indices((_PAGES, _LINES, _LETTERS), np.int32).reshape(3, -1)
    spans = {"page": page + 1, "span": line * _LETTERS + offset}
    x, y = line * _EM_PX * 2, offset * _EM_PX
    lines = {"page": page[::_LETTERS] + 1, "line": line[::_LETTERS], "block": page[::_LETTERS] * 0}
    return {
        "lines": lines | {"role": ["body"] * (_PAGES * _LINES)},
        "glyphs": spans
        | {"line": line, "text_offset": offset, "text": _strings(candidates[offsets[:-1]])}
        | {"x0": x, "y0": y, "x1": x + _EM_PX, "y1": y + _EM_PX}
        | {"confidence": np.where(doubtful, 0.75, 0.998).astype(np.float32)},
        "lattices": spans
        | {"candidates": pa.ListArray.from_arrays(offsets, _strings(candidates))}
        | {"costs": pa.ListArray.from_arrays(offsets, costs)},
    }


def fabricate_part(root: Path, number: int, printed: np.ndarray) -> Part:
    name, source = f"{number * _PAGES:09d}-fabricated", f"book{number}.tif"
    files = {}
    for table, columns in _tables(printed, np.random.default_rng(number)).items():
        sources = pa.DictionaryArray.from_arrays(np.zeros_like(columns["page"]), [source])
        sink = pa.BufferOutputStream()
        rows = pa.table({"source": sources, **columns})
        pq.write_table(rows, sink, **_WRITING)
        data, path = sink.getvalue().to_pybytes(), f"{table}/{name}.parquet"
        put(root / path, data, durable=False)
        files[table] = describe(path, data)
    # Commit records keep their real length, since a search may have to read them.
    absent = {t: StoredFile(t, 0, "0" * 64) for t in ("pages", "sentences", "layout", "errors")}
    pages = [PageEntry(source, page + 1, False) for page in range(_PAGES)]
    return Part(name, pages, files | absent, [], {}, {}, "fabricated", {})


def draw_queries(count: int) -> list[str]:
    rng, text, queries = np.random.default_rng(0), held_out_text(), list[str]()
    while len(queries) < count:
        start = rng.integers(len(text) - 8)
        if (query := text[start : start + 3 + len(queries) % 6]).isalnum():
            queries.append(query)
    return queries


def _clocks() -> np.ndarray:
    """Wall seconds, and the CPU seconds of this process and its finished children."""
    return np.array([time.perf_counter(), time.process_time() + sum(os.times()[2:4])])


def _report(name: str, spent: list[np.ndarray]) -> None:
    (wall, cpu), (_, slow) = np.percentile(spent, [50, 90], axis=0) * 1000
    print(f"  {name}: median {cpu:.0f} ms CPU, {wall:.0f} ms wall; 90% within {slow:.0f} ms CPU")


def measure(root: Path, queries: list[str], workers: int | None) -> None:
    job, started = mojiflow.open_job(root), _clocks()
    job.search(queries[0], workers=workers, limit=1)
    wall, cpu = _clocks() - started
    size = sum(file.stat().st_size for file in (root / "derived/search").iterdir())
    print(f"  index: {size / 1e6:.0f} MB; brought up to date in {cpu:.0f} s CPU, {wall:.0f} s wall")
    for name, errors in ("default", None), ("errors=1", 1):
        spent, counts = [], []
        for query in queries[: 30 if errors else None]:
            started = _clocks()
            counts.append(len(job.search(query, errors=errors, limit=100 if errors else None)))
            spent.append(_clocks() - started)
        _report(
            f"{name}, {'best 100' if errors else 'all'} hits (median {np.median(counts):.0f})",
            spent,
        )
    spent = []
    for query in queries[:7]:
        started = _clocks()
        command = [sys.executable, "-m", "mojiflow", "search", str(root), query, "--json"]
        subprocess.run(command, check=True, capture_output=True)
        spent.append(_clocks() - started)
    _report("command", spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[10, 100])
    parser.add_argument("--queries", type=int, default=120)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--work", type=Path, help="keeps the job, to measure its queries again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root, text = (args.work or Path(folder)).absolute(), passages()
        Manifest(Recipe({}, {}), inputs=[]).write(root)
        log = CommitLog(root, 0)
        text = islice(text, len(log.parts), None)
        for millions in sorted(args.millions):
            while len(log.parts) * _PART < millions * 1e6:
                log.commit([fabricate_part(root, len(log.parts), next(text))])
            print(f"{len(log.parts) * _PART} characters on {len(log.parts) * _PAGES} pages")
            measure(root, draw_queries(args.queries), args.workers)


if __name__ == "__main__":
    main()
