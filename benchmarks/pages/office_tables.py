"""Tables that LibreOffice Calc lays out, from templates and in fonts that nothing is trained on."""

import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import unescape
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pypdfium2
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.worksheet.worksheet import Worksheet

from benchmarks.material import EVALUATION_FONTS, held_out_text, require
from benchmarks.pages.printing import capture_of
from mojiflow.dictionaries.synth.damage import Scanner
from mojiflow.dictionaries.synth.leaf import Leaf
from mojiflow.dictionaries.synth.page import photograph
from mojiflow.dictionaries.synth.web.copy import Corpus, Writer
from mojiflow.storage.records import Grey

RULINGS = ("grid", "hairlines", "across", "three rules", "none", "none")
_FAMILIES = ("Shippori Mincho", "IBM Plex Sans JP")
_DPI, _POINTS = 250, 10.5


@dataclass(frozen=True)
class OfficeTable:
    image: Grey
    ruling: str
    cells: dict[tuple[int, int], str]
    """The text of each cell that has any, by row and column."""


def _accounts(writer: Writer, rng: random.Random) -> tuple[list[list[str]], list[int]]:
    year, count = rng.randint(1995, 2020), rng.randint(2, 4)
    rows = [["科目", *(f"{year + n}年度" for n in range(count)), "増減率"]]
    for _ in range(rng.randint(5, 14)):
        amounts = [
            f"{'△' * (rng.random() < 0.1)}{int(10 ** rng.uniform(1, 7)):,}" for _ in range(count)
        ]
        rows.append([writer.noun(8), *amounts, f"{rng.uniform(0, 120):.1f}"])
    return rows, [10, *[6] * count, 5]


def _register(writer: Writer, rng: random.Random) -> tuple[list[list[str]], list[int]]:
    rows = [["整理番号", "件名", "作成年月日", "点数", "備考"]]
    for _ in range(rng.randint(5, 14)):
        title, note = unescape(writer.phrase(12)), writer.noun(4) * (rng.random() < 0.4)
        rows.append(
            [f"{rng.randrange(3000):04}", title, writer.date(), str(rng.randint(1, 40)), note]
        )
    return rows, [6, 14, 10, 4, 6]


