"""What two PDF readers find in a searchable PDF, against the job that it was made from."""

import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pypdfium2 as pdfium

from mojiflow.storage.job.readings import ReadPage
from mojiflow.storage.records import around

PHRASE = 4


def pdftotext(file: Path, page: int, *flags: str) -> str:
    command = ["pdftotext", "-f", str(page), "-l", str(page), *flags, str(file), "-"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert not done.stderr, done.stderr
    return done.stdout.decode()


def _to_pixels(sheet: pdfium.PdfPage, page: ReadPage, points: list[tuple[float, float]]) -> tuple:
    """The box round points of the PDF, in the scan's pixels, by way of the image's own matrix."""
    image = next(o for o in sheet.get_objects() if isinstance(o, pdfium.PdfImage))
    a, b, c, d, e, f = image.get_matrix().get()
    unit = (np.array(points) - (e, f)) @ np.linalg.inv([[a, b], [c, d]])
    pixels = unit * (page.width, -page.height) + (0, page.height)
    return (*pixels.min(axis=0), *pixels.max(axis=0))


def _lies_on(hit: tuple, box: tuple, em: float) -> bool:
    """No edge is more than half an em from that of the glyphs."""
    return bool(np.abs(np.subtract(hit, box)).max() <= em / 2)


def _phrases(page: ReadPage) -> Iterator[tuple[str, tuple, float]]:
    """Runs of glyphs without a space that occur once on the page."""
    whole = "".join(page.text.split()).lower()
    for line in page.lines:
        for word in line.words() if line.role != "ruby" else []:
            for at in range(0, len(word.glyphs) - PHRASE + 1, PHRASE):
                glyphs = word.glyphs[at : at + PHRASE]
                text = "".join(glyph.text for glyph in glyphs)
                if whole.find(text.lower()) == whole.rfind(text.lower()):
                    yield text, around([glyph.box for glyph in glyphs]), line.em


def _text_counts(page: ReadPage, text: str) -> Counter[str]:
    lines = [line.text for line in page.lines if line.text and line.role != "ruby"]
    whole = "".join(text.split())
    pairs = ["".join((a + b).split()) for a, b in pairwise(lines)]
    return Counter(
        {
            "lines": len(lines),
            "lines whole": sum(line in text for line in lines),
            "pairs": len(pairs),
            "pairs in order": sum(pair in whole for pair in pairs),
            "phrases": len(list(_phrases(page))),
            "phrases found": sum(phrase in text for phrase, _, _ in _phrases(page)),
        }
    )


def with_pdfium(file: Path, page: ReadPage) -> Counter[str]:
    with closing(pdfium.PdfDocument(file)) as pdf:
        sheet = pdf[page.page - 1]
        layer = sheet.get_textpage()
        counts = _text_counts(page, layer.get_text_range())
        for phrase, box, em in _phrases(page):
            counts["boxes"] += 1
            if hit := layer.search(phrase).get_next():
                rects = [layer.get_rect(n) for n in range(layer.count_rects(*hit))]
                corners = [(r[x], r[y]) for r in rects for x in (0, 2) for y in (1, 3)]
                counts["boxes in place"] += _lies_on(_to_pixels(sheet, page, corners), box, em)
    return counts


def with_poppler(file: Path, page: ReadPage) -> Counter[str]:
    """pdftotext gives a box to each run without spaces, and to nothing smaller."""
    counts = _text_counts(page, pdftotext(file, page.page))
    found = ElementTree.fromstring(pdftotext(file, page.page, "-bbox")).findall(".//{*}word")
    with closing(pdfium.PdfDocument(file)) as pdf:
        sheet = pdf[page.page - 1]
        width, height = sheet.get_mediabox()[2:]
        unturned = {
            0: lambda x, y: (x, height - y),
            90: lambda x, y: (y, x),
            180: lambda x, y: (width - x, y),
            270: lambda x, y: (width - y, height - x),
        }[sheet.get_rotation()]
        hits: dict[str, list[tuple]] = {}
        for word in found:
            xs, ys = ([float(word.get(axis + end)) for end in ("Min", "Max")] for axis in "xy")
            corners = [unturned(x, y) for x in xs for y in ys]
            hits.setdefault(word.text, []).append(_to_pixels(sheet, page, corners))
    for line in page.lines:
        for own in line.words() if line.role != "ruby" else []:
            if len(own.glyphs) >= PHRASE:
                counts["boxes"] += 1
                boxes = hits.get(own.text, [])
                counts["boxes in place"] += any(_lies_on(box, own.box, line.em) for box in boxes)
    return counts
