"""Whole pages as HTML, by family of layout. The document's order is the order of reading."""

import random
from collections.abc import Callable
from dataclasses import dataclass, replace

from mojiflow.dictionaries.synth.web import blocks, prose, tables
from mojiflow.dictionaries.synth.web.blocks import ARTICLE, BOOK, DISPLAY, NOTICE, REPORT, Mix
from mojiflow.dictionaries.synth.web.copy import Corpus, Writer
from mojiflow.dictionaries.synth.web.design import Design, Faces, tag, text, writing_mode


@dataclass(frozen=True)
class Room:
    """A rectangle on the page, in ems."""

    x: float
    y: float
    width: float
    height: float

    def sides(self, vertical: bool) -> tuple[float, float]:
        """The length of its lines, and its depth."""
        return (self.height, self.width) if vertical else (self.width, self.height)

    def top(self, height: float, gap: float = 0) -> tuple["Room", "Room"]:
        rest = replace(self, y=self.y + height + gap, height=self.height - height - gap)
        return replace(self, height=height), rest

    def start(self, width: float, gap: float, from_right: bool) -> tuple["Room", "Room"]:
        first, rest = replace(self, width=width), replace(self, width=self.width - width - gap)
        if from_right:
            return replace(first, x=self.x + self.width - width), rest
        return first, replace(rest, x=self.x + width + gap)

    def inset(self, by: float) -> "Room":
        return Room(self.x + by, self.y + by, self.width - 2 * by, self.height - 2 * by)

    def holding(self, html: str, vertical: bool = False, style: str = "", kind: str = "") -> str:
        place = f"left:{self.x:.2f}em;top:{self.y:.2f}em;"
        place += f"width:{self.width:.2f}em;height:{self.height:.2f}em;"
        return tag(html, place + writing_mode(vertical) + style, kind=f"room {kind}")


def _flow(d: Design, room: Room, mix: Mix, count: int = 1, kind: str = "") -> str:
    """Blocks in columns, as many as the room holds."""
    measure, depth = room.sides(d.vertical)
    inner, style = blocks.columns(d.within(measure), count)
    share = 1.2 if kind or d.chance(0.8) else d.between(0.3, 1)
    html = blocks.fill(inner, measure * depth * share * (2 if kind else 1), mix)
    return room.holding(html, d.vertical, style + "column-fill:auto", kind)


def _headline(d: Design, room: Room, vertical: bool, size: float) -> tuple[str, Room]:
    """A title along the room's top or right side, and the room that is left."""
    depth = size * 2.1
    own, rest = room.start(depth, 0.3, True) if vertical else room.top(depth, 0.3)
    inner = replace(d, vertical=vertical, measure=own.sides(vertical)[0] * 0.62)
    html = prose.heading(inner, size).replace("margin-block:", "--unused:")
    return own.holding(html, vertical, "align-content:center"), rest


def _article(d: Design, room: Room, measure: float) -> str:
    """A title and its text, perhaps boxed, perhaps set the other way."""
    d.writer.skip()
    html = ""
    if d.chance(0.3):
        html, room = room.holding("", style=blocks.box_look(d), kind="ground"), room.inset(0.7)
        if "color:#e" in html or "color:#f" in html:
            return tag(html + _titled(d, room, measure), "color:#fff")
    return html + _titled(d, room, measure)


def _titled(d: Design, room: Room, measure: float) -> str:
    if d.chance(0.25 if d.vertical else 0.06):
        d, measure = replace(d, vertical=not d.vertical), d.between(14, 30)
    html = ""
    if min(room.width, room.height) > 10 and d.chance(0.8):
        html, room = _headline(d, room, d.vertical and d.chance(0.65), d.between(1.2, 2.6))
    after = ""
    if min(room.width, room.height) > 16 and d.chance(0.35):
        room, picture = room.top(room.height * d.between(0.55, 0.75), 0.6)
        flat = replace(d, vertical=False, measure=picture.width)
        after = picture.holding(blocks.figure(flat, min(0.9, picture.height / picture.width)))
    count = max(1, round(room.sides(d.vertical)[0] / measure))
    return html + _flow(d, room, ARTICLE if d.chance(0.7) else BOOK, count) + after


