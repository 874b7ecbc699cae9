"""The scans, evaluation fonts, held-out text and scorer, which are kept outside the repository."""

import importlib.util
import os
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from mojiflow.dictionaries.builders.corpus import read_documents
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.records import Grey

SHARED = Path(os.environ.get("MOJIFLOW_SHARED", Path(__file__).resolve().parents[2] / "shared"))
EVALUATION_FONTS = {
    "mincho": SHARED / "fonts/eval/shippori-mincho-400.ttf",
    "gothic": SHARED / "fonts/eval/ibm-plex-sans-jp-400.ttf",
}


def require(path: Path) -> Path:
    if not path.exists():
        sys.exit(f"{path} is missing; set MOJIFLOW_SHARED to the folder of evaluation material")
    return path


def fitting_fonts() -> dict[str, Path]:
    """Faces to fit weights on, since the evaluation fonts only measure. Neither file is trained on.

    They are in Debian's fonts-takao-mincho and fonts-konatu.
    """
    names = {"mincho": "TakaoMincho.ttf", "gothic": "Konatu.ttf"}
    found = {
        style: next(Path("/usr/share/fonts").rglob(name), None) for style, name in names.items()
    }
    return {
        style: path or sys.exit(f"the font {names[style]} is not installed")
        for style, path in found.items()
    }


@cache
def scorer() -> ModuleType:
    """tools/score.py, with `score(truth, output)`, `total(scores)` and `fold(text)`."""
    spec = importlib.util.spec_from_file_location("score", require(SHARED / "tools/score.py"))
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def held_out_text(split: str = "test") -> str:
    """Modern prose that no model has seen. Tune on "valid"; report on "test"."""
    return "\n".join(read_documents(require(SHARED / f"text/wikipedia-jsquad/{split}.jsonl.xz")))


def scans(name: str) -> list[tuple[Path, str]]:
    """The images of "core" or "hard", each with its transcription."""
    images = sorted(p for p in require(SHARED / "scans" / name).iterdir() if p.suffix != ".txt")
    return [(path, path.with_suffix(".gt.txt").read_text("utf-8")) for path in images]


def decode(path: Path) -> Grey:
    with ImageDocument(path) as document:
        return document.page(1)
