"""Whole pages as HTML, by family of layout. The document's order is the order of reading."""

import random
from collections.abc import Callable
from dataclasses import dataclass, replace

from mojiflow.dictionaries.synth.web import blocks, prose, tables
from mojiflow.dictionaries.synth.web.blocks import (
    ARTICLE,
    BOOK,
    DISPLAY,
    NOTICE,
    PANELS,
    REPORT,
    Mix,
)
from mojiflow.dictionaries.synth.web.copy import Corpus, Writer
from mojiflow.dictionaries.synth.web.design import Design, Faces, span, tag, text
from mojiflow.dictionaries.synth.web.furniture import furniture
from mojiflow.dictionaries.synth.web.news import clipping, newsletter, newspaper
from mojiflow.dictionaries.synth.web.rooms import Room, flow, headline


def _paper(d: Design, room: Room) -> str:
    """Columns under a title or a wide figure, and perhaps over notes."""
    html, inner = "", d.within(room.width)
    if d.chance(0.55):
        head, room = room.top(d.between(9, 18), 1)
        front = prose.heading(inner, d.between(1.3, 1.9)) + prose.signature(inner)
        front += tag(prose.paragraph(inner), "font-size:.88em;margin:.5em 4em")
        html = head.holding(d.rng.choice([front, tables.titled_table(inner), blocks.figure(inner)]))
    return html + _noted(d, room, REPORT if d.chance(0.5) else ARTICLE, d.rng.choice([2, 2, 2, 3]))


def _noted(d: Design, room: Room, mix: Mix, count: int = 1) -> str:
    if d.vertical or d.chance(0.7):
        return flow(d, room, mix, count)
    room, foot = room.top(room.height - d.between(4, 8), 0.5)
    return flow(d, room, mix, count) + foot.holding(prose.footnotes(d))


def _side_notes(d: Design, room: Room) -> str:
    """A text with notes in a narrow column or tier, which are read after it."""
    depth, early = d.between(7, 12), d.chance(0.5)
    cut = depth if early else room.sides(d.vertical)[0] - depth - 1.5
    parts = room.top(cut, 1.5) if d.vertical else room.start(cut, 1.5, False)
    notes, main = parts if early else parts[::-1]
    size = d.between(0.65, 0.85)
    html = "".join(
        text(d.writer.phrase(45), f"font-size:{size}em;margin-block:{d.between(1, 9)}em")
        for _ in range(8)
    )
    return flow(d, main, ARTICLE) + notes.holding(html, d.vertical)


def _in_columns(make: Callable[[Design, int], str], widths: tuple[float, float]) -> "Family":
    def family(d: Design, room: Room) -> str:
        title = ""
        if d.chance(0.6):
            title, room = headline(d, room, d.vertical, d.between(1.1, 1.8))
        measure, depth = room.sides(d.vertical)
        count = max(1, round(measure / d.between(*widths)))
        inner, style = blocks.columns(d.within(measure), count)
        html = make(
            inner, int(count * depth / d.pitch * d.rng.choice([1, 1, d.between(0.3, 1)])) + 1
        )
        return title + room.holding(html, d.vertical, style + "column-fill:auto")

    return family


def _statistics(d: Design, room: Room) -> str:
    measure, depth = room.sides(d.vertical)
    inner = d.within(measure)
    html = prose.heading(inner) * d.chance(0.6) + prose.paragraph(inner) * d.chance(0.3)
    for _ in range(3):
        html += tables.titled_table(inner, d.rng.randint(4, max(5, int(depth / 1.7))))
        html += d.rng.choice([prose.heading, prose.paragraph, prose.footnotes])(inner)
    return room.holding(html, d.vertical)


