"""The time and memory of questions to a fabricated job, beside DuckDB's plain scan of its pages.

python -m benchmarks.searching.scale [--millions 10 100] [--work DIR]

No page is recognised. The job has only the columns that the index reads, filled from the corpora,
with simulated confidences and alternatives. A book is a folder of 64 scans. The job grows from each
size to the next.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.material import SHARED, require
from mojiflow.dictionaries.builders.corpus import read_documents, training_files
from mojiflow.dictionaries.characters.letters import codes_of, text_of
from mojiflow.dictionaries.characters.lookalikes import load_lookalikes
from mojiflow.storage.catalogue.record import Catalogue
from mojiflow.storage.catalogue.stored import BOOK_PAGES, write_stored
from mojiflow.storage.fs.files import StoredFile, put
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.commits import PageEntry, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.manifest import Manifest, Recipe
from mojiflow.storage.job.versions import describe

_PAGES, _LINES, _LETTERS = 16, 36, 42
_PART = _PAGES * _LINES * _LETTERS
_BOOK_PAGES, _EM_PX = 64, 48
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
    texts = [text_of(own) for own in candidates[offsets[:-1]].reshape(_PAGES, -1)]
    return {
        "pages": {"page": np.arange(_PAGES, dtype=np.int32) + 1, "text": texts},
        "lines": lines | {"role": ["body"] * (_PAGES * _LINES)},
        "glyphs": spans
        | {"line": line, "text_offset": offset, "text": _strings(candidates[offsets[:-1]])}
        | {"x0": x, "y0": y, "x1": x + _EM_PX, "y1": y + _EM_PX}
        | {"confidence": np.where(doubtful, 0.75, 0.998).astype(np.float32)},
        "lattices": spans
        | {"candidates": pa.ListArray.from_arrays(offsets, _strings(candidates))}
        | {"costs": pa.ListArray.from_arrays(offsets, costs)},
    }


def _source(scan: int) -> str:
    return f"book{scan // _BOOK_PAGES}/{scan % _BOOK_PAGES + 1}.jpg"


def list_books(job: JobFolder) -> None:
    """As a run with a catalogue would leave them."""
    scans = range(len(job.log.parts) * _PAGES)
    job.store_documents(Document(_source(n), f"/scans/{_source(n)}", 1, 0, 0) for n in scans)
    rows = [[f"book{n}", str(1870 + n * 7 % 150)] for n in range(len(scans) // _BOOK_PAGES + 1)]
    Catalogue(["book", "year"], 0, rows).write(job.root)
    folios = [{"source": _source(n), "page": 1, "folio": str(n % _BOOK_PAGES + 1)} for n in scans]
    write_stored(job.root, BOOK_PAGES, pa.Table.from_pylist(folios), {})


def fabricate_part(root: Path, number: int, printed: np.ndarray) -> Part:
    name = f"{number * _PAGES:09d}-fabricated"
    names = [_source(number * _PAGES + page) for page in range(_PAGES)]
    files = {}
    for table, columns in _tables(printed, np.random.default_rng(number)).items():
        sources = pa.DictionaryArray.from_arrays(columns["page"] - 1, names)
        sink = pa.BufferOutputStream()
        rows = pa.table({"source": sources, **columns, "page": np.ones_like(columns["page"])})
        pq.write_table(rows, sink, **_WRITING)
        data, path = sink.getvalue().to_pybytes(), f"{table}/{name}.parquet"
        put(root / path, data, durable=False)
        files[table] = describe(path, data)
    # Commit records keep their real length, since a search may have to read them.
    absent = {t: StoredFile(t, 0, "0" * 64) for t in ("sentences", "layout", "errors")}
    pages = [PageEntry(source, 1, False) for source in names]
    return Part(name, pages, files | absent, [], {}, {}, "fabricated", {})


_DUCKDB = (
    "import sys, duckdb; duckdb.sql('SET threads = 1');"
    "duckdb.execute('WITH pages AS (FROM read_parquet(?)) ' + sys.argv[2], sys.argv[1:2])"
    ".fetchall()"
)
_MATCHES = "SELECT source, unnest(regexp_extract_all(text, '{}')) AS found FROM pages"
_BY_BOOK = "SELECT split_part(source, '/', 1), found, count(*) FROM ({}) GROUP BY ALL"
QUESTIONS = {
    "count 鉄道 --by decade": _BY_BOOK.format(_MATCHES.format("鉄道")),
    "count 自由民権 --by decade": _BY_BOOK.format(_MATCHES.format("自由民権")),
    "count 日本 --by decade": _BY_BOOK.format(_MATCHES.format("日本")),
    "search 停車場 --sort left": _MATCHES.format(".{0,20}停車場.{0,20}"),
    "count ..新聞 --regex --by decade": _BY_BOOK.format(_MATCHES.format("..新聞")),
    "count [ァ-ヶー]{8,} --regex": _BY_BOOK.format(_MATCHES.format("[ァ-ヶー]{8,}")),
    "count 走る --lemma --by decade": _BY_BOOK.format(_MATCHES.format("走[らりるれろっつ]")),
    "words": None,
    "words --near 鉄道": None,
    "words --keywords --where year=1920..1929": None,
}
"""Each with the nearest plain scan, which folds nothing and allows for no misreading."""


def _spent(*arguments: object) -> tuple[float, float]:
    """A fresh Python's CPU seconds, and its peak of resident megabytes."""
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if status:
        sys.exit(f"failed: {command}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def _ask(root: Path, question: str) -> tuple[float, float]:
    command, *rest = question.split()
    return _spent("-m", "mojiflow", command, root, *rest, "--workers", 0)


def measure(root: Path) -> None:
    for question, suffix in ("count 鉄道", "shard"), ("words", "words"):
        seconds, peak = _ask(root, question)
        size = sum(file.stat().st_size for file in root.glob(f"derived/search/*.{suffix}"))
        print(f"  first {question}: {seconds:.0f} s, {peak:.0f} MB; {size / 1e6:.0f} MB on disk")
    for question, sql in QUESTIONS.items():
        line = "{:.2f} s, {:.0f} MB".format(*min(_ask(root, question) for _ in range(2)))
        if sql:
            scans = (_spent("-c", _DUCKDB, root / "pages/*.parquet", sql) for _ in range(2))
            line += "; DuckDB {:.2f} s, {:.0f} MB".format(*min(scans))
        print(f"  {question}: {line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[10, 100])
    parser.add_argument("--work", type=Path, help="keeps the job, to measure its questions again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root, text = (args.work or Path(folder)).absolute(), passages()
        Manifest(Recipe({}, {}), inputs=[]).write(root)
        log = (job := JobFolder(root)).log
        text = islice(text, len(log.parts), None)
        for millions in sorted(args.millions):
            while len(log.parts) * _PART < millions * 1e6:
                log.commit([fabricate_part(root, len(log.parts), next(text))])
            list_books(job)
            pages = len(log.parts) * _PAGES
            print(f"{len(log.parts) * _PART} characters in {-(-pages // _BOOK_PAGES)} books")
            measure(root)


if __name__ == "__main__":
    main()
