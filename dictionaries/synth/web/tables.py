"""Tables and forms as HTML."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape

from mojiflow.dictionaries.synth.web.design import Design, span, tag, text

RULINGS = ("full", "open", "rows", "columns", "heads", "none", "stripes")
_RULING_WEIGHTS = (9, 1.5, 2, 2, 2.5, 3, 1)


@dataclass(frozen=True)
class _Column:
    value: Callable[[], str]
    width: float
    align: str = "start"
    wraps: bool = False


def _column(d: Design, kind: str) -> _Column:
    writer, side = d.writer, d.rng.choice(["start", "start", "center"])
    if kind == "figure":
        return _Column(writer.figures(d.vertical), 5, d.rng.choice(["end"] * 4 + ["center", side]))
    if kind == "prose":
        most = d.rng.choice([14, 25, 45, 80])

        def words() -> str:
            return writer.phrase(most) if most < 30 else escape(writer.prose(8)[:most])

        return _Column(words, 11, wraps=True)
    values: dict[str, tuple[Callable[[], str], float]] = {
        "noun": (writer.noun, 7),
        "name": (lambda: writer.phrase(13), 11),
        "mark": (lambda: d.rng.choice("○○×△―有無"), 2.5),
        "date": (lambda: writer.date() if not d.vertical else writer.label(), 8),
        "code": (lambda: writer.code()[:16] if not d.vertical else writer.noun(), 9),
        "count": (lambda: writer.numeral(d.rng.randint(1, 60), d.vertical), 2.5),
    }
    return _Column(*values[kind], side)


def _columns(d: Design, room: float) -> list[_Column]:
    statistics = d.chance(0.5)
    kinds = ["figure"] * 9 + ["noun"] if statistics else ["prose", "prose", "noun", "figure"]
    kinds += [] if statistics else ["noun", "mark", "date", "code"]
    columns = [_column(d, d.rng.choice(["noun", "noun", "name", "count", "date"]))]
    for _ in range(d.rng.randint(1, 10 if statistics else 5)):
        column = _column(d, d.rng.choice(kinds))
        if len(columns) < 2 or sum(c.width for c in columns) + column.width < room:
            columns.append(column)
    return columns


def _borders(ruling: str, pen: str, row: int, last: bool, column: int, head: bool) -> str:
    sides = {
        "full": [""],
        "open": ["-block", *["-inline-start"] * bool(column)],
        "rows": ["-block"],
        "columns": ["-inline", *["-block"] * head, *["-block-end"] * last],
        "heads": ["-block-start"] * (row == 0) + ["-block-end"] * (head or last),
    }
    return "".join(f"border{side}:{pen};" for side in sides.get(ruling, []))


def _cell(content: str, style: str, rows: int = 1, columns: int = 1) -> str:
    return f'<td rowspan="{rows}" colspan="{columns}" style="{style}">{content}</td>'


def table(d: Design, rows: int = 0, ruling: str = "") -> str:
    size = d.rng.choice([1, d.between(0.72, 1)])
    columns = _columns(d, d.measure / size)
    ruling = ruling or d.rng.choices(RULINGS, _RULING_WEIGHTS)[0]
    boxed = ruling in ("full", "open")
    rows = rows or d.rng.randint(1 if ruling == "full" else 3, 11)
    pen, empty = d.pen(), d.rng.choice([0, 0, 0.05, 0.15, 0.4 if boxed else 0.1])
    lined = boxed or ruling in ("rows", "stripes")
    wraps = any(column.wraps for column in columns)
    padding = d.between(0.02, 0.5) + 0.25 * (wraps and not lined)
    base = f"padding-block:{padding}em;padding-inline:{d.between(0.12 if boxed else 0.5, 1)}em;"
    base += f"vertical-align:{d.rng.choice(['top', 'middle'] if lined else ['top'])};"
    head_look = d.rng.choice([d.tint(), d.reversed()]) if d.colourful or d.chance(0.15) else ""
    head_look += "text-align:center;" * d.chance(0.7) + "font-weight:bold;" * d.chance(0.25)
    stripe, spread = d.tint(), d.chance(0.2)
    heads = d.rng.choice([0, 1, 1, 1, 1, 2 if len(columns) > 3 else 1]) if rows > 1 else 0
    grouped = lined and len(columns) > 2 and d.chance(0.25)
    html, covered = "", 0
    for row in range(rows + heads):
        cells, head, skip = "", row < heads, 0
        for number, column in enumerate(columns):
            down = across = 1
            if skip or (number == 0 and covered):
                skip, covered = max(0, skip - 1), covered - (number == 0)
                continue
            value = d.writer.label() if head else column.value()
            if head and d.chance(0.15):
                value += "<br>" + d.rng.choice(["（円）", "(%)", "（人）", d.writer.noun(4)])
            if heads == 2 and row == 0:
                down, across = (2, 1) if number == 0 else (1, min(2, len(columns) - number))
            elif not head and number == 0 and grouped:
                down, value = min(d.rng.randint(1, 4), rows + heads - row), d.writer.noun()
            elif not head and boxed and number < len(columns) - 1 and d.chance(0.02):
                across = 2
            if number == 0:
                covered = down - 1
            skip = across - 1
            if d.chance(empty if number and not head else 0.25 * (head and number == 0)):
                value = ""
            style = base + _borders(ruling, pen, row, row + down == rows + heads, number, head)
            style += f"text-align:{column.align};" + "white-space:nowrap;" * (not column.wraps)
            style += head_look if head else stripe * (ruling == "stripes" and row % 2 == 0)
            if number == 0 and spread and not column.wraps and not value[:1].isascii():
                style += "text-align-last:justify;"
            elif number == 0 and not head and column.align == "start" and d.chance(0.12):
                style += "padding-inline-start:1.6em;"
            cells += _cell(text(value), style, down, across)
        html += f"<tr>{cells}</tr>"
    width = d.rng.choice(["inline-size:100%", "margin-inline:auto", "inline-size:85%"])
    style = f"font-size:{size}em;line-height:{d.between(1.15, 1.55)};margin-block:.5em;{width}"
    return tag(html, style, "table_cell", name="table")


def split_table(d: Design) -> str:
    """Each record has two or three rows in some columns, and one deep cell in the others."""
    columns = _columns(d, d.measure / 0.8)
    split = [
        number > 0 and not column.wraps and d.chance(0.7) for number, column in enumerate(columns)
    ]
    split[-1] |= not any(split)
    depth, html = d.rng.choice([2, 2, 3]), ""
    base = f"border:{d.pen()};padding:{d.between(0.05, 0.4)}em .3em;vertical-align:middle;"
    for row in range(depth * d.rng.randint(2, 7)):
        cells = ""
        for column, parted in zip(columns, split, strict=True):
            if parted or row % depth == 0:
                value = d.writer.label() if row < depth else column.value()
                style = f"{base}text-align:{column.align};" + "white-space:nowrap" * parted
                cells += _cell(text(value), style, 1 if parted else depth)
        html += f"<tr>{cells}</tr>"
    style = (
        f"font-size:{d.between(0.75, 0.9)}em;line-height:1.25;margin-block:.5em;inline-size:100%"
    )
    return tag(html, style, "table_cell", name="table")


def titled_table(d: Design, rows: int = 0) -> str:
    number = d.writer.numeral(d.rng.randint(1, 20), d.vertical)
    title = f"{'第' + number + '表' if d.vertical else '表' + number}　{d.writer.phrase(16)}"
    side = d.rng.choice(["center", "start"])
    html = text(title, f"text-align:{side};font-size:.9em", "caption") * d.chance(0.55)
    html += text("（単位：千円）", "text-align:end;font-size:.8em", "caption") * d.chance(0.15)
    html += split_table(d) if d.chance(0.12) else table(d, rows)
    html += text(f"資料：{d.writer.phrase(16)}", "font-size:.75em", "caption") * d.chance(0.25)
    return tag(html, "margin-block:.6em;" + "display:inline-block;inline-size:100%" * (not rows))


def form(d: Design) -> str:
    """Rows of labels and their values, each row divided in its own way."""
    pen, html, grid = d.pen(), "", 12
    label_look = d.tint() * d.chance(0.3) + d.rng.choice(
        ["", "text-align:center;", "text-align-last:justify;"]
    )
    first, filled = d.rng.randint(2, 3), d.rng.choice([0.1, 0.5, 1])
    base = f"border:{pen};padding:{d.between(0.15, 0.6)}em .4em;text-align:start;"
    base += f"vertical-align:{d.rng.choice(['top', 'middle', 'middle'])};"
    for _ in range(d.rng.randint(2, 10)):
        split = d.rng.randint(1, 3)
        widths = d.rng.choice(
            [[first, grid - first]] * 3 + [[first, split + 1, 2, grid - first - split - 3], [grid]]
        )
        cells = ""
        for number, width in enumerate(widths):
            if number % 2 == 0 and width < grid:
                cells += _cell(text(d.writer.label()), base + label_look, 1, width)
                continue
            gap = f"margin-inline-start:{d.between(1, 3)}em"
            values = [
                text(d.writer.phrase(width * d.measure / grid)),
                text("".join(span(word, gap) for word in "年月日")),
                text("".join(span("□" + d.writer.noun(4), gap) for _ in range(width // 3))),
                "".join(text(d.writer.phrase(30)) for _ in range(d.rng.randint(1, width // 2))),
                text(escape(d.writer.prose(10)[: width * 9])),
            ]
            value = d.rng.choice(values) * (d.chance(filled) or width == grid)
            depth = f"block-size:{d.between(2, 6)}em" * d.chance(0.25)
            cells += _cell(value, base + depth, 1, width)
        html += f"<tr>{cells}</tr>"
    style = "inline-size:100%;table-layout:fixed;margin-block:.6em;line-height:1.4"
    return tag(f'<colgroup span="{grid}"></colgroup>{html}', style, "table_cell", name="table")