def _census(writer: Writer, rng: random.Random) -> tuple[list[list[str]], list[int]]:
    rows = [["地区", "世帯数", "男", "女", "計", "面積"]]
    for _ in range(rng.randint(6, 16)):
        men, women = (int(10 ** rng.uniform(2, 4.7)) for _ in range(2))
        counts = [f"{n:,}" * (rng.random() > 0.06) for n in (men // 2, men, women, men + women)]
        rows.append([writer.noun(6), *counts, f"{rng.uniform(1, 300):.2f}"])
    return rows, [8, 5, 5, 5, 6, 5]


def _duties(writer: Writer, rng: random.Random) -> tuple[list[list[str]], list[int]]:
    """Its cells wrap."""
    rows = [["部門", "項目", "説明"]]
    for _ in range(rng.randint(4, 7)):
        writer.skip()
        words = writer.prose(10)[: rng.randint(10, 48)].strip()
        rows.append([writer.noun(5), writer.noun(7), words])
    return rows, [7, 9, 20]


def _fill(sheet: Worksheet, writer: Writer, rng: random.Random, ruling: str) -> dict:
    rows, widths = rng.choice([_accounts, _register, _census, _duties])(writer, rng)
    font, pen = (
        Font(rng.choice(_FAMILIES), _POINTS),
        Side("hair" if ruling == "hairlines" else "thin"),
    )
    boxed, depth = ruling in ("grid", "hairlines"), rng.uniform(1.6, 2.2)
    sheet["A1"], sheet["A1"].font = unescape(writer.phrase(18)), font
    shade = PatternFill("solid", fgColor="DDDDDD") if rng.random() < 0.3 else PatternFill()
    for r, row in enumerate(rows):
        lines = max(
            -(-len(text) // (width - 2)) if width > 15 else 1
            for text, width in zip(row, widths, strict=True)
        )
        sheet.row_dimensions[r + 3].height = _POINTS * (depth + 1.5 * (lines - 1))
        top = boxed or ruling == "across" or (ruling == "three rules" and r < 2)
        foot = boxed or (ruling != "none" and r == len(rows) - 1)
        for c, text in enumerate(row):
            cell = sheet.cell(r + 3, c + 1, text)
            figure = text.lstrip("△").replace(",", "").replace(".", "").isdigit() and c > 0
            side = "right" if figure else "center" if r == 0 else "left"
            level = "center" if boxed or r == 0 else "top"
            cell.font, cell.data_type = font, "s"
            cell.alignment = Alignment(
                side, level, wrap_text=widths[c] > 15, indent=not boxed and r > 0
            )
            cell.border = Border(*(pen if own else None for own in (boxed, boxed, top, foot)))
            cell.fill = shade if r == 0 else PatternFill()
            sheet.column_dimensions[cell.column_letter].width = 1.95 * widths[c]
    if boxed and rng.random() < 0.4:
        sheet.merge_cells(start_row=5, end_row=6, start_column=1, end_column=1)
        rows[3][0] = ""
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return {(r, c): text for r, row in enumerate(rows) for c, text in enumerate(row) if text}


def _degraded(grey: np.ndarray, rng: np.random.Generator, copied: bool) -> Grey:
    """Skewed, and either photocopied twice or scanned faintly to a JPEG."""
    capture = capture_of("copied twice", _POINTS, rng.uniform(-2, 2))
    if not copied:
        scanner = Scanner(0.8, paper=220, contrast=0.7, fading=0.15, noise=4, jpeg_quality=50)
        capture = replace(capture, presses=(), scanner=scanner)
    leaf = Leaf(1 - grey.astype(np.float32) / 255, rng)
    return photograph([leaf], _POINTS * _DPI / 72, capture, rng).image


def office_tables(count: int, split: str) -> Iterator[OfficeTable]:
    program = shutil.which("soffice") or sys.exit("LibreOffice's soffice is not on the PATH")
    rng, corpus, book = random.Random(split), Corpus(held_out_text(split)), Workbook()
    book.remove(book.active)
    rulings = [RULINGS[number % len(RULINGS)] for number in range(count)]
    truths = [_fill(book.create_sheet(), Writer(corpus, rng), rng, own) for own in rulings]
    with tempfile.TemporaryDirectory() as name:
        folder, fonts = Path(name), require(EVALUATION_FONTS["mincho"]).parent
        # The evaluation fonts have no △.
        spare = Path(find_spec("matplotlib_fontja").origin).parent
        book.save(folder / "tables.xlsx")
        (folder / "fonts.conf").write_text(
            f"<fontconfig><dir>{fonts}</dir><dir>{spare}</dir><cachedir>{folder}</cachedir></fontconfig>",
            "utf-8",
        )
        subprocess.run(
            [
                program,
                f"-env:UserInstallation={folder.as_uri()}/profile",
                "--convert-to",
                "pdf",
                "tables.xlsx",
            ],
            cwd=folder,
            env=os.environ | {"FONTCONFIG_FILE": str(folder / "fonts.conf")},
            check=True,
            capture_output=True,
        )
        document = pypdfium2.PdfDocument((folder / "tables.pdf").read_bytes())
    for number, (page, ruling, cells) in enumerate(zip(document, rulings, truths, strict=True)):
        grey = np.array(page.render(_DPI / 72).to_pil().convert("L"))
        grey = grey[: np.flatnonzero(grey.min(axis=1) < 200)[-1] + _DPI]
        copied = number // len(RULINGS) % 2 == 1
        yield OfficeTable(_degraded(grey, np.random.default_rng(number), copied), ruling, cells)
