"""Blocks of running text as HTML: paragraphs, headings, lists, contents and notes."""

import re
from html import escape

from mojiflow.dictionaries.synth.lines import RUBY_KANA
from mojiflow.dictionaries.synth.web.design import Design, span, tag, text

_ACCENTS = (
    "font-weight:bold",
    "text-decoration:underline",
    "color:#666",
    "color:#444;text-decoration:underline",
    "text-emphasis:sesame",
    "background:#ddd;color:#000",
)


def _inline(d: Design, plain: str) -> str:
    """Prose with ruby, accents, note marks and two-line notes."""
    pieces = []
    for run in re.findall("[一-龥]{1,3}|[0-9]+|[^一-龥0-9]{1,12}", plain):
        html = escape(run)
        if run.isascii() and run.isdigit() and d.vertical:
            upright = span(run, "text-combine-upright:all")
            html = upright if len(run) == 2 else d.writer.numeral(run, kanji=True)
        elif "一" <= run[0] <= "龥" and d.chance(d.ruby):
            reading = "".join(d.rng.choices(RUBY_KANA, k=d.rng.randint(len(run), 2 * len(run))))
            html = f'<ruby>{run}<rt data-role="ruby">{reading}</rt></ruby>'
        elif d.chance(0.012):
            html = span(html, d.rng.choice(_ACCENTS))
        elif d.chance(0.004) and not d.vertical:
            html += (
                f"<sup>{d.rng.choice(['{})', '*{}', '注{}']).format(d.rng.randint(1, 30))}</sup>"
            )
        elif d.chance(0.012 if d.old else 0.0008):
            note = (d.writer.prose(20) * 2)[: d.rng.randint(4, 16)]
            half = -(-len(note) // 2)
            html += span(f"{escape(note[:half])}<br>{escape(note[half:])}", kind="note")
        pieces.append(html)
    return "".join(pieces)


def paragraph(d: Design) -> str:
    length = d.rng.choice([10, 40, 80, 150, 250])
    style = f"text-indent:{d.indent}em;margin-block-end:{d.spacing}em"
    return text(_inline(d, d.writer.prose(length)), style)


def remark(d: Design) -> str:
    return text(escape(d.writer.prose(10)[: d.rng.randint(15, 70)]))


def spaced_out(d: Design, words: str) -> str:
    return span(words, f"letter-spacing:{d.between(0.3, 2.6)}em;white-space:nowrap")


def heading(d: Design, size: float | None = None) -> str:
    size = size or d.rng.choice([1, 1, d.between(1.05, 1.4), d.between(1.2, 2)])
    room = d.measure / size
    words = d.writer.phrase(min(24, room * d.rng.choice([0.6, 0.9, 0.9, 1.6])))
    style = f"font-size:{size}em;line-height:{d.between(1.15, 1.5)};text-align:start;"
    style += f"margin-block:{d.between(0.2, 1.2)}em {d.between(0.1, 0.7)}em;break-inside:avoid;"
    style += d.font("gothic", "gothic", "mincho") if not d.old else ""
    style += "font-weight:bold;" if size < 1.15 or d.chance(0.5) else ""
    if d.chance(0.14):
        words = spaced_out(d, d.writer.noun(max(2, room // 3.3)))
        style += "text-align:center;" * d.chance(0.7)
    elif d.chance(0.45):
        number = d.rng.randint(1, 9)
        marks = [f"第{number}章", f"{number}.{d.rng.randint(1, 9)}", f"{number}", f"({number})"]
        mark = d.rng.choice([f"第{d.writer.numeral(number, True)}", "○"] if d.vertical else marks)
        badge = d.reversed() + "padding-inline:.25em;" if d.colourful and d.chance(0.3) else ""
        words = span(mark, f"{badge}margin-inline-end:{d.between(0.3, 1.3)}em") + words
    elif d.chance(0.3):
        style += d.rng.choice(["text-align:center;", f"padding-inline-start:{d.between(1, 3)}em;"])
    if d.chance(0.65 if d.colourful else 0.12):
        style += f"padding:{d.between(0.08, 0.45)}em;" + d.rng.choice(
            [
                d.reversed(),
                d.reversed() + "border-radius:.5em;inline-size:fit-content;",
                d.tint(),
                f"border-block-end:{d.pen()};",
                f"border:{d.pen()};",
                f"border-inline-start:.4em solid {d.shade(0, 150)};color:{d.shade(0, 120)};",
            ]
        )
    return text(words, style, "heading")


def _hanging(mark: str, words: str, hang: float, indent: float = 0, more: str = "") -> str:
    marker = span(mark, f"display:inline-block;min-inline-size:{hang}em;text-indent:0")
    style = f"padding-inline-start:{hang + indent}em;text-indent:-{hang}em;{more}"
    return text(marker + words, style)


def items(d: Design, depth: int = 0) -> str:
    """A list, perhaps with lists in it."""
    marker, long = d.writer.markers(d.vertical), d.chance(0.5)
    hang, indent = d.between(1, 3), depth * 1.5 + d.rng.choice([0, 0, 1])
    gap, html = f"margin-block-end:{d.rng.choice([0, 0, d.between(0, 0.8)])}em", ""
    for number in range(d.rng.randint(2, 7 - 2 * depth)):
        words = _inline(d, d.writer.prose(15)) if long else d.writer.phrase(min(d.measure - 4, 30))
        html += _hanging(marker(number), words, hang, indent, gap)
        if depth < 2 and d.measure > 18 and d.chance(0.15):
            html += items(d, depth + 1)
    return html


def particulars(d: Design) -> str:
    """Labels, each with its value beside it."""
    hang, html = d.between(3, min(10, max(4, d.measure / 2.5))), ""
    form = d.rng.choice(["{}", "{}", "{}：", "【{}】", "■{}", "▽{}"])
    spread, code = form == "{}" and d.chance(0.5), d.chance(0.12) and not d.vertical
    for _ in range(d.rng.randint(2, 7)):
        label = d.writer.code()[: int(hang * 1.5)] if code else form.format(d.writer.label()[:4])
        if spread and not code:
            label = span(label, "display:inline-block;inline-size:4em;text-align-last:justify")
        values = [d.writer.date(), d.writer.phrase(18), escape(d.writer.prose(20)), d.writer.noun()]
        html += _hanging(label, d.rng.choice(values), max(hang, 5 * spread))
    return html


def contents(d: Design, count: int = 0) -> str:
    """Titles and their pages, with or without leaders."""
    dots = d.rng.choice(["…", "…", "・", "‥", ""] + ([] if d.vertical else [". ", ".", "·"]))
    page, html, numbered = d.rng.randint(1, 40), "", d.chance(0.7)
    authors, index = d.chance(0.25) and d.measure > 22, d.measure < 24 and d.chance(0.5)
    code = index and not d.vertical and d.chance(0.4)
    for number in range(1, (count or d.rng.randint(4, 14)) + 1):
        page = d.rng.randint(1, 300) if index else page + d.rng.randint(0, 15)
        title = d.writer.noun() if index else d.writer.phrase(min(22, d.measure * 0.5))
        title, minor = d.writer.code()[:18] if code else title, d.chance(0.4) and not index
        if numbered and not index:
            mark = d.writer.numeral(number, d.vertical)
            title = span(mark if minor else f"第{mark}章", "margin-inline-end:1em") + title
        row = span(title)
        if d.chance(0.9):
            row += span(dots, "flex:1;margin-inline:.2em", "leader")
            row += span(d.writer.noun(4), "margin-inline-end:1.5em") * authors
            row += span(d.writer.numeral(page, d.vertical))
        html += text(row, f"display:flex;white-space:nowrap;padding-inline-start:{minor * 1.5}em")
    return html


def word_list(d: Design, count: int) -> str:
    most = d.measure - 1
    return "".join(
        text(d.writer.phrase(min(most, 6)) if d.chance(0.5) else d.writer.noun(most))
        for _ in range(count)
    )


def long_list(d: Design, count: int) -> str:
    """Short items under one series of markers, which goes on from column to column."""
    marker, hang, stop = d.writer.markers(d.vertical), d.between(1, 2.6), "。" * d.chance(0.3)
    most = min(d.measure - hang - 1, 30) * d.rng.choice([1, 1, 1, 1.7])
    return "".join(_hanging(marker(n), d.writer.phrase(most) + stop, hang) for n in range(count))


def banner(d: Design) -> str:
    """A chapter's number, large, beside its title."""
    look = d.reversed() * d.chance(0.4) + f"font-size:{d.between(1.3, 3)}em;white-space:nowrap"
    number = text(f"第{d.writer.numeral(d.rng.randint(1, 9), d.vertical)}章", look, "heading")
    size = d.between(1.2, 2)
    words = d.writer.phrase(d.measure / size * 0.7) + d.writer.phrase(d.measure / size * 0.4)
    title = text(words, f"font-size:{size}em;line-height:1.3;text-align:start", "heading")
    return tag(number + title, "display:flex;align-items:center;gap:1.2em;margin-block:.8em")


def listing(d: Design) -> str:
    """Lines of a program."""
    lines = (
        text(f"{d.writer.code()} {d.writer.latin(d.rng.randint(0, 3))}", f"text-indent:{indent}em")
        for indent in d.rng.choices([0, 0, 1, 2], k=d.rng.randint(1, 6))
    )
    look = d.rng.choice(["", d.tint(), f"border:{d.pen()};"])
    style = f"font-family:monospace;font-size:.9em;padding:.4em 1em;text-align:start;{look}"
    return tag("".join(lines), style, kind="whole")


def signature(d: Design) -> str:
    """Short lines at either end of the measure, as in a letter's head."""
    html = ""
    for _ in range(d.rng.randint(1, 3)):
        side = d.rng.choice(["start", "end", "end", "center"])
        for _ in range(d.rng.randint(1, 3)):
            words = [d.writer.date(), d.writer.phrase(14), spaced_out(d, d.writer.noun(4)), "記"]
            line = d.rng.choices(words, [2, 4, 2, 1])[0]
            line += span(d.writer.label(), f"margin-inline:{d.between(1, 6)}em 0") * d.chance(0.3)
            html += text(line, f"text-align:{side};padding-inline:{d.rng.choice([0, 1])}em")
    return html


def footnotes(d: Design) -> str:
    form, first = d.rng.choice(["*{}", "注{}", "{})", "[{}]"]), d.rng.randint(1, 20)
    notes = (
        _hanging(form.format(first + number), escape(d.writer.prose(15)), 2.5)
        for number in range(d.rng.randint(1, 3))
    )
    rule = f"border-block-start:{d.pen()};" * d.chance(0.7)
    return tag("".join(notes), f"font-size:{d.between(0.68, 0.88)}em;padding-block:.5em;{rule}")


def blanks(d: Design) -> str:
    """Lines of a form that is no table: blanks to fill in, choices, and a character to a box."""
    html, pen, side = "", f"{d.rng.choice([1, 2])}px solid #000", d.between(1.3, 2.3)
    boxed = d.chance(0.4)
    for _ in range(d.rng.randint(1, 5)):
        if boxed:
            value = d.writer.noun() if d.chance(0.3) else str(d.rng.randrange(10, 10**9))
            box = f"border:{pen};inline-size:{side}em;line-height:{side};margin-inline-end:-1px"
            rest = "".join(span(c, box, "box") for c in value[: int((d.measure - 7) / side)])
        else:
            words = d.rng.choice(
                [list("年月日"), ["□" + d.writer.noun(5) for _ in range(3)], ["有", "・", "無"]]
            )
            line = f"border-block-end:{pen};" * d.chance(0.3)
            gap = f"{line}padding-inline-start:{d.between(1, 4)}em"
            rest = "".join(span(word, gap) for word in words)
        label = span(d.writer.label(), "display:inline-block;min-inline-size:6.5em")
        html += text(label + rest, f"margin-block:{d.between(0.2, 0.8)}em;text-align:start")
    return html
