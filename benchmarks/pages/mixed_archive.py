"""A folder of pages that differ in layout, wear, format and container. Some files are damaged."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np
import pikepdf
from PIL import Image

from benchmarks.material import EVALUATION_FONTS, held_out_text, require
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.page import Capture, photograph
from mojiflow.dictionaries.synth.typeset import Style

_EM_PX = 22
_FULL_EVERY, _BLANK_EVERY, _TURNED_EVERY = 50, 41, 29
_VOLUME_PAGES = 10
_KINDS = ("jpg", "tif", "png", "pdf", "zip", "webp", "typed", "jp2", "pdf", "damaged")


def _pages() -> Iterator[Image.Image]:
    """All different. One in fifty has a book's size, and the rest are slips."""
    rng, copy = np.random.default_rng(0), Copy(held_out_text())
    styles = [Style.plain(Face(require(font), 32)) for font in EVALUATION_FONTS.values()]
    for number in count(1):
        plan, style = Plan.random(rng), styles[number % 2]
        if number % _FULL_EVERY:
            width, height = rng.uniform(13, 17, 2)
            plan = replace(plan, width=width, height=height, margin=3, tiers=1, figures=0, insets=0)
        leaf = compose(plan, _EM_PX, lambda style=style: style, copy, rng)
        leaf.ink *= bool(number % _BLANK_EVERY)
        capture = replace(Capture.random(rng), border=0, stains=0, specks=int(rng.integers(30)))
        image = photograph([leaf], _EM_PX, capture, rng).image
        yield Image.fromarray(image if number % _TURNED_EVERY else np.rot90(image))


def _encoded(page: Image.Image, kind: str) -> bytes:
    page.save(file := io.BytesIO(), kind)
    return file.getvalue()


def _typed(path: Path, pages: int) -> None:
    """A PDF that has text of its own, and no image."""
    names = pikepdf.Name
    font = pikepdf.Dictionary(Type=names.Font, Subtype=names.Type1, BaseFont=names.Helvetica)
    with pikepdf.new() as pdf:
        for number in range(pages):
            page = pdf.add_blank_page(page_size=(200, 120))
            page.Resources = pikepdf.Dictionary(Font=pikepdf.Dictionary(F=font))
            lines = "".join(f"(Shelf {path.stem}, box {number}, item {n}) ' " for n in range(4))
            page.Contents = pdf.make_stream(f"BT /F 10 Tf 16 TL 20 104 Td {lines} ET".encode())
        pdf.save(path)


def _write_volume(path: Path, kind: str, pages: list[Image.Image]) -> None:
    first, *rest = pages
    if kind == "tif":
        first, *rest = (page.convert("1", dither=Image.Dither.NONE) for page in pages)
        first.save(f"{path}.tif", save_all=True, append_images=rest, compression="group4")
    elif kind == "pdf":
        first.save(f"{path}.pdf", save_all=True, append_images=rest, resolution=200)
    elif kind == "zip":
        with zipfile.ZipFile(f"{path}.zip", "w") as archive:
            for number, page in enumerate(pages):
                archive.writestr(f"頁{number}.jpg", _encoded(page, "JPEG"))
    else:
        path.mkdir()
        for number, page in enumerate(pages):
            page.save(path / f"{number}.{'jpg' if kind == 'damaged' else kind}")
    if kind == "damaged":
        whole = (path / "0.jpg").read_bytes()
        (path / "0.jpg").write_bytes((whole[: len(whole) // 2], b"", b"<html>")[len(whole) % 3])


def write_archive(folder: Path, pages: int) -> None:
    folder.mkdir()
    made = _pages()
    for start, kind in zip(range(0, pages, _VOLUME_PAGES), cycle(_KINDS)):
        path, size = folder / f"{start:05}", min(_VOLUME_PAGES, pages - start)
        if kind == "typed":
            _typed(path.with_suffix(".pdf"), size)
        else:
            _write_volume(path, kind, list(islice(made, size)))
