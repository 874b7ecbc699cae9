"""The typefaces to train on, and random styles of setting them."""

import csv
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.typeset import Style

_FACES = Path(__file__).resolve().parent.parent / "data" / "faces.tsv"
_FONT_SUFFIXES = {".ttf", ".otf", ".ttc", ".woff"}
# These two families measure the models, so no weight of them is ever trained on.
_EVALUATION_FAMILIES = ("shipporimincho", "ibmplexsansjp")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Font:
    path: Path
    index: int = 0
    use: str = "text"
    """What it is drawn on for: text (everything), kanji, hentaigana or latin."""
    style: str = "mincho"
    weight: float = 1.0


def find_fonts(folders: Sequence[Path]) -> list[Font]:
    """The listed faces that lie below the folders; failing any, every font there."""
    files = {
        path.name: path
        for folder in folders
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _FONT_SUFFIXES
        and not "".join(filter(str.isalpha, path.name.lower())).startswith(_EVALUATION_FAMILIES)
    }
    with _FACES.open(encoding="utf-8", newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    fonts = [
        Font(files[row["file"]], int(row["index"]), row["use"], row["style"], float(row["weight"]))
        for row in rows
        if row["file"] in files
    ]
    if any(font.use == "text" for font in fonts):
        if missing := sorted({row["source"] for row in rows if row["file"] not in files}):
            logger.warning("Training without the fonts from %s", ", ".join(missing))
        return fonts
    if not files:
        raise FileNotFoundError(f"{', '.join(map(str, folders))}: no font to train on")
    return [Font(path) for path in files.values()]


class Foundry:
    def __init__(self, fonts: Sequence[Font], em_px: int) -> None:
        self.fonts = list(fonts)
        self.faces = [Face(font.path, em_px, font.index) for font in fonts]
        self._weights = np.array([font.weight for font in fonts])
        uses = np.array([font.use for font in fonts])
        self._text, self._latin = uses == "text", uses == "latin"
        self._styles = np.array([font.style for font in fonts])
        self._kanji = np.isin(uses, ("text", "kanji"))
        self._hentaigana = np.array([0x1B002 in face.codes for face in self.faces])

    def _pick(self, rng: np.random.Generator, allowed: np.ndarray, fallback: int = 0) -> int:
        totals = (self._weights * allowed).cumsum()
        return int(totals.searchsorted(rng.random() * totals[-1])) if totals[-1] else fallback

    def style(self, rng: np.random.Generator) -> Style:
        """Printers mixed kanji, kana and Latin founts, so a style draws each separately."""
        text, western = self._text, self._latin
        kanji = kana = latin = self._pick(rng, self._kanji)
        kind = self.fonts[kanji].style
        if not text[kanji] or rng.random() < 0.3:
            kana = latin = self._pick(rng, text & (self._styles == kind), self._pick(rng, text))
        if rng.random() < (0.2 if kind == "hand" else 0.7):
            latin = self._pick(rng, western, kana)
        spares = [self._pick(rng, text) for _ in range(6)] + list(np.flatnonzero(text)[:3])
        spares += [self._pick(rng, western, kana) for _ in range(6)]
        rough = kind in ("old", "hand") or rng.random() < 0.3
        small_kana, flat = rough and rng.random() < 0.5, rng.random() < 0.7
        return Style(
            kanji=self.faces[kanji],
            kana=self.faces[kana],
            latin=self.faces[latin],
            spares=tuple(self.faces[i] for i in spares),
            second_latin=self.faces[spares[-1]],
            hentaigana=self.faces[self._pick(rng, self._hentaigana, kana)],
            hiragana_scale=rng.uniform(0.82, 1.05) if small_kana else rng.uniform(0.96, 1.05),
            katakana_scale=rng.uniform(0.72, 1.0) if small_kana else rng.uniform(0.95, 1.05),
            latin_scale=rng.uniform(0.85, 1.2),
            latin_tracking=float(rng.choice([0, rng.uniform(-0.065, 0.04)])),
            latin_drop=rng.normal(0, 0.035),
            index_scale=rng.uniform(0.5, 0.75),
            bullet_scale=min(1, rng.uniform(0.6, 1.4)),
            quote_scale=min(1, rng.uniform(0.55, 1.2)),
            stretch=float(np.exp(rng.normal(-0.01, 0.09 if rng.random() < 0.25 else 0.02))),
            tracking=float(rng.choice([0, 0, rng.uniform(-0.1, 0.1), rng.uniform(0, 0.6)])),
            numeral_height=rng.uniform(0.4, 0.72) if flat else 1,
            numeral_gap=None if flat and rng.random() < 0.8 else rng.uniform(0.05, 0.3 - flat / 8),
            mark_scale=rng.uniform(0.3, 0.55),
            stop_ink=1 if rng.random() < 0.9 else rng.uniform(0.5, 0.9),
            tight_marks=rng.random() < 0.35,
            proportional=rng.random() < 0.12,
            wide_ascii=rng.random() < 0.25,
            slant=rng.uniform(0, 0.4) * (rng.random() < (0.6 if kind == "hand" else 0.03)),
            unevenness=rng.uniform(0.4, 2.2 if kind == "hand" else 1.6)
            if rough
            else rng.uniform(0, 0.7),
        )

    def strangers(self, known: Sequence[str]) -> list[str]:
        """Kanji and hangul that the first face can draw and that are no class."""
        codes = self.faces[int(np.argmax(self._kanji))].codes
        others = {chr(code) for code in codes} - set(known)
        return sorted(c for c in others if scripts.is_kanji(c) or "가" <= c <= "힣")