def _short_columns(d: Design, room: Room) -> str:
    """A few lines to a column, with little but their words to tell them from a table's rows."""
    measure = room.sides(d.vertical)[0]
    count = d.rng.randint(2, max(2, int(measure / 11)))
    inner, style = blocks.columns(d.within(measure), count)
    lines = count * d.rng.randint(2, 7)
    html = prose.long_list(inner, lines)
    if d.chance(0.4):
        html = blocks.fill(inner, lines * inner.measure * d.pitch * 0.6, {prose.paragraph: 1})
    around = [d.rng.choice([prose.heading, prose.paragraph])(d.within(measure)) for _ in range(2)]
    before, after = (own * d.chance(0.35) for own in around)
    return room.holding(before + tag(html, style) + after, d.vertical)


def _examples(d: Design, room: Room) -> str:
    """Small tables of one design, with a line or two between them."""
    inner, seed = d.within(room.sides(d.vertical)[0]), d.rng.random()
    between, html = d.rng.choice([lambda own: prose.heading(own, 1), prose.paragraph]), ""
    for _ in range(10):
        same = replace(inner, rng=random.Random(seed))
        html += between(inner) + tables.table(same, same.rng.choice([1, 1, 2, 3]), "full")
    return room.holding(html, d.vertical)


def _display(d: Design, room: Room) -> str:
    """A slide or a poster."""
    title, room = headline(d, room, False, d.between(1.3, 2.8))
    return title + flow(d, room, DISPLAY)


def _index(d: Design, count: int) -> str:
    """Words and their pages, in groups under a letter."""
    dots = d.rng.choice(["…", "・", "‥", "", "―" if d.vertical else ". "])
    far, html = d.chance(0.6), ""
    for number in range(count):
        if not number or d.chance(0.08):
            style = "font-weight:bold;margin-block:.5em;" + "text-align:center" * far
            html += text(d.rng.choice("アカサタナハマあかさたなABC"), style, "heading")
        pages = (d.writer.numeral(d.rng.randint(1, 400), d.vertical) for _ in range(3))
        own = ("、" if d.vertical else ", ").join(list(pages)[: d.rng.choice([1, 1, 1, 2])])
        link = span(dots, "flex:1;margin-inline:.2em", "leader") if far else ""
        link = link or span(dots * 2, "margin-inline:.4em")
        row = span(d.writer.noun(max(2, d.measure - 6))) + link + span(own)
        html += text(
            row, f"display:flex;white-space:nowrap;padding-inline-start:{d.chance(0.1):d}em"
        )
    return html


def _card(d: Design, room: Room) -> str:
    """A library's card: a shelf mark in a corner, and beside it the entry."""
    mark, entry = room.start(d.between(3.5, 5), d.between(0.3, 2), False)
    writer, number = d.writer, d.rng.randint
    marks = [f"{number(10, 999)}.{number(1, 99)}", writer.latin(1)[:2].title(), str(number(1, 30))]
    parts = [
        writer.latin(number(2, 5)).capitalize(),
        f"{writer.phrase(16)}　{writer.noun(4)}",
        f"{writer.phrase(12)}　{writer.noun(3)}　{writer.noun(5)}　{number(1890, 1999)}",
        f"{number(20, 900)}p　{number(15, 30)}cm",
        writer.phrase(40),
    ]
    html = "".join(
        text(part, f"text-indent:{number(0, 2)}em;margin-block-end:{d.chance(0.2):d}em")
        for part in parts
        if d.chance(0.85)
    )
    html += text(f"{number(100, 99999)}", "text-align:end;margin-block-start:1em") * d.chance(0.5)
    return mark.holding("".join(map(text, marks[: number(2, 3)]))) + entry.holding(html)


def _few_lines(d: Design, room: Room) -> str:
    measure = room.sides(d.vertical)[0]
    lines = (text(d.writer.phrase(measure) + "。" * d.chance(0.4)) for _ in range(3))
    return room.holding("".join(list(lines)[: d.rng.randint(1, 3)]), d.vertical)


