"""A picture of what was found on a page: blocks, order, lines, cuts and candidates."""

import contextlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline import engine, stages
from mojiflow.pipeline.arrange.numbering import Numbering
from mojiflow.storage.records import Cell, Grey, Lattice, Settings, Transcript

_ROLE_COLOURS = {
    "body": "#1f5fbf",
    "heading": "#b5179e",
    "running_head": "#d62828",
    "page_number": "#d62828",
    "caption": "#e67e00",
    "ruby": "#2a9d3f",
    "table_cell": "#009ca6",
}
_NO_TEXT, _BLOCK, _CELL, _UNUSED_CUT = "#999999", "#f2c200", "#00d0a0", "#e63946"
_PAGE_PX = 1800
_CANDIDATES_SHOWN, _TEXT_PX = 3, 17
_ROW_PX = CELL_PX + _CANDIDATES_SHOWN * _TEXT_PX + 12
_LABEL_PX = 130
_SYSTEM_FONTS = (
    "NotoSansCJK-Regular.ttc",
    "ipaexg.ttf",
    "ipag.ttf",
    "msgothic.ttc",
    "Hiragino Sans GB.ttc",
)


@cache
def _font() -> tuple[ImageFont.FreeTypeFont | ImageFont.ImageFont, bool]:
    """A font, and whether it has Japanese."""
    names: list[str | Path] = list(_SYSTEM_FONTS)
    if (package := find_spec("matplotlib_fontja")) and package.origin:
        names += Path(package.origin).parent.rglob("*.ttf")
    for name in names:
        with contextlib.suppress(OSError):
            return ImageFont.truetype(name, _TEXT_PX - 1), True
    return ImageFont.load_default(10), False


def _draw_layout(
    page: Grey, rotation: int, numbering: Numbering, transcript: Transcript
) -> Image.Image:
    upright = Image.fromarray(np.rot90(page, -rotation // 90))
    scale = _PAGE_PX / max(upright.size)
    size = max(1, round(upright.width * scale)), max(1, round(upright.height * scale))
    picture = upright.resize(size, Image.Resampling.LANCZOS).convert("RGB")
    draw = ImageDraw.Draw(picture)
    pieces = numbering.pieces.tracks.outline * scale
    sides = [[np.split(pieces[piece], 2) for piece in line.pieces] for line in numbering.printed]
    outlines = [np.concatenate([own[k] for k in (0, 1) for own in line]) for line in sides]
    blocks = [read.line.block for read in transcript.lines]
    for block in {read.line.block for read in transcript.lines if read.line.role != "table_cell"}:
        points = np.concatenate(
            [o for o, own in zip(outlines, blocks, strict=True) if own == block]
        )
        draw.rectangle(
            [*(points.min(axis=0) - 4), *(points.max(axis=0) + 4)], outline=_BLOCK, width=2
        )
    for number, (outline, read) in enumerate(zip(outlines, transcript.lines, strict=True)):
        colour = _ROLE_COLOURS[read.line.role] if read.text else _NO_TEXT
        near, far = np.split(outline, 2)
        draw.polygon([tuple(point) for point in (*near, *far[::-1])], outline=colour)
        if read.line.role != "ruby":
            draw.text(
                tuple(near[0]),
                str(number),
                colour,
                _font()[0],
                "rb",
                stroke_width=2,
                stroke_fill="white",
            )
    return picture


def _draw_cells(
    picture: Image.Image, cells: list[Cell], shape: tuple[int, ...], rotation: int
) -> None:
    scale, draw = _PAGE_PX / max(shape), ImageDraw.Draw(picture)
    for cell in cells:
        (x0, y0, x1, y1), (height, width) = cell.box, shape
        for _ in range(rotation // 90):
            x0, y0, x1, y1, width, height = height - y1, x0, height - y0, x1, height, width
        draw.rectangle([at * scale for at in (x0, y0, x1, y1)], outline=_CELL, width=2)


def _joined_strips(numbering: Numbering, strips: list[Grey]) -> list[Grey]:
    """For each line, the strips of its pieces, each where the lattice has it."""
    joined, pieces = [np.zeros((CELL_PX, 0), np.uint8)] * len(numbering.printed), numbering.pieces
    placed = zip(numbering.line, numbering.order, *numbering.placings()[1:], strict=True)
    for line, piece, scale, shift in placed:
        start, end = (max(0, round(at * EM_PX)) for at in np.add(pieces.extent[piece], (-0.1, 0.1)))
        own = Image.fromarray(strips[pieces.number[piece]][:, start:end])
        own = own.resize((max(1, round(own.width * scale)), CELL_PX))
        at = max(0, round(start * scale + shift * EM_PX))
        joined[line] = np.hstack([np.pad(joined[line], ((0, 0), (0, at)))[:, :at], np.asarray(own)])
    return joined


def _draw_strips(strips: list[Grey], lattice: Lattice, transcript: Transcript) -> Image.Image:
    """Each line laid flat. Under each chosen span: its reading, then the other candidates."""
    font, japanese = _font()
    width = _LABEL_PX + max((strip.shape[1] for strip in strips), default=0)
    picture = Image.new("RGB", (width, _ROW_PX * len(strips)), "white")
    draw = ImageDraw.Draw(picture)
    for number, (strip, read) in enumerate(zip(strips, transcript.lines, strict=True)):
        flat = strip[::-1] if read.line.direction == "vertical" else strip
        picture.paste(Image.fromarray(255 - flat), (_LABEL_PX, number * _ROW_PX))
        draw.text(
            (2, number * _ROW_PX), f"{number} {read.line.role}", _ROLE_COLOURS[read.line.role], font
        )
    xs, ys = lattice.extent * EM_PX + _LABEL_PX, lattice.line * _ROW_PX
    for x, y in zip(xs[:, 0], ys, strict=True):
        draw.line([x, y, x, y + CELL_PX], _UNUSED_CUT)
    glyphs = transcript.glyphs
    for span, text, confidence in zip(glyphs.span, glyphs.text, glyphs.confidence, strict=True):
        (left, right), y = xs[span], ys[span]
        draw.rectangle([left, y, right, y + CELL_PX], outline=_ROLE_COLOURS["body"])
        others = [lattice.labels[c] for c in lattice.candidates[span] if c >= 0]
        for rank, label in enumerate(
            [text, *(o for o in others if o and o != text)][:_CANDIDATES_SHOWN]
        ):
            shown = label if japanese or label.isascii() else f"{ord(label[0]):X}"
            colour = _NO_TEXT if rank else "black" if confidence > 0.9 else _UNUSED_CUT
            draw.text(
                ((left + right) / 2, y + CELL_PX + 2 + rank * _TEXT_PX), shown, colour, font, "ma"
            )
    return picture


def draw_page(page: Grey, settings: Settings) -> Image.Image:
    """The upright page with its blocks and numbered lines, and each line's cuts beside it."""
    judged = engine.walk(page, settings)["judge"]
    numbering, arranged = stages.number_lines(judged)
    transcript = stages.correct(arranged.lines, arranged.lattice, settings)
    left = _draw_layout(page, arranged.rotation, numbering, transcript)
    _draw_cells(left, arranged.cells, page.shape, arranged.rotation)
    strips = _joined_strips(numbering, judged.reading.layout.strips)
    right = _draw_strips(strips, arranged.lattice, transcript)
    picture = Image.new("RGB", (left.width + right.width, max(left.height, right.height)), "white")
    picture.paste(left)
    picture.paste(right, (left.width, 0))
    return picture
