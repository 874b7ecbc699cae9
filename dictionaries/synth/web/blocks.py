"""Figures, boxes and columns as HTML, and the filling of a space with blocks of all kinds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from mojiflow.dictionaries.synth.web import prose, tables
from mojiflow.dictionaries.synth.web.design import Design, tag, text, writing_mode

Mix = Mapping[Callable[[Design], str], float]
"""Kinds of block, and how often each occurs."""


def _caption(d: Design, width: float) -> str:
    number = f"{d.rng.choice(['図', '図', '写真', '図表'])}{d.rng.randint(1, 20)}　"
    words = d.rng.choice([number, number, "▲", ""]) + d.writer.phrase(width * d.between(0.6, 2))
    style = f"font-size:{d.between(0.62, 0.95)}em;line-height:1.3;margin-block:.3em;"
    return text(words, style + f"text-align:{d.rng.choice(['center', 'start'])}", "caption")


def _chart(d: Design, width: float, height: float) -> str:
    """Bars, with a scale at the left, values above and names below."""
    step, count = d.rng.choice([5, 10, 20, 100, 500]), d.rng.randint(2, max(2, int(width / 3)))
    scale = "".join(text(str(step * n)) for n in range(int(height / 2.2), -1, -1))
    ground, year = f"background:{d.shade(40, 200)}", d.rng.randint(1990, 2020)
    valued, bars, names = d.chance(0.5), "", ""
    for number in range(count):
        bar = tag("", f"height:{d.between(0.1, 0.8) * height}em;margin:0 20%;{ground}", kind="bar")
        bars += tag(text(str(d.between(1, 99))[:4]) * valued + bar, "flex:1")
        names += text(str(year + number) if year % 2 else d.writer.noun(3), "flex:1")
    axes = "border-left:1px solid;border-bottom:1px solid;flex:1;display:flex;align-items:end"
    left = "width:2.5em;display:flex;flex-direction:column;justify-content:space-between"
    plot = tag(tag(scale, left) + tag(bars, axes), f"display:flex;height:{height}em")
    below = tag(names, "display:flex;margin-left:2.5em")
    return tag(plot + below, "font-size:.75em;text-align:center;line-height:1.2", "caption")


def _diagram(d: Design, width: float) -> str:
    """Rows of labelled boxes."""
    html = ""
    for _ in range(d.rng.randint(1, 3)):
        count = d.rng.randint(1, max(1, min(4, int(width / 7))))
        look = d.rng.choice([f"border:{d.pen()};", d.tint(), d.reversed()])
        look += f"border-radius:{d.rng.choice(['0', '.6em', '50%'])};padding:.7em;"
        size = f"width:{width / count * d.between(0.55, 0.8):.1f}em"
        boxes = [text(d.writer.phrase(width / count * 1.3), look + size) for _ in range(count)]
        arrow = tag("", "border:.6em solid #0000;border-left-color:#555", kind="bar")
        row = "display:flex;justify-content:space-around;align-items:center;margin:.7em 0"
        html += tag((arrow * d.chance(0.5)).join(boxes), row)
    return tag(html, f"text-align:center;line-height:1.25;font-size:{d.between(0.75, 1)}em")


def figure(d: Design, share: float = 0) -> str:
    along = d.measure * (share or d.between(0.55, 0.98))
    across = min(along * d.between(0.45, 0.9), 16)
    width, height = (across, along) if d.vertical else (along, across)
    flat = replace(d, vertical=False, measure=width)
    body = tag("", f"height:{height:.1f}em", kind=d.picture())
    if width > 11 and d.chance(0.45):
        body = _chart(flat, width, height) if d.chance(0.5) else _diagram(flat, width)
    caption = _caption(flat, width) * d.chance(0.8)
    style = f"{writing_mode(False)}width:{width:.1f}em;margin:.5em auto;text-indent:0"
    return tag(body + caption if d.chance(0.8) else caption + body, style, kind="whole")


def floated(d: Design) -> str:
    """Text that runs round a figure, which is read after it."""
    if d.measure < 20:
        return figure(d)
    side = d.rng.choice(["inline-end", "inline-end", "inline-start"])
    share = d.between(0.3, 0.5)
    figures = "".join(figure(d, share) for _ in range(d.rng.choice([1, 1, 2, 3])))
    aside = tag(figures, f"float:{side};margin-inline:{d.between(0.4, 1.2)}em", kind="later")
    return tag(aside + "".join(prose.paragraph(d) for _ in range(3)), "display:flow-root")


def box_look(d: Design) -> str:
    looks = [f"border:{d.pen()};", f"border:{d.pen()};border-radius:.7em;", d.tint()]
    return d.rng.choice(looks + [d.tint(), d.reversed()] * d.colourful)


def box(d: Design) -> str:
    inner = d.within(d.measure - 2)
    html = prose.heading(inner, 1.1) * d.chance(0.5)
    html += d.rng.choice([prose.paragraph, prose.items, prose.particulars])(inner)
    return tag(html, f"{box_look(d)}padding:{d.between(0.3, 1)}em;margin-block:.6em", kind="whole")


def columns(d: Design, count: int) -> tuple[Design, str]:
    """The design of one of so many columns, and the CSS that makes them."""
    ruled = d.chance(0.45 if d.vertical else 0.2)
    gap = d.between(0.5 if d.old else 0.9, 2) if ruled else d.rng.choice([1, d.between(0.9, 3)])
    measure = (d.measure - gap * (count - 1)) / count
    style = f"column-count:{count};column-gap:{gap}em;" + f"column-rule:{d.pen()};" * ruled
    return d.within(measure), style * (count > 1)


def section(d: Design) -> str:
    """A heading over balanced columns."""
    inner, style = columns(d, d.rng.randint(2, max(2, min(4, int(d.measure / 13)))))
    body = fill(inner, d.measure * d.between(4, 16), ARTICLE)
    return prose.heading(d) * d.chance(0.8) + tag(body, style + "margin-block-end:.8em")


def abreast(d: Design) -> str:
    """Two or three short stacks side by side."""
    count, gap = d.rng.randint(2, 3 if d.measure > 33 else 2), d.between(1, 3)
    inner = d.within((d.measure - gap * (count - 1)) / count)
    titled, look = d.chance(0.6), (box_look(d) + "padding:.5em;") * d.chance(0.35)
    kinds = [prose.paragraph, prose.items, prose.particulars, figure, figure, tables.titled_table]
    stacks = (
        prose.heading(inner) * titled + d.rng.choice(kinds[: 5 + (inner.measure > 18)])(inner)
        for _ in range(count)
    )
    html = "".join(tag(stack, f"flex:1;min-inline-size:0;{look}") for stack in stacks)
    return tag(html, f"display:flex;gap:{gap}em;margin-block:.6em")


def panels(d: Design) -> str:
    """Rows of like boxes, each a title over a few lines. Each is read whole, as no table is."""
    count, gap = d.rng.randint(2, max(2, min(4, int(d.measure / 11)))), d.between(0.4, 2)
    inner = d.within((d.measure - gap * (count - 1)) / count - 1.4)
    look = f"{box_look(d)}border-radius:{d.between(0.3, 1.5)}em;padding:{d.between(0.4, 0.9)}em;"
    look = look if d.chance(0.8) else ""
    kinds = d.rng.choices([prose.items, prose.particulars, prose.remark, prose.signature], k=2)
    kinds, pictured = kinds[: d.rng.randint(1, 2)], d.chance(0.25)
    title = f"font-weight:bold;text-align:{d.rng.choice(['center', 'start'])};"
    title += f"font-size:{d.between(1, 1.3)}em;" + d.reversed() * d.chance(0.3)
    html = ""
    for _ in range(count * d.rng.randint(1, 2)):
        own = text(d.writer.phrase(inner.measure / 1.4), title, "heading")
        own += tag("", "block-size:4em", kind=d.picture()) * pictured
        html += tag(own + "".join(kind(inner) for kind in kinds), look)
    grid = f"display:grid;grid-template-columns:repeat({count},minmax(0,1fr));gap:{gap}em;"
    return tag(html, grid + "margin-block:.6em")


def fill(d: Design, area: float, mix: Mix) -> str:
    """Blocks that take about so many square ems."""
    narrow: Mix = {
        section: 26,
        abreast: 24,
        panels: 24,
        tables.titled_table: 15,
        tables.form: 24,
        prose.blanks: 18,
        prose.banner: 22,
    }
    kinds = [kind for kind in mix if d.measure >= narrow.get(kind, 0)]
    html, last = "", None
    while area > 0:
        kind = d.rng.choices(kinds, [mix[kind] for kind in kinds])[0]
        if kind is prose.heading and last is kind:
            continue
        block, last = kind(d), kind
        breaks = block.count("<tr") or block.count("<p") / 2
        area -= (len(re.sub("<.*?>", "", block)) + breaks * d.measure) * d.pitch
        area -= block.count('"picture') * d.measure * 5
        html += block
    return html


BOOK: Mix = {prose.paragraph: 12, prose.heading: 1.5, prose.items: 0.7, floated: 1}
ARTICLE: Mix = {
    prose.paragraph: 10,
    prose.heading: 2,
    prose.items: 1,
    prose.particulars: 1,
    figure: 1,
    floated: 0.5,
    box: 0.3,
    tables.titled_table: 0.6,
}
REPORT: Mix = {
    **ARTICLE,
    prose.paragraph: 6,
    prose.heading: 4,
    prose.items: 3,
    prose.listing: 0.5,
    prose.banner: 0.4,
    box: 1,
    tables.titled_table: 2.5,
    abreast: 0.7,
    section: 0.3,
}
NOTICE: Mix = {
    prose.paragraph: 2,
    prose.heading: 2,
    prose.signature: 2,
    prose.items: 2,
    prose.particulars: 2,
    prose.blanks: 2,
    tables.form: 3,
    tables.titled_table: 1,
    box: 0.5,
}
PANELS: Mix = {panels: 4, prose.heading: 2, prose.paragraph: 1, tables.titled_table: 0.5}
DISPLAY: Mix = {
    prose.heading: 3,
    prose.items: 3,
    prose.particulars: 2,
    prose.paragraph: 1,
    figure: 2,
    abreast: 3,
    panels: 1,
    box: 1,
    tables.titled_table: 1,
}
