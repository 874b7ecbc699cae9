"""Have Tesseract or RapidOCR read the real pages, and synthetic ones to fit weights on.

python -m benchmarks.importing.outputs FOLDER {pages,tesseract,rapidocr}

Outputs go to FOLDER/ENGINE/SET/, and those that are there are kept. `pages` comes first.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.material import SHARED, decode, require
from benchmarks.pages.printing import printed_pages
from benchmarks.peers import RAPIDOCR_ENGINE
from mojiflow.dictionaries.builders.corpus import read_documents, training_files
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.pipeline import stages
from mojiflow.storage.images.pixels import dark_on_light
from mojiflow.storage.records import Settings

REAL = ("scans/core", "scans/hard", "scans/reference", "documents/dev")
_ONE_THREAD = dict.fromkeys(("OMP_THREAD_LIMIT", "OMP_NUM_THREADS"), "1")
_PAGES, _RAPIDOCR_PAGES = 180, 42
_PRINTS = (("clean", 200), ("copied twice", 250), ("degraded", 200), ("clean", 130))
_OLD_TEXTS = ("aozora-old", "aozora-newkanji-oldkana", "laws")
_MODERN_TEXTS = ("whitepaper-ict", "wikipedia-jaquad", "wikinews", "aozora-new", "laws")
_MINCHO = ("OradanoGSRR.ttf", "TakaoMincho.ttf", "BIZUDMincho-Regular.ttf", "ume-tmo3.ttf")
_GOTHIC = ("TakaoPGothic.ttf", "BIZUDGothic-Regular.ttf", "NotoSansCJK-Regular.ttc")
_RAPIDOCR = (
    RAPIDOCR_ENGINE
    + """
for image, target in json.load(sys.stdin):
    read = engine(image)
    found = zip(read.txts, read.scores, read.boxes.tolist()) if read.txts else ()
    lines = [dict(text=t, confidence=float(s), boundingBox=b) for t, s, b in found]
    height, width = cv2.imread(image).shape[:2]
    with open(target, "w", encoding="utf-8") as file:
        json.dump(dict(contents=[lines], imginfo=dict(img_width=width, img_height=height)), file)
"""
)


def sets(folder: Path) -> dict[str, Path]:
    """The folders of images, each beside its transcription."""
    return {"fitting": folder / "pages"} | {Path(n).name: require(SHARED / n) for n in REAL}


def _old_style(text: str, katakana: bool) -> str:
    old = {ord(new): old for old, new in load_charset().old_forms.items() if old < "\uf900"}
    text = text.translate(old | {ord(small): ord(small) + 1 for small in scripts.SMALL_KANA[:9]})
    return text.translate(scripts.TO_KATAKANA) if katakana else text


@cache
def _corpus(name: str) -> str:
    (path,) = training_files(require(SHARED / "text" / name))
    return "\n".join(own[:20_000] for own in islice(read_documents(path), 3000))


def _font(name: str) -> Path:
    found = next(Path("/usr/share/fonts").rglob(name), None)
    return found or sys.exit(f"the font {name} is not installed")


def print_pages(folder: Path) -> None:
    """Training text in training fonts: modern pages, mostly level, and old ones, mostly upright."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(_PAGES):
        rng, old = np.random.default_rng(number), number % 5 < 2
        text = _corpus(str(rng.choice(_OLD_TEXTS if old else _MODERN_TEXTS)))
        text = text[rng.integers(len(text) - 2000) :][:2000]
        text = _old_style(text, rng.random() < 0.3) if old else text
        font = _font(str(rng.choice(_MINCHO if old else (*_MINCHO[1:], *_GOTHIC))))
        vertical = bool(rng.random() < (0.75 if old else 0.25))
        quality, dpi = _PRINTS[rng.integers(old, len(_PRINTS))]
        plan = Plan(vertical, width=38, height=44, margin=2, leaders=0.1 * (number % 7 == 0))
        page = next(printed_pages(font, text, plan, quality=quality, dpi=dpi, seed=number))
        name = f"{number:03}-{'vertical' if vertical else 'horizontal'}"
        Image.fromarray(page.image).save(folder / f"{name}.png", compress_level=1)
        (folder / f"{name}.gt.txt").write_text(page.text, "utf-8")


def _wanted(folder: Path, engine: str, suffix: str) -> Iterator[tuple[Path, Path]]:
    for name, images in sets(folder).items():
        (folder / engine / name).mkdir(parents=True, exist_ok=True)
        most = _RAPIDOCR_PAGES if engine == "rapidocr" else None
        for image in sorted(p for p in images.iterdir() if p.suffix != ".txt")[:most]:
            if not (target := folder / engine / name / f"{image.stem}{suffix}").exists():
                yield image, target


def _is_vertical(image: Path) -> bool:
    if image.stem.endswith(("-vertical", "-horizontal")):
        return image.stem.endswith("-vertical")
    return stages.extract_lines(dark_on_light(decode(image)), Settings()).tracks.mostly_vertical


def tesseract(folder: Path) -> None:
    """It is told the direction. Its hOCR has alternatives, and its ALTO has none."""
    for image, target in _wanted(folder, "tesseract", ".hocr"):
        language = "jpn_vert" if _is_vertical(image) else "jpn"
        command = ["tesseract", image, target.with_suffix(""), "-l", language, "--psm", "3"]
        command += ["-c", "lstm_choice_mode=2", "-c", "hocr_char_boxes=1", "hocr", "alto"]
        subprocess.run(command, capture_output=True, check=True, env=os.environ | _ONE_THREAD)


def rapidocr(folder: Path) -> None:
    """It has no format of its own, so its lines are written as NDLOCR-Lite's JSON."""
    pairs = json.dumps(list(_wanted(folder, "rapidocr", ".json")), default=str)
    command = [os.environ["RAPIDOCR_PYTHON"], "-c", _RAPIDOCR]
    subprocess.run(command, input=pairs, text=True, check=True, env=os.environ | _ONE_THREAD)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("step", choices=("pages", "tesseract", "rapidocr"))
    given = parser.parse_args()
    steps = {"pages": lambda f: print_pages(f / "pages"), "tesseract": tesseract}
    steps.get(given.step, rapidocr)(given.folder)