def _mosaic(d: Design, room: Room, measure: float, depth: int = 0) -> str:
    """Articles that tile the room, cut where its grid of columns allows."""
    if depth > 2 or room.width * room.height < 450 or (depth and d.chance(0.25)):
        return _article(d, room, measure)
    stacked = room.height * d.between(0.8, 2) > room.width
    length, gap = room.height if stacked else room.width, d.between(1, 2.5)
    cut = length * d.between(0.3, 0.7)
    if stacked == d.vertical and (count := round(length / measure)) > 1:
        cut = length * d.rng.randint(1, count - 1) / count
    if min(cut, length - cut) < 9:
        return _article(d, room, measure)
    cut -= gap / 2
    first, second = room.top(cut, gap) if stacked else room.start(cut, gap, d.vertical)
    between = room.top(cut + gap / 2)[0] if stacked else room.start(cut + gap / 2, 0, d.vertical)[0]
    side = "bottom" if stacked else "left" if d.vertical else "right"
    rule = between.holding("", style=f"border-{side}:{d.pen()}", kind="ground") * d.chance(0.4)
    return rule + "".join(_mosaic(d, part, measure, depth + 1) for part in (first, second))


def _newsletter(d: Design, room: Room) -> str:
    measure = d.between(10, 18) if d.vertical else d.between(13, 26)
    title = ""
    if d.chance(0.4):
        title, room = _headline(d, room, d.vertical and d.chance(0.3), d.between(1.6, 3.4))
    return title + _mosaic(d, room, measure)


def _newspaper(d: Design, room: Room) -> str:
    """Tiers of short lines. A headline stands across several, and its story runs on below it."""
    tiers = max(3, round(room.height / d.between(11, 15)))
    gap, pen, html = d.between(0.9, 1.3), f"1px solid {d.shade(0, 80)}", ""
    step = (room.height + gap) / tiers
    ruled = d.chance(0.8)
    while tiers:
        own = min(tiers, d.rng.randint(2, 4))
        band, room = room.top(own * step - gap, gap)
        tiers -= own
        html += band.top(own * step - gap / 2)[0].holding(
            "", style=f"border-bottom:{pen}" * ruled, kind="ground"
        )
        while band.width > 8:
            width = band.width if band.width < 34 else band.width * d.between(0.35, 0.7)
            story, band = band.start(width, 1, True)
            d.writer.skip()
            high = d.rng.randint(max(1, own - 2), own)
            upper, lower = story.top(high * step - gap, gap)
            for size in (d.between(1.6, 3.2), d.between(1.2, 1.7))[: d.rng.randint(1, 2)]:
                title, upper = _headline(d, upper, True, size)
                html += title
            after = ""
            if upper.width > 22 and d.chance(0.5):
                upper, place = upper.start(upper.width * d.between(0.4, 0.6), 0.7, True)
                flat = replace(d, vertical=False, measure=place.width)
                after = place.holding(blocks.figure(flat, 0.98))
            body = blocks.fill(d.within(step), story.width * story.height, {prose.paragraph: 1})
            for part, count in ((upper, high), (lower, own - high)):
                style = f"column-count:{count};column-gap:{gap}em;column-fill:auto;"
                style += f"column-rule:{pen}" * ruled
                runs_on = "runs-on" * (part is upper and high < own)
                html += part.holding(body, True, style, runs_on) * (count > 0)
                body = ""
            html += after
    return html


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
        return _flow(d, room, mix, count)
    room, foot = room.top(room.height - d.between(4, 8), 0.5)
    return _flow(d, room, mix, count) + foot.holding(prose.footnotes(d))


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
    return _flow(d, main, ARTICLE) + notes.holding(html, d.vertical)