def _catalogue(d: Design, room: Room) -> str:
    """Rows of cards, each a picture, a name and a few lines."""
    across, html = d.rng.randint(2, 3), ""
    inner = d.within(room.width / across - 2.5)
    for _ in range(4):
        cards = "".join(
            tag(
                tag("", "height:5em", kind=d.picture())
                + prose.heading(inner, 1.1)
                + text(d.writer.prose(20)[:60].replace("<", ""))
                + text(d.writer.figures(False)(), "text-align:end"),
                "flex:1",
            )
            for _ in range(across)
        )
        html += tag(cards, "display:flex;gap:2em;margin-bottom:2em", kind="whole")
    return room.holding(html)


def _entries(d: Design, count: int) -> str:
    """A dictionary's: a bold word, and its sense hanging below."""
    return "".join(
        text(
            f"<b>{d.writer.noun(5)}</b>【{d.writer.noun(3)}】{d.writer.phrase(60)}。",
            "padding-inline-start:1em;text-indent:-1em",
        )
        for _ in range(count)
    )


def _minutes(d: Design, room: Room) -> str:
    """Speakers and their words in two columns, with a boxed agenda before them."""
    agenda, room = room.start(9, 1.5, True) if d.vertical else room.top(9, 1.5)
    inner, style = blocks.columns(d.within(room.sides(d.vertical)[0]), 2)
    speeches = "".join(
        prose.paragraph(inner).replace(">", f"><b>○{d.writer.noun(4)}君</b>　", 1)
        for _ in range(30)
    )
    head = agenda.holding(blocks.box(d.within(agenda.sides(d.vertical)[0])), d.vertical)
    return head + room.holding(speeches, d.vertical, style + "column-fill:auto")


Family = Callable[[Design, Room], str]


@dataclass(frozen=True)
class Kind:
    body: Family
    weight: float
    """Its share of training. A family of weight 0 only measures."""
    vertical: float
    width: tuple[float, float] = (34, 50)
    aspect: tuple[float, float] = (1.35, 1.5)
    colourful: float = 0.3
    old: float = 0


FAMILIES = {
    "report": Kind(lambda d, room: _noted(d, room, REPORT), 3, 0.1),
    "notice": Kind(lambda d, room: flow(d, room, NOTICE), 2, 0.08, colourful=0.1),
    "statistics": Kind(_statistics, 2.2, 0.25, (32, 58), (0.7, 1.5), old=0.3),
    "paper": Kind(_paper, 1.6, 0, (44, 56), colourful=0.1),
    "newsletter": Kind(newsletter, 4, 0.55, (44, 62), colourful=0.8),
    "clipping": Kind(clipping, 0.5, 1, (8, 24), (1.4, 3), 0.1),
    "newspaper": Kind(newspaper, 1.5, 1, (48, 66), (1.0, 1.4), 0.2),
    "book": Kind(lambda d, room: _noted(d, room, BOOK), 1.8, 0.6, (20, 34), colourful=0, old=0.5),
    "tiers": Kind(
        lambda d, room: flow(d, room, BOOK if d.chance(0.6) else REPORT, d.rng.randint(2, 4)),
        2.4,
        0.8,
        (32, 48),
        colourful=0,
        old=0.6,
    ),
    "sections": Kind(
        lambda d, r: flow(d, r, {blocks.section: 3, blocks.box: 1}), 0.8, 0.3, (38, 52)
    ),
    "side notes": Kind(_side_notes, 0.5, 0.4),
    "contents": Kind(_in_columns(prose.contents, (15, 50)), 1.1, 0.45, (24, 46), old=0.3),
    "word list": Kind(_in_columns(prose.word_list, (9, 16)), 0.5, 0.3, (26, 44)),
    "lists": Kind(_in_columns(prose.long_list, (11, 30)), 1.6, 0.35, (28, 60), (0.55, 1.4)),
    "index": Kind(_in_columns(_index, (9, 20)), 0.9, 0.45, (26, 48), (0.6, 1.5), 0.1, 0.3),
    "card": Kind(_card, 0.35, 0, (20, 32), (0.5, 0.65), 0),
    "panels": Kind(lambda d, r: flow(d, r, PANELS), 1, 0, (34, 52), (0.6, 1.45), 0.8),
    "few lines": Kind(_few_lines, 0.4, 0.3, (10, 26), (0.5, 0.9), 0),
    "short columns": Kind(_short_columns, 1, 0.45, (22, 40), (0.7, 1.3)),
    "examples": Kind(_examples, 0.5, 0.1),
    "slide": Kind(_display, 1.4, 0, (24, 50), (0.56, 0.75), 0.9),
    "poster": Kind(_display, 0.8, 0, (22, 40), colourful=1),
    "slip": Kind(
        lambda d, r: flow(d, r, NOTICE if d.chance(0.5) else REPORT),
        1.2,
        0.3,
        (10, 28),
        (0.4, 1.3),
    ),
    "catalogue": Kind(_catalogue, 0, 0),
    "dictionary": Kind(_in_columns(_entries, (14, 22)), 0, 0.6),
    "minutes": Kind(_minutes, 0, 0.6, (36, 48)),
}


