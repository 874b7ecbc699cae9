"""What correction and search make of Tesseract's and RapidOCR's output for the real pages.

python -m benchmarks.importing.measure FOLDER [correction] [search] [speed] [round-trip]
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rapidfuzz import fuzz

import mojiflow
from benchmarks.importing.judging import KINDS, in_words, judged_pages, outcome
from benchmarks.importing.outputs import REAL, sets
from benchmarks.material import scorer
from mojiflow.api.importing import import_ocr
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.letters import Folder

_NAMES = [Path(name).name for name in REAL]
_AS_WRITTEN = {kind: own[:2] for kind, own in KINDS.items() if not own[2]}
_QUERIES_A_PAGE = 12


def correction(folder: Path, _: Path) -> None:
    for kind in KINDS:
        total = Counter[str]()
        for name in _NAMES:
            counts = sum(map(outcome, judged_pages(folder, kind, name)), Counter[str]())
            print(f"{kind:16} {name:10} {in_words(counts)}")
            total += counts
        print(f"{kind:16} {'all':10} {in_words(total)}")


def _queries(truths: list[str]) -> set[str]:
    """Runs of 3 to 6 kanji or katakana, as names and terms are, drawn evenly from the pages."""
    rng, queries = np.random.default_rng(0), set()
    for truth in map(scorer().fold, truths):
        term = (
            c if scripts.is_kanji(c) or scripts.is_katakana(c) or c == "ー" else " " for c in truth
        )
        runs = sorted({run for run in "".join(term).split() if 3 <= len(run) <= 6})
        queries.update(rng.permutation(runs)[:_QUERIES_A_PAGE].tolist())
    return queries


def search(folder: Path, scratch: Path) -> None:
    """Occurrences are counted page by page, and a hit beyond a page's true number is false."""
    fold = Folder()
    files = {p.name[:-7]: p for name in _NAMES for p in sets(folder)[name].glob("*.gt.txt")}
    truths = {name: path.read_text("utf-8") for name, path in sorted(files.items())}
    queries, truths = _queries([*truths.values()]), {k: fold(own) for k, own in truths.items()}
    for number, (kind, (engine, suffix)) in enumerate(_AS_WRITTEN.items()):
        inputs = [f"{folder}/{engine}/{name}/*{suffix}" for name in _NAMES]
        job, given = import_ocr(inputs, scratch / f"job{number}", workers=0), Counter[str]()
        texts = dict.fromkeys(truths, "")
        for row in job.table("lines").to_pylist():
            texts[Path(row["source"]).stem] += fold(row["first_choice"])
        for query in sorted(queries):
            hits = Counter(Path(hit.source).stem for hit in job.search(query, limit=None))
            for name, truth in truths.items():
                true = truth.count(fold(query))
                plain, found = min(true, texts[name].count(fold(query))), min(true, hits[name])
                given.update(true=true, missed=true - plain, more=found - plain)
                near = fuzz.partial_ratio(fold(query), texts[name]) > 60
                given.update(gone=true * (not near))
                given.update(hits=hits[name], false=hits[name] - found)
        print(
            f"{kind:16} {len(queries)} queries, {given['true']} occurrences; a plain search misses "
            f"{given['missed']}, of which ours finds {given['more'] / given['missed']:.0%}; "
            f"{given['false']} of its {given['hits']} hits are false; "
            f"{given['gone']} occurrences are on pages with no text that is much like them"
        )


def _images(folder: Path) -> list[Path]:
    found = (path for name in _NAMES for path in sorted(sets(folder)[name].iterdir()))
    return [path for path in found if path.suffix != ".txt"]


def speed(folder: Path, scratch: Path) -> None:
    """Whole jobs in this process, each after one of a single page has loaded the models."""
    images = _images(folder)

    def seconds(name: str, fill, inputs: list[Path]) -> float:
        fill(inputs[:1], scratch / f"{name}-first", workers=0)
        started = time.process_time()
        job = fill(inputs, scratch / name, workers=0)
        spent = time.process_time() - started
        assert not job.table("errors").num_rows
        return spent / len(inputs)

    reading = seconds("read", mojiflow.run, images)
    print(f"reading: {reading:.2f} CPU seconds a page, of {len(images)}")
    for kind, (engine, suffix) in _AS_WRITTEN.items():
        files = [folder / engine / own.parent.name / f"{own.stem}{suffix}" for own in images]
        own = seconds(engine + suffix, import_ocr, files)
        print(f"{kind:16} {own:.3f}, which is {own / reading:.0%} of that")


def round_trip(folder: Path, scratch: Path) -> None:
    job = mojiflow.run(_images(folder)[::3], scratch / "read", workers=0)

    def content(own: mojiflow.Job) -> dict[str, object]:
        cells = own.table("cells").drop_columns(["page", "lines", "confidence"]).to_pylist()
        return {
            Path(row["source"]).name.partition(".")[0]: (
                row["text"],
                [cell | {"source": ""} for cell in cells if cell["source"] == row["source"]],
            )
            for row in own.table("pages").to_pylist()
        }

    ours = content(job)
    for form in ("alto", "page", "hocr"):
        job.export(scratch / form, format=form)
        back = content(import_ocr(scratch / form, scratch / f"{form}-job", workers=0))
        differing = [name for name in ours if back.get(name) != ours[name]]
        print(f"{form}: {len(ours) - len(differing)} of {len(ours)} pages are the same", *differing)


PARTS = {"correction": correction, "search": search, "speed": speed, "round-trip": round_trip}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    with TemporaryDirectory() as temporary:
        for part in arguments.parts or PARTS:
            print(f"\n== {part}")
            PARTS[part](arguments.folder.resolve(), Path(temporary))