def _in_columns(make: Callable[[Design, int], str], widths: tuple[float, float]) -> "Family":
    def family(d: Design, room: Room) -> str:
        title = ""
        if d.chance(0.6):
            title, room = _headline(d, room, d.vertical, d.between(1.1, 1.8))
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
    title, room = _headline(d, room, False, d.between(1.3, 2.8))
    return title + _flow(d, room, DISPLAY)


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
    "notice": Kind(lambda d, room: _flow(d, room, NOTICE), 2, 0.08, colourful=0.1),
    "statistics": Kind(_statistics, 2.2, 0.25, (32, 58), (0.7, 1.5), old=0.3),
    "paper": Kind(_paper, 1.6, 0, (44, 56), colourful=0.1),
    "newsletter": Kind(_newsletter, 4, 0.55, (44, 62), colourful=0.8),
    "newspaper": Kind(_newspaper, 1, 1, (48, 66), (1.0, 1.4), 0.2),
    "book": Kind(lambda d, room: _noted(d, room, BOOK), 1.3, 0.7, (20, 34), colourful=0, old=0.5),
    "tiers": Kind(
        lambda d, room: _flow(d, room, BOOK if d.chance(0.6) else REPORT, d.rng.randint(2, 4)),
        1.6,
        0.8,
        (32, 48),
        colourful=0,
        old=0.6,
    ),
    "sections": Kind(
        lambda d, r: _flow(d, r, {blocks.section: 3, blocks.box: 1}), 0.8, 0.3, (38, 52)
    ),
    "side notes": Kind(_side_notes, 0.5, 0.4),
    "contents": Kind(_in_columns(prose.contents, (15, 50)), 1.1, 0.45, (24, 46), old=0.3),
    "word list": Kind(_in_columns(prose.word_list, (9, 16)), 0.35, 0.3, (26, 44)),
    "lists": Kind(_in_columns(prose.long_list, (13, 30)), 0.8, 0.3, (28, 60), (0.55, 1.4)),
    "short columns": Kind(_short_columns, 1, 0.45, (22, 40), (0.7, 1.3)),
    "examples": Kind(_examples, 0.5, 0.1),
    "slide": Kind(_display, 1.4, 0, (24, 50), (0.56, 0.75), 0.9),
    "poster": Kind(_display, 0.8, 0, (22, 40), colourful=1),
    "slip": Kind(
        lambda d, r: _flow(d, r, NOTICE if d.chance(0.5) else REPORT),
        1.2,
        0.3,
        (10, 28),
        (0.4, 1.3),
    ),
    "catalogue": Kind(_catalogue, 0, 0),
    "dictionary": Kind(_in_columns(_entries, (14, 22)), 0, 0.6),
    "minutes": Kind(_minutes, 0, 0.6, (36, 48)),
}


def _furniture(d: Design, body: Room, margin: float) -> tuple[str, str]:
    """Running heads and page numbers that are read before the body, and after it."""
    size = f"font-size:{d.between(0.7, 1)}em;line-height:1.2;white-space:nowrap;"
    number = d.writer.numeral(int(10 ** d.rng.uniform(0, 2.7)), d.vertical and d.chance(0.6))
    folio = text(d.rng.choice(["{}", "{}", "- {} -", "({})"]).format(number), size, "page_number")

    def head() -> str:
        words = prose.spaced_out(d, d.writer.noun(6)) if d.old else d.writer.phrase(body.width / 2)
        return text(words, size, "running_head")

    def row(room: Room, parts: list[str], vertical: bool = False, more: str = "") -> str:
        d.rng.shuffle(parts)
        spread = d.rng.choice(["space-between", "space-between", "center", "end", "start"])
        style = f"display:flex;gap:{d.between(1, 5)}em;justify-content:{spread};align-items:center;"
        style += "flex-direction:row-reverse;" * (d.vertical and not vertical)
        return room.holding("".join(parts), vertical, style + more) * bool(parts)

    gap = d.between(0.4 if d.old else 0.8, margin - 1.8)
    where = d.rng.choice(["top", "foot", "foot", "side" if d.vertical else "foot", "none"])
    top = [head()] * d.chance(0.55) + [folio] * (where == "top")
    foot = [head()] * d.chance(0.2) + [folio] * (where == "foot")
    side = [head()] * d.chance(0.3 if d.vertical else 0.12) + [folio] * (where == "side")
    rule = f"border-bottom:{d.pen()}" * d.chance(0.25)
    before = row(Room(body.x, body.y - gap - 1.5, body.width, 1.5), top, more=rule)
    after = row(Room(body.x, body.y + body.height + gap, body.width, 1.5), foot)
    right = d.chance(0.5)
    x = body.x + body.width + gap if right else body.x - gap - 1.5
    tab = d.reversed() * (d.colourful and d.chance(0.4))
    beside = row(Room(x, body.y + 3, 1.5, body.height - 6), side, True, tab)
    return (before + beside, after) if right and d.vertical else (before, after + beside)


def make_page(
    family: str, corpus: Corpus, faces: Faces, pictures: int, rng: random.Random
) -> tuple[str, float, float]:
    """A page's HTML, and its width and height in ems."""
    kind = FAMILIES[family]
    d = Design(rng, Writer(corpus, rng), faces, pictures, rng.random() < kind.vertical)
    old, dense = d.chance(kind.old), family in ("newspaper", "newsletter", "paper")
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
    before, after = _furniture(d, body, margin) if family != "slip" else ("", "")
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
    html = ground + frame * (old and d.chance(0.5)) + before + kind.body(d, body) + after
    size = f"width:{width:.2f}em;height:{height:.2f}em;"
    return tag(html, size + style + look, kind="page"), width, height
