"""A document's tables as an Excel workbook, a sheet a table."""

import io
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from mojiflow.storage.export.inference import with_structure
from mojiflow.storage.export.structure import FilledCell, Table, tables_of
from mojiflow.storage.job.readings import Glyph, ReadPage
from mojiflow.storage.numerals import Figure, figure_in
from mojiflow.storage.records import UNKNOWN

SURE = 0.9
"""A character of less confidence is doubtful, as in the viewer."""
DOUBTFUL_FILL = "#FFE699"
_MOST_NOTED, _MOST_ALTERNATIVES = 8, 3
_NOTE_LINE_PX, _NOTE_WIDTH_PX = 22, 280
_LEAST_WIDTH, _MOST_WIDTH = 6, 50
"""Of a column, in digits. Longer text is wrapped."""
_ROW_POINTS = 18
# With a Western font, Excel may draw kanji in their Chinese forms.
_FONT = {"font_name": "Yu Gothic", "font_charset": 128, "font_size": 11}


def workbook(pages: Iterable[ReadPage]) -> bytes | None:
    """None if the pages have no table."""
    import xlsxwriter

    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"in_memory": True, "default_format_properties": _FONT})

    @cache
    def style(**properties: object) -> Any:
        return book.add_format({"border": 1, "valign": "vcenter", **properties})

    for page in pages:
        for table in tables_of(with_structure(page)):
            sheet = book.add_worksheet(f"p{page.page}-{table.number + 1}")
            for cell in table.cells:
                _write(sheet, cell, style)
            _fit(sheet, table)
    if not book.worksheets():
        return None
    book.close()
    return file.getvalue()


def number_format(figure: Figure) -> str:
    """Shows the number as it is printed."""
    digits = ("#,##0" if figure.grouped else "0") + f".{'0' * figure.decimals}".rstrip(".")
    digits += "%" * figure.percent
    if not figure.sign:
        return digits
    signed = f'"{figure.sign}"{digits}'
    above, below = (signed, f"-{digits}") if figure.sign == "+" else (digits, signed)
    # Statistics print a loss that rounds to nothing as △0.
    return ";".join([above, below, digits if figure.value else signed])


def _write(sheet: Any, cell: FilledCell, style: Callable[..., Any]) -> None:
    row, column, text = cell.place.row, cell.place.column, _text(cell)
    figure = figure_in([line.text for line in cell.lines])
    doubts = [g for x in cell.lines for g in x.glyphs if g.confidence < SURE or g.text == UNKNOWN]
    looks: dict[str, object] = {"bg_color": DOUBTFUL_FILL} if doubts else {}
    if figure:
        looks["num_format"] = number_format(figure)
    else:
        # So that 007, 1-2 and =1 are still text after someone has edited the cell.
        looks |= {"text_wrap": True, "quote_prefix": bool(text) and not text[0].isalpha()}
    if cell.place.row_span * cell.place.column_span > 1:
        last = row + cell.place.row_span - 1, column + cell.place.column_span - 1
        looks |= {} if figure else {"align": "center"}
        sheet.merge_range(row, column, *last, "", style(**looks))
    if figure:
        sheet.write_number(row, column, figure.value, style(**looks))
    elif text:
        sheet.write_string(row, column, text, style(**looks))
    else:
        sheet.write_blank(row, column, None, style(**looks))
    if doubts:
        notes = list(map(_note, doubts[:_MOST_NOTED]))
        size = {"width": _NOTE_WIDTH_PX, "height": _NOTE_LINE_PX * (len(notes) + 1)}
        sheet.write_comment(row, column, "\n".join(notes), {"author": "mojiflow", **size})


def _text(cell: FilledCell) -> str:
    """Figures one above another would pass for a single one if they were joined."""
    texts = [line.text for line in cell.lines]
    return "\n".join(texts) if all(figure_in([text]) for text in texts) else cell.text


def _note(glyph: Glyph) -> str:
    others = " ".join(other.text for other in glyph.alternatives[:_MOST_ALTERNATIVES])
    return f"{glyph.text} is {glyph.confidence:.0%} sure" + f"; it may be {others}" * bool(others)


def _breadth(text: str) -> int:
    """In digits, with room for the cell's padding."""
    return 2 + sum(1 + (unicodedata.east_asian_width(own) in ("W", "F", "A")) for own in text)


def _fit(sheet: Any, table: Table) -> None:
    """Excel fits no column by itself, and no row to a merged cell."""
    widths, heights = [_LEAST_WIDTH] * table.width, [1] * table.height
    cells = [(c.place, list(map(_breadth, _text(c).split("\n")))) for c in table.cells]
    for place, breadths in sorted(cells, key=lambda cell: cell[0].column_span):
        columns = range(place.column, place.column + place.column_span)
        lacking = min(max(breadths), _MOST_WIDTH) - sum(widths[n] for n in columns)
        for number in columns:
            widths[number] += max(-(-lacking // len(columns)), 0)
    for place, breadths in cells:
        room = sum(widths[place.column : place.column + place.column_span])
        lines = sum(-(-breadth // room) for breadth in breadths)
        for number in range(place.row, place.row + place.row_span):
            heights[number] = max(heights[number], -(-lines // place.row_span))
    for number, width in enumerate(widths):
        sheet.set_column(number, number, width)
    for number, height in enumerate(heights):
        sheet.set_row(number, height * _ROW_POINTS)
    sheet.fit_to_pages(1, 0)