def make_page(
    family: str, corpus: Corpus, faces: Faces, pictures: int, rng: random.Random
) -> tuple[str, float, float]:
    """A page's HTML, and its width and height in ems."""
    kind = FAMILIES[family]
    d = Design(rng, Writer(corpus, rng), faces, pictures, rng.random() < kind.vertical)
    old, dense = d.chance(kind.old), family in ("newspaper", "clipping", "newsletter", "paper")
    pitch = d.between(1.15, 1.7) if dense or (old and d.chance(0.5)) else d.between(1.3, 2.1)
    d = replace(
        d,
        old=old,
        pitch=pitch,
        colourful=d.chance(kind.colourful) and not old,
        ruby=d.between(0.03, 0.9) ** 2 * (pitch > 1.5 and d.chance(0.25)),
        indent=rng.choice([1, 1, 1, 0]),
        spacing=rng.choice([0, 0, d.between(0.2, 1.2)]),
    )
    d.writer.katakana, d.writer.unpunctuated = (old and d.chance(0.35) for _ in range(2))
    d.writer.english = not d.vertical and not old and d.chance(0.04)
    width, margin = d.between(*kind.width), d.between(2.8, 5.5)
    body = Room(margin, margin, width, width * d.between(*kind.aspect))
    bare = family in ("slip", "card", "clipping", "few lines")
    before, after = ("", "") if bare else furniture(d, body, margin)
    frame = body.inset(-d.between(0.2, 0.4)).holding("", style=f"border:{d.pen()}", kind="ground")
    styles = (
        ("old", "old", "mincho") if old else ("gothic",) * (1 + 3 * d.colourful) + ("mincho",) * 2
    )
    style = d.font(*styles, *["hand"] * d.chance(0.1)) + f"line-height:{pitch};"
    style += "text-align:justify;" * d.chance(0.7) + "font-feature-settings:'palt';" * d.chance(0.1)
    style += f"letter-spacing:{d.between(0, 0.35)}em;" * d.chance(0.12)
    width, height = body.width + 2 * margin, body.height + 2 * margin
    ground, look = "", "background:#fff;"
    if family in ("slide", "poster") and d.chance(0.5):
        look = d.rng.choice([d.reversed(), d.tint()])
        veil = f"opacity:{d.between(0.1, 0.4)}"
        ground = Room(0, 0, width, height).holding("", style=veil, kind=f"ground {d.picture()}")
        ground *= d.chance(0.5)
    elif family in ("newsletter", "tiers", "clipping", "panels") and not old and d.chance(0.3):
        place = body.top(body.height * d.between(0.4, 1))[0].inset(-d.between(0, margin))
        veil = f"opacity:{d.between(0.1, 0.4)}"
        ground = place.holding("", style=veil, kind=f"ground {d.picture()}")
    html = ground + frame * (old and d.chance(0.5)) + before + kind.body(d, body) + after
    size = f"width:{width:.2f}em;height:{height:.2f}em;"
    return tag(html, size + style + look, kind="page"), width, height
