"""A book's or a document's tables as an Excel workbook, a sheet a table."""

import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mojiflow.storage.books.flow import flow
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.structure import FilledCell, Table
from mojiflow.storage.job.readings import Glyph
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


def workbooks(pages: Iterable[Leaf], fields: Mapping[str, Any]) -> Iterator[Path]:
    """One temporary file, or none if the pages have no table. Rows are not held in memory."""
    import xlsxwriter

    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "default_format_properties": _FONT}
        book = xlsxwriter.Workbook(file := Path(folder, "book.xlsx"), options)
        book.set_properties(
            {"title": fields.get("title") or "", "author": fields.get("creator") or ""}
        )

        @cache
        def style(**properties: object) -> Any:
            return book.add_format({"border": 1, "valign": "vcenter", **properties})

        sheet = None
        for stretch in flow(pages):
            for at, table in enumerate(stretch.pieces):
                if not isinstance(table, Table):
                    continue
                if sheet is None or at or not stretch.runs_on:
                    if sheet:
                        sheet.finish()
                    name = f"p{stretch.leaf.sequence}-{table.number + 1}"
                    sheet = _Sheet(book.add_worksheet(name), table.width, style)
                sheet.add(table)
        if sheet:
            sheet.finish()
            book.close()
            yield file


class _Sheet:
    """A table, to which page after page may add rows. These must be written in order."""

    def __init__(self, sheet: Any, width: int, style: Callable[..., Any]) -> None:
        self._sheet, self._style = sheet, style
        self._widths, self._top = [_LEAST_WIDTH] * width, 0

    def add(self, table: Table) -> None:
        heights = _fit(table, self._widths)
        figures = table.figures()
        covered: dict[int, list[tuple[int, Any]]] = {}
        for row, (cells, height) in enumerate(zip(table.rows(), heights, strict=True), self._top):
            self._sheet.set_row(row, height * _ROW_POINTS)
            for cell in cells:
                at = cell.place
                looks = _write(self._sheet, row, cell, figures.get(at), self._style)
                rows, columns = (
                    range(row, row + at.row_span),
                    range(at.column, at.column + at.column_span),
                )
                for other in rows:
                    own = columns[other == row :]
                    covered.setdefault(other, []).extend((column, looks) for column in own)
                if len(rows) * len(columns) > 1:
                    # `merge_range` would write the later rows now, and so end this one.
                    self._sheet.merge.append([row, at.column, rows[-1], columns[-1]])
            for column, looks in covered.pop(row, ()):
                self._sheet.write_blank(row, column, None, looks)
        self._top += table.height

    def finish(self) -> None:
        for number, width in enumerate(self._widths):
            self._sheet.set_column(number, number, width)
        self._sheet.fit_to_pages(1, 0)
        self._sheet._opt_close()  # Or a thousand tables would be a thousand open files.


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


def _write(
    sheet: Any, row: int, cell: FilledCell, figure: Figure | None, style: Callable[..., Any]
) -> Any:
    """Return the cell's format."""
    column, text = cell.place.column, _text(cell)
    doubts = [g for x in cell.lines for g in x.glyphs if g.confidence < SURE or g.text == UNKNOWN]
    looks: dict[str, object] = {"bg_color": DOUBTFUL_FILL} if doubts else {}
    if figure:
        looks["num_format"] = number_format(figure)
    else:
        # So that 007, 1-2 and =1 are still text after someone has edited the cell.
        looks |= {"text_wrap": True, "quote_prefix": bool(text) and not text[0].isalpha()}
    if cell.place.row_span * cell.place.column_span > 1:
        looks |= {} if figure else {"align": "center"}
    if figure:
        sheet.write_number(row, column, figure.value, style(**looks))
    elif text.startswith("<r>"):  # The library would take it for XML of its own.
        sheet.write_rich_string(row, column, text[:1], style(), text[1:], style(**looks))
    elif text:
        sheet.write_string(row, column, text, style(**looks))
    else:
        sheet.write_blank(row, column, None, style(**looks))
    if doubts:
        notes = list(map(_note, doubts[:_MOST_NOTED]))
        size = {"width": _NOTE_WIDTH_PX, "height": _NOTE_LINE_PX * (len(notes) + 1)}
        sheet.write_comment(row, column, "\n".join(notes), {"author": "mojiflow", **size})
    return style(**looks)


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


def _fit(table: Table, widths: list[int]) -> list[int]:
    """Widen the columns, and return each row's lines. Excel fits neither to a merged cell."""
    heights = [1] * table.height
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
    return heights
