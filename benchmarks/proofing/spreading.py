"""What the grid of look-alikes offers on two real books, and how much of that is right.

python -m benchmarks.proofing.spreading JOB

JOB is a run of the evaluation material's books/, and is left as it is. Each misread glyph of the
transcribed pages is fixed alone. An offer can be judged only if it lies on one of those pages too.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import mojiflow
from benchmarks.material import SHARED, require, scorer
from benchmarks.proofing.truth import align
from mojiflow.analytics.viewer.desk import Desk

_BOOKS = {"plants": "plants-1928", "dictionary": "dictionary-1931"}
_LONGEST_FIX = 3


def _transcriptions() -> dict[str, str]:
    texts = {}
    for file in require(SHARED / "scans/reference").glob("*-[0-9]*.gt.txt"):
        book, number = file.name.removesuffix(".gt.txt").split("-")
        texts[f"{_BOOKS[book]}/{number}.png"] = file.read_text("utf-8")
    return texts


def measure(root: Path) -> Counter[str]:
    desk, counts = Desk(root), Counter[str]()
    truths = align(mojiflow.open_job(root), _transcriptions())
    wrong = {at: own for at, own in truths.items() if own.errors and len(own.right) <= _LONGEST_FIX}
    for (source, page, box), truth in wrong.items():
        boxes = [glyph.box for _, glyph in desk.session.proof((source, page)).glyphs()]
        key = {"source": source, "page": page, "version": desk.session.live.version((source, page))}
        fix = desk.save({"action": "replace", "glyph": boxes.index(box), "text": truth.right} | key)
        spots = desk.look_alikes(fix)["spots"]
        counts.update({"fixes": 1, "fixes with a grid": bool(spots)})
        for spot in spots:
            kind = "ticked" if spot["ticked"] else "unticked"
            counts[kind] += 1
            if other := truths.get((spot["source"], spot["page"], spot["box"])):
                counts[f"{kind}, judged"] += 1
                counts[f"{kind}, right"] += other.right == scorer().fold(spot["proposal"])
        desk.save({"action": "undo"} | fix)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        counts = measure(shutil.copytree(parser.parse_args().job, Path(scratch, "job")))
    for name, count in sorted(counts.items()):
        print(f"{name}: {count}")


if __name__ == "__main__":
    main()
