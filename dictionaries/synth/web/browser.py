"""Have Chromium lay pages out, and keep them in a folder."""

import base64
import gzip
import json
import logging
import os
import random
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mojiflow.dictionaries.synth.figures import draw_figure
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.dictionaries.synth.leaf import Leaf
from mojiflow.dictionaries.synth.web.copy import Corpus
from mojiflow.dictionaries.synth.web.families import FAMILIES, make_page
from mojiflow.dictionaries.synth.web.truth import true_lines
from mojiflow.storage.fs.files import put

logger = logging.getLogger(__name__)

EM_PX = 20
"""The body's size, as page.css sets it."""
_VIEW_PX = 2100
_DRAWINGS = 24
# Photographs that come with scikit-image, all free of copyright.
PHOTOGRAPHS = ("astronaut", "camera", "coffee", "chelsea", "rocket", "brick", "grass", "gravel")
_QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


@dataclass(frozen=True)
class Sheet:
    """A page as the browser gave it."""

    record: dict[str, Any]
    jpeg: bytes = b""

    def leaf(self, rng: np.random.Generator) -> Leaf:
        """The truth in the image's pixels, with its ink if it was drawn."""
        ink: np.ndarray = np.zeros((0, 0), np.float32)
        if self.jpeg:
            grey = cv2.imdecode(np.frombuffer(self.jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)
            ink = 1 - np.asarray(grey, np.float32) / 255
        scale = self.record["scale"]
        return Leaf(
            ink,
            rng,
            [line.scaled(scale) for line in true_lines(self.record["runs"])],
            [np.linspace(r[:2], r[2:], 9) * scale for r in self.record["rules"]],
            [np.array(f)[[[0, 1], [2, 1], [2, 3], [0, 3]]] * scale for f in self.record["figures"]],
        )

    @classmethod
    def load(cls, path: Path, drawn: bool = True) -> "Sheet":
        jpeg = path.with_suffix(".jpg").read_bytes() if drawn else b""
        return cls(json.loads(gzip.decompress(path.read_bytes())), jpeg)


class Press:
    """An open browser with the fonts loaded."""

    def __init__(self, tab: Any, faces: dict[str, list[str]], pictures: int) -> None:
        self._tab, self._faces, self._pictures = tab, faces, pictures
        self._script = files(__package__).joinpath("measure.js").read_text("utf-8")
        self._tools = tab.context.new_cdp_session(tab)

    def print(
        self, family: str, corpus: Corpus, seed: int, drawn: bool = True, scale: float = 1
    ) -> Sheet:
        rng = random.Random(f"{family} {seed}")
        html, width, height = make_page(family, corpus, self._faces, self._pictures, rng)
        record = json.loads(self._tab.evaluate(self._script, html))
        size = {"width": int(width * EM_PX), "height": int(height * EM_PX)}
        record |= {"family": family, "scale": scale, **size}
        if not drawn:
            return Sheet(record)
        clip = {"x": 0, "y": 0, "scale": scale, **size}
        options = {"format": "jpeg", "quality": 92, "clip": clip, "optimizeForSpeed": True}
        shot = self._tools.send("Page.captureScreenshot", options)
        return Sheet(record, base64.b64decode(shot["data"]))


def _pictures(folder: Path) -> list[str]:
    from skimage import data

    rng = np.random.default_rng(0)
    images = [255 - 255 * draw_figure((260, 380), EM_PX, rng) for _ in range(_DRAWINGS)]
    for name in PHOTOGRAPHS:
        photograph = getattr(data, name)()
        grey = photograph.mean(axis=2) if photograph.ndim == 3 else photograph
        images += [grey, grey[:, ::-1][100:, 100:], grey.T]
    styles = []
    for number, image in enumerate(images):
        (folder / f"{number}.png").write_bytes(cv2.imencode(".png", image.astype(np.uint8))[1].data)
        styles.append(f".picture{number} {{ background-image: url({number}.png) }}")
    return styles


@contextmanager
def open_press(fonts: Sequence[Font]) -> Iterator[Press]:
    from playwright.sync_api import sync_playwright

    program = os.environ.get("MOJIFLOW_CHROMIUM") or shutil.which("chromium")
    if not program:
        raise FileNotFoundError("chromium is not on the PATH; install it, or set MOJIFLOW_CHROMIUM")
    usable = [font for font in fonts if font.use in ("text", "latin") and not font.index]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        pictures = _pictures(folder)
        # With these metrics a character's box is its em square, whatever the font says.
        faces = [
            f'@font-face {{ font-family: f{number}; src: url("{font.path.resolve().as_uri()}"); '
            "ascent-override: 88%; descent-override: 12%; line-gap-override: 0% }"
            for number, font in enumerate(usable)
        ]
        css = "\n".join(
            [files(__package__).joinpath("page.css").read_text("utf-8"), *faces, *pictures]
        )
        shown = "".join(f'<p class="picture{n}">.</p>' for n in range(len(pictures)))
        start = f'<!DOCTYPE html><html lang="ja"><meta charset="utf-8"><style>{css}</style>{shown}'
        (folder / "start.html").write_text(start, "utf-8")
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        tab = browser.new_page(viewport={"width": _VIEW_PX, "height": _VIEW_PX})
        tab.goto((folder / "start.html").as_uri())
        loaded = tab.evaluate(
            "Promise.all([...document.fonts].map(f => f.load().then(() => true, () => false)))"
        )
        by_style: dict[str, list[str]] = defaultdict(list)
        for number, font in enumerate(usable):
            style = "latin" if font.use == "latin" else font.style
            by_style[style] += [f"f{number}"] * (round(2 * font.weight) or 1) * loaded[number]
        by_style = {style: names for style, names in by_style.items() if names}
        if not set(by_style) - {"latin"}:
            raise ValueError("Chromium can use none of the Japanese fonts")
        yield Press(tab, by_style, len(pictures))
        browser.close()


def print_pages(
    folder: Path, fonts: Sequence[Font], text: str, count: int, seed: int, drawn: bool
) -> list[Path]:
    """So many pages of the training families. Those that the folder holds are not made again."""
    paths = [folder / f"{seed}-{number:05}.gz" for number in range(count)]
    missing = [
        (number, path)
        for number, path in enumerate(paths)
        if not path.exists() or (drawn and not path.with_suffix(".jpg").exists())
    ]
    if not missing:
        return paths
    corpus, weights = Corpus(text), [kind.weight for kind in FAMILIES.values()]
    with open_press(fonts) as press:
        for number, path in missing:
            family = random.Random(f"{seed} {number}").choices(list(FAMILIES), weights)[0]
            sheet = press.print(family, corpus, seed << 32 | number, drawn)
            put(path, gzip.compress(json.dumps(sheet.record).encode(), 1), durable=False)
            if drawn:
                put(path.with_suffix(".jpg"), sheet.jpeg, durable=False)
            if number % 250 == 0:
                logger.info("laid out page %d of %d", number, count)
    return paths
