"""How well the estimate knows a bad page: `python -m benchmarks.accuracy.estimates [real] [strangers]`."""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
import pandas as pd
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from benchmarks.material import SHARED, decode, require, scans, scorer
from benchmarks.reading import Read, read
from mojiflow.pipeline import stages
from mojiflow.pipeline.arrange import leaf, sequence
from mojiflow.pipeline.layout import find
from mojiflow.pipeline.layout.inking import Inking
from mojiflow.storage.estimates import BAD_ERROR
from mojiflow.storage.records import Estimate, Grey

_PROSE = {
    "Korean": "도서관은 오래된 책을 보존하고 누구나 읽을 수 있도록 공개한다. 겨울에는 일찍 문을 닫는다. ",
    "Chinese": "图书馆保存着许多旧书，每个人都可以来这里阅读。冬天的时候，我们关门比较早，请读者注意时间。",
    "Russian": "Библиотека хранит старые книги и открыта для всех. Зимой она закрывается раньше. ",
    "Greek": "Η βιβλιοθήκη φυλάει παλιά βιβλία και είναι ανοιχτή σε όλους. Τον χειμώνα κλείνει νωρίς. ",
    "Arabic": "تحفظ المكتبة الكتب القديمة وهي مفتوحة للجميع. وفي الشتاء تغلق أبوابها مبكرا. ",
    "Georgian": "ბიბლიოთეკა ინახავს ძველ წიგნებს და ღიაა ყველასთვის. ზამთარში ის ადრე იკეტება. ",
}
_PHOTOGRAPHS = ("coins", "moon", "clock", "hubble_deep_field", "immunohistochemistry", "retina")
"""None of them is fitted on."""


def _bent(page: Grey, em: float) -> Grey:
    y, x = np.indices(page.shape, np.float32)
    waves = (np.sin(axis / axis.max() * 3 * np.pi) * np.float32(em) for axis in (y, x))
    return cv2.remap(page, x + next(waves), y + next(waves), cv2.INTER_LINEAR, None, 1)


HARMS: dict[str, Callable[[Grey, float], Grey]] = {
    "blurred": lambda page, em: cv2.GaussianBlur(page, (0, 0), 0.07 * em),
    "shrunk": lambda page, em: cv2.resize(page, None, None, 11 / em, 11 / em, cv2.INTER_AREA),
    "bent": _bent,
}


def real_pages() -> Iterator[tuple[str, str, str, Read]]:
    """Each page's name, what was done to it, its transcription and its reading."""
    documents = sorted(require(SHARED / "documents/dev").glob("*.png"))
    modern = [(path, path.with_suffix(".gt.txt").read_text("utf-8")) for path in documents]
    for path, truth in [*modern, *scans("core"), *scans("hard"), *scans("reference")]:
        page = decode(path)
        yield path.stem, "as they are", truth, (first := read(page))
        em = np.median([first.arrangement.lines[n].em for n in first.transcript.glyphs.line])
        for name, harm in HARMS.items():
            yield path.stem, name, truth, read(harm(page, float(em)))


def _prose_page(language: str) -> tuple[Grey, str]:
    square = language in ("Korean", "Chinese")
    name, length = ("NotoSerifCJK-Regular.ttc", 28) if square else ("DejaVuSans.ttf", 48)
    font = ImageFont.truetype(require(next(Path("/usr/share/fonts").rglob(name), Path(name))), 28)
    lines = [(_PROSE[language] * 20)[length * n :][:length] for n in range(12)]
    sheet = Image.new("L", (1000, 700), 255)
    ImageDraw.Draw(sheet).multiline_text((60, 60), "\n".join(lines), 0, font, spacing=16)
    return np.asarray(sheet), "".join(lines)


def strange_pages() -> Iterator[tuple[str, str, Read]]:
    """Each page's name, its text if it has one that could be read, and its reading."""
    for language in _PROSE:
        page, truth = _prose_page(language)
        yield language, truth, read(page)
    yield "handwritten formulas", "", read(cv2.resize(data.text(), None, None, 2, 2))
    for name in _PHOTOGRAPHS:
        grey = np.asarray(Image.fromarray(getattr(data, name)()).convert("L"))
        yield f"photograph: {name}", "", read(grey)
    plate = require(SHARED / "scans/containers/jpeg2000-photo.pdf")
    yield f"photograph: {plate.stem}", "", read(decode(plate))


def estimate_of(result: Read) -> Estimate:
    assert result.arrangement.clues
    return stages.estimate(result.lattice, result.transcript, result.arrangement.clues)


def row_of(name: str, harm: str, truth: str, result: Read) -> dict[str, object]:
    estimate, confidence = estimate_of(result), result.transcript.glyphs.confidence
    return {
        "page": name,
        "harm": harm,
        "true": scorer().score(truth, result.text).cer,
        "estimate": estimate.error,
        "cause": estimate.cause,
        "1 - confidence": 1 - confidence.mean() if len(confidence) else 0.0,
    }


def summarise(pages: pd.DataFrame) -> None:
    for name, own in [("all", pages), *pages.groupby("harm", sort=False)]:
        print(f"{name}: {len(own)} pages, median CER {own['true'].median():.1%}")
        for column in ("estimate", "1 - confidence"):
            said, poor = own[column], own["true"] > 0.1
            print(
                f"  {column:15} median {said.median():5.1%}, "
                f"Spearman {said.corr(own['true'], 'spearman'):.2f}; "
                f"of {poor.sum()} above 10%, {(said[poor] < 0.03).sum()} said to be under 3%"
            )
    flagged, bad = pages["estimate"] >= BAD_ERROR, pages["true"] >= BAD_ERROR
    print(f"{flagged.sum()} look bad, {bad.sum()} are, and {(flagged & bad).sum()} both")
    print(pd.crosstab(pages["cause"][flagged], pages["harm"][flagged]))


def real() -> None:
    spent = [0.0]

    def timed(owner: object, name: str) -> object:
        function = getattr(owner, name)

        def call(*arguments: object) -> object:
            started, result = time.thread_time(), function(*arguments)
            spent[0] += time.thread_time() - started
            return result

        return mock.patch.object(owner, name, call)

    estimate_of(read(decode(scans("core")[0][0])))  # Loads the models and the kernels.
    with (
        timed(find, "survey_ink"),
        timed(Inking, "loose"),
        timed(leaf, "of_links"),
        timed(sequence, "of_order"),
        timed(stages, "estimate"),
    ):
        pages = pd.DataFrame([row_of(*own) for own in real_pages()])
    print(pages.round(3).to_string(index=False))
    summarise(pages)
    print(f"the estimate and its clues take {1000 * spent[0] / len(pages):.1f} CPU ms a page")


def strangers() -> None:
    for name, truth, result in strange_pages():
        estimate, glyphs = estimate_of(result), len(result.transcript.glyphs.text)
        true = f", true {scorer().score(truth, result.text).cer:.0%}" if truth else ""
        print(f"{name:34} {glyphs:4} glyphs, estimate {estimate.error:.0%}{true}: {estimate.cause}")


if __name__ == "__main__":
    parts = {"real": real, "strangers": strangers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    for part in parser.parse_args().parts or parts:
        parts[part]()
